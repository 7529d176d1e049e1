"""Train a hedger for a scenario, and try it on paths that it never saw."""

import datetime
import importlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.synthetic.bootstrap import Bootstrap
from marketdata.synthetic.ticks import Simulation
from simulator.contracts.sections import Section, Study
from simulator.montecarlo.certainty import ENOUGH_PATHS, certainty_table
from simulator.montecarlo.distribution import Distribution, check_paths, monte_carlo, simulated
from simulator.montecarlo.presentation import FORMAT, plain_rows
from simulator.montecarlo.statistics import Z95, standard_error
from simulator.plugins.fields import defines
from simulator.plugins.registry import name_of
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.portfolio import free_label
from simulator.scenarios.scenario import Output, Scenario
from simulator.training.examples import Recorded
from simulator.training.network import Network
from simulator.training.objectives import Exponential, Objective, objective_of

ITERATIONS, MAX_ITERATIONS = 1000, 1_000_000
TRAINING_SEED = 0x5EED_7EA1_0000_0000  # flips bits of the seed, so that `mc` draws other paths
_HELD_OUT = 4  # the last of this many parts of a history
_LEARNED = "learned"


def train(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    objective: str = "exponential",
    aversion: float | None = None,
    tail: float | None = None,
    multiple: float | None = None,
    paths: int | None = None,
    iterations: int = ITERATIONS,
    unwind: bool = True,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Write to `out` a network for the hedger `learned`, and compare it with the scenario's own.

    `objective` is "exponential" with an `aversion`, "shortfall" with a `tail`, or "mean-deviation"
    with a `multiple`. It trains on `paths` paths, and is tried on as many others.
    """
    goal = objective_of(objective, aversion=aversion, tail=tail, multiple=multiple)
    scenario, file = simulated(scenario, seed=seed), Path(out)
    _check(file, paths, iterations, len(scenario.hedgers) + 1)
    from simulator.training.fitting import Fit

    assert isinstance(scenario.market, Market)
    model, own = scenario.market.model or {}, _own_hedging(scenario, file)
    seed = model.get("seed", 0)
    seen, unseen, until = _apart(scenario, seed)
    recorded = Recorded(seen, own.rebalance, paths)
    costs = Network.costs_of(scenario.costs.but(own.costs))
    fit = Fit(recorded.examples, costs, unwind, seed)
    fit.descend(goal, iterations, progress)
    if objective != "exponential" and not costs[1:].any():  # any size then wants the same hedge
        fit.low[-1], fit.high[-1] = 0.0, sys.float_info.max
    first, second, last = fit.layers()
    network = Network(
        first=first,
        second=second,
        last=last,
        low=fit.low,
        high=fit.high,
        costs=costs,
        unwind=unwind,
        interval=recorded.interval,
        trained_until=until,
    )
    network.save(file)

    rivals = [each for each in scenario.hedgers if not _is_learned(each, file)]
    hedgers = [attrs.evolve(own, model={"name": _LEARNED, "file": str(file)}), *rivals]
    trial = attrs.evolve(unseen, hedgers=hedgers, output=Output(lenses=()))
    return _study(monte_carlo(trial, paths=recorded.paths), goal, network, file, seed)


def _check(file: Path, paths: int | None, iterations: int, hedgers: int) -> None:
    if paths is not None:
        check_paths(paths, hedgers)
    if not (isinstance(iterations, int) and 1 <= iterations <= MAX_ITERATIONS):
        raise InputError(f"iterations must be a whole number from 1 to {MAX_ITERATIONS:,}.")
    if file.exists():
        try:
            Network.load(file)
        except InputError as error:
            raise InputError(f"{error} It is left as it is: choose another file.") from None
    try:
        importlib.import_module("torch")
    except (ImportError, OSError) as error:  # OSError: one of its libraries does not load
        raise InputError(
            f"training needs PyTorch, which cannot be imported ({error}). In a copy of hedgesim's "
            'repository: pip install ".[learn]".'
        ) from None


def _is_learned(hedging: Hedging, file: Path) -> bool:
    """Whether it is the hedger that this file is for."""
    model: Any = hedging.model
    return name_of("hedger", type(model)) == _LEARNED and model.file.resolve() == file.resolve()


def _own_hedging(scenario: Scenario, file: Path) -> Hedging:
    """The scenario's entry for this file; or a new one, which decides when the first does."""
    for each in scenario.hedgers:
        if _is_learned(each, file):
            if each.overlay or defines(each.rebalance, "target"):
                raise InputError(
                    f"{each.label} cannot be trained with an overlay, or with a rule that has a "
                    "band of its own. Use a rule that only says when, such as every-tick."
                )
            return each
    rule = scenario.hedgers[0].rebalance
    label = free_label(_LEARNED, {each.label: each for each in scenario.hedgers})
    return Hedging("none", rebalance="every-tick" if defines(rule, "target") else rule, label=label)


def _apart(scenario: Scenario, seed: int) -> tuple[Scenario, Scenario, datetime.date | None]:
    """The scenario to learn from, the one to be tried on, and the last day of history in the first.

    A network can learn history by heart, so new paths made of the same days would flatter it.
    """
    assert isinstance(scenario.market, Market)
    simulation, seen = Simulation(scenario.market), simulated(scenario, seed=seed ^ TRAINING_SEED)
    if not isinstance(simulation.model, Bootstrap):
        return seen, scenario, None
    dates, block = simulation.model.dates(simulation.grid), simulation.model.block
    if (held := len(dates) // _HELD_OUT) < 2 * block:
        raise InputError(
            f"a quarter of the history is kept for the trial, and its {held} days are fewer than "
            f"two blocks of {block}. Add history, or shorten `block`."
        )
    day = dates[-held - 1]
    return simulated(seen, until=day), simulated(scenario, since=day), day


def _study(found: Distribution, goal: Objective, network: Network, file: Path, seed: int) -> Study:
    estimates = [goal.estimate(column.to_numpy()) for _, column in found.pnl.items()]
    own, own_influence = estimates[0]
    rows = [
        (cost, standard_error(influence), cost - own, standard_error(influence - own_influence))
        for cost, influence in estimates
    ]
    table = pd.DataFrame(rows, found.table.index, ["objective", "error", "excess", "excess_error"])
    table = table.join(found.table[["mean", "std", "costs"]])
    note = (
        f"The objective is {goal}; lower is better. Excess is over {table.index[0]}, path by "
        "path. Errors are standard errors."
    )
    rule = name_of("rule", type(found.scenario.hedgers[0].rebalance))
    assumptions = [f"It was trained to decide when the rule {rule} does. Run it with that rule."]
    notices, warning = list(found.notices), _too_few_paths(found.pnl, goal)
    if until := network.trained_until:
        notices.append(
            f"It learned from history up to {until}, and was tried on the quarter of it that comes "
            "later. The errors cover the drawing of paths, and not the luck of those days."
        )
    return Study(
        f"Trained {file} on {len(found.pnl):,} paths, seed {seed}",
        [Section("trial", f"On {len(found.pnl):,} paths that it never saw", note, table)],
        verdict=warning or _verdict(table),
        notices=notices,
        assumptions=[*assumptions, *found.assumptions],
        summary={
            "format": FORMAT,
            "file": str(file),
            "objective": str(goal),
            "paths": len(found.pnl),
            "seed": seed,
            "hedgers": dict(zip(table.index, plain_rows(table), strict=True)),
            "notices": [*notices, warning] if warning else notices,
        },
    )


def _too_few_paths(pnl: pd.DataFrame, goal: Objective) -> str:
    """Why the trial can give no verdict, if a few paths decide it."""
    if not isinstance(goal, Exponential):
        return ""
    counted = certainty_table(pnl, goal.aversion)["paths_that_count"]
    if counted.min() >= ENOUGH_PATHS:
        return ""
    return (
        f"The trial gives no verdict: at aversion {goal.aversion:g}, the objective of "
        f"{counted.idxmin()} rests on about {counted.min()} of its {len(pnl):,} paths, so the "
        "figure and its error cannot be trusted. Add paths, or lower the aversion, which is per "
        "unit of money."
    )


def _verdict(table: pd.DataFrame) -> str:
    if len(table) == 1:
        return ""
    own, rival = table.index[0], table["objective"].iloc[1:].idxmin()
    gap, margin = table.loc[rival, "excess"], Z95 * table.loc[rival, "excess_error"]
    if abs(gap) <= margin:
        return f"{own} cannot be told apart from the best of the others, {rival}."
    return (
        f"{own} is {abs(gap):.3g} {'better' if gap > 0 else 'worse'} than the best of the others, "
        f"{rival} (95% interval {abs(gap) - margin:.3g} to {abs(gap) + margin:.3g})."
    )
