"""Trading days, their closes, and the two clocks that turn time into years."""

import datetime
import functools
import math
import zoneinfo
from typing import Annotated, Literal

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array, Bundle, Ints, Record
from marketdata.conventions.tenors import MAX_YEARS, MINUTES, UNITS, Unit
from marketdata.conventions.weights import Weights
from marketdata.errors import InputError

DAY = 86_400 * 10**9  # all instants are nanoseconds since 1970, UTC
YEAR = 365.0 * DAY
TRADING_DAYS = 252
FIRST_YEAR, LAST_YEAR = 1900, 2199
_HOUR = DAY // 24
_AFTER_HOURS = 4 * _HOUR
# The calendars that have no holidays: their days of the week, usual close, and days a year.
PLAIN = {
    "weekdays": ("1111100", "21:00", TRADING_DAYS),
    "24/5": ("1111100", "24:00", 260),
    "24/7": ("1111111", "24:00", 365),
}


class Day(Record):
    date: int  # days since 1970
    open: int
    close: int
    utc_offset: int  # of the calendar's timezone, at the close
    clock: float  # the run's clock at the close, in years
    open_clock: float  # and at the open; NaN where it runs evenly from close to close
    quoted_clock: float  # at the close, without weights: the clock that vols are quoted on


class Days(Bundle):
    """A calendar as kernels see it. A "day" is an index into `table`."""

    table: Annotated[Array, Day]
    following: Ints  # for each date from the first, the trading day on or after it
    known: Ints  # the last date up to which the holidays are known


@attrs.frozen
class Calendar:
    """`weekdays`, `24/5`, `24/7` or an exchange code such as `XNYS`, with the clock that options
    decay on.
    """

    name: str = "weekdays"
    clock: Literal["calendar", "business"] = "calendar"
    close_time: str | None = None
    timezone: str | None = None
    weights: Weights | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.clock not in ("calendar", "business"):
            raise InputError.unknown("clock", self.clock, ("calendar", "business"))
        if self.name not in PLAIN and (self.close_time or self.timezone):
            raise InputError(
                f"{self.name} has its own hours: close_time and timezone go with "
                'calendar = "weekdays", "24/5" or "24/7".'
            )
        if self.name in PLAIN and self.weights and self.weights.divides_the_day:
            raise InputError(
                f"the calendar {self.name} has no opening bell, so it has no night to weigh. Name "
                "an exchange's calendar, such as XNYS."
            )

    @property
    def days_a_year(self) -> int:
        return PLAIN[self.name][2] if self.name in PLAIN else TRADING_DAYS

    @property
    def hours(self) -> str:
        """The close of a calendar that is no exchange's, with its timezone."""
        return f"{(self.close_time or PLAIN[self.name][1]).zfill(5)} {self.timezone or 'UTC'}"

    def __str__(self) -> str:
        """As a tick file's `implied_on` has it: the name, the close of weekdays, and the clock."""
        own = self.name == "weekdays" or self.close_time or self.timezone
        return f"{self.name} {self.hours} {self.clock}" if own else f"{self.name} {self.clock}"

    def days(self, first_year: int, last_year: int) -> tuple[Days, str]:
        """The trading days that ticks of these years and their options need, and the timezone."""
        return _days(self, first_year - 1, last_year + MAX_YEARS + 2)


@functools.lru_cache(maxsize=16)
def _days(calendar: Calendar, first_year: int, last_year: int) -> tuple[Days, str]:
    first, last = np.datetime64(f"{first_year}-12-01"), np.datetime64(f"{last_year}-01-01")
    if calendar.name in PLAIN:
        zone, (week, usual, _) = calendar.timezone or "UTC", PLAIN[calendar.name]
        dates, closes = _weekdays(
            first, last, time_of_day(calendar.close_time or usual), zone, week
        )
        opens, known = np.minimum(closes - 1, localize(dates * DAY, zone)), dates[-1]
    else:
        dates, opens, closes, zone, known = _sessions(calendar.name, first, last)
    table = Day.table(len(dates))
    table["date"], table["open"], table["close"] = dates, opens, closes
    table["utc_offset"] = wall_time(closes, zone) - closes
    table["open_clock"] = math.nan
    table["clock"] = table["quoted_clock"] = (
        np.arange(len(dates)) / calendar.days_a_year
        if calendar.clock == "business"
        else (closes - closes[0]) / YEAR
    )
    if calendar.weights:
        calendar.weights.apply(table, calendar.clock == "business", calendar.days_a_year)
    following = np.searchsorted(dates, np.arange(dates[0], dates[-1] + 1))
    return Days(table=table, following=following, known=np.array([known], np.int64)), zone


def time_of_day(text: str) -> int:
    """In nanoseconds from midnight."""
    if text == "24:00":
        return DAY
    try:
        time = datetime.time.fromisoformat(text.zfill(5))
    except ValueError:
        raise InputError(f"cannot read the time of day {text!r}. Write it as 16:00.") from None
    return (time.hour * 3600 + time.minute * 60 + time.second) * 10**9


def _weekdays(
    first: np.datetime64, last: np.datetime64, close_time: int, zone: str, week: str = "1111100"
) -> tuple[Array, Array]:
    every = np.arange(first, last)
    dates = every[np.is_busday(every, week)].astype(np.int64)
    return dates, localize(dates * DAY + close_time, zone)


def _sessions(
    name: str, first: np.datetime64, last: np.datetime64
) -> tuple[Array, Array, Array, str, int]:
    import exchange_calendars
    from exchange_calendars.calendar_utils import global_calendar_dispatcher as registry

    if name not in exchange_calendars.get_calendar_names():
        raise InputError.unknown(
            "calendar", name, [*PLAIN, *exchange_calendars.get_calendar_names()]
        )
    # The library gives a calendar's bounds only on its class, which it does not hand out.
    exchange = registry._calendar_factories[exchange_calendars.resolve_alias(name)]  # noqa: SLF001
    start = max(pd.Timestamp(first), exchange.bound_min() or pd.Timestamp(first))
    end = min(pd.Timestamp(last), exchange.bound_max() or pd.Timestamp(last))
    if start >= end:
        raise InputError(f"the calendar {name} does not cover the dates of the ticks.")
    built = exchange(start=start, end=end)
    zone = str(built.tz)
    dates, opens, closes = built.sessions_nanos // DAY, built.opens_nanos, built.closes_nanos
    # Past an exchange's published holidays, long expiries fall on weekdays.
    close_time = int(np.median(wall_time(closes[-20:], zone) - dates[-20:] * DAY))
    after = np.datetime64(end.date()) + np.timedelta64(1, "D")
    more, late = _weekdays(after, last, close_time, zone)
    early = late - (closes[-1] - opens[-1])
    return np.r_[dates, more], np.r_[opens, early], np.r_[closes, late], zone, end.value // DAY


def _zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError.unknown("timezone", name, zoneinfo.available_timezones()) from None


def localize(wall: Array, zone: str) -> Array:
    """Wall-clock times in `zone` as instants. A time that occurs twice is the first."""
    if zone == "UTC":
        return wall
    index = pd.DatetimeIndex(wall.view("M8[ns]"))
    summer = np.ones(len(wall), bool)
    return index.tz_localize(_zone(zone), ambiguous=summer, nonexistent="shift_forward").asi8


def wall_time(instants: Array, zone: str) -> Array:
    """Instants as wall-clock times in `zone`."""
    if zone == "UTC":
        return instants
    index = pd.DatetimeIndex(instants.view("M8[ns]"), tz="UTC")
    return index.tz_convert(_zone(zone)).tz_localize(None).asi8


def as_date(number: int) -> datetime.date:
    """The date that is `number` days after 1 January 1970."""
    return np.datetime64(int(number), "D").item()


def date_number(date: datetime.date) -> int:
    """Days since 1 January 1970."""
    return int(np.datetime64(date, "D").astype(np.int64))


def closes_a_year(dates: Array, days_a_year: float) -> float:
    """`days_a_year`, unless most of these closes are several trading days apart, as weekly ones."""
    days = np.unique(np.asarray(dates, "M8[D]"))
    gaps = np.busday_count(days[:-1], days[1:], "1111111" if days_a_year == 365 else "1111100")
    if len(gaps) < 2 or np.median(gaps) < 2:
        return days_a_year
    usual = np.diff(days).astype(float)[gaps <= 2 * np.median(gaps)]
    return float(365.25 / usual.mean())


def just_after_close(days: Days, times: Array) -> Array:
    """Whether each instant is after a close and on its date, and shortly after the usual bell."""
    table = days.table
    row = np.maximum(np.searchsorted(table["close"], times) - 1, 0)
    close, midnight = table["close"][row], table["date"][row] * DAY - table["utc_offset"][row]
    around = table.take(row + np.arange(-2, 3)[:, None], mode="clip")  # a half day is no guide
    usual = (around["close"] + around["utc_offset"] - around["date"] * DAY).max(axis=0)
    return (times > close) & (times - midnight < DAY) & (times - midnight <= usual + _AFTER_HOURS)


def on_or_after_date(days: Days, date: int) -> int:
    """`on_or_after`, for Python."""
    return int(days.following.take(date - days.table["date"][0], mode="clip"))


@kernel
def day_of(days: Days, time: int) -> int:
    """The trading day that an instant belongs to: the first whose close is not before it."""
    day = max(on_or_after(days, time // DAY - 2), 1)
    while day < len(days.table) - 1 and days.table[day].close < time:
        day += 1
    return day


@inline
def clock_at(days: Days, day: int, time: int) -> float:
    """The run's clock at an instant of `day`."""
    today, yesterday = days.table[day], days.table[day - 1]
    start, end, low, high = yesterday.close, today.close, yesterday.clock, today.clock
    if not math.isnan(today.open_clock):
        if time <= today.open:
            end, high = today.open, today.open_clock
        else:
            start, low = today.open, today.open_clock
    return high - (end - time) / (end - start) * (high - low)


@inline
def share_left(days: Days, day: int, time: int) -> float:
    """Of the time from the close before `day` to its own."""
    close = days.table[day].close
    return (close - time) / (close - days.table[day - 1].close)


@inline
def quoted_clock_at(days: Days, day: int, time: int) -> float:
    today, yesterday = days.table[day].quoted_clock, days.table[day - 1].quoted_clock
    return today - share_left(days, day, time) * (today - yesterday)


@inline
def on_or_after(days: Days, date: int) -> int:
    return days.following[min(max(date - days.table[0].date, 0), len(days.following) - 1)]


@inline
def on_or_before(days: Days, date: int) -> int:
    day = on_or_after(days, date)
    return day if days.table[day].date <= date else max(day - 1, 0)


@inline
def _month_start(month: int) -> int:
    """The date on which a month begins; months count from March of the year 0."""
    year = month // 12
    return (
        365 * year + year // 4 - year // 100 + year // 400 + (153 * (month % 12) + 2) // 5 - 719468
    )


@routine
def _month_of(date: int) -> int:
    month = int((date + 719468) / 30.436875) + 1
    while _month_start(month) > date:
        month -= 1
    return month


@routine
def month_end(date: int, months: int) -> int:
    """The last date of the month that is so many after that of `date`."""
    return _month_start(_month_of(date) + months + 1) - 1


@kernel
def in_months(date: int) -> float:
    """A date as whole months, plus its day of the month in 32nds: adding 1 keeps that day."""
    month = _month_of(date)
    return month + (date - _month_start(month)) / 32


@kernel
def add_tenor(days: Days, day: int, tenor: int) -> int:
    """The trading day on which `tenor` from `day` ends.

    A period rolls forward. An expiry date rolls back, as a listed one does, but for a Monday.
    """
    count, unit = tenor // UNITS, tenor % UNITS
    date = days.table[day].date
    if unit == Unit.TRADING_DAYS:
        return min(day + count, len(days.table) - 1)
    if unit == Unit.DAYS:
        return on_or_after(days, date + count)
    if unit == Unit.MONTHS:
        month = _month_of(date)
        same_day = _month_start(month + count) + date - _month_start(month)
        return on_or_after(days, min(same_day, _month_start(month + count + 1) - 1))
    date = count // MINUTES if unit >= Unit.LOCAL_TIME else count
    is_monday = date % 7 == 4  # date 0 was a Thursday
    return on_or_after(days, date) if is_monday else on_or_before(days, date)


@kernel
def nearest_monthly(days: Days, today: int, target: int) -> int:
    """The listed monthly expiry (third Friday, rolled back) after `today` nearest to `target`."""
    date = days.table[target].date
    best, distance = 0, 10**6
    for month in range(_month_of(date) - 1, _month_of(date) + 3):
        fifteenth = _month_start(month) + 14
        day = on_or_before(days, fifteenth + (1 - fifteenth) % 7)  # date 1 was a Friday
        if day > today and abs(days.table[day].date - date) < distance:
            best, distance = day, abs(days.table[day].date - date)
    return best


def describe_hours(calendar: Calendar) -> str:
    if calendar.name not in PLAIN:
        return calendar.name
    return f"{calendar.name} closing at {calendar.hours}"
