"""How futures contracts are named, and the day on which each month's contract ends."""

import re

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import Calendar

_CODES = "FGHJKMNQUVXZ"
_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_FORMS = (
    r"(?P<year>(?:19|20)\d\d)[-/.]?(?P<month>0[1-9]|1[0-2])(?:00|\.0)?",
    rf"(?:\w+ \()?(?P<month>{_MONTHS})[A-Z]*[- ']*(?P<year>\d\d|\d{{4}})\)?",
    rf"/?(?P<root>[A-Z0-9]{{0,4}}?)[ _/]?(?P<month>[{_CODES}])(?P<year>\d\d?|\d{{4}})",
)


def parse_contract(text: str) -> tuple[str, int, int] | None:
    """Root, year and month. A year of two digits stays so, and one digit d is -1 - d.

    >>> parse_contract("ESM24"), parse_contract("2024-06"), parse_contract("M (Jun 24)")
    (('ES', 24, 6), ('', 2024, 6), ('', 24, 6))
    """
    match = next(filter(None, (re.fullmatch(form, text.upper()) for form in _FORMS)), None)
    if match is None:
        return None
    month, year = match["month"], int(match["year"])
    names = _CODES if len(month) == 1 else _MONTHS.split("|")
    return (
        match.groupdict().get("root", ""),
        year if len(match["year"]) > 1 else -1 - year,
        int(month) if month.isdigit() else names.index(month) + 1,
    )


def last_days(months: Array, rule: str, exchange: str) -> Array:
    """Each contract month's last day, in days since 1970, on the exchange's trading days."""
    years = months.astype("M8[Y]").astype(int) + 1970
    dates = Calendar(exchange).days(int(years.min()), int(years.max()))[0].table["date"]

    def first(later: int) -> Array:
        return (months + np.timedelta64(later, "M")).astype("M8[D]").astype(np.int64)

    def third_friday(later: int) -> Array:
        return first(later) + 14 + (1 - first(later) - 14) % 7  # date 1 was a Friday

    def back(date: Array, days: int = 0) -> Array:
        """So many trading days before the last one on or before `date`."""
        return dates[np.maximum(np.searchsorted(dates, date, "right") - 1 - days, 0)]

    return {
        "third Friday": back(third_friday(0)),
        "30 days before the next third Friday": back(back(third_friday(1)) - 30),
        "3 days before the 25th of the month before": back(first(-1) + 24, 3),
        "third last day of the month before": back(first(0) - 1, 2),
        "third last day": back(first(1) - 1, 2),
        "last day": back(first(1) - 1),
    }[rule]
