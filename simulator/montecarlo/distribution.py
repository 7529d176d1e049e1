"""Run a scenario on many simulated paths."""

import contextlib
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.loading import Tape
from simulator.contracts.sections import Study
from simulator.montecarlo import certainty, statistics
from simulator.montecarlo.job import PathJob
from simulator.montecarlo.tallies import read_tallies
from simulator.parallel.executor import WorkerPool
from simulator.replay.prices import not_simulated
from simulator.results.results import Results
from simulator.runner import run
from simulator.scenarios.scenario import Scenario, by_strategy
from simulator.scenarios.scenario_file import load_scenario

MAX_PATHS = 10_000_000
MAX_TOTALS = 50_000_000  # paths times hedgers: each keeps 24 bytes
MAX_TICKS = 10**12  # in all paths
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def monte_carlo(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    *,
    paths: int = 10_000,
    seed: int | None = None,
    aversion: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> "Distribution":
    """Replay a scenario on `paths` paths of its simulated market, all hedgers on the same ones.

    `seed` replaces the model's. The numbers do not depend on `workers` (default: all local cores)
    or on whether a Dask `scheduler` does the work. `aversion` is for the certainty equivalent.
    """
    certainty.check_aversion(aversion)
    pool, scenario = WorkerPool(workers, scheduler), simulated(scenario, seed=seed)
    check_paths(paths, len(scenario.hedgers))
    job = PathJob(scenario, paths)
    if (ticks := paths * job.simulation.size) > MAX_TICKS:
        raise InputError(f"these paths hold {ticks:,} ticks, past the limit of {MAX_TICKS:,}.")
    totals = np.empty((3, len(scenario.hedgers), paths))
    moments = _Moments(np.zeros((len(scenario.hedgers), len(job.components))))
    tallies = np.zeros_like(read_tallies(job.pilot))
    with contextlib.closing(pool.map(job, job.tasks, threads=job.in_threads)) as batches:
        for done, (task, batch) in enumerate(batches, 1):
            totals[:, :, task * job.size :][:, :, : job.size] = batch.paths
            moments.add(task, batch.paths.shape[2], batch.means, batch.squares)
            tallies += batch.tallies
            if progress:
                progress(done / len(job.tasks))
    return Distribution(
        scenario=scenario,
        notices=job.notices(tallies),
        aversion=aversion or certainty.default_aversion(scenario.hedgers, totals[0, 0]),
        assumptions=[
            *job.pilot.stream.assumptions(),
            *job.pilot.orders.plugins.assumptions(),
            *(job.pilot.groups.assumptions() if job.pilot.groups else ()),
        ],
        totals=totals,
        components=job.components,
        means=moments.means,
        errors=np.sqrt(moments.squares / (paths - 1) / paths),
    )


def check_paths(paths: int, hedgers: int) -> None:
    if not isinstance(paths, int | np.integer) or paths < 2:
        raise InputError(f"paths must be a whole number, at least 2, not {paths!r}.")
    if paths > MAX_PATHS:
        raise InputError(f"{paths:,} paths are past the limit of {MAX_PATHS:,}.")
    if paths * hedgers > MAX_TOTALS:
        raise InputError(
            f"{paths:,} paths for each of {hedgers:,} hedgers make {paths * hedgers:,} totals, "
            f"past the limit of {MAX_TOTALS:,}."
        )


def simulated(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any], **keys: Any
) -> Scenario:
    """A scenario on a simulated market, with these keys of its model replaced unless None."""
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    market = scenario.market.market if isinstance(scenario.market, Tape) else scenario.market
    for strategy in (each.strategy for each in by_strategy(scenario)):
        if strategy.needs_files:
            raise not_simulated(f"the strategy needs {strategy.needs_files}")
    if market.model is None:
        raise InputError(
            "many paths need a simulated market. Add a [market.model] table; with "
            'name = "bootstrap" it draws them from your files.'
        )
    model = market.model | {key: value for key, value in keys.items() if value is not None}
    files = [Path(each) if isinstance(each, str) else each for each in market.files]  # to be sent
    return attrs.evolve(scenario, market=attrs.evolve(market, model=model, files=files))


@attrs.define
class _Moments:
    """Pools the batches' means and squares in their own order, whichever finishes first."""

    means: Array
    squares: Array | float = 0.0
    _count: int = 0
    _next: int = 0
    _early: dict[int, tuple[int, Array, Array]] = attrs.Factory(dict)

    def add(self, task: int, count: int, means: Array, squares: Array) -> None:
        self._early[task] = count, means, squares
        while self._next in self._early:
            count, means, squares = self._early.pop(self._next)
            gap, share = means - self.means, count / (self._count + count)
            self.squares = self.squares + squares + gap * gap * self._count * share
            self.means = self.means + gap * share
            self._count, self._next = self._count + count, self._next + 1


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class Distribution:
    """Each hedger's total P&L on each path. Tables are built when first asked for."""

    scenario: Scenario
    notices: list[str]
    assumptions: list[str]
    aversion: float  # of the certainty equivalent, per unit of money
    _totals: Array
    _components: list[str]
    _means: Array
    _errors: Array

    def __repr__(self) -> str:
        return repr(self.table)

    @property
    def pnl(self) -> pd.DataFrame:
        """A row for each path and a column for each hedger."""
        return self._by_path(0)

    @property
    def discounted(self) -> pd.DataFrame:
        """As `pnl`, with each event's P&L discounted to the start at the market's rate."""
        return self._by_path(1)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The hedgers side by side. Each `_error` is a standard error."""
        rows = [statistics.describe(*each) for each in self._totals.swapaxes(0, 1)]
        return pd.DataFrame(rows, self._labels, dtype=float)

    @functools.cached_property
    def quantiles(self) -> pd.DataFrame:
        values = np.quantile(self._totals[0], QUANTILES, axis=1).T
        return pd.DataFrame(values, self._labels, [f"{level:.0%}" for level in QUANTILES])

    @functools.cached_property
    def certainty(self) -> pd.DataFrame:
        """Each hedger's certainty equivalent at `aversion`, and its gain over the first's."""
        return certainty.certainty_table(self.pnl, self.aversion)

    @functools.cached_property
    def comparison(self) -> pd.DataFrame:
        """Each hedger against the first on the same paths, with 95% intervals."""
        labels, pnl = self._labels, self._totals[0]
        rows = [
            (label, labels[0], metric, *interval)
            for label, own in zip(labels[1:], pnl[1:], strict=True)
            for metric, interval in statistics.compare(own, pnl[0]).items()
        ]
        names = ["hedger", "baseline", "metric", "estimate", "low", "high"]
        return pd.DataFrame(rows, columns=names)

    def attribution(self, lens: str = "greeks", *, errors: bool = False) -> pd.DataFrame:
        """Each hedger's mean P&L, split by a lens; or with `errors`, their standard errors."""
        if lens not in self.scenario.output.lenses:
            raise InputError.unknown("lens", lens, self.scenario.output.lenses)
        table = pd.DataFrame(
            self._errors if errors else self._means, self._labels, self._components
        )
        table = table.loc[:, table.columns.str.startswith(f"{lens}_")]
        return table.rename(columns=lambda name: name.removeprefix(f"{lens}_"))

    def replay(self, path: int) -> Results:
        """One path as an ordinary run, with its trades and its ledger."""
        if not 0 <= path < self._totals.shape[2]:
            raise InputError(f"the paths are numbered 0 to {self._totals.shape[2] - 1:,}.")
        return run(simulated(self.scenario, path=int(path)))

    @functools.cached_property
    def study(self) -> Study:
        """All the tables, as `hedgesim mc` prints and saves them."""
        from simulator.montecarlo.presentation import study_of

        assert isinstance(self.scenario.market, Market)
        return study_of(self, self.scenario.market.model or {})

    @property
    def _labels(self) -> pd.Index:
        return pd.Index([each.label for each in self.scenario.hedgers], name="hedger")

    def _by_path(self, measure: int) -> pd.DataFrame:
        totals = self._totals[measure].T
        return pd.DataFrame(totals, pd.RangeIndex(len(totals), name="path"), self._labels)
