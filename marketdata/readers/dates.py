"""Dates and times as people write them. The order of day and month is proved or stated."""

import contextlib
import datetime
import functools
import itertools
import re
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, FIRST_YEAR, LAST_YEAR
from marketdata.conventions.tenors import EPOCH
from marketdata.readers.cells import CellError, clean, encode, first_row, is_missing, labels
from marketdata.ticks import Stamp

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]

NO_TIME = np.iinfo(np.int64).min
SECOND = 10**9
_EARLIEST, _LATEST = (
    int(np.datetime64(f"{year}-01-01", "ns").astype(np.int64))
    for year in (FIRST_YEAR, LAST_YEAR + 1)
)
_SERIAL_1970 = 25569  # spreadsheets count days from 30 December 1899
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january januar janvier enero",
            "february februar février febrero",
            "march märz mrz mars marzo",
            "april avril abril",
            "may mai mayo",
            "june juni juin junio",
            "july juli juillet julio",
            "august août agosto",
            "september septembre septiembre",
            "october oktober octobre octubre",
            "november novembre noviembre",
            "december dezember décembre diciembre",
        ),
        1,
    )
    for full in names.split()
    for name in (full, full[:3], full[:4])
    if name != "jui"
}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CET": 1, "CEST": 2, "JST": 9}
_PARTS = (
    r"(?i)^\s*(?P<date>.*?)(?:(?:T|,? +(?:at +)?|_)"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AP]\.?M\.?)?)\s*(?P<zone>.*?))?\s*$"
)
_COMPACT = r"^ *(\d{8}|\d{4}-\d\d-\d\d)[; T] ?(\d\d):?(\d\d):?(\d\d)", r"\1 \2:\3:\4"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NUMERIC = re.compile(r"^'?(\d{1,2})([-/._ ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_IN_TEXT = re.compile(
    r"(?i)(?<!\d)(\d{4}[-_./]\d\d?[-_./]\d\d?|\d\d?[-_./]\d\d?[-_./](?:\d{4}|\d\d)|\d{8}"
    r"|\d\d?[-_ ]?[a-z]{3,9}[-_ ]?(?:\d{4}|\d\d(?! \d{4}))"
    r"|(?<![a-z])[a-z]{3,9}\.?[-_ ]\d\d?,?[-_ ]\d{4})(?!\d)"
)


class Times(NamedTuple):
    time: Array  # nanoseconds since 1970; NO_TIME where missing
    stamp: Array
    offset: Array | int = 0  # of the wall clock that was written, from UTC


class AmbiguousDate(ValueError):
    """A date that reads both as day and month and as month and day."""


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that the first telling date proves. Dots mean that the day comes first."""
    matches = filter(None, (_NUMERIC.match(text.strip()) for text in texts))
    opening = list(itertools.islice(matches, 20))
    ends = {match[4] for match in opening if len(match[4]) == 2}
    if len(ends) > len({match[1] for match in opening}) + len({match[3] for match in opening}):
        return None  # the last part runs as days do: 24-03-13 may begin with its year
    for match in itertools.chain(opening, matches):
        if int(match[1]) > 12 or int(match[3]) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    return "dmy" if any(match[2] == "." for match in opening) else None


def is_numeric_date(text: str) -> bool:
    return bool(_NUMERIC.match(text))


def dates_in(text: str) -> list[str]:
    """The dates in a title or a file's name, as written. Eight digits may end in the year."""
    found = [
        re.sub(r"^(?!(?:19|20)\d\d[01])(\d\d)(\d\d)((?:19|20)\d\d)$", r"\1-\2-\3", each)
        for each in _IN_TEXT.findall(text)
    ]
    return [each for each in found if is_date(each)]


@functools.lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    """Whether a cell spells a date, with or without a time. Serial numbers do not count."""
    text = re.sub(r"(?i)(T|,? +(at +)?)\d\d?:\d\d.*", "", re.sub(*_COMPACT, text))
    if re.fullmatch(r"[-\d]*[.,]?\d*", text) and not re.fullmatch(r"\d{8}|\d+-\d+-\d+", text):
        return False
    try:
        return FIRST_YEAR <= parse_date(text, date_order([text]) or "dmy").year <= LAST_YEAR
    except (ValueError, OverflowError):
        return False


def parse_date(text: str, order: DateOrder | None = None) -> datetime.date:
    """Raises `ValueError` for what is no date, and `AmbiguousDate` where it needs an order."""
    text = _WEEKDAY.sub("", text.lower())
    if re.fullmatch(r"\d{8}(\.0)?", text):
        return datetime.date(int(text[:4]), int(text[4:6]), int(text[6:8]))
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text))
    words = [part for part in parts if not part.isdigit()]
    if len(parts) != 3 or len(words) > 1 or (words and words[0] not in _MONTHS):
        raise ValueError(text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif words:
        order = "mdy" if parts[0] in words else "ymd" if order == "ymd" else "dmy"
    elif order is None:
        order = "dmy" if int(parts[0]) == int(parts[1]) else date_order(["/".join(parts)])
        if order is None or (int(parts[0]) > 12 and len(parts[2]) == 2):
            raise AmbiguousDate(text)
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or (len(month) > 2 and not words):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    return datetime.date(century + int(year), _MONTHS.get(month) or int(month), int(day))


def ambiguity(text: str) -> str:
    return (
        f"{text!r} may be day/month or month/day. Write dates as 2024-03-08, or import the file "
        "with --date-order dmy, mdy or ymd."
    )


def parse_times(column: pa.ChunkedArray, order: Callable[[], DateOrder | None]) -> Times:
    """A column of dates or timestamps. `order` is asked only if they are not ISO."""
    if pa.types.is_floating(column.type):  # as text, a large count would have an exponent
        with contextlib.suppress(pa.ArrowInvalid):
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
    times = _typed(column) or _iso(column) or _counted(column) or _spelt(column, order())
    time, stamp = times.time, times.stamp
    if len(time) and (time.min() < _EARLIEST or time.max() >= _LATEST):
        outside = ((time < _EARLIEST) | (time >= _LATEST)) & (time != NO_TIME)
        if outside.any():
            raise CellError(int(outside.argmax()), _OUTSIDE)
    # pandas and spreadsheets keep a date as its midnight.
    local = (stamp == Stamp.LOCAL) & (time != NO_TIME)
    if local.any() and not (time[local] % DAY).any():
        stamp[local] = Stamp.DATE
    return times


_OUTSIDE = f"the year is outside {FIRST_YEAR} to {LAST_YEAR}."


def _instants(column: pa.ChunkedArray, zone: str | None) -> Array:
    return column.cast(pa.timestamp("ns", zone)).cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def _typed(column: pa.ChunkedArray) -> Times | None:
    if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        return None
    zone = getattr(column.type, "tz", None)
    try:
        time = _instants(column, zone)
    except pa.ArrowInvalid:
        return None
    stamp = np.full(len(time), Stamp.UTC if zone else Stamp.LOCAL, np.uint8)
    if zone in (None, "UTC"):
        return Times(time, stamp)
    return Times(time, stamp, _instants(pc.local_timestamp(column), None) - time)


def _iso(column: pa.ChunkedArray) -> Times | None:
    """The quick way, for ISO dates and times that are all in UTC or all without an offset."""
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return None
    zone = "UTC" if pc.all(pc.ends_with(column, "Z")).as_py() else None
    with contextlib.suppress(pa.ArrowInvalid):
        _instants(column[:100], zone)  # a cast that fails is slow to do so
        time = _instants(column, zone)
        dated = pc.equal(pc.binary_length(column), 10).fill_null(True).to_numpy()
        stamp = np.where(dated, Stamp.DATE, Stamp.UTC if zone else Stamp.LOCAL)
        return Times(time, stamp.astype(np.uint8))
    return None


def _counted(column: pa.ChunkedArray) -> Times | None:
    """The quick way, for seconds to nanoseconds from September 2001 to March 2030."""
    with contextlib.suppress(pa.ArrowException):
        column[:100].cast(pa.int64())
        count = column.cast(pa.int64()).fill_null(0).to_numpy()
        for scale in (10**9, 10**6, 10**3, 1) if len(count) else ():
            if count.min() >= 10**18 // scale and count.max() < 19 * 10**17 // scale:
                return Times(count * scale, np.full(len(count), Stamp.UTC, np.uint8))
    return None


def _spelt(column: pa.ChunkedArray, order: DateOrder | None) -> Times:
    """Each distinct date, time of day and offset is parsed once."""
    codes, texts = encode(column)
    plain = pc.replace_substring_regex(texts, r"[\n\x{a0}\x{202f}]", " ")
    parts = pc.extract_regex(pc.replace_substring_regex(plain, *_COMPACT), _PARTS)

    def parsed(name: str, parse: Callable[[str], int]) -> Array:
        inner, distinct = labels(pa.chunked_array([parts.field(name)]))
        values = np.full(len(distinct), NO_TIME)
        faults: dict[int, Exception] = {}
        for code, text in enumerate(distinct):
            try:
                values[code] = NO_TIME if is_missing(text) else parse(text)
            except (ValueError, OverflowError) as error:
                faults[code] = error
        if faults and (row := first_row(codes, np.isin(inner, list(faults)))) is not None:
            text = clean(texts[codes[row]].as_py())[:40]
            raise CellError(row, _cause(text, faults[inner[codes[row]]], order))
        return values[inner]

    date = parsed("date", lambda text: _date_or_count(text, order))
    clock, offset = parsed("clock", parse_clock), parsed("zone", _parse_offset)
    counted = pc.match_substring_regex(parts.field("date"), r"^\d{9,}(\.\d*)?$")
    utc = (offset != NO_TIME) | counted.to_numpy(zero_copy_only=False)
    local = (clock != NO_TIME) | (date % DAY != 0)
    stamp = np.select([utc, local], [Stamp.UTC, Stamp.LOCAL], Stamp.DATE).astype(np.uint8)
    clock, offset = (np.where(each == NO_TIME, 0, each) for each in (clock, offset))
    time = np.where(date == NO_TIME, NO_TIME, date + clock - offset)
    return Times(time[codes], stamp[codes], offset[codes])


def _cause(text: str, fault: Exception, order: DateOrder | None) -> str:
    if isinstance(fault, AmbiguousDate):
        return ambiguity(text)
    if isinstance(fault, OverflowError):
        return _OUTSIDE
    if order and is_numeric_date(text):
        return f"cannot read {text!r} as a date in the order {order}, as the others are."
    return f"cannot read {text!r} as a time. Write 2024-03-08 or 2024-03-08T15:30:00Z."


def _date_or_count(text: str, order: DateOrder | None) -> int:
    """A date, a spreadsheet's serial number, or seconds to nanoseconds since 1970."""
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        time = round((float(text.replace(",", ".")) - _SERIAL_1970) * 86_400) * SECOND
    elif re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6}|[ T]\d{6}Z?)", text):
        raise ValueError(text)  # a date and time run together, which is no count
    elif match := re.fullmatch(r"(\d{9,19})(?:\.(\d*))?", text):
        scale = 10 ** (9 - 3 * ((len(match[1]) - 9) // 3))
        time = int(match[1]) * scale + round(float(f"0.{match[2] or 0}") * scale)
    else:
        time = (parse_date(text, order) - EPOCH).days * DAY
    if not _EARLIEST <= time < _LATEST:
        raise OverflowError
    return time


def parse_clock(text: str) -> int:
    """A time of day, in nanoseconds."""
    match = re.fullmatch(r"(?i)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([AP])\.?M\.?)?", text)
    if not match:
        raise ValueError(text)
    hour, minute, second = (int(match[i] or 0) for i in (1, 2, 3))
    if match[5] and hour <= 12:
        hour = hour % 12 + 12 * (match[5] in "Pp")
    datetime.time(hour, minute, second)  # refuses 25:00
    fraction = int((match[4] or "").ljust(9, "0")[:9])
    return (hour * 3600 + minute * 60 + second) * SECOND + fraction


def _parse_offset(text: str) -> int:
    if text.upper() in _ZONES:
        return _ZONES[text.upper()] * 3600 * SECOND
    match = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?", text)
    if not match:
        raise ValueError(text)
    return int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * 60 * SECOND
