"""Tenors such as `30D`, `1M`, `21B` or an expiry date, packed into one integer for kernels."""

import datetime
import functools
import re
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from marketdata.errors import InputError

EPOCH = datetime.date(1970, 1, 1)
MAX_YEARS = 30
NO_TENOR = 0
MINUTES = 1440  # in a day
UNITS = 8  # a packed tenor is count * UNITS + unit


class Unit(IntEnum):
    DAYS = 1
    MONTHS = 2
    TRADING_DAYS = 3
    DATE = 4  # the count is days since 1970
    MORNING_DATE = 5  # settles on that day's opening
    LOCAL_TIME = 6  # the count is minutes since 1970, in the calendar's timezone
    UTC_TIME = 7


_LETTERS = {
    "D": (Unit.DAYS, 1),
    "W": (Unit.DAYS, 7),
    "M": (Unit.MONTHS, 1),
    "Y": (Unit.MONTHS, 12),
    "B": (Unit.TRADING_DAYS, 1),
}
_A_YEAR = {Unit.DAYS: 366, Unit.MONTHS: 12, Unit.TRADING_DAYS: 252}
ONE_MONTH = UNITS + Unit.MONTHS
OVERNIGHT = UNITS + Unit.TRADING_DAYS


@functools.lru_cache(maxsize=65536)
def parse_tenor(tenor: str | datetime.date, morning: bool = False) -> int:
    """Pack a tenor. `morning` marks an expiry date as AM-settled."""
    text = str(tenor).strip().upper()
    if text in ("ON", "O/N"):
        return OVERNIGHT
    if match := re.fullmatch(r"(\d{1,6}) ?([DWMYB])", text):
        unit, multiple = _LETTERS[match[2]]
        count = int(match[1]) * multiple
        if count > MAX_YEARS * _A_YEAR[unit]:
            raise InputError(f"tenor {text} is longer than the limit of {MAX_YEARS} years.")
        return count * UNITS + unit
    try:
        if has_time(text):
            return _pack_time(datetime.datetime.fromisoformat(text))
        date = datetime.date.fromisoformat(re.sub(r"[ T]00:00(:00)?$", "", text))
    except (ValueError, OverflowError):
        raise InputError(
            f"cannot read the tenor {text[:40]!r}. Write 30D, 1W, 1M, 1Y, 21B (trading days) "
            "or a date such as 2024-06-21, which may have a time, as in 2024-06-21 10:00."
        ) from None
    return (date - EPOCH).days * UNITS + (Unit.MORNING_DATE if morning else Unit.DATE)


def has_time(text: str) -> bool:
    """Whether an expiry is an ISO date with a time of day. Midnight stands for the date."""
    return bool(re.match(r"\d{4}-\d\d-\d\d[ T](?!00:00)\d\d:\d\d", text))


def _pack_time(time: datetime.datetime) -> int:
    minutes = int(time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp() // 60)
    if not 1900 <= time.year < 2400:  # ticks hold a tenor in 32 bits
        raise ValueError
    return minutes * UNITS + (Unit.UTC_TIME if time.tzinfo else Unit.LOCAL_TIME)


def date_of(tenor: Any) -> Any:
    """The dates, in days since 1970, of packed tenors that are dates or times."""
    return tenor // UNITS // np.where(tenor % UNITS >= Unit.LOCAL_TIME, MINUTES, 1)


class Tenor(NamedTuple):
    """A tenor as a number of one unit. A date is counted in days since 1970."""

    length: int
    unit: Literal["days", "months", "trading days", "date"]

    @classmethod
    def parse(cls, tenor: str | datetime.date) -> "Tenor":
        """Raises `InputError` for anything but a tenor.

        >>> Tenor.parse("2W")
        Tenor(length=14, unit='days')
        """
        count, unit = divmod(packed := parse_tenor(tenor), UNITS)
        if unit >= Unit.DATE:
            return cls(int(date_of(packed)), "date")
        return cls(count, ("days", "months", "trading days")[unit - Unit.DAYS])


def format_tenor(packed: int) -> str:
    """The text of a packed tenor; empty for none."""
    count, unit = divmod(int(packed), UNITS)
    if unit >= Unit.LOCAL_TIME:
        return f"{np.datetime64(count, 'm')}{'Z' * (unit == Unit.UTC_TIME)}"
    if unit >= Unit.DATE:
        return str(EPOCH + datetime.timedelta(count))
    for letter in "YMWDB":
        letter_unit, multiple = _LETTERS[letter]
        if unit == letter_unit and count % multiple == 0:
            return f"{count // multiple}{letter}"
    return ""
