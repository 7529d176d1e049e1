"""Weights on the variance clock, for days off, nights and dated events."""

import datetime
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.validation import optional_date

T = TypeVar("T")
MAX_WEIGHT = 1000  # trading days


def _made(cls: type[T], table: Any) -> T:
    if isinstance(table, cls):
        return table
    fields = attrs.fields_dict(cls)  # type: ignore[arg-type]
    if not isinstance(table, Mapping):
        raise InputError(f"give a table with the keys {', '.join(fields)}.")
    for key in table.keys() - fields.keys():
        raise InputError.unknown("key", key, fields)
    return cls(**table)


def _dates(dates: Any) -> tuple[datetime.date, ...]:
    listed = [dates] if isinstance(dates, str) or not isinstance(dates, Iterable) else dates
    return tuple(sorted({date for each in listed if (date := optional_date(each))}))


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, int | float) and low <= value <= high


@attrs.frozen(kw_only=True)
class Event:
    """Each of `dates` holds the variance of so many more trading `days`, up to its close."""

    dates: tuple[datetime.date, ...] = attrs.field(default=(), converter=_dates)
    days: float = 1.0
    overnight: bool = False  # it comes before that day's open

    def __attrs_post_init__(self) -> None:
        if not self.dates or not _is_within(self.days, 0, MAX_WEIGHT):
            raise InputError(f"an event needs dates, and days from 0 to {MAX_WEIGHT:,}.")


def _events(events: Any) -> tuple[Event, ...]:
    listed = events if isinstance(events, list | tuple) else [events]
    return tuple(_made(Event, each) for each in listed)


@attrs.frozen(kw_only=True)
class Weights:
    """`weekend` is the variance of a day off, in trading days. `night` is the share of a trading
    day's variance that comes before its open.
    """

    weekend: float | None = None
    night: float | None = None
    events: tuple[Event, ...] = attrs.field(default=(), converter=_events)

    def __attrs_post_init__(self) -> None:
        if self.weekend is not None and not _is_within(self.weekend, 0, 10):
            raise InputError("weekend must be from 0 to 10 trading days, such as 0.2.")
        if self.night is not None and not _is_within(self.night, 0.001, 0.999):
            raise InputError("night is a share of the day between 0 and 1, such as 0.25.")

    @property
    def divides_the_day(self) -> bool:
        return self.night is not None or any(event.overnight for event in self.events)

    def describe(self) -> str:
        parts = [] if self.weekend is None else [f"a day off counts as {self.weekend:g} of a day"]
        if self.night is not None:
            parts.append(f"the night holds {self.night:.0%} of a day's variance")
        if count := sum(len(event.dates) for event in self.events):
            parts.append(f"events add variance on {count:,} dates, for every symbol")
        return "; ".join(parts) or "none"

    def apply(self, table: Array, is_business: bool, days_a_year: float) -> None:
        """Rewrite the `clock` of a table of days. A year without events still lasts about one."""
        dates, spans = table["date"], np.diff(table["clock"])
        weekend = self.weekend if self.weekend is not None else 0.0 if is_business else 1.0
        day = 1 / (days_a_year + weekend * (365 - days_a_year))
        if self.weekend is not None and days_a_year == 365:  # it trades on them
            day = 1 / (365 * (5 + 2 * weekend) / 7)
            spans = day * np.where((dates[1:] + 3) % 7 >= 5, max(weekend, 1e-3), 1.0)
        elif self.weekend is not None:
            spans = day * (1 + weekend * (np.diff(dates) - 1))
        hours = (table["close"] - table["open"])[1:] / np.diff(table["close"])
        sessions = spans * hours if self.night is None else (1 - self.night) * spans.clip(max=day)
        for event in self.events:
            numbers = np.array(event.dates, "M8[D]").astype(np.int64)
            rows = np.searchsorted(dates, numbers[(numbers > dates[0]) & (numbers <= dates[-1])])
            np.add.at(spans, rows - 1, event.days * day)
            np.add.at(sessions, rows - 1, 0.0 if event.overnight else event.days * day)
        table["clock"] = np.r_[0.0, np.cumsum(spans)]
        if self.divides_the_day:
            table["open_clock"] = table["clock"] - np.r_[math.nan, sessions]


def weights_table(table: Any) -> Weights | None:
    """The converter of `Market.weights`, which may be a dict."""
    try:
        return None if table is None else _made(Weights, table)
    except InputError as error:
        raise InputError(f"weights: {error}") from None
