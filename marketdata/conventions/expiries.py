"""When an option of some tenor expires: its trading day, its instant and its clock."""

from typing import NamedTuple

from marketdata.compiled.jit import kernel, routine
from marketdata.conventions.calendars import (
    DAY,
    Days,
    add_tenor,
    clock_at,
    day_of,
    month_end,
    on_or_before,
)
from marketdata.conventions.tenors import UNITS, Unit

# When a symbol's options settle; any other value is a local time of day, in nanoseconds.
AT_CLOSE = -1
AT_OPEN = -2
_MINUTE = 60 * 10**9


class Expiry(NamedTuple):
    day: int
    time: int
    clock: float
    settles: int


@routine
def expiry_on(days: Days, day: int, tenor: int, settles: int) -> Expiry:
    """On `day`, at the tenor's own time if it has one, and otherwise when the symbol `settles`."""
    today, unit = days.table[day], tenor % UNITS
    if unit == Unit.MORNING_DATE:
        settles = AT_OPEN
    time = today.open if settles == AT_OPEN else today.close
    if unit >= Unit.LOCAL_TIME:
        time = tenor // UNITS * _MINUTE - (today.utc_offset if unit == Unit.LOCAL_TIME else 0)
        settles = (time + today.utc_offset) % DAY
    elif settles >= 0:
        time = today.date * DAY + settles - today.utc_offset
    if settles >= 0:
        day = day_of(days, time)
    return Expiry(day, time, clock_at(days, day, time), settles)


@kernel
def expiry_day(days: Days, today: int, tenor: int, spot_days: int) -> int:
    """`add_tenor`, unless the symbol has `spot_days` and the tenor is in months or years.

    Delivery is then so many months after the spot date, and expiry `spot_days` before delivery.
    Delivery stays in its month, and a spot date at a month's end delivers at one (Clark, Foreign
    Exchange Option Pricing, section 1.5).
    """
    if not spot_days or tenor % UNITS != Unit.MONTHS:
        return add_tenor(days, today, tenor)
    spot = min(today + spot_days, len(days.table) - 1)
    date = days.table[spot].date
    delivery = on_or_before(days, month_end(date, tenor // UNITS))
    if spot != on_or_before(days, month_end(date, 0)):
        delivery = min(delivery, add_tenor(days, spot, tenor))
    return delivery - spot_days
