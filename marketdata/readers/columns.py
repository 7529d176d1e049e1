"""Turn a table in the tick format into checked `Ticks`."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.calendars import DAY, FIRST_YEAR, LAST_YEAR
from marketdata.compiled.structs import Array
from marketdata.errors import InputError, unknown
from marketdata.strikes import StrikeKind, parse_strike
from marketdata.tenors import NO_TENOR, UNITS, Unit, parse_tenor
from marketdata.ticks import Kind, Source, Stamp, Ticks

ValueUnit: TypeAlias = Literal["decimal", "percent"]

REQUIRED = ("time", "symbol", "kind", "value")
# Decimals past these are taken for percent, and refused unless the unit is stated.
MAX_RATE = 0.5
MAX_TYPICAL_VOL = 2.0  # a file's median
MAX_VOL = 5.0  # any quote but an absolute strike, where a wing near expiry can be higher
_KINDS = {kind.name.lower(): kind for kind in Kind}
_EARLIEST, _LATEST = (pd.Timestamp(year, 1, 1).value for year in (FIRST_YEAR, LAST_YEAR + 1))


class Units(NamedTuple):
    vol: ValueUnit | None = None
    rate: ValueUnit | None = None


def ticks_from_table(table: pa.Table, source: Source, lines: Array | int, units: Units) -> Ticks:
    """`lines` holds each row's position in the source, or the first row's if they run on."""
    table = table.rename_columns([name.strip().lower() for name in table.column_names])
    if missing := [name for name in REQUIRED if name not in table.column_names]:
        raise InputError(
            f"{source.name}: no column {missing[0]!r}. A tick file has the columns "
            "time, symbol, kind, value, tenor and strike."
        )
    if isinstance(lines, int):
        lines = np.arange(lines, lines + len(table))
    return _Reader(table, source, lines).read(units)


@attrs.define
class _Reader:
    table: pa.Table
    source: Source
    lines: Array

    def read(self, units: Units) -> Ticks:
        value = self.numbers("value")
        notices = []
        if (empty := np.isnan(value)).any():
            notices.append(
                f"{self.source.name}: skipped {empty.sum():,} rows with no value, the first at "
                f"{self.source.counts} {self.lines[empty.argmax()]}."
            )
            self.table, self.lines = self.table.filter(~empty), self.lines[~empty]
            value = value[~empty]
        if not len(value):
            raise InputError(f"{self.source.name}: no ticks.")
        time, stamp = self.times()
        symbol, symbols = self.labels("symbol")
        strike, strikes = self.labels("strike")
        quoted = {"bid", "ask"} & set(self.table.column_names)
        ticks = Ticks(
            time=time,
            stamp=stamp,
            symbol=symbol,
            kind=self.parsed("kind", _parse_kind, np.uint8),
            value=value,
            tenor=self.tenors(),
            strike=strike,
            source=np.zeros(len(value), np.int32),
            line=self.lines,
            bid=self.numbers("bid") if quoted else None,
            ask=self.numbers("ask") if quoted else None,
            symbols=symbols,
            strikes=strikes,
            sources=(self.source,),
            notices=tuple(notices),
        )
        return check(ticks, units)

    def fail(self, row: int, cause: object) -> InputError:
        return InputError(f"{self.source.name} {self.source.counts} {self.lines[row]}: {cause}")

    def labels(self, name: str) -> tuple[Array, tuple[str, ...]]:
        """A text column as codes and distinct trimmed texts. A missing cell is ""."""
        if name not in self.table.column_names or self.table[name].null_count == len(self.table):
            return np.zeros(len(self.table), np.int32), ("",)
        column = self.table[name]
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        column = column.combine_chunks()
        texts = [str(text).strip() for text in column.dictionary.to_pylist()]
        indices = column.indices.cast(pa.int32())
        if indices.null_count:
            indices = indices.fill_null(len(texts))
            texts.append("")
        codes = indices.to_numpy()
        distinct, position = np.unique(np.array(texts, object), return_inverse=True)
        return position.astype(np.int32).take(codes), tuple(distinct)

    def parsed(self, name: str, parse: Callable[[str], int], dtype: Any) -> Array:
        """A text column with each distinct text parsed once."""
        codes, texts = self.labels(name)
        values = np.zeros(len(texts), dtype)
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except InputError as error:
                if (rows := codes == code).any():
                    raise self.fail(int(rows.argmax()), error) from None
        return values.take(codes)

    def tenors(self) -> Array:
        tenor = self.parsed("tenor", lambda text: parse_tenor(text) if text else NO_TENOR, np.int32)
        if "settle" in self.table.column_names:
            morning = self.parsed("settle", _parse_settle, bool) & (tenor % UNITS == Unit.DATE)
            tenor[morning] += Unit.MORNING_DATE - Unit.DATE
        return tenor

    def numbers(self, name: str) -> Array:
        if name not in self.table.column_names:
            return np.full(len(self.table), np.nan)
        column = self.table[name]
        if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            text = pc.utf8_trim_whitespace(column.cast(pa.string()))
            column = pc.if_else(pc.equal(text, ""), None, text)
        return self.cast(column, pa.float64(), "a number").to_numpy()

    def cast(self, column: pa.ChunkedArray, target: pa.DataType, what: str) -> pa.ChunkedArray:
        """Cast, or bisect for the first cell that will not."""
        try:
            return column.cast(target)
        except pa.ArrowInvalid:
            low, high = 0, len(column)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                column[low:middle].cast(target)
                low = middle
            except pa.ArrowInvalid:
                high = middle
        raise self.fail(low, f"cannot read {str(column[low])[:40]!r} as {what}.")

    def times(self) -> tuple[Array, Array]:
        column = self.table["time"]
        if column.null_count:
            raise self.fail(pc.index(column.is_null(), True).as_py(), "the time is missing.")
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            zone = getattr(column.type, "tz", None)
            time = self.instants(column, zone)
            stamp = np.full(len(time), Stamp.UTC if zone else Stamp.LOCAL, np.uint8)
        else:
            time, stamp = self.text_times(pc.utf8_trim_whitespace(column.cast(pa.string())))
        # pandas and spreadsheets keep a date as its midnight.
        local = stamp == Stamp.LOCAL
        if local.any() and not (time[local] % DAY).any():
            stamp[local] = Stamp.DATE
        if time.min() < _EARLIEST or time.max() >= _LATEST:
            row = int(((time < _EARLIEST) | (time >= _LATEST)).argmax())
            raise self.fail(row, f"the year is outside {FIRST_YEAR} to {LAST_YEAR}.")
        return time, stamp

    def text_times(self, text: pa.ChunkedArray) -> tuple[Array, Array]:
        zoned = pc.match_substring_regex(text, r":\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$")
        dated = pc.equal(pc.binary_length(text), 10).to_numpy()
        utc = self.instants(pc.if_else(zoned, text, "1970-01-01T00:00Z"), "UTC")
        naive = self.instants(pc.if_else(zoned, "1970-01-01", text), None)
        stamp = np.select([zoned.to_numpy(), dated], [Stamp.UTC, Stamp.DATE], Stamp.LOCAL)
        return utc + naive, stamp.astype(np.uint8)

    def instants(self, column: pa.ChunkedArray, zone: str | None) -> Array:
        what = "a time. Write 2024-03-08 or 2024-03-08T15:30:00Z"
        return self.cast(column, pa.timestamp("ns", zone), what).cast(pa.int64()).to_numpy()


def _parse_kind(text: str) -> int:
    if text.lower() not in _KINDS:
        raise unknown("kind", text, _KINDS)
    return _KINDS[text.lower()]


def _parse_settle(text: str) -> int:
    if text.upper() not in ("AM", "PM", ""):
        raise unknown("settle", text, ("AM", "PM"))
    return text.upper() == "AM"


def check(ticks: Ticks, units: Units) -> Ticks:
    """Refuse values that cannot be right, and turn stated percents into decimals."""
    rates = (ticks.kind == Kind.RATE) | (ticks.kind == Kind.YIELD)
    vols = ticks.kind == Kind.VOL
    for rows, unit in ((vols, units.vol), (rates, units.rate)):
        if unit not in (None, "decimal", "percent"):
            raise unknown("unit", str(unit), ("decimal", "percent"))
        if unit == "percent":
            scaled = {name: getattr(ticks, name) for name in ("value", "bid", "ask")}
            changes: dict[str, Any] = {
                name: np.where(rows, column / 100, column)
                for name, column in scaled.items()
                if column is not None
            }
            ticks = attrs.evolve(ticks, **changes)
    _refuse(ticks, np.isinf(ticks.value), "{kind} {value} is not a finite number.")
    _refuse(ticks, ~(rates | vols) & (ticks.kind < Kind.DIVIDEND) & (ticks.value <= 0), _POSITIVE)
    _refuse(ticks, (ticks.kind == Kind.DIVIDEND) & (ticks.value < 0), "{kind} {value} is negative.")
    if "" in ticks.symbols:
        nameless = (ticks.symbol == ticks.symbols.index("")) & ~rates
        _refuse(ticks, nameless, "a {kind} needs a symbol.")
    if units.rate is None and rates.any():
        _refuse(ticks, rates & (np.abs(ticks.value) > MAX_RATE), _percent("rate"))
    if (forwards := ticks.kind == Kind.FORWARD).any():
        _refuse(ticks, forwards & (ticks.value <= 0), _POSITIVE)
        _refuse(ticks, forwards & (ticks.tenor == NO_TENOR), _NO_TENOR)
    if vols.any():
        _check_vols(ticks.take(vols), units.vol)
    return ticks


_POSITIVE = "{kind} {value} must be positive."
_NO_TENOR = "a {kind} needs a tenor, such as 1M or an expiry date."


def _percent(what: str) -> str:
    return (
        "{kind} {value} looks like percent. Divide by 100, or pass "
        f'--{what}-unit percent (in a scenario, {what}_unit = "percent"). '
        "If it really is a decimal, give the unit as decimal."
    )


def _check_vols(vols: Ticks, unit: ValueUnit | None) -> None:
    _refuse(vols, vols.tenor == NO_TENOR, _NO_TENOR)
    kinds = np.zeros(len(vols.strikes), np.uint8)
    for code in np.unique(vols.strike):
        try:
            kinds[code] = parse_strike(vols.strikes[code])[0]
        except InputError as error:
            raise InputError(
                f"{vols.where(int((vols.strike == code).argmax()))}: {error}"
            ) from None
    kind = kinds[vols.strike]
    level = (kind != StrikeKind.RISK_REVERSAL) & (kind != StrikeKind.BUTTERFLY)
    _refuse(vols, level & (vols.value <= 0), _POSITIVE)
    if unit is None and level.any():
        limit = np.where(level, np.where(kind == StrikeKind.ABSOLUTE, np.inf, MAX_VOL), MAX_RATE)
        if np.median(vols.value[level]) > MAX_TYPICAL_VOL:
            limit = np.minimum(limit, MAX_TYPICAL_VOL)
        _refuse(vols, np.abs(vols.value) > limit, _percent("vol"))


def _refuse(ticks: Ticks, wrong: Array, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        kind, value = Kind(ticks.kind[row]).name.lower(), f"{ticks.value[row]:g}"
        raise InputError(f"{ticks.where(row)}: {cause.format(kind=kind, value=value)}")
