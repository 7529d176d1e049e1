"""Place ticks on a calendar: give dates their close, sort, and settle duplicates."""

import attrs
import numpy as np
import pandas as pd

from marketdata.calendars import DAY, Days, localize
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.strikes import parse_strike
from marketdata.tenors import MAX_YEARS, UNITS, Unit, format_tenor
from marketdata.ticks import Kind, Stamp, Ticks


@attrs.define
class Tally:
    """Counts the rows that each notice is about, and keeps the first."""

    cases: dict[str, tuple[int, str]] = attrs.Factory(dict)
    remarks: list[str] = attrs.Factory(list)  # notices that are already worded

    def add(self, notice: str, ticks: Ticks, rows: Array) -> None:
        if len(rows):
            count, first = self.cases.get(notice, (0, ticks.where(rows[0])))
            self.cases[notice] = count + len(rows), first

    def notices(self) -> list[str]:
        return self.remarks + [
            f"{notice}: {count:,}, the first at {first}."
            for notice, (count, first) in self.cases.items()
        ]


def place(ticks: Ticks, days: Days, zone: str, tally: Tally) -> Ticks:
    """The ticks in order of time, with every time an instant in UTC."""
    time, kind, table = ticks.time, ticks.kind, days.table
    if ticks.stamp.any():
        time = time.copy()
        local = np.flatnonzero(ticks.stamp == Stamp.LOCAL)
        time[local] = localize(time[local], zone)
        tally.add(f"Times with no offset, read as {zone}", ticks, local)
        dated = np.flatnonzero(ticks.stamp == Stamp.DATE)
        dates = time[dated] // DAY
        time_of_close = table["close"] - table["date"] * DAY
        time[dated] = dates * DAY + time_of_close[_day_on_or_after(days, dates)]
    if time.min() <= table["close"][0]:
        raise InputError(f"{ticks.where(int(time.argmin()))}: the calendar starts after this tick.")
    if ticks.tenor.max() // UNITS > table["date"][-1]:
        expiries = ticks.tenor % UNITS >= Unit.DATE
        for row in np.flatnonzero(expiries & (ticks.tenor // UNITS > table["date"][-1]))[:1]:
            raise InputError(
                f"{ticks.where(row)}: the expiry {format_tenor(ticks.tenor[row])} is over the "
                f"limit of {MAX_YEARS} years away. Mend or remove the row."
            )

    closes = np.flatnonzero(kind == Kind.CLOSE)
    day = np.searchsorted(table["close"], time[closes])
    date = (time[closes] + table["utc_offset"][day]) // DAY
    day_off = table["date"][_day_on_or_after(days, date)] != date
    if day_off.any():
        kind = kind.copy()
        kind[closes[day_off]] = Kind.FIXING
        notice = "Closes on a day off, taken as fixings of the next trading day"
        tally.add(notice, ticks, closes[day_off])
    late = date < table["date"][day]
    tally.add(
        "Closes later than the calendar's close, counted in the next trading day "
        "(check close_time and timezone)",
        ticks,
        closes[~day_off & late],
    )
    tally.add(
        "Closes over 12 hours before the calendar's close (for a day's close write the date alone, "
        "or check close_time and timezone)",
        ticks,
        closes[~day_off & ~late & (table["close"][day] - time[closes] > DAY // 2)],
    )
    _note_second_closes(ticks, closes[~day_off], time, day[~day_off], tally)
    ticks = attrs.evolve(ticks, time=time, kind=kind, stamp=np.zeros(len(time), np.uint8))
    return in_order(ticks)


def in_order(ticks: Ticks) -> Ticks:
    if (ticks.time[1:] < ticks.time[:-1]).any():
        return ticks.take(np.argsort(ticks.time, kind="stable"))
    return ticks


def _note_second_closes(ticks: Ticks, closes: Array, time: Array, day: Array, tally: Tally) -> None:
    key = day * len(ticks.symbols) + ticks.symbol[closes]
    order = np.argsort(key, kind="stable")
    again = (np.diff(key[order]) == 0) & (np.diff(time[closes[order]]) != 0)
    notice = (
        "Further closes on a day that has one (options settle on the first; give intraday prices "
        "the kind `fixing`)"
    )
    tally.add(notice, ticks, closes[order[1:][again]])


def _day_on_or_after(days: Days, dates: Array) -> Array:
    return days.following.take(dates - days.table["date"][0], mode="clip")


@attrs.frozen
class StrikeTable:
    """The distinct strikes of some ticks, parsed. `rank` is equal for equal strikes, and sorts."""

    kinds: Array
    numbers: Array
    rank: Array

    @classmethod
    def of(cls, ticks: Ticks) -> "StrikeTable":
        parsed = np.zeros((len(ticks.strikes), 2))
        for code, text in enumerate(ticks.strikes):
            try:
                parsed[code] = parse_strike(text)
            except InputError:  # no strike, or the index that a weight belongs to
                parsed[code] = 0, code
        rank = np.unique(parsed, axis=0, return_inverse=True)[1]
        return cls(parsed[:, 0].astype(np.int64), parsed[:, 1].copy(), rank)


def settle_duplicates(
    ticks: Ticks, strikes: StrikeTable, shared: Array, tally: Tally
) -> Array | None:
    """The rows to keep, with each instant's ticks in the order in which they apply.

    `ticks` are sorted by symbol and time. Gives None where they are right as they stand.
    """
    tied = (ticks.time[1:] == ticks.time[:-1]) & (ticks.symbol[1:] == ticks.symbol[:-1])
    if not tied.any():
        return None
    follows = np.r_[False, tied]
    rows = np.flatnonzero(follows | np.r_[tied, False])
    kind = ticks.kind[rows].astype(np.int64)
    tenor = np.where(kind >= Kind.DIVIDEND, ticks.tenor[rows], 0)
    strike = np.where(kind >= Kind.VOL, strikes.rank[ticks.strike[rows]], 0)
    what = (kind << 58) + ((tenor.astype(np.int64) + 2**24) << 32) + (strike << 1) + shared[rows]
    rank, distinct = pd.factorize(what, sort=True)
    key = np.cumsum(~follows[rows]) * len(distinct) + rank
    if (key[1:] > key[:-1]).all():
        return None
    order = np.argsort(key, kind="stable")
    key, ordered = key[order], rows[order]

    repeats = np.flatnonzero(key[1:] == key[:-1]) + 1
    differ = repeats[ticks.value[ordered[repeats]] != ticks.value[ordered[repeats - 1]]]
    if len(differ):
        first, second = ordered[differ[0] - 1], ordered[differ[0]]
        raise InputError(
            f"{ticks.where(second)}: {Kind(ticks.kind[second]).name.lower()} "
            f"{ticks.value[second]:.12g} conflicts with {ticks.value[first]:.12g} at "
            f"{ticks.where(first)}, for the same symbol and time. Keep one of them."
        )
    tally.add("Repeated rows, counted once", ticks, ordered[repeats])
    keep = np.arange(len(ticks))
    keep[rows] = ordered
    return np.delete(keep, rows[repeats])
