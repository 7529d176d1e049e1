"""Days on which New York closed at short notice. A calendar lists them as plain holidays."""

import numpy as np

from marketdata.compiled.jit import routine
from marketdata.conventions.calendars import DAY, Days, on_or_after

# Each day, and the first date on which a trade could know of it.
_CLOSURES = {
    "1977-07-14": "1977-07-14",  # a blackout
    "1985-09-27": "1985-09-27",  # Hurricane Gloria
    "1994-04-27": "1994-04-25",  # mourning for President Nixon
    "2001-09-11": "2001-09-11",
    "2001-09-12": "2001-09-11",
    "2001-09-13": "2001-09-11",
    "2001-09-14": "2001-09-11",
    "2004-06-11": "2004-06-07",  # President Reagan
    "2007-01-02": "2006-12-29",  # President Ford
    "2012-10-29": "2012-10-29",  # Hurricane Sandy
    "2012-10-30": "2012-10-29",
    "2018-12-05": "2018-12-03",  # President Bush
    "2025-01-09": "2024-12-30",  # President Carter
}
_CLOSED, _KNOWN = (
    tuple(np.array(list(dates), "M8[D]").astype(np.int64).tolist())
    for dates in (_CLOSURES, _CLOSURES.values())
)
_NEW_YORK = -4 * DAY // 24  # its offset from UTC in summer


@routine
def unexpected_closures(days: Days, today: int, start: int, end: int) -> int:
    """How many sessions between the days `start` and `end` were called off after `today`."""
    table, count = days.table, 0
    if table[today].utc_offset > _NEW_YORK:  # elsewhere these dates can be ordinary holidays
        return 0
    for i in range(len(_CLOSED)):
        if table[today].date < _KNOWN[i] and table[start].date < _CLOSED[i] < table[end].date:
            count += table[on_or_after(days, _CLOSED[i])].date != _CLOSED[i]
    return count
