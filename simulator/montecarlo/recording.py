"""The book's `Risk` on many paths as one array: the training set of a learned hedger."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import YEAR
from marketdata.errors import InputError
from simulator.montecarlo.job import PathJob
from simulator.montecarlo.recorder import Recorder, without_hedge
from simulator.scenarios.scenario import Scenario

MAX_NUMBERS = 500_000_000  # 4 GB


class Recording(NamedTuple):
    """A hedge `h` held from step s earns `h * (move + dividends - spot[s] * interest)`, where the
    three changes are those of step s + 1. Trading it costs `hedge_cost * spot` a unit.
    """

    fields: tuple[str, ...]
    risk: Array  # by path, step and field, after each step's option trades
    pnl: Array  # of the book without a hedge, on each path
    discounted: Array  # the same, discounted to the start
    live: Array  # whether each step is past the warm-up, so that a hedger may trade
    closes: Array  # whether each step is a close
    discounts: Array  # from each step to the start

    def field(self, name: str) -> Array:
        """By path and step."""
        return self.risk[:, :, self.fields.index(name)]


def record_risk(
    scenario: Scenario, paths: int, fields: Sequence[str], symbol: str | None = None
) -> Recording:
    """The paths are those of `monte_carlo`, with the model's seed. `Recorder` lists the fields."""
    job = PathJob(without_hedge(scenario), paths)
    grid, symbols = job.simulation.grid, job.pilot.symbols
    if symbol is None and len(symbols) > 1:
        raise InputError("this strategy trades several symbols, and only one can be recorded.")
    if symbol not in (None, *symbols):
        raise InputError.unknown("symbol", str(symbol), symbols)
    if job.pilot.funds and job.pilot.funds.is_read:
        raise InputError(
            "a book that is sized on nav depends on its hedge, so it has no recording."
        )
    if (size := paths * len(grid.times) * len(fields)) > MAX_NUMBERS:
        raise InputError(
            f"a recording of these paths holds {size:,} numbers, past the limit of "
            f"{MAX_NUMBERS:,}. Use fewer paths or steps."
        )
    place = symbols.index(symbol) if symbol else 0
    recorder = Recorder(job, fields)
    risk, pnl = np.empty((paths, len(grid.times), len(fields))), np.empty((2, paths))
    for task in job.tasks:
        first, totals = task * job.size, job(task).paths
        count = totals.shape[2]
        left: Sequence[int] = range(count)
        if job.batched:
            table, left = recorder.record(job.simulation.draw(first, count))
            risk[first : first + count] = table[place].T
        for path in (first + each for each in left):
            risk[path] = recorder.record_alone(job.start(path))[place].T
        pnl[:, first : first + count] = totals[:2, 0]
    years = (grid.times - grid.times[job.live][0]) / YEAR
    discounts = np.exp(-(job.simulation.market.rate or 0.0) * years)
    return Recording(tuple(fields), risk, pnl[0], pnl[1], job.live, grid.closes, discounts)
