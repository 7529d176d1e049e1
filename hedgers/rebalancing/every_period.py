import math
import re
from collections.abc import Iterator

import attrs

from hedgers.rebalancing.time_of_day import DAY, ROUNDING
from marketdata import in_months
from simulator import Risk, Rule, state

_TICKS, _SECONDS, _CLOSES, _DAYS, _MONTHS = range(5)
_UNITS = {
    "s": (_SECONDS, 1),
    "min": (_SECONDS, 60),
    "h": (_SECONDS, 3600),
    "b": (_CLOSES, 1),
    "d": (_DAYS, 1),
    "w": (_DAYS, 7),
    "m": (_MONTHS, 1),
    "y": (_MONTHS, 12),
}


@attrs.define(kw_only=True)
class EveryPeriod(Rule):
    """Hedge every `period`: "30s", "15min", "2h", "5B" (closes), "3D", "1W", "1M", or a tick count.

    Times of day fall on the calendar's wall clock, so "1h" hedges on the hour. Longer periods end
    at a close. With `on_trade`, a trade or an expiry is hedged at once and starts the count anew.
    """

    cached = True

    period: int | str = "1W"
    on_trade: bool = True

    _unit: int = state(_TICKS)
    _length: float = state(1.0)
    _count: float = state(0.0)
    _next: float = state(-math.inf)
    _intraday: bool = state(False)  # whether it has seen a price that is not a close

    def __attrs_post_init__(self) -> None:
        match = re.fullmatch(r"(\d{1,9}) ?(s|min|h|b|d|w|m|y)?", str(self.period).strip().lower())
        if not match or not int(match[1]):
            raise ValueError(
                f"cannot read the period {self.period!r}. Write 30s, 15min, 2h, 3D, 1W, 1M, "
                "5B (trading days), or a number of spot ticks."
            )
        if str(self.period).strip().endswith("m"):
            raise ValueError(f"period {match[1]}m is unclear: min is minutes, and M months.")
        self._unit, multiple = _UNITS.get(match[2], (_TICKS, 1))
        self._length = float(int(match[1]) * multiple)

    def due(self, risk: Risk) -> bool:
        traded = self.on_trade and risk.is_trade
        dated = self._unit == _DAYS or self._unit == _MONTHS
        if self._unit == _SECONDS:
            now = risk.timestamp + ROUNDING
            self._intraday = self._intraday or not risk.is_close
        elif self._unit == _TICKS or risk.is_close:
            self._count += 1
            now = risk.date if dated else self._count
        elif traded:
            now = risk.date if dated else self._count + 1
        else:
            return False
        if self._unit == _MONTHS:
            now = in_months(int(now))
        if now < self._next and not traded:
            return False
        if self._unit == _SECONDS:
            self._next = -risk.utc_offset  # a midnight
        elif traded or math.isinf(self._next):
            self._next = now
        # Whole periods, so that a holiday moves one hedge and not all that follow.
        self._next += ((now - self._next) // self._length + 1) * self._length
        return True

    def notices(self) -> Iterator[str]:
        hedged = not math.isinf(self._next)
        if self._unit == _SECONDS and self._length < DAY and hedged and not self._intraday:
            yield (
                f"the data have only closes, so it hedged once a day, not every {self.period}. "
                "That period needs intraday prices."
            )
