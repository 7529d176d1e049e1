"""Collect the engine's tables chunk by chunk, and give the ledger at the detail asked for."""

import functools
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import choose
from marketdata.conventions.calendars import DAY
from marketdata.surface import records as tape
from marketdata.surface.records import Chunk
from simulator.replay.columns import Columns, LedgerColumns, arrays_of, expand, labelled, sum_by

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
_UTC = pd.DatetimeTZDtype("ns", "UTC")
_TILE = 32  # rows transposed at once, so that they stay in the cache
_SLICE = 1 << 18  # ledger rows expanded at once


@attrs.frozen
class EventPiece:
    """One chunk's events, still in the engine's order."""

    chunk: Chunk
    events: Array


class DayTable:
    """Gathers the days that had an event, in order of date and symbol. `size` is a first guess."""

    def __init__(
        self, ledger_columns: LedgerColumns, symbols: Sequence[str], start_day: int, size: int
    ) -> None:
        self._columns, self._symbols, self._start_day = ledger_columns, symbols, start_day
        self._values, self._rows = np.empty((len(ledger_columns.day_columns), size)), 0
        self._keys: list[Columns] = []
        self.closes = self.unclosed = 0  # how many dates have a close of some symbol, and not
        self.last_day = start_day - 1
        self._money = np.array([x in ledger_columns.additive for x in ledger_columns.day_columns])
        self._sizes = np.zeros(len(self._money))  # each column's largest

    def add(self, chunk: Chunk, days: Array) -> None:
        """`days` is the engine's table for `chunk`. Chunks hold whole days, so each sorts alone."""
        steps = days[:, self._columns.day_columns.index("step")].astype(np.int64)
        rows = np.flatnonzero((steps > 0) & (chunk.day[steps] >= self._start_day))
        order = np.argsort(chunk.day[steps[rows]], kind="stable")
        keys = {name: key[order] for name, key in self._describe(chunk, steps[rows]).items()}
        self._keys.append(keys)
        if self._rows + len(rows) > self._values.shape[1]:
            self._values = np.pad(self._values, ((0, 0), (0, self._rows + len(rows))))
        _transpose(days, rows[order], self._values, self._rows, self._sizes)
        self._rows += len(rows)
        dates, closed = (_distinct(keys["day"][each]) for each in (slice(None), keys["close"]))
        self.closes, self.unclosed = self.closes + closed, self.unclosed + dates - closed
        self.last_day = int(keys["day"].max(initial=self.last_day))

    @property
    def largest(self) -> float:
        """Of the amounts so far; NaN if one is."""
        return float(self._sizes[self._money].max())

    def __getitem__(self, name: str) -> Array:
        """One of the engine's columns, without the cost of `frame`."""
        return self._values[self._columns.day_columns.index(name), : self._rows]

    def _describe(self, chunk: Chunk, steps: Array) -> Columns:
        """`steps` are the last of each day."""
        day, symbol = chunk.day[steps], _symbol_of(chunk, steps)
        closes = np.flatnonzero(chunk.flags & tape.CLOSE != 0)
        latest = np.r_[0, closes][np.searchsorted(closes, steps, side="right")]
        split = np.ones(len(steps))  # new shares per old that day
        for step in np.flatnonzero(chunk.flags & tape.SPLIT != 0):
            if chunk.day[step] >= self._start_day:
                held = chunk.snapshots[chunk.snapshot[step]]
                split[np.searchsorted(steps, step)] *= held["split"]
        close = (chunk.day[latest] == day) & (latest > chunk.bounds[symbol])
        date, time = chunk.days.table["date"][day], chunk.timestamp[steps]
        return {
            "day": day,
            "date": date,
            "time": time,
            "symbol": symbol,
            "close": close,
            "split": split,
        }

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        """The compact table, once every chunk is in."""
        names = ("date", "time", "symbol", "close", "split")
        table = {name: np.concatenate([keys[name] for keys in self._keys]) for name in names}
        table["date"], table["time"] = _dates(table["date"]), _times(table["time"])
        table["symbol"] = labelled(table["symbol"], self._symbols)
        table |= dict(zip(self._columns.day_columns, self._values[:, : self._rows], strict=True))
        del table["step"]
        return pd.DataFrame(table, copy=False)


@kernel
def _transpose(days: Array, rows: Array, values: Array, start: int, sizes: Array) -> None:
    """Make these `rows` the columns of `values` from `start`."""
    for first in range(0, len(rows), _TILE):
        tile = rows[first : first + _TILE]
        for i in range(len(tile)):
            day = days[np.uint64(tile[i])]
            for column in range(len(day)):
                size = abs(day[column])
                sizes[column] = choose((size > sizes[column]) | (size != size), size, sizes[column])
        for column in range(len(values)):
            target = values[column, start + first :]
            for i in range(len(tile)):
                target[i] = days[np.uint64(tile[i]), column]


def _distinct(rising: Array) -> int:
    return int(np.count_nonzero(np.diff(rising, prepend=-1)))


def _symbol_of(chunk: Chunk, steps: Array) -> Array:
    return np.searchsorted(chunk.bounds, steps, side="right") - 1


def _times(nanoseconds: Array) -> pd.api.extensions.ExtensionArray:
    return pd.DatetimeIndex(nanoseconds, dtype=_UTC, copy=False).array


def _dates(numbers: Array) -> Array:
    return (numbers * DAY).view("M8[ns]")


def event_rows(
    piece: EventPiece, ledger_columns: LedgerColumns, symbols: Sequence[str], start_day: int
) -> Iterator[pd.DataFrame]:
    """A chunk's part of the ledger, in order of time, symbol and hedger."""
    chunk = piece.chunk
    live = np.flatnonzero((chunk.flags != 0) & (chunk.day >= start_day))
    live = live[np.argsort(chunk.timestamp[live], kind="stable")]
    size = max(_SLICE // len(ledger_columns.hedgers), 1)
    for first in range(0, len(live), size):
        steps = live[first : first + size]
        columns: Columns = {
            "time": _times(chunk.timestamp[steps]),
            "date": _dates(chunk.days.table["date"][chunk.day[steps]]),
            "event": labelled(_EVENT_OF_FLAGS[chunk.flags[steps]], list(_EVENTS)),
            "symbol": labelled(_symbol_of(chunk, steps), symbols),
            "spot": chunk.spot[steps],
        }
        # One symbol's steps lie in order already.
        events = piece.events[:, slice(steps[0], steps[-1] + 1) if len(symbols) == 1 else steps]
        columns |= dict(zip(ledger_columns.event_columns, events, strict=True))
        yield expand(ledger_columns, columns, _KEYS, _BOOK, _OWN)


def close_rows(days: pd.DataFrame, ledger_columns: LedgerColumns) -> Iterator[pd.DataFrame]:
    """The ledger with a row for each trading day. A day without a close is called `day`."""
    size = max(_SLICE // len(ledger_columns.hedgers), 1)
    for first in range(0, len(days), size):
        columns = arrays_of(days.iloc[first : first + size])
        columns["event"] = labelled(columns["close"].astype(int), ["day", "close"])
        yield expand(ledger_columns, columns, _KEYS, _BOOK, _OWN)


def total_rows(days: pd.DataFrame, ledger_columns: LedgerColumns) -> Iterator[pd.DataFrame]:
    """The ledger with one row for each symbol and hedger."""
    symbol, count = days["symbol"].cat.codes.to_numpy(), len(days["symbol"].cat.categories)
    last = days.drop_duplicates("symbol", keep="last").sort_values("symbol")
    columns, present = arrays_of(last), last["symbol"].cat.codes.to_numpy()
    sums = sum_by(ledger_columns, days, symbol, count)
    for position in range(len(ledger_columns.hedgers)):
        sums[f"{position}.traded"] = np.bincount(symbol, days[f"{position}.traded"], count)
    columns |= {name: values[present] for name, values in sums.items()}
    columns["event"] = pd.Categorical(["total"] * len(last))
    yield expand(ledger_columns, columns, _KEYS, _BOOK, _OWN)


LedgerSource = Callable[[], Iterator[pd.DataFrame]]
