"""Quoted interest rates: whose currency they are, and how they become continuous ones."""

import functools
import re
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY
from marketdata.conventions.tenors import UNITS, Unit
from marketdata.readers.symbols import TICKERS
from marketdata.ticks import Ticks


class Quoting(NamedTuple):
    currency: str
    basis: str = ""  # ACT/360, ACT/365, discount or bond. With none, a rate is taken as continuous
    tenor: str = ""
    average: str = ""  # "monthly", if it is one


@functools.lru_cache(maxsize=4096)
def rate_index(symbol: str) -> Quoting | None:
    """For a rate that vendors list as if it were a price, such as DTB3."""
    for pattern, (currency, basis, tenor, *average) in TICKERS["rate_indices"].items():
        if match := re.fullmatch(pattern, symbol):
            return Quoting(currency, basis, match.expand(tenor).lstrip("0"), *average)
    return None


def named_rate(header: str) -> Quoting | None:
    """For a header that names a rate among other words, such as `Euribor 3M`."""
    for pattern, quoting in TICKERS["rate_names"].items():
        if re.search(rf"(?<![A-Z])(?:{pattern})(?![A-Z])", header.upper()):
            return Quoting(*quoting)
    return None


def as_continuous(ticks: Ticks, quoting: Quoting) -> Ticks:
    """Rates on ACT/365 with continuous compounding, from the day on which they are known."""
    count, unit = np.divmod(ticks.tenor, UNITS)
    days = np.select(
        [unit == Unit.MONTHS, unit >= Unit.DATE],
        [np.round(count * 365 / 12), count - ticks.time // DAY],
        count,
    )
    time = ticks.time
    if quoting.average:  # published after the close of the next month's first weekday
        following = (time.view("M8[ns]").astype("M8[M]") + np.timedelta64(1, "M")).astype("M8[D]")
        time = np.busday_offset(following, 1, "forward").astype("M8[ns]").view(np.int64)
    value = _continuous(ticks.value, np.maximum(days, 1), quoting.basis)
    return attrs.evolve(ticks, time=time, value=value)


def _continuous(rate: Array, days: Array, basis: str) -> Array:
    if not basis:
        return rate
    if basis == "discount":
        return -np.log1p(-np.minimum(rate * days / 360, 0.99)) * 365 / days
    # A bond pays twice a year, and a swap against a money-market rate once.
    days = np.minimum(days, 182.5 if basis == "bond" else 365)
    return np.log1p(rate * days / (360 if basis == "ACT/360" else 365)) * 365 / days
