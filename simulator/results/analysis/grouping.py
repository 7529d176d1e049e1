"""Sum a lens's components over a run, or by trade, symbol, month or year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.replay.columns import Columns, account_of, sum_by
from simulator.results.analysis.by_trade import lives_of, scaling_factors, trade_columns
from simulator.results.analysis.round_trips import strategy_columns

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

GROUPINGS = ("trade", "strategy", "symbol", "month", "year")
UNITS = ("money", "vol-points")


def attribute(tables: "RunTables", lens: str, by: str | None, unit: str) -> pd.DataFrame:
    """A row for each hedger, or each hedger and group. In money, a row adds up to its `pnl`."""
    if lens not in tables.columns.lenses:
        raise InputError.unknown("lens", lens, tables.columns.lenses)
    if len(tables.books) > 1:
        return pd.concat([attribute(each, lens, by, unit) for each in tables.books])
    columns, groups, divisor = _grouped(tables, by, unit)
    prefix, parts_of = f"{lens}_", {}
    for position, hedger in enumerate(tables.columns.hedgers):
        account = account_of(tables.columns, columns, position)
        parts = {n.removeprefix(prefix): v for n, v in account.items() if n.startswith(prefix)}
        parts_of[hedger] = _in_units(pd.DataFrame(parts, groups), divisor)
    table = pd.concat(parts_of, names=["hedger"])
    return table.droplevel(1) if by is None else table


def theta_split(tables: "RunTables", by: str | None = None, unit: str = "money") -> pd.DataFrame:
    """The options' time decay, interest apart: `gamma_theta` is what their gamma would cost at the
    ATM vol, and `skew_theta` the rest. Beside them is the vol `slide`. No hedger changes these.
    """
    if "smile" not in tables.columns.lenses:
        raise InputError('this needs the smile lens: add "smile" to the output\'s lenses.')
    columns, groups, divisor = _grouped(tables, by, unit)
    parts = {name: columns[f"smile_{name}"] for name in ("gamma_theta", "skew_theta", "slide")}
    return _in_units(pd.DataFrame(parts, groups), divisor)


def _grouped(tables: "RunTables", by: str | None, unit: str) -> tuple[Columns, pd.Index, Array]:
    """The compact columns summed by group, the groups, and the money in one unit of each."""
    if by is not None and by not in GROUPINGS:
        raise InputError.unknown("grouping", str(by), GROUPINGS)
    if unit not in UNITS:
        raise InputError.unknown("unit", str(unit), UNITS)
    if by == "trade":
        columns = trade_columns(tables)
        groups = pd.Index(columns["trade"], name="trade")
    elif by == "strategy":
        columns, groups, codes = strategy_columns(tables)
    else:
        codes, groups = _group_days(tables.days, by)
        columns = sum_by(tables.columns, tables.days, codes, len(groups))
    if unit == "money":
        return columns, groups, np.ones(len(groups))

    count = len(codes) if by == "strategy" else len(groups)
    scaling = np.bincount(tables.trades["trade"], np.abs(scaling_factors(tables)), count)
    if not scaling.any():
        raise InputError("this run held no option for any time, so it has no vol points.")
    if by == "trade":
        return columns, groups, scaling
    if by == "strategy":
        return columns, groups, np.bincount(codes, scaling, len(groups))
    # A trade earns its scaling factor evenly over its days.
    lives = lives_of(tables)
    trade, row = lives.trade[lives.held], lives.row[lives.held]
    daily = scaling[trade] / np.bincount(trade)[trade]
    return columns, groups, np.bincount(codes[row], daily, len(groups))


def _group_days(days: pd.DataFrame, by: str | None) -> tuple[Array, pd.Index]:
    if by is None:
        return np.zeros(len(days), np.intp), pd.Index(["total"])
    if by == "symbol":
        symbols = days["symbol"].cat
        return symbols.codes.to_numpy(), pd.Index(symbols.categories, name=by)
    periods = days["date"].to_numpy().astype("M8[M]" if by == "month" else "M8[Y]")
    periods, codes = np.unique(periods, return_inverse=True)
    names = periods.astype(str)
    return codes, pd.Index(names if by == "month" else names.astype(int), name=by)


def _in_units(table: pd.DataFrame, divisor: Array) -> pd.DataFrame:
    """Money that a group made with no option to measure it by, such as a last day's costs, has no
    value in vol points.
    """
    return table.div(np.where(divisor > 0, divisor, np.nan), axis=0).mask(table == 0, 0.0)
