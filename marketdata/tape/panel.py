"""The daily returns of all symbols side by side, quick enough to ask for at every roll."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.surface.records import CLOSE, DIVIDEND, SPLIT, Chunk
from marketdata.tape.history import Past

_SECONDS = 86_400  # in a day. pandas keeps dates in seconds, and is slow to convert them


class _Piece(NamedTuple):
    """One chunk's closes: a row for each trading day, a column for each symbol."""

    dates: Array
    times: Array
    returns: Array


class Panel:
    """Log returns from close to close, with splits undone and dividends added back."""

    def __init__(self, past: Past, symbols: Sequence[str]) -> None:
        self._past, self._symbols = past, pd.Index(symbols, name="symbol")
        self._pieces: list[_Piece] = []
        self._read = 0  # chunks
        # Each symbol's last close, and the dividends since, in its latest shares.
        self._closes, self._paid = np.full(len(symbols), np.nan), np.zeros(len(symbols))

    def returns(self, until: int, today: int, days: int | None = None) -> pd.DataFrame:
        """The last `days` trading days up to the instant `until`, which lies in the date `today`.

        A day without a close is NaN, and the next return spans it.
        """
        for chunk in self._past.chunks[self._read :]:
            self._add(chunk)
        self._read = len(self._past.chunks)
        dates, rows = [np.zeros(0, np.int64)], [np.zeros((0, len(self._symbols)))]
        wanted = 2**62 if days is None else days
        for piece in reversed(self._pieces):
            end = int(np.searchsorted(piece.dates, today, side="right"))
            if end and piece.dates[end - 1] == today and piece.times[end - 1].min() > until:
                end -= 1
            part = slice(max(end - wanted, 0), end)
            dates.append(piece.dates[part])
            rows.append(np.where(piece.times[part] <= until, piece.returns[part], np.nan))
            if (wanted := wanted - len(dates[-1])) == 0:
                break
        index = pd.DatetimeIndex(
            (np.concatenate(dates[::-1]) * _SECONDS).view("M8[s]"), name="date"
        )
        return pd.DataFrame(np.concatenate(rows[::-1]), index, self._symbols, copy=False)

    def _add(self, chunk: Chunk) -> None:
        days = np.unique(chunk.day[chunk.flags & CLOSE != 0])
        shape = len(days), len(self._symbols)
        times, returns = np.full(shape, np.iinfo(np.int64).max), np.full(shape, np.nan)
        for symbol in range(len(self._symbols)):
            closes, values = self._returns_of(chunk, symbol)
            rows = np.searchsorted(days, chunk.day[closes])
            times[rows, symbol], returns[rows, symbol] = chunk.timestamp[closes], values
        self._pieces.append(_Piece(chunk.days.table["date"][days], times, returns))

    def _returns_of(self, chunk: Chunk, symbol: int) -> tuple[Array, Array]:
        first, end = chunk.bounds[symbol : symbol + 2]
        flags = chunk.flags[first:end]
        closes = first + np.flatnonzero(flags & CLOSE)
        before = np.r_[self._closes[symbol], chunk.spot[closes]]
        paid = np.r_[self._paid[symbol], np.zeros(len(closes))]
        for step in first + np.flatnonzero(flags & (SPLIT | DIVIDEND)):
            snapshot, row = chunk.snapshots[chunk.snapshot[step]], np.searchsorted(closes, step)
            if chunk.flags[step] & SPLIT:
                before[row] /= snapshot["split"]
                paid[row] /= snapshot["split"]
            if chunk.flags[step] & DIVIDEND:
                paid[row] += snapshot["dividend"]
        self._closes[symbol], self._paid[symbol] = before[-1], paid[-1]
        return closes, np.log((chunk.spot[closes] + paid[:-1]) / before[:-1])
