"""When a table's rows were known: by its columns, or else by its title or name."""

import datetime
import re

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, date_number, localize
from marketdata.errors import InputError
from marketdata.readers import dates
from marketdata.readers.dates import NO_TIME, SECOND, Times
from marketdata.readers.reading import Reading
from marketdata.ticks import Stamp

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MINUTE, _HOUR = 60 * SECOND, 3600 * SECOND
_NEW_YORK = re.compile(r"(\d\d?:\d\d(?: ?[AP]M)?) E[SD]?T\b")
_SESSION = (570 * _MINUTE, 16 * _HOUR)  # of New York's exchanges


def read_times(reading: Reading, column: int) -> Times:
    """A column of times, with the time of day if that has its own, in the zone that is stated."""
    time, stamp, offset = reading.table.times(column)
    known = time != NO_TIME
    dated = (stamp == Stamp.DATE).all()
    if not dated and not ((time + offset)[known] % DAY).any():  # midnight in some zone
        time, stamp = np.where(known, time + offset, time), np.full_like(stamp, Stamp.DATE)
    zone = reading.zones[column]
    if ((stamp == Stamp.DATE) | ~known).all() and (
        clock := _clock_column(reading, column)
    ) is not None:
        reading.take(clock, "time of day")
        zone = reading.zones[clock] or zone
        if (hours := _hours(reading, clock)).any():
            known = known & (hours != NO_TIME)
            time, stamp = np.where(known, time + hours, NO_TIME), np.full_like(stamp, Stamp.LOCAL)
    if reading.has_role(column, "bar_start") and known.any():
        time, stamp = _bar_ends(reading, time, stamp, known)
    if (local := known & (stamp == Stamp.LOCAL)).any() and (zone := zone or _usual_zone(reading)):
        time, stamp = time.copy(), np.where(local, np.uint8(Stamp.UTC), stamp)
        time[local] = localize(time[local], zone)
    dated = ((stamp == Stamp.DATE) | ~known).all()
    numeric = any(map(dates.is_numeric_date, reading.table.sample(column)[:1]))
    order = _ORDERS.get(reading.table.date_order or "", "") if numeric else ""
    unit = ", ".join(filter(None, (order, zone * bool(local.any()))))
    reading.take(column, "date" if dated else "time", unit)
    return Times(time, stamp)


def holds_clock(reading: Reading, column: int) -> bool:
    sample = reading.table.sample(column)[:1]
    return any(re.fullmatch(r"\d\d?:\d\d.{0,17}|\d{6}", text) for text in sample)


def _clock_column(reading: Reading, dated: int) -> int | None:
    """In a table with no header, the time of day follows the date."""
    found = [i for i in reading.find_all("clock") if holds_clock(reading, i)]
    found += reading.find_all("milliseconds")
    found += [
        i
        for i in reading.free
        if i == dated + 1 and not reading.table.names[i] and holds_clock(reading, i)
        if ":" in reading.table.sample(i)[0]
    ]
    return next((i for i in found if i != dated), None)


def _hours(reading: Reading, column: int) -> Array:
    if not reading.has_role(column, "milliseconds"):
        return reading.table.parsed(column, _clock, np.int64)
    count = reading.table.numbers(column)
    within = (count >= 0) & (count <= DAY / 1e6)
    return np.where(within, (np.where(within, count, 0) * 1e6).astype(np.int64), NO_TIME)


def _clock(text: str) -> int:
    try:
        return dates.parse_clock(re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", text))
    except ValueError:
        raise InputError(f"cannot read {text[:40]!r} as a time of day. Write 15:30:00.") from None


def _usual_zone(reading: Reading) -> str:
    """The vendor's, or that of another header, unless the user has given one."""
    zone = reading.profile.timezone or next(filter(None, reading.zones), "")
    if not zone or reading.choices.calendar.timezone:
        return ""
    reading.note(f"times are read as {zone} (--timezone sets another).")
    return zone


def _bar_ends(reading: Reading, time: Array, stamp: Array, known: Array) -> tuple[Array, Array]:
    """A bar's close is known only at its end. A day's bar is dated, if the market closes."""
    starts = np.unique(time[known])
    gaps = np.diff(starts)
    midnight = starts[0] % DAY in (0, 4 * _HOUR, 5 * _HOUR)  # in UTC or in New York
    daily = gaps.min() >= 23 * _HOUR if len(gaps) else midnight
    if daily and not reading.profile.round_the_clock:
        days = np.where(known, (time + DAY // 2) // DAY * DAY, time)
        return days, np.full_like(stamp, Stamp.DATE)
    length = int(np.gcd.reduce(gaps)) if len(gaps) else DAY if daily else _MINUTE
    if "date" in reading.profile.constants(reading.table):
        length = min(length, _MINUTE)  # a day's file of one option may hold few of its minutes
    reading.note(
        f"each bar bears the time of its start, so its close is taken as known "
        f"{length / _MINUTE:g} min later."
    )
    stamp = np.where(stamp == Stamp.DATE, np.uint8(Stamp.UTC), stamp)
    return np.where(known, time + length, time), stamp


def stated_date(reading: Reading) -> tuple[datetime.date | None, str]:
    """The date that the user, the sheet's or file's name or the title gives, and which did."""
    if reading.choices.date:
        return reading.choices.date, ""
    heads = " ".join(reading.headers[:2])
    for place, text in {
        "sheet's name": reading.table.sheet,
        "file's name": reading.table.file_name,
        "title": " | ".join((*reading.table.titles, heads * ("as of" in heads.lower()))),
    }.items():
        if found := dates.dates_in(text):
            order = reading.choices.date_order or dates.date_order(found) or reading.name_order
            try:
                return dates.parse_date(found[0], order or reading.table.date_order), place
            except ValueError:
                raise reading.fail(f"in the {place}, {dates.ambiguity(found[0])}") from None
    return None, ""


def table_time(reading: Reading, also_needed: str = "") -> Times:
    """The time of a table that has no column for it, for each of its rows."""
    day, place = stated_date(reading)
    if day is None:
        raise reading.fail(
            "there is no date in its columns, title or name. Import it with --date 2024-03-08"
            f"{also_needed}, or name the column of dates with --column HEADER=date."
        )
    if place:
        reading.note(f"the date is taken from the {place} (--date sets it).")
    time, stamp = date_number(day) * DAY, Stamp.DATE
    if place and (written := _NEW_YORK.search(reading.titles)):
        if (clock := _clock(written[1])) < _SESSION[0]:
            reading.note(f"it was saved at {written[0]}, so it holds the close of the day before.")
            time -= DAY
        elif clock < _SESSION[1]:
            time, stamp = localize(np.array([time + clock]), "America/New_York")[0], Stamp.UTC
    count = len(reading.table)
    return Times(np.full(count, time), np.full(count, stamp, np.uint8))
