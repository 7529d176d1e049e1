import datetime
import functools
import math
import zoneinfo
from collections.abc import Iterator

import attrs
import numpy as np
import numpy.typing as npt
import pandas as pd

from marketdata import InputError
from simulator import Risk, Rule, state

DAY = 86_400
ROUNDING = 1e-6  # seconds: a timestamp is a float
_ON_TIME = 60  # seconds
_CHANGES = 1024  # of the clocks; one size, so that every timezone shares the compiled code


@attrs.define(kw_only=True)
class TimeOfDay(Rule):
    """Hedge once a day, at the first spot tick at or after `time`.

    `timezone` defaults to the calendar's. A trading day with no such tick hedges at its close.
    `on_trade` also hedges whenever an option is traded or expires.
    """

    cached = True

    time: str = "10:00"
    timezone: str | None = None
    on_trade: bool = False

    _seconds: float = state(0.0)
    _own_zone: bool = state(False)
    _offsets: npt.NDArray[np.float64] = state(np.zeros((_CHANGES, 2)))
    _row: int = state(0)
    _local_date: float = state(-math.inf)  # of the last decision
    _trading_day: float = state(-math.inf)
    _bell: float = state(-math.inf)  # the latest close so far, in seconds from the day's midnight
    _days: int = state(0)
    _at_close: int = state(0)  # days that hedged at the close, though it was not the time asked for

    def __attrs_post_init__(self) -> None:
        try:
            time = datetime.time.fromisoformat(self.time.zfill(5))
        except ValueError:
            raise ValueError(f"cannot read the time {self.time!r}. Write it as 10:00.") from None
        if time.tzinfo is not None:
            raise ValueError('give the zone apart, as in timezone = "America/New_York".')
        self._seconds = time.hour * 3600.0 + time.minute * 60 + time.second
        if self.timezone is not None:
            self._own_zone, self._offsets = True, _utc_offsets(self.timezone).copy()

    def due(self, risk: Risk) -> bool:
        now, offset = risk.timestamp + ROUNDING, risk.utc_offset
        if self._own_zone:
            while now >= self._offsets[self._row, 0]:
                self._row += 1
            offset = self._offsets[self._row, 1]
        date, midnight = np.floor((now + offset) / DAY), risk.date * DAY - risk.utc_offset
        if risk.is_close:
            self._bell = max(self._bell, risk.timestamp - midnight)
        if now + offset - date * DAY >= self._seconds and date > self._local_date:
            self._local_date = date
            # A time that passed over the weekend is no turn of Monday's, which has its own.
            is_its_turn = date == risk.date or (date + 3) % 7 < 5
            if self._bell > -math.inf:
                is_its_turn = date * DAY + self._seconds - offset > midnight + self._bell - DAY
            if is_its_turn:
                self._trading_day = risk.date
                self._days += 1
                if risk.is_close and now + offset - date * DAY > self._seconds + _ON_TIME:
                    self._at_close += 1
                return True
        missed = risk.is_close and self._trading_day != risk.date
        if missed:
            self._days += 1
            self._at_close += 1
        return missed or (self.on_trade and risk.is_trade)

    def notices(self) -> Iterator[str]:
        if 2 * self._at_close > self._days:
            yield (
                f"the data have no price at {self.time} on {self._at_close:,} of {self._days:,} "
                "days, so it hedged at the close on those days. This rule needs intraday prices."
            )


@functools.cache
def _utc_offsets(zone: str) -> npt.NDArray[np.float64]:
    """Rows of an instant and the offset in force until then, in seconds."""
    try:
        info = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError.unknown("timezone", zone, zoneinfo.available_timezones()) from None

    def offset(seconds: npt.NDArray[np.int64]) -> npt.NDArray[np.int64]:
        local = pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC").tz_convert(info)
        return local.tz_localize(None).asi8 - seconds

    first, last = np.datetime64("1900", "s"), np.datetime64("2200", "s")  # as ticks may span
    weeks = np.arange(first, last, np.timedelta64(7, "D")).astype(np.int64)
    changes = np.flatnonzero(np.diff(offset(weeks)))
    before, after = weeks[changes], weeks[changes + 1]
    while (after - before > 1).any():
        middle = (before + after) // 2
        early = offset(middle) == offset(before)
        before, after = np.where(early, middle, before), np.where(early, after, middle)
    table = np.tile([math.inf, offset(weeks[-1:])[0]], (_CHANGES, 1))
    table[: len(changes)] = np.c_[after, offset(before)]
    return table
