"""Which days of a run are evidence: those with a position. And whether they include a crash."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.results.analysis.realised import by_symbol

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

CRASH = 5.0  # a day's move, in units of the move that the run's median ATM vol implies
_ROUNDING = 1e-9


class Moves(NamedTuple):
    """Of spot on the days with a position. With several symbols, of each day's median one."""

    largest: float  # a share of spot, either way
    calm: bool  # no day was a crash


def held_days(tables: "RunTables") -> Array:
    """For each date, whether a leg or a hedge was held at any time of it."""
    days, pnl = tables.days, np.abs(tables.by_hedger("pnl").to_numpy()).max(axis=1)
    row, _ = pd.factorize(days["date"].to_numpy(), sort=True)
    value = np.bincount(row, np.abs(np.nan_to_num(days["option_value"].to_numpy())))
    held = np.maximum(pnl, value) > _ROUNDING * max(pnl.max(), value.max())
    if held.all() or tables.trades.empty:
        return held
    ends = days["time"].groupby(row).max()
    return held | _has_open_legs(tables.trades, pd.DatetimeIndex(ends))


def _has_open_legs(legs: pd.DataFrame, ends: pd.DatetimeIndex) -> Array:
    """`ends` are each day's last instant. A leg that was bought back is netted against its sale."""
    contract = legs.groupby(["symbol", "type", "strike", "expiry"], dropna=False).ngroup()
    first = ends.searchsorted(legs["time"])
    last = ends.searchsorted(legs["exit_time"].fillna(ends[-1]))
    changes = pd.Series(np.r_[legs["quantity"], -legs["quantity"]])
    net = changes.groupby([np.tile(contract, 2), np.r_[first, last + 1]]).sum()
    is_open = net.groupby(level=0).cumsum().abs() > _ROUNDING * changes.abs().max()
    # Every contract ends flat, so one's last row never runs into the next one's first.
    opened = np.diff(is_open.to_numpy(int), prepend=0)
    count = np.bincount(net.index.get_level_values(1), opened, len(ends) + 1).cumsum()
    return count[: len(ends)] > 0


def moves(tables: "RunTables") -> Moves:
    dates, days = tables.held_pnl.index, tables.days
    sizes = tables.returns.loc[dates].abs().dropna(how="all")
    if sizes.empty:
        return Moves(0.0, True)
    vols = by_symbol(days, days["atm_vol"]).loc[dates].dropna(axis=1, how="all").median()
    deviations = (sizes / (vols / math.sqrt(tables.periods_a_year))).dropna(how="all")
    return Moves(float(sizes.median(axis=1).max()), not (deviations.median(axis=1) >= CRASH).any())
