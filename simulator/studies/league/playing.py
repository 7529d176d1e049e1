"""Play the league's entries on each case, and keep what each case found."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.contracts.hedging import Hedger, Rule
from simulator.montecarlo.certainty import certainty_equivalent, paths_that_count
from simulator.plugins.parameters import parameters_of
from simulator.plugins.registry import build_plugin, find_plugin, kind_of, name_of
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.portfolio import free_label
from simulator.studies.league import suite
from simulator.sweeps.grid import Point
from simulator.sweeps.job import SweepJob


class Played(NamedTuple):
    """Arrays are by entry and case. An entry that stopped in a case has NaN there."""

    labels: list[str]
    guests: list[str]  # the labels that are not the suite's own
    cases: list[suite.Case]
    values: Array  # certainty equivalents
    influences: Array  # and by path: any sum of values errs by the mean of that sum of these
    counted: Array  # the paths that count
    errors: dict[tuple[str, suite.Case], str]
    notices: list[str]


def entries_of(plugin: Any, parameters: Mapping[str, Any]) -> list[Hedging]:
    """A rule hedges the Black-Scholes delta. A model plays at each close, and in the optimal band.

    A plugin that takes an `aversion` and is given none gets the league's.
    """
    if isinstance(plugin, Hedging):
        given = [plugin]
    else:
        kind = kind_of(plugin)
        made = find_plugin(kind, plugin) if isinstance(plugin, str) else plugin
        if inspect.isclass(made):
            own = {"aversion": suite.AVERSION} if "aversion" in parameters_of(made) else {}
            made, parameters = build_plugin(made, own | dict(parameters)), {}
        label = name_of(kind, type(made)).rpartition(":")[2]
        if isinstance(made, Rule):
            given = [Hedging(suite.BASELINE, rebalance=made, label=label)]
        elif isinstance(made, Hedger) or inspect.isfunction(made):
            daily = Hedging(made)
            banded = f"{daily.label} + {suite.OPTIMUM}"
            given = [daily, Hedging(made, rebalance=suite.RULES[suite.OPTIMUM], label=banded)]
        else:
            raise InputError(
                f"the league ranks delta models and rules, not the {kind} {label}. In Python, "
                "give an overlay as part of a Hedging."
            )
    if parameters:
        raise InputError("parameters go with a class or a name, not with an instance.")
    return given


def play(
    guests: list[Hedging], paths: int, workers: int | None, progress: Callable[[float], None] | None
) -> Played:
    cases, scenarios = zip(*suite.cases(), strict=True)
    entries = {each.label: each for each in scenarios[0].hedgers}
    for guest in guests:
        label = free_label(guest.label, entries)
        entries[label] = attrs.evolve(guest, label=label)
    labels, shape = list(entries), (len(entries), len(cases))
    played = Played(
        labels,
        labels[len(suite.BUILT_INS) :],
        list(cases),
        values=np.full(shape, np.nan),
        influences=np.full((*shape, paths), np.nan, np.float32),
        counted=np.full(shape, np.nan),
        errors={},
        notices=[],
    )
    for column, (case, scenario) in enumerate(zip(cases, scenarios, strict=True)):
        # Apart, so that a guest in plain Python does not slow the built-ins down.
        points = [
            Point({}, label, label in played.guests, attrs.evolve(scenario, hedgers=[entry]))
            for label, entry in entries.items()
        ]
        job = SweepJob(points, range(len(points)), paths, workers)
        outcomes = (each for task in range(len(job.groups)) for each in job(task))
        for row, outcome in enumerate(outcomes):
            if outcome.error:
                played.errors[labels[row], case] = outcome.error
                continue
            value, influence = certainty_equivalent(outcome.pnl, suite.AVERSION)
            played.values[row, column], played.influences[row, column] = value, influence
            played.counted[row, column] = paths_that_count(influence, suite.AVERSION)
            if labels[row] in played.guests and not column:
                played.notices.extend(x for x in outcome.notices if x not in played.notices)
        if progress:
            progress((column + 1) / len(cases))
    return played
