"""Prices at the closing bell, and closes that are stamped shortly after it."""

import itertools

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, Days, just_after_close
from marketdata.ticks import Kind, Tally, Ticks


def gather_late_closes(ticks: Ticks, days: Days, tally: Tally) -> Ticks:
    """Move a symbol's one close after the bell to the bell, with all that it had in between.

    Of ticks that then coincide the latest serves, but a close on time stays the close.
    """
    rows = np.flatnonzero((ticks.kind == Kind.CLOSE) | (ticks.kind == Kind.FUTURE))
    rows = rows[just_after_close(days, ticks.time[rows])]
    if not len(rows):
        return ticks
    closes = days.table["close"]
    day = np.searchsorted(closes, ticks.time, "right") - 1  # whose bell was the last to ring
    key = day * len(ticks.symbols) + ticks.symbol
    stamps = pd.Series(ticks.time[rows]).groupby(key[rows]).agg(["min", "max"])
    until = stamps["max"][stamps["min"] == stamps["max"]]  # several are intraday prices
    place = until.index.get_indexer(key)
    moved = np.flatnonzero(place >= 0)
    moved = moved[ticks.time[moved] <= until.to_numpy()[place[moved]]]
    if not len(moved):
        return ticks

    is_close, late = ticks.kind[moved] == Kind.CLOSE, ticks.time[moved] > closes[day[moved]]
    on_time = np.flatnonzero(ticks.kind == Kind.CLOSE)
    own = days.table[np.searchsorted(closes, ticks.time[on_time])]
    on_time = on_time[(ticks.time[on_time] - 1 + own["utc_offset"]) // DAY >= own["date"]]
    closed = np.searchsorted(closes, ticks.time[on_time]) * len(ticks.symbols)
    second = is_close & late & np.isin(key[moved], closed + ticks.symbol[on_time])
    same = [key[moved], *(each[moved] for each in (ticks.kind, ticks.tenor, ticks.strike))]
    latest = pd.Series(ticks.time[moved]).groupby(same).transform("max").to_numpy()
    is_action = np.isin(ticks.kind[moved], (Kind.SPLIT, Kind.DIVIDEND))
    dropped = moved[second | ((ticks.time[moved] < latest) & ~is_close & ~is_action)]
    tally.add(
        "Closes stamped shortly after the bell, taken as that day's",
        ticks,
        np.setdiff1d(np.intersect1d(rows, moved), dropped),
    )
    tally.add("Ticks from the bell on, left out because the close has its own", ticks, dropped)
    time = ticks.time.copy()
    time[moved] = closes[day[moved]]
    return attrs.evolve(ticks, time=time).take(np.delete(np.arange(len(ticks)), dropped))


def close_at_the_bell(ticks: Ticks, bounds: Array, days: Days, tally: Tally) -> Ticks:
    """A fixing at the very instant of the bell is the close of a day that has none.

    `ticks` are whole days, by symbol and time. Symbol s has the rows from bounds[s].
    """
    fixings = ticks.kind == Kind.FIXING
    if not fixings.any():
        return ticks
    closes, found = days.table["close"], []
    for first, end in itertools.pairwise(bounds):
        if first == end:
            continue
        time = ticks.time[first:end]
        wanted = np.arange(*np.searchsorted(closes, (time[0], time[-1] + 1)))
        closed = np.searchsorted(closes, time[ticks.kind[first:end] == Kind.CLOSE])
        for bell in closes[np.setdiff1d(wanted, closed)]:
            low, high = first + np.searchsorted(time, (bell, bell + 1))
            found += list(low + np.flatnonzero(fixings[low:high]))
    if not found:
        return ticks
    kind = ticks.kind.copy()
    kind[found] = Kind.CLOSE
    tally.add(
        "Fixings at the bell of a day with no close, taken as its close", ticks, np.array(found)
    )
    return attrs.evolve(ticks, kind=kind)
