"""Find a chunk's splits and dividends: those that the replay acts on, and those it speaks of."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.surface.records import DIVIDEND, SPLIT, Chunk
from simulator.replay.turns import Turn

_LARGE = 0.002  # of spot


class ExDate(NamedTuple):
    symbol: int
    time: int
    price: float  # before it, in the shares that the tape begins with


class ExDates:
    """The dividends so far."""

    def __init__(self) -> None:
        self.special: list[ExDate] = []
        self.regular: list[ExDate] = []
        # Of the regular ones:
        self.large: list[ExDate] = []
        self.unannounced: list[ExDate] = []
        self.after_gaps: list[ExDate] = []  # their eve has no price

    def read(self, chunk: Chunk, shares: Array) -> Iterator[tuple[int, Turn, Any]]:
        """What to schedule. `shares` are each symbol's now for each at the start of the tape."""
        steps, shares = np.flatnonzero(chunk.flags & (SPLIT | DIVIDEND) != 0), shares.copy()
        symbols = np.searchsorted(chunk.bounds, steps, "right") - 1
        for step, symbol in zip(steps.tolist(), symbols.tolist(), strict=True):
            held, time = chunk.snapshots[chunk.snapshot[step]], int(chunk.timestamp[step])
            date = ExDate(symbol, time, chunk.spot[step - 1] * shares[symbol])
            if held["dividend"] > held["special"]:
                self._note(chunk, step, date, held["dividend"] - held["special"])
            if held["special"]:
                self.special.append(date)
                yield time, Turn.SPECIAL_DIVIDEND, (symbol, held["special"])
            if chunk.flags[step] & SPLIT:
                shares[symbol] *= held["split"]
                yield time, Turn.SPLIT, (symbol, step)

    def _note(self, chunk: Chunk, step: int, date: ExDate, amount: float) -> None:
        self.regular.append(date)
        if amount > _LARGE * chunk.spot[step]:
            self.large.append(date)
        if not 0 < chunk.snapshots["ex_day"][chunk.snapshot[step - 1]] <= chunk.day[step]:
            self.unannounced.append(date)
        if chunk.day[step - 1] < chunk.day[step] - 1:
            self.after_gaps.append(date)
