"""Check each split against the prices around it."""

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import day_of
from marketdata.surface.records import Chunk
from marketdata.ticks import Kind, Tally, Ticks

_CLEAR = np.log(1.2)  # a smaller split can hide in a day's move


def align_splits(ticks: Ticks, shared: Array, last: Chunk, tally: Tally) -> tuple[Ticks, Array]:
    """Move a split back to the first price of its day that is already in new shares.

    A date stands for the close, but shares trade split from the open. `ticks` are whole days,
    sorted by symbol and time, that follow the chunk `last`.
    """
    splits = np.flatnonzero(ticks.kind == Kind.SPLIT)
    if not len(splits):
        return ticks, shared
    time, days = ticks.time.copy(), last.days
    spots = np.flatnonzero((ticks.kind == Kind.FIXING) | (ticks.kind == Kind.CLOSE))
    bounds = np.searchsorted(ticks.symbol[spots], np.arange(len(ticks.symbols) + 1))
    for row in splits:
        symbol, ratio = ticks.symbol[row], ticks.value[row]
        own, day = spots[bounds[symbol] : bounds[symbol + 1]], day_of(days, time[row])
        first, end = np.searchsorted(time[own], days.table["close"][day - 1 : day + 1], "right")
        earlier = last.spot[last.bounds[symbol + 1] - 1] if len(last.bounds) else np.nan
        moves = np.log(
            ticks.value[own[first:end]] / (ticks.value[own[first - 1]] if first else earlier)
        )
        split = own[first:end][np.abs(moves + np.log(ratio)) < np.abs(moves)]
        if len(split) and time[split[0]] < time[row]:
            time[row] = time[split[0]]
            tally.add(
                "Splits moved to their day's first price in new shares", ticks, np.array([row])
            )
        elif not len(split) and np.isfinite(moves).any() and abs(np.log(ratio)) > _CLEAR:
            notice = "Splits that the price does not follow (if it is adjusted, remove them)"
            tally.add(notice, ticks, np.array([row]))
    if (time == ticks.time).all():
        return ticks, shared
    order = np.lexsort((time, ticks.symbol))
    return attrs.evolve(ticks, time=time).take(order), shared[order]
