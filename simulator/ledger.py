"""Collect the engine's tables chunk by chunk, and give the ledger at the detail asked for."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.tape import chunk as tape
from marketdata.tape.chunk import Chunk
from simulator.sheet import Columns, Layout, arrays_of, expand, sum_by

# A step with several kinds of tick is named for the first of these.
_EVENTS = {
    "close": tape.CLOSE,
    "fixing": tape.SPOT,
    "vol": tape.VOLS,
    "split": tape.SPLIT,
    "dividend": tape.DIVIDEND,
    "bar": tape.BAR,
    "rate": tape.CURVES,
}
_EVENT_OF_FLAGS = np.array(
    [next((i for i, bit in enumerate(_EVENTS.values()) if flags & bit), 0) for flags in range(256)],
    np.int8,
)
_KEYS, _BOOK, _OWN = (
    ("time", "date", "event", "symbol"),
    ("spot", "option_value"),
    ("hedge", "traded"),
)
_TILE = 512  # rows transposed at once, so that they stay in the cache
_SLICE = 1 << 18  # ledger rows expanded at once


@attrs.frozen
class EventPiece:
    """One chunk's events, still in the engine's order."""

    chunk: Chunk
    events: Array


@attrs.frozen
class DayPiece:
    """One chunk's days that had an event."""

    values: Array
    time: Array
    day: Array
    symbol: Array
    close: Array
    split: Array  # new shares per old that day

    @classmethod
    def of(cls, chunk: Chunk, days: Array, layout: Layout, start_day: int) -> "DayPiece":
        steps = days[:, layout.day_columns.index("step")].astype(np.int64)
        kept = (steps > 0) & (chunk.day[steps] >= start_day)
        steps = steps[kept]
        closes = np.flatnonzero(chunk.flags & tape.CLOSE != 0)
        latest = np.r_[0, closes][np.searchsorted(closes, steps, side="right")]
        symbol = _symbol_of(chunk, steps)
        closed = (chunk.day[latest] == chunk.day[steps]) & (latest > chunk.bounds[symbol])
        split = np.ones(len(steps))
        for step in np.flatnonzero(chunk.flags & tape.SPLIT != 0):
            if chunk.day[step] >= start_day:
                split[np.searchsorted(steps, step)] *= chunk.snapshots[chunk.snapshot[step]][
                    "split"
                ]
        values = days if kept.all() else days[kept]
        return cls(values, chunk.time[steps], chunk.day[steps], symbol, closed, split)


def _symbol_of(chunk: Chunk, steps: Array) -> Array:
    return np.searchsorted(chunk.bounds, steps, side="right") - 1


def _times(nanoseconds: Array) -> pd.api.extensions.ExtensionArray:
    return pd.DatetimeIndex(nanoseconds.view("M8[ns]"), tz="UTC").array


def _dates(numbers: Array) -> Array:
    return numbers.astype("M8[D]").astype("M8[ns]")


def join_days(
    pieces: Sequence[DayPiece], layout: Layout, symbols: Sequence[str], dates: Array
) -> pd.DataFrame:
    """The compact table of days, in order of date and symbol."""
    time, day, symbol, close, split = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("time", "day", "symbol", "close", "split")
    )
    values = np.empty((len(layout.day_columns), len(time)))
    done = 0
    for piece in pieces:  # chunks hold whole days, so each can be sorted alone
        order = np.argsort(piece.day, kind="stable")
        rows = slice(done, done + len(order))
        for first in range(0, len(order), _TILE):
            tile = order[first : first + _TILE]
            values[:, done + first : done + first + len(tile)] = piece.values.take(tile, axis=0).T
        for column in (time, day, symbol, close, split):
            column[rows] = column[rows][order]
        done += len(order)
    table: Columns = {
        "date": _dates(dates[day]),
        "time": _times(time),
        "symbol": pd.Categorical.from_codes(symbol, symbols),
        "close": close,
        "split": split,
    }
    table |= dict(zip(layout.day_columns, values, strict=True))
    del table["step"]
    return pd.DataFrame(table, copy=False)


def event_rows(
    piece: EventPiece, layout: Layout, symbols: Sequence[str], start_day: int
) -> Iterator[pd.DataFrame]:
    """A chunk's part of the ledger, in order of time, symbol and hedger."""
    chunk = piece.chunk
    live = np.flatnonzero((chunk.flags != 0) & (chunk.day >= start_day))
    live = live[np.argsort(chunk.time[live], kind="stable")]
    size = max(_SLICE // len(layout.hedgers), 1)
    for first in range(0, len(live), size):
        steps = live[first : first + size]
        columns: Columns = {
            "time": _times(chunk.time[steps]),
            "date": _dates(chunk.days.table["date"][chunk.day[steps]]),
            "event": pd.Categorical.from_codes(_EVENT_OF_FLAGS[chunk.flags[steps]], list(_EVENTS)),
            "symbol": pd.Categorical.from_codes(_symbol_of(chunk, steps), symbols),
            "spot": chunk.spot[steps],
        }
        columns |= dict(zip(layout.event_columns, piece.events.take(steps, axis=1), strict=True))
        yield expand(layout, columns, _KEYS, _BOOK, _OWN)


def close_rows(days: pd.DataFrame, layout: Layout) -> Iterator[pd.DataFrame]:
    """The ledger with a row for each trading day. A day without a close is called `day`."""
    size = max(_SLICE // len(layout.hedgers), 1)
    for first in range(0, len(days), size):
        columns = arrays_of(days.iloc[first : first + size])
        columns["event"] = pd.Categorical.from_codes(columns["close"].astype(int), ["day", "close"])
        yield expand(layout, columns, _KEYS, _BOOK, _OWN)


def total_rows(days: pd.DataFrame, layout: Layout) -> Iterator[pd.DataFrame]:
    """The ledger with one row for each symbol and hedger."""
    symbol, count = days["symbol"].cat.codes.to_numpy(), len(days["symbol"].cat.categories)
    last = days.drop_duplicates("symbol", keep="last").sort_values("symbol")
    columns, present = arrays_of(last), last["symbol"].cat.codes.to_numpy()
    sums = sum_by(layout, days, symbol, count)
    for position in range(len(layout.hedgers)):
        sums[f"{position}.traded"] = np.bincount(symbol, days[f"{position}.traded"], count)
    columns |= {name: values[present] for name, values in sums.items()}
    columns["event"] = pd.Categorical(["total"] * len(last))
    yield expand(layout, columns, _KEYS, _BOOK, _OWN)


LedgerSource = Callable[[], Iterator[pd.DataFrame]]
