"""The data behind the part of the page that opens any date.

Series are float32, each stored once, and deflated: as JSON, a long run's would not fit the page.
"""

import base64
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.pricing.black import VOL_POINT
from simulator.formatting import counted
from simulator.replay.columns import account_of, arrays_of
from simulator.results.analysis.realised import by_symbol
from simulator.results.report import components
from simulator.results.report.blocks import DayView

if TYPE_CHECKING:
    from simulator.results.results import Results
    from simulator.results.run_tables import RunTables

# How much a page holds
LENS_NUMBERS = 450_000
SYMBOL_NUMBERS = 450_000
LEGS = 20_000
_MARKET_FIELDS, _HEDGER_FIELDS = 9, 3  # numbers for one symbol on one day
_TOTALS = ("pnl", "costs", "turnover", "nav", "margin")


class _Series:
    """Collects arrays, and gives each one's position among them."""

    def __init__(self) -> None:
        self._positions: dict[bytes, int] = {}

    def exact(self, values: Any) -> int:
        """To seven figures."""
        with np.errstate(over="ignore"):
            stored = np.asarray(values, float).astype("<f4")
        stored[np.isnan(stored)] = np.nan  # whatever its sign, so that equal runs give equal pages
        return self._positions.setdefault(stored.tobytes(), len(self._positions))

    def rough(self, values: Any) -> int:
        """To between four and five figures, which leaves a byte of each number zero."""
        fraction, exponent = np.frexp(np.asarray(values, float))
        return self.exact(np.ldexp(np.round(fraction * 2**16), exponent - 16))

    @property
    def lengths(self) -> list[int]:
        return [len(each) // 4 for each in self._positions]

    def packed(self) -> str:
        """The first byte of every number, then the second and so on, which deflates better."""
        planes = np.frombuffer(b"".join(self._positions), np.uint8).reshape(-1, 4).T
        return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def day_view(results: "Results") -> DayView:
    tables, series = results.tables, _Series()
    pnl, notes = tables.by_hedger("pnl"), []
    books = [tables.book_of(position) for position in range(len(results.hedgers))]
    by_row = [_pnl_of(book, place) for book, place in books]
    rows, shown = _largest_rows(tables.days, by_row)
    if shown:
        notes.append(f"A day lists at most {counted(shown, 'symbol')}: those with the largest P&L.")
    types = sorted({name for book, _ in books for name in book.trades["type"].unique()})
    legs = {id(book): _legs(book, types, series) for book, place in books if not place}
    if len(tables.trades) > LEGS:
        notes.append(f"Only the last {LEGS:,} of the {len(tables.trades):,} legs are listed.")
    if (tables.days.get("split", pd.Series([1.0])) != 1).any():
        notes.append("A leg's strike and quantity are as traded, before any later split.")
    lenses = dict(_lenses(results, series))
    if len(lenses) < len(results.lenses):
        notes.append("The run is too long for every lens to fit here.")
    totals = {name: tables.by_hedger(name) for name in _TOTALS if name in results.daily}
    data = {
        "currency": results.currency,
        "dates": series.exact(_day_numbers(pnl.index)),
        "worst": int(pnl.min(axis=1).to_numpy().argmin()),
        "symbols": list(tables.days["symbol"].cat.categories),
        "types": types,
        "everyLeg": len(tables.trades) <= LEGS,
        "market": _market(tables, rows, series),
        "lenses": lenses,
        "hedgers": [
            {
                "label": label,
                "totals": {name: series.exact(each[label]) for name, each in totals.items()},
                "book": _positions(book, place, rows, series) | {"pnl": series.exact(own[rows])},
                "legs": legs[id(book)],
            }
            for label, (book, place), own in zip(results.hedgers, books, by_row, strict=True)
        ],
    }
    note = (
        "Choose a date, or click one in a chart or among the worst days. It opens on the worst "
        "day. Positions are those at the end of the day, and prices are as quoted."
    )
    data |= {"lengths": series.lengths, "packed": series.packed()}
    return DayView("Any day", " ".join([note, *notes]), data)


def _day_numbers(dates: pd.Series | pd.Index) -> Array:
    return (dates.to_numpy("M8[D]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def _pnl_of(book: "RunTables", place: int) -> Array:
    return account_of(attrs.evolve(book.columns, lenses=()), arrays_of(book.days), place)["pnl"]


def _largest_rows(days: pd.DataFrame, by_row: list[Array]) -> tuple[Array, int | None]:
    """The rows to keep, by date and then by size of P&L; and the most a date, if that binds."""
    date = pd.factorize(days["date"].to_numpy(), sort=True)[0]
    size = np.abs(by_row).max(axis=0)
    held = (size > 0) | (days["option_value"].fillna(0.0).to_numpy() != 0)
    order = np.lexsort((~held, -size, date))
    rank = np.arange(len(order)) - np.searchsorted(date[order], date[order])
    room = SYMBOL_NUMBERS // (_MARKET_FIELDS + _HEDGER_FIELDS * len(by_row))
    if len(order) <= room:
        return order, None
    wanted = held[order] | (rank == 0)
    shown = max(int((np.bincount(rank[wanted]).cumsum() <= room).sum()), 1)
    return order[wanted & (rank < shown)], shown


def _market(tables: "RunTables", rows: Array, series: _Series) -> dict[str, int]:
    days = tables.days
    date = pd.factorize(days["date"].to_numpy(), sort=True)[0][rows]
    symbol = days["symbol"].cat.codes.to_numpy()[rows]
    vols = by_symbol(days, days["atm_vol"]) / VOL_POINT
    return {
        "day": series.exact(date),
        "symbol": series.exact(symbol),
        "spot": series.exact(days["spot"].to_numpy()[rows]),
        "move": series.rough(100 * tables.returns.to_numpy()[date, symbol]),
        "vol": series.rough(vols.to_numpy()[date, symbol]),
        "volMove": series.rough((vols - vols.ffill().shift()).to_numpy()[date, symbol]),
    }


def _positions(book: "RunTables", place: int, rows: Array, series: _Series) -> dict[str, int]:
    def column(name: str) -> Array:
        return book.days[name].to_numpy()[rows]

    return {
        "value": series.rough(column("option_value")),
        "vega": series.rough(column("vega") * VOL_POINT),
        "delta": series.exact(column("delta")),
        "hedge": series.exact(column(f"{place}.hedge")),
        "traded": series.exact(column(f"{place}.traded")),
    }


def _legs(book: "RunTables", types: list[str], series: _Series) -> dict[str, int]:
    """`opened` and `ended` are positions among the dates; an open leg ends after the last."""
    legs, days = book.trades.tail(LEGS), book.days
    ends = pd.DatetimeIndex(days["time"].groupby(days["date"]).max().cummax())
    is_open = legs["exit_time"].isna()
    ended = ends.searchsorted(legs["exit_time"].fillna(ends[-1]))
    fields = {
        "opened": ends.searchsorted(legs["time"]),
        "ended": np.where(is_open, len(ends), ended),
        "expired": legs["status"] == "expired",
        "symbol": days["symbol"].cat.categories.get_indexer(legs["symbol"]),
        "type": pd.Index(types).get_indexer(legs["type"]),
        "expiry": _day_numbers(legs["expiry"]),
        "exitPrice": legs["exit_price"],
        **{name: legs[name] for name in ("strike", "quantity", "price")},
    }
    return {name: series.exact(values) for name, values in fields.items()}


def _lenses(results: "Results", series: _Series) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each lens that fits, netted and apart: its lines, with a series for every hedger."""
    used = 0
    for lens in results.lenses:
        names = components.booked(results, lens)
        parts = {name: results.tables.by_hedger(f"{lens}_{name}").to_numpy().T for name in names}
        used += sum(
            each.shape[1] if (each == each[0]).all() else each.size for each in parts.values()
        )
        if used > LENS_NUMBERS and lens != results.lenses[0]:
            return
        views = {
            how: [
                [line, [series.rough(own) for own in np.sum([parts[n] for n in each], axis=0)]]
                for line, each in components.groups(names, how).items()
            ]
            for how in (components.NETTED, components.APART)
        }
        yield lens, views
