"""Read a desk's option trades from a table."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.dates import NO_TIME, DateOrder, Times, is_date, parse_clock
from marketdata.readers.numbers import DecimalMark
from marketdata.readers.symbols import ticker
from marketdata.readers.table import Spelling, Table
from marketdata.readers.tables import read_table
from marketdata.ticks import Stamp

# Each column, and the other headers by which it is known.
_COLUMNS = {
    "time": ("timestamp", "datetime", "trade time", "date", "trade date"),
    "symbol": ("underlying", "ticker"),
    "type": ("option type", "put call", "call put", "c p", "p c", "cp flag", "right"),
    "strike": ("strike price",),
    "expiry": ("expiration", "expiry date", "expiration date", "maturity"),
    "quantity": ("qty", "contracts"),
}
_TYPES = {"call": "call", "c": "call", "put": "put", "p": "put"}
_SIDES = dict.fromkeys(("buy", "b", "bought", "bot", "buytoopen", "buytoclose", "bto", "btc"), 1)
_SIDES |= dict.fromkeys(("sell", "s", "sold", "sld", "selltoopen", "selltoclose", "sto", "stc"), -1)


class Fill(NamedTuple):
    """One row. `time` has no zone where the file gives none, and is midnight if only `dated`."""

    time: pd.Timestamp
    dated: bool
    symbol: str
    type: str
    strike: float
    expiry: datetime.date
    quantity: float
    price: float | None
    multiplier: float | None
    settle: Literal["PM", "AM"]
    where: str


def read_blotter(
    path: str | os.PathLike[str],
    symbols: Sequence[str] = (),
    *,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
) -> tuple[list[Fill], tuple[str, ...]]:
    """A blotter's trades, and notices about the file.

    A vendor's spelling of one of `symbols` becomes that symbol: `SPXW` and `SPX Index` are `SPX`.
    """
    table = read_table(Path(path), spelling=Spelling(date_order=date_order, decimal=decimal))
    columns = {name: _column(table, name) for name in _COLUMNS}
    if not len(table):
        raise InputError(f"{table.source.name}: no trades.")
    times, expiries = _times(table, columns["time"]), table.times(columns["expiry"])
    strikes, quantities = table.numbers(columns["strike"]), _quantities(table, columns["quantity"])
    price = table.find("price", "fill price", "trade price", "premium")
    prices = np.full(len(table), np.nan) if price is None else table.numbers(price)
    multipliers = _multipliers(table)
    names = table.texts(columns["symbol"])
    _refuse(table, times.time == NO_TIME, "the time is missing.")
    _refuse(table, names == "", "the symbol is missing.")
    types = table.parsed(columns["type"], _parse_type, object)
    _refuse(table, expiries.time == NO_TIME, "the expiry is missing.")
    _refuse(table, ~(np.isfinite(strikes) & (strikes > 0)), "the strike must be a price above 0.")
    _refuse(table, np.isinf(prices) | (prices < 0), "a price is 0 or more, for a sale too.")
    days = [each.time.astype("M8[ns]").astype("M8[D]") for each in (times, expiries)]
    _refuse(table, days[1] < days[0], "the option expired before it was traded.")
    settles = table.parsed("settle", _parse_settle, object)
    fills = [
        Fill(
            pd.Timestamp(times.time[row], tz="UTC" if times.stamp[row] == Stamp.UTC else None),
            times.stamp[row] == Stamp.DATE,
            _among(symbols, names[row]),
            types[row],
            float(strikes[row]),
            days[1][row].item(),
            float(quantities[row]),
            None if np.isnan(prices[row]) else float(prices[row]),
            None if multipliers is None else float(multipliers[row]),
            settles[row],
            table.where(row),
        )
        for row in range(len(table))
    ]
    return fills, table.notices


def _among(symbols: Sequence[str], name: str) -> str:
    return next((s for s in (name, ticker(name), ticker(name.upper())) if s in symbols), name)


def _column(table: Table, name: str) -> int:
    column = table.find(name, *_COLUMNS[name])
    if column is None:
        raise InputError(
            f"{table.source.name}: no column {name!r}. A blotter has the columns "
            f"{', '.join(_COLUMNS)}, and may have price, side, multiplier and settle."
        )
    return column


def _times(table: Table, column: int) -> Times:
    """The date and the time of day may have a column each."""
    date = table.find("date", "trade date")
    if date is None or date == column or any(map(is_date, table.sample(column)[:1])):
        return table.times(column)
    dates = table.times(date).time
    time = np.where(dates == NO_TIME, dates, dates + table.parsed(column, _parse_clock, np.int64))
    return Times(time, np.full(len(table), Stamp.LOCAL))


def _parse_clock(text: str) -> int:
    try:
        return parse_clock(text)
    except ValueError:
        raise InputError(f"cannot read {text[:40]!r} as a time of day. Write 15:30:00.") from None


def _parse_settle(text: str) -> str:
    if text.upper() not in ("AM", "PM", ""):
        raise InputError.unknown("settle", text, ("AM", "PM"))
    return text.upper() or "PM"


def _quantities(table: Table, column: int) -> Array:
    quantities = table.numbers(column)
    _refuse(table, ~np.isfinite(quantities) | (quantities == 0), "the quantity is missing or 0.")
    side = table.find("side", "action", "buy sell", "b s", "direction")
    if side is None:  # under another header, a missed sale would count as a purchase
        side = next((i for i in range(len(table.names)) if _holds_sides(table, i)), None)
    if side is None:
        return quantities
    signs = table.parsed(side, _parse_side, np.int8)
    _refuse(table, (signs > 0) & (quantities < 0), "a purchase has a negative quantity.")
    return signs * np.abs(quantities)


def _holds_sides(table: Table, column: int) -> bool:
    words = {_letters(text) for text in table.sample(column)}
    return words <= _SIDES.keys() and bool(words - {"b", "s", "btc"})  # these may be tickers


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.lower()))


def _multipliers(table: Table) -> Array | None:
    if (column := table.find("multiplier", "contract size")) is None:
        return None
    multipliers = table.numbers(column)
    _refuse(table, ~(multipliers > 0), "the multiplier must be positive.")
    return multipliers


def _parse_type(text: str) -> str:
    if text.lower() not in _TYPES:
        raise InputError(
            f"the type is call or put, not {text[:40]!r}. Leave out the desk's own hedges: the "
            "hedgers make theirs."
        )
    return _TYPES[text.lower()]


def _parse_side(text: str) -> int:
    if (word := _letters(text)) not in _SIDES:
        raise InputError.unknown("side", text, ("buy", "sell"))
    return _SIDES[word]


def _refuse(table: Table, wrong: Array, cause: str) -> None:
    if wrong.any():
        raise table.fail(int(wrong.argmax()), cause)
