"""Turn a table in the tick format into checked `Ticks`."""

import re
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np
import pyarrow as pa

from marketdata.compiled.structs import Array
from marketdata.conventions.strikes import StrikeKind, parse_strike
from marketdata.conventions.tenors import NO_TENOR, UNITS, Unit, has_time, parse_tenor
from marketdata.errors import InputError
from marketdata.readers.cells import is_missing
from marketdata.readers.dates import NO_TIME, AmbiguousDate, ambiguity, is_date, parse_date
from marketdata.readers.table import Table
from marketdata.surface.assumed import SKEW_INDEX
from marketdata.ticks import MAX_RATE, MAX_VOL, Kind, Source, Ticks

ValueUnit: TypeAlias = Literal["decimal", "percent"]

REQUIRED = ("time", "symbol", "kind", "value")
TICK_COLUMNS = (*REQUIRED, "tenor", "strike", "bid", "ask", "settle", "implied_on")
MAX_TYPICAL_VOL = 2.0  # a file whose median vol is higher is taken for percent
MAX_VALUE = 1e30  # some databases write the largest float for "missing"
PLACEHOLDERS = (-99.0, -99.99, -999.0, -999.99, -9999.0, -99999.0)  # vendors' marks for "missing"
_ALSO_CALLED = {"time": ("date", "timestamp", "datetime"), "symbol": ("ticker",)}
_IN_PERCENT = (Kind.VOL, Kind.RATE, Kind.YIELD, Kind.WEIGHT)
_KINDS = {kind.name.lower(): kind for kind in Kind}


class Units(NamedTuple):
    vol: ValueUnit | None = None
    rate: ValueUnit | None = None


def ticks_from_table(
    table: pa.Table | pa.RecordBatch, source: Source, lines: Array | int, units: Units
) -> Ticks:
    """`lines` holds each row's position in the source, or the first row's if they run on."""
    return read_tick_table(Table.of(table, source, lines), units)


def is_tick_table(table: Table) -> bool:
    """True too of a tick file that lacks a column, so that it is told which."""
    if "kind" in table:
        return sum(find_column(table, name) is not None for name in REQUIRED) >= len(REQUIRED) - 1
    # A long surface may have the other five, but then a tenor in every row.
    others = {"time", "symbol", "value", "tenor", "strike"} <= set(table.names)
    if others and "" in table.labels("tenor")[1]:
        return True
    samples = map(table.sample, range(len(table.names)) if "value" in table else ())
    return any(sample and all(text.lower() in _KINDS for text in sample) for sample in samples)


def find_column(table: Table, name: str) -> int | None:
    return table.find(name, *_ALSO_CALLED.get(name, ()))


def read_tick_table(table: Table, units: Units) -> Ticks:
    if missing := [name for name in REQUIRED if find_column(table, name) is None]:
        raise InputError(
            f"{table.source.name}: no column {missing[0]!r}. A tick file has the columns "
            "time, symbol, kind, value, tenor and strike."
        )
    proper = {find_column(table, name): name for name in _ALSO_CALLED}
    table = attrs.evolve(table, names=tuple(proper.get(*each) for each in enumerate(table.names)))
    table, value, percent = _with_values(table)
    times = table.times("time")
    if times.time.min() == NO_TIME:
        raise table.fail(int(times.time.argmin()), "the time is missing.")
    kind = table.parsed("kind", _parse_kind, np.uint8)
    symbol, symbols = table.tickers("symbol")
    strike, strikes = _strikes(table)
    if percent is not None and (wrong := percent & ~np.isin(kind, _IN_PERCENT)).any():
        name = Kind(kind[wrong.argmax()]).name.lower()
        raise table.fail(
            int(wrong.argmax()), f"a {name} is no percentage. Remove the sign or the row."
        )
    quoted = "bid" in table or "ask" in table

    def unsigned(values: Array, percent: Array | None) -> Array:
        """A percent sign divides by 100, unless a stated unit is about to."""
        if percent is None:
            return values
        stated = (kind == Kind.VOL) & (units.vol == "percent")
        stated |= np.isin(kind, (Kind.RATE, Kind.YIELD)) & (units.rate == "percent")
        return np.where(percent & ~stated, values / 100, values)

    ticks = Ticks(
        time=times.time,
        stamp=times.stamp,
        symbol=symbol,
        kind=kind,
        value=unsigned(value, percent),
        tenor=_tenors(table),
        strike=strike,
        source=np.zeros(len(value), np.int32),
        line=table.lines,
        bid=unsigned(*table.figures("bid")) if quoted else None,
        ask=unsigned(*table.figures("ask")) if quoted else None,
        symbols=symbols,
        strikes=strikes,
        sources=(_source(table),),
        notices=table.notices,
    )
    return check(ticks, units)


def _source(table: Table) -> Source:
    if "implied_on" not in table:
        return table.source
    codes, texts = table.labels("implied_on")
    found = [texts[code] for code in np.flatnonzero(np.bincount(codes))]
    return attrs.evolve(
        table.source, implied_on=" and ".join(t for t in found if not is_missing(t))
    )


def _with_values(table: Table) -> tuple[Table, Array, Array | None]:
    """The rows that hold a value and whose bid is not above their ask."""
    value, percent = table.figures("value")
    empty = ~(value > max(PLACEHOLDERS))
    empty[empty] = np.isnan(value[empty]) | np.isin(value[empty], PLACEHOLDERS)
    skipped = {"no value": empty}
    if "bid" in table and "ask" in table:
        skipped["a bid above the ask"] = ~empty & (table.numbers("bid") > table.numbers("ask"))
    notices = [
        f"{table.source.name}: skipped {rows.sum():,} rows with {what}, the first at "
        f"{table.source.counts} {table.lines[rows.argmax()]}."
        for what, rows in skipped.items()
        if rows.any()
    ]
    if notices:
        kept = ~np.any(list(skipped.values()), axis=0)
        table = attrs.evolve(table.take(kept), notices=(*table.notices, *notices))
        value, percent = value[kept], None if percent is None else percent[kept]
    if not len(value):
        raise InputError(f"{table.source.name}: no ticks.")
    return table, value, percent


def _strikes(table: Table) -> tuple[Array, tuple[str, ...]]:
    codes, texts = table.labels("strike")
    return codes, tuple("" if is_missing(text) else strike_text(text, table) for text in texts)


def strike_text(text: str, table: Table) -> str:
    """A strike without the file's thousands separators and decimal comma."""
    if not text[:1].isdigit():
        return text
    text = text.translate(dict.fromkeys(map(ord, " '\u202f\u2019")))
    mark = table.spelling.decimal or table.mark
    if mark == "comma" and re.match(r"\d+(\.\d{3})*(,\d+)?(?![\d.,])", text):
        return text.replace(".", "").replace(",", ".")
    if mark == "point" and re.match(r"\d+(,\d{3})+(?![\d,])", text):
        return text.replace(",", "")
    return text


def tenor_of(text: str, table: Table) -> int:
    """A packed tenor, where an expiry date may be spelt as the table's other dates are."""
    if is_missing(text):
        return NO_TENOR
    if not is_date(text):
        return parse_tenor(text)
    try:
        return parse_tenor(parse_date(re.split(r"[ T]\d\d?:", text)[0], table.date_order))
    except AmbiguousDate:
        raise InputError(ambiguity(text)) from None
    except ValueError:
        return parse_tenor(text)  # which refuses it


def _tenors(table: Table) -> Array:
    def parse(text: str) -> int:
        return parse_tenor(text) if has_time(text) else tenor_of(text, table)

    tenor = table.parsed("tenor", parse, np.int32)
    if "settle" in table:
        morning = table.parsed("settle", is_morning, bool) & (tenor % UNITS == Unit.DATE)
        tenor[morning] += Unit.MORNING_DATE - Unit.DATE
    return tenor


def _parse_kind(text: str) -> int:
    if text.lower() not in _KINDS:
        raise InputError.unknown("kind", text, _KINDS)
    return _KINDS[text.lower()]


def is_morning(text: str) -> bool:
    if text.upper() not in ("AM", "PM") and not is_missing(text):
        raise InputError.unknown("settle", text, ("AM", "PM"))
    return text.upper() == "AM"


def check(ticks: Ticks, units: Units) -> Ticks:
    """Refuse values that cannot be right, and turn stated percents into decimals."""
    rates = (ticks.kind == Kind.RATE) | (ticks.kind == Kind.YIELD)
    vols = ticks.kind == Kind.VOL
    for rows, unit in ((vols, units.vol), (rates, units.rate)):
        if unit not in (None, "decimal", "percent"):
            raise InputError.unknown("unit", str(unit), ("decimal", "percent"))
        if unit == "percent":
            scaled = {name: getattr(ticks, name) for name in ("value", "bid", "ask")}
            changes: dict[str, Any] = {
                name: np.where(rows, column / 100, column)
                for name, column in scaled.items()
                if column is not None
            }
            ticks = attrs.evolve(ticks, **changes)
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
    if (futures := ticks.kind == Kind.FUTURE).any():
        undated = futures & (ticks.tenor % UNITS < Unit.DATE)
        _refuse(ticks, undated, "a future needs its contract's expiry date as its tenor.")
        if units.vol is None and vols.any():
            _refuse(ticks, futures & (ticks.value <= 0), _NEEDS_BACHELIER)
    if vols.any():
        _check_vols(ticks.take(vols), units.vol)
    _refuse(ticks, np.abs(ticks.value) > MAX_VALUE, "{kind} {value} cannot be real. Mend the row.")
    return ticks


_POSITIVE = "{kind} {value} must be positive."
_NEEDS_BACHELIER = (
    '{kind} {value} is not positive. Mend the row, or set model = "bachelier" under '
    "[market.symbols.NAME]; to import it, pass --vol-unit decimal."
)
_NO_TENOR = "a {kind} needs a tenor, such as 1M or an expiry date."


def _percent(what: str) -> str:
    return (
        "{kind} {value} looks like percent. Divide by 100, or pass "
        f'--{what}-unit percent (in a scenario, {what}_unit = "percent"). '
        "If it really is a decimal, give the unit as decimal."
    )


def _check_vols(vols: Ticks, unit: ValueUnit | None) -> None:
    _refuse(vols, vols.tenor == NO_TENOR, _NO_TENOR)
    if SKEW_INDEX in vols.strikes:
        is_index = vols.strike == vols.strikes.index(SKEW_INDEX)
        odd = is_index & ~((vols.value > 0.9) & (vols.value < 2.5))
        _refuse(vols, odd, "SKEW {value} is out of range. It is in the unit of vols: 135 is 1.35.")
        vols = vols.take(~is_index)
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
