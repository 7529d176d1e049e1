"""Each trade's share of a run: its options exactly, and its part of every hedger's account."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.groups import hedged_in
from marketdata.errors import InputError
from simulator.lenses.catalogue import LENSES
from simulator.replay.columns import Columns

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

NO_TRADE = -1  # holds what a hedge made or paid on days with no trade open


class Lives(NamedTuple):
    """A pair for each trade and each row of the table of days that it was open in."""

    trade: Array
    row: Array
    held: Array  # false for the day that ended as the trade was opened


def lives_of(tables: "RunTables") -> Lives:
    return _lives(tables.days, tables.trades)


def _lives(days: pd.DataFrame, legs: pd.DataFrame) -> Lives:
    ends = _instants(legs["exit_time"].fillna(days["time"].max()))
    trades = legs.assign(start=_instants(legs["time"]), end=ends).groupby("trade")
    trades = trades.agg({"symbol": "first", "start": "min", "end": "max"})
    times = _instants(days["time"])
    parts = [Lives(np.empty(0, int), np.empty(0, int), np.empty(0, bool))]
    rows_of = days.groupby("symbol", observed=True).indices
    for symbol, own in trades.groupby("symbol"):
        rows = rows_of[symbol]
        first, last = (np.searchsorted(times[rows], own[name]) for name in ("start", "end"))
        count = np.minimum(last, len(rows) - 1) - first + 1
        row = rows[np.arange(count.sum()) + (first + count - count.cumsum()).repeat(count)]
        held = times[row] > own["start"].to_numpy().repeat(count)
        parts.append(Lives(own.index.to_numpy().repeat(count), row, held))
    return Lives(*map(np.concatenate, zip(*parts, strict=True)))


def _instants(times: pd.Series) -> Array:
    return times.to_numpy("M8[ns]").view(np.int64)


def trade_columns(tables: "RunTables") -> Columns:
    """The additive columns of the table of days, by `trade` instead.

    A hedge serves the whole book. Each trade takes the hedge of its own delta, times the share of
    the book's delta that this hedger covered over the run. What the hedge made beyond that, its
    carry, its costs and any overlay's P&L go each day to the open trades, in proportion to their
    vega when opened.
    """
    days, totals, legs = tables.days, tables.trade_totals, tables.trades
    if tables.columns.has_groups:
        days, legs = _pooled(tables)
    ledger_columns, lives, count = tables.columns, _lives(days, legs), len(totals)
    vega = np.bincount(legs["trade"], legs["vega"].abs(), count)
    weight = np.maximum(vega, 1e-12 * vega.max(initial=0.0) or 1.0)[lives.trade]

    def share(amounts: Array, weights: Array) -> Array:
        total = np.bincount(lives.row, weights, len(days))
        each = np.divide(amounts, total, out=np.zeros(len(days)), where=total > 0)
        shares = np.bincount(lives.trade, weights * each[lives.row], count)
        return np.r_[shares, amounts[total == 0].sum()]

    columns = {name: np.r_[totals[name], 0.0] for name in ledger_columns.flows}
    columns["option_costs"] = np.bincount(legs["trade"], legs["costs"], count + 1)
    lens = min(ledger_columns.lenses, key=list(LENSES).index)
    delta, symbol = f"{lens}_{LENSES[lens].hedge}", days["symbol"].cat.codes.to_numpy()
    symbol_of_trade = np.zeros(count + 1, int)
    symbol_of_trade[lives.trade] = symbol[lives.row]
    moved, unclaimed = days[delta].to_numpy(), False
    for position in range(len(ledger_columns.hedgers)):
        pnl, carry, costs = (f"{position}.hedge_{name}" for name in ("pnl", "carry", "costs"))
        squares, products = (np.bincount(symbol, moved * each) for each in (moved, days[pnl]))
        cover = np.clip(-products / np.where(squares > 0, squares, 1.0), 0, 1)
        beyond = share(days[pnl].to_numpy() + cover[symbol] * moved, weight * lives.held)
        columns[pnl] = beyond - cover[symbol_of_trade] * columns[delta]
        columns[carry] = share(days[carry].to_numpy(), weight * lives.held)
        columns[costs] = share(days[costs].to_numpy(), weight)
        extras = [f"{position}.{name}" for name in ledger_columns.extras]
        columns |= {name: share(days[name].to_numpy(), weight * lives.held) for name in extras}
        unclaimed |= any(columns[name][-1] for name in (pnl, carry, costs, *extras))
    columns["trade"] = np.r_[np.arange(count), NO_TRADE]
    return {name: values[: count + unclaimed] for name, values in columns.items()}


def _pooled(tables: "RunTables") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The days and the legs, with each group and the members that hedge it as one symbol."""
    names = list(tables.days["symbol"].cat.categories)
    pools = {name: name for name in names}
    for group in names:
        joined = {pools[each] for each in hedged_in(group, names)}
        pools = {name: pools[group] if pool in joined else pool for name, pool in pools.items()}
    rows = tables.days.groupby(["date", tables.days["symbol"].astype(str).map(pools)])
    days = rows[list(tables.columns.additive)].sum().assign(time=rows["time"].max()).reset_index()
    legs = tables.trades.assign(symbol=tables.trades["symbol"].map(pools))
    return days.astype({"symbol": "category"}), legs


def scaling_factors(tables: "RunTables") -> Array:
    """Each leg's money per vol point of premium."""
    if "premium" not in tables.columns.lenses:
        raise InputError('this needs the premium lens: add "premium" to the output\'s lenses.')
    legs = tables.trades
    return legs["scaling_factor"].to_numpy() if "scaling_factor" in legs else np.zeros(len(legs))


def trade_premiums(tables: "RunTables") -> pd.DataFrame:
    """A row for each trade that held an option for some time, as the premium lens sees it.

    Vols are means over the legs, weighted by the size of their scaling factors.
    """
    size = np.abs(scaling_factors(tables))
    names = ["trade", "symbol", "time", "expiry", "status", "vol", "realised_vol"]
    legs = tables.trades.reindex(columns=[*names, "scaling_factor", "rho"])
    legs = legs.assign(size=size, open=legs["status"] == "open")[size > 0]
    for name in ("vol", "realised_vol"):
        legs[name] *= legs["size"]
    trades, totals = legs.groupby("trade"), tables.trade_totals.set_index("trade")
    sums = trades[["size", "vol", "realised_vol", "scaling_factor"]].sum()
    table = trades.agg({"symbol": "first", "time": "first", "expiry": "max", "open": "any"})
    return table.assign(
        years=totals["elapsed"].reindex(table.index),
        traded_vol=sums["vol"] / sums["size"],
        realised_vol=sums["realised_vol"] / sums["size"],
        scaling_factor=sums["scaling_factor"],
        rho=trades["rho"].first(),
        vol_premium=totals["premium_vol_premium"].reindex(table.index),
        gamma_covariance=totals["premium_gamma_covariance"].reindex(table.index),
    )
