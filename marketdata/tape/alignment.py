"""Place ticks on a calendar: give dates their close, and sort."""

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, Days, localize
from marketdata.conventions.tenors import MAX_YEARS, UNITS, Unit, date_of, format_tenor
from marketdata.errors import InputError
from marketdata.tape.bell import gather_late_closes
from marketdata.ticks import Kind, Stamp, Tally, Ticks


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
        for row in np.flatnonzero(expiries & (date_of(ticks.tenor) > table["date"][-1]))[:1]:
            raise InputError(
                f"{ticks.where(row)}: the expiry {format_tenor(ticks.tenor[row])} is over the "
                f"limit of {MAX_YEARS} years away. Mend or remove the row."
            )

    ticks = gather_late_closes(attrs.evolve(ticks, time=time), days, tally)
    time, kind = ticks.time, ticks.kind
    closes = np.flatnonzero(kind == Kind.CLOSE)
    day = np.searchsorted(table["close"], time[closes])
    date = (time[closes] + table["utc_offset"][day]) // DAY
    date = np.where(time[closes] == table["close"][day], table["date"][day], date)  # 24:00
    day_off = table["date"][_day_on_or_after(days, date)] != date
    if day_off.any():
        kind = kind.copy()
        kind[closes[day_off]] = Kind.FIXING
        notice = "Closes on a day off, taken as fixings of the next trading day"
        tally.add(notice, ticks, closes[day_off])
    late = date < table["date"][day]
    tally.add(
        "Closes hours later than the calendar's close, counted in the next trading day (check "
        "the file's timezone, and the calendar or its close_time and timezone)",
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
