"""The points of a sweep, grouped into replays that any worker can run."""

import itertools
import re
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.market import Market
from marketdata.tape.loading import Tape
from simulator.montecarlo.distribution import monte_carlo
from simulator.plugins.binding import COMPILE_FROM, SERIES, Series
from simulator.results.analysis.idle_settings import SAME_TRADES
from simulator.runner import run
from simulator.scenarios.scenario import Output, Scenario, by_strategy
from simulator.scenarios.scenario_file import scenario_table
from simulator.sweeps.grid import Point, explain

MAX_HEDGERS = 64  # in one replay: more would save little, and leave cores idle
_APART = "\x1f"  # before the number that makes a label unique in one replay
_MANY_POINTS = 100  # from here, compiling a plugin is repaid even on daily data
_KEPT_TICKS = 5_000_000  # a longer tape is streamed, not kept fitted


class Outcome(NamedTuple):
    """One point's measures, and its P&L by day or by path; or why it has none."""

    measures: dict[str, float | None]
    pnl: Array
    dates: Array  # in days since 1970; empty for paths
    notices: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    error: str | None = None
    periods_a_year: float = 1.0  # a path is not annualised
    currency: str | None = None


def failure(error: str) -> Outcome:
    return Outcome({}, np.zeros(0), np.zeros(0, np.int64), error=error)


class SweepJob:
    """Task n replays the nth group of points that differ only in the hedger: once, or on
    `paths` paths that `workers` share.
    """

    def __init__(
        self, points: Sequence[Point], wanted: Sequence[int], paths: int | None, workers: int | None
    ) -> None:
        self._arguments = points, wanted, paths, workers
        self._points, self._paths, self._workers = points, paths, workers
        self._series = Series(COMPILE_FROM if paths or len(points) >= _MANY_POINTS else 0)
        self._thread = threading.local()
        variants = [list(g) for _, g in itertools.groupby(wanted, lambda i: points[i].variant)]
        self.groups = [
            group[first : first + MAX_HEDGERS]
            for group in variants
            for first in range(0, len(group), MAX_HEDGERS)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return SweepJob, self._arguments

    @property
    def scenarios(self) -> list[Scenario]:
        return [x for point in self._points if point.scenario for x in by_strategy(point.scenario)]

    def __call__(self, task: int) -> list[Outcome]:
        scenarios = (self._points[i].scenario for i in self.groups[task])
        token = SERIES.set(self._series)
        try:
            return self._outcomes([each for each in scenarios if each])
        finally:
            SERIES.reset(token)

    def _outcomes(self, scenarios: list[Scenario]) -> list[Outcome]:
        """A hedger that fails stops its replay, so the group is halved until it stands alone."""
        try:
            market = scenarios[0].market if self._paths else self._tape(scenarios[0])
        except Exception as error:
            return [failure(explain(error))] * len(scenarios)
        hedgers = [each.hedgers[0] for each in scenarios]
        if len(hedgers) > 1:
            hedgers = [
                attrs.evolve(h, label=h.label + _APART + str(i)) for i, h in enumerate(hedgers)
            ]
        output = Output(ledger="totals", lenses=())
        together = attrs.evolve(scenarios[0], market=market, hedgers=hedgers, output=output)
        try:
            if self._paths:
                return _simulate(together, self._paths, self._workers)
            return _replay(together)
        except Exception as error:
            if len(scenarios) == 1:
                return [failure(explain(error))]
        half = len(scenarios) // 2
        return self._outcomes(scenarios[:half]) + self._outcomes(scenarios[half:])

    def _tape(self, scenario: Scenario) -> Tape:
        """Each thread keeps its last tape, with the surfaces that it has fitted."""
        market, kept = scenario.market, self._thread
        assert isinstance(market, Market)
        files = [str(each) if hasattr(each, "__fspath__") else id(each) for each in market.files]
        key = scenario_table(scenario)["market"], files
        if getattr(kept, "key", None) != key:
            kept.tape, kept.key = market.load(), key
        if len(kept.tape) <= _KEPT_TICKS:
            kept.tape.prepare(tuple(dict.fromkeys(scenario.strategy.symbols(kept.tape.symbols))))
        return kept.tape


def _unnumbered(notices: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(re.sub(rf"{_APART}\d+", "", each) for each in notices))


def _replay(scenario: Scenario) -> list[Outcome]:
    results = run(scenario)
    count, daily = len(results.hedgers), results.daily
    closes = daily["close"].to_numpy()[::count]
    dates = daily["date"].to_numpy()[::count][closes].astype("M8[D]").astype(np.int64)
    pnl = daily["pnl"].to_numpy().reshape(-1, count)[closes]
    table = results.table.drop(columns="variance_saved", errors="ignore")  # needs a baseline
    # Neighbouring points often trade alike, as the table shows.
    notices = _unnumbered([each for each in results.notices if SAME_TRADES not in each])
    units = results.tables.periods_a_year, results.currency
    return [
        Outcome(measures, pnl[:, i].copy(), dates, notices, results.assumptions, None, *units)
        for i, measures in enumerate(table.to_dict("records"))
    ]


def _simulate(scenario: Scenario, paths: int, workers: int | None) -> list[Outcome]:
    found = monte_carlo(scenario, paths=paths, workers=workers)
    table, pnl = found.table, found.pnl.to_numpy()
    table = table.assign(sharpe=table["mean"] / table["std"].where(table["std"] > 0))
    notices = _unnumbered(found.notices)
    return [
        Outcome(measures, pnl[:, i].copy(), np.zeros(0, np.int64), notices, found.assumptions)
        for i, measures in enumerate(table.to_dict("records"))
    ]
