"""Conditions on which a strategy enters or leaves: a built-in measure, or any series."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from marketdata import TRADING_DAYS, InputError
from simulator import Context, read_series
from simulator import Limit as Limit
from strategies.measures import MEASURES

MAX_WINDOW = 10 * TRADING_DAYS
_RANKS = ("iv-rank", "iv-percentile")


def _by_time(series: Any) -> dict[str, float] | None:
    """A Series or a mapping as a table that a scenario file can hold, in order of time."""
    if series is None:
        return None
    try:
        if not isinstance(series, pd.Series | Mapping):
            raise TypeError
        values = pd.Series(series).astype(float).dropna()
        if pd.api.types.is_numeric_dtype(values.index):
            raise TypeError
        values = values.set_axis(pd.DatetimeIndex(values.index)).sort_index()
    except (TypeError, ValueError):
        raise InputError("a signal's series needs numbers or booleans, indexed by date.") from None
    times = pd.DatetimeIndex(values.index)
    if values.empty or times.hasnans or times.has_duplicates:
        raise InputError("a signal's series needs some values, and one date for each.")
    if (times == times.normalize()).all():
        keys = times.strftime("%Y-%m-%d")
    elif times.tz is None:
        raise InputError("a signal's series has times of day, so it needs a timezone.")
    else:
        keys = times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return dict(zip(keys, values.tolist(), strict=True))


@attrs.frozen(kw_only=True)
class Signal:
    """Holds while a measure is `above` one level, `below` another, or both.

    `vol-premium` is the implied ATM vol less `forecast`, by default the vol realised over the last
    `window` days. `skew-premium` is the break-even skew of those days less the implied skew: above
    0, a negative skew is steeper than the market has paid for. `iv-rank` and `iv-percentile` place
    the ATM vol among those days', from 0 to 1. Any other `name` is that of a `series`, or of
    `signal` ticks.
    """

    name: str
    above: float | None = None
    below: float | None = None
    window: int = attrs.Factory(lambda self: TRADING_DAYS if self.name in _RANKS else 21, True)
    forecast: float | None = None
    series: Any = attrs.field(default=None, converter=_by_time, hash=False, repr=False)
    _values: pd.Series = attrs.field(init=False, default=None, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        low, high = self.bounds
        if (self.above is None and self.below is None) or not low < high:
            raise InputError("a signal needs above, below, or both with room between them.")
        if not 2 <= self.window <= MAX_WINDOW:
            raise InputError(f"window must be from 2 to {MAX_WINDOW:,} days.")
        if self.forecast is not None and (self.name != "vol-premium" or not self.forecast > 0):
            raise InputError("forecast is a vol above 0, for the vol-premium signal.")
        if self.series is not None:
            values = pd.Series(self.series)
            object.__setattr__(self, "_values", values.set_axis(pd.DatetimeIndex(values.index)))
            return
        levels = (self.above, self.below, self.forecast)
        if self.name == "vol-premium" and any(abs(level or 0) >= 1 for level in levels):
            raise InputError("vols are decimals: write 2 vol points as 0.02.")
        if self.name in _RANKS and any(not 0 <= (level or 0) <= 1 for level in levels):
            raise InputError(f"{self.name} runs from 0 to 1: write 50 as 0.5.")

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.above is None else self.above,
            math.inf if self.below is None else self.below,
        )

    @property
    def is_defined(self) -> bool:
        return self.series is not None or self.name in MEASURES

    @property
    def last_value_notice(self) -> str:
        last = self._values.index[-1].date()
        return f"The signal {self.name} ends on {last}, and keeps its last value."

    def value(self, context: Context, symbol: str | None = None, tenor: str = "1M") -> float:
        """The measure now; NaN until there is enough history."""
        if self.series is not None:
            return self._latest(context, symbol)
        if self.name not in MEASURES:
            return context.signal(self.name)
        if self.forecast:
            return context.vol(symbol, tenor) - self.forecast
        return MEASURES[self.name](context, symbol, tenor, self.window)

    def holds(self, context: Context, symbol: str | None = None, tenor: str = "1M") -> bool:
        """Whether the measure is known, and within its bounds."""
        return self.admits(self.value(context, symbol, tenor))

    def admits(self, value: float) -> bool:
        low, high = self.bounds
        return low < value < high

    def found_in(self, file: Path | None, context: Context) -> "Signal":
        """Ready to read: a name that is not built in is the file's column, or else of ticks."""
        if self.is_defined or (file is None and self.name in context.signals):
            return self
        if file is None:
            unknown = InputError.unknown("signal", self.name, [*MEASURES, *context.signals])
            raise InputError(f"{unknown} For your own, add `signal` ticks or set signal_file.")
        table, notices = read_series(file := Path(file), [self.name])
        for notice in notices:
            context.notify(notice)
        if self.name not in table or table[self.name].isna().all():
            raise InputError(f"{file.name} has no column {self.name!r} with the signal's values.")
        return attrs.evolve(self, series=table[self.name])

    def _latest(self, context: Context, symbol: str | None) -> float:
        """A value that has only a date is known from that day's close."""
        times, today = pd.DatetimeIndex(self._values.index), pd.Timestamp(context.date)
        known = int(times.searchsorted(context.time if times.tz else today, "right"))
        if known and not times.tz and times[known - 1] == today:
            known -= today not in context.history(symbol).tail(1).closes.index
        if known == len(times) and times[-1].date() < context.date:
            context.notify(self.last_value_notice)
        return float(self._values.iloc[known - 1]) if known else math.nan
