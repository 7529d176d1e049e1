"""The columns that say what a row is about: its time, symbol, tenor and strike."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.readers.cells import is_missing, recoded
from marketdata.readers.columns import tenor_of
from marketdata.readers.dates import Times, dates_in, is_date
from marketdata.readers.headers import Meaning, meaning_of, percent_strike, period
from marketdata.readers.heading import is_number
from marketdata.readers.layouts.plausibility import check_strikes
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import CURVE_RIC, ticker
from marketdata.readers.table import key
from marketdata.readers.timing import read_times, table_time
from marketdata.readers.vocabulary import parse_side
from marketdata.ticks import Kind

Labels = tuple[Array, tuple[str, ...]]  # codes, and the texts that they stand for

_PERIODS = {"days": "D", "months": "M", "years": "Y"}
_TENOR = ("tenor", *_PERIODS, "expiry")


@attrs.frozen
class Keys:
    times: dict[int, Times]  # by column. Series pasted side by side have a date column each
    symbol: Labels | None
    tenor: Array | None  # packed
    strike: Labels | None
    wanted: Array  # the rows to use
    kind: Kind | None = None  # that the tickers tell

    def times_of(self, column: int) -> Times:
        return self.times[max((i for i in self.times if i < column), default=min(self.times))]


def read_keys(reading: Reading, spot: Array | None) -> Keys:
    """`spot` is each row's, where the table has it."""
    times = {column: read_times(reading, column) for column in date_columns(reading)}
    named = _symbol_column(reading)
    if times and named is not None and (curve := _curve(reading, named, times)):
        return curve
    symbol = None if named is None else reading.symbols(named)
    tenor = _tenors(reading)
    strike, wanted = _strikes(reading, spot)
    if not times and tenor is None and strike is None and not _is_one_day(reading, symbol):
        raise unrecognised(reading)
    return Keys(times or {0: table_time(reading)}, symbol, tenor, strike, wanted)


def without_stubs(reading: Reading) -> None:
    """Tom-next and spot-next start on another day than today, so no tenor stands for them."""
    for column in reading.find_all("tenor", "symbol"):
        stubs = reading.table.matches(column, r"[TS]/N|[A-Z]{3}([TS]ND?|ON)=")
        if reading.has_role(column, "tenor"):
            stubs |= reading.table.matches(column, "[TS]N")
        reading.drop(stubs, "rows for tom-next, spot-next and overnight points")
        reading.table = reading.table.take(~stubs) if stubs.any() else reading.table


def _curve(reading: Reading, column: int, times: dict[int, Times]) -> Keys | None:
    """Refinitiv's tickers of deposits and of forward points hold the currency and the tenor."""
    codes, texts = reading.table.labels(column)
    rics = [match for match in map(CURVE_RIC.fullmatch, texts) if match]
    if 2 * len(rics) <= len(texts) or len({each[3] for each in rics}) != 1:
        return None
    odd = ~reading.table.matches(column, f"(?-i:{CURVE_RIC.pattern})")
    reading.table.refuse(odd, "this ticker is no point of a curve, as the others are.")
    reading.take(column, "symbol and tenor")
    symbol = recoded(codes, [each[1] if each[3] else ticker(f"{each[1]}=") for each in rics])
    tenor = np.array([parse_tenor(each[2].replace("SW", "1W")) for each in rics], np.int32)
    kind = Kind.RATE if rics[0][3] else Kind.FORWARD
    return Keys(times, symbol, tenor[codes], None, np.ones(len(codes), bool), kind)


def _is_one_day(reading: Reading, symbol: Labels | None) -> bool:
    """Whether a table is a day of a history: a row, or a row a symbol, with the date apart."""
    table = reading.table
    if table.source.name.endswith("]") or not any(table.names):
        return False
    dated = reading.choices.date or dates_in(table.source.name)
    return bool(dated) and len(table) == (1 if symbol is None else len(symbol[1]))


def unrecognised(reading: Reading) -> InputError:
    shown = ", ".join(name[:30] for name in reading.headers[:8])
    return UnknownLayout(
        f"{reading.table.source.name}: found no dated prices, vols or rates in its columns "
        f"({shown}"
        f"{', ...' * (len(reading.headers) > 8)}). Import it with a column map, such as "
        '--column Day=date --column Px=close --column "V1=vol 1M ATM".'
    )


class UnknownLayout(InputError):
    """A table in which no layout was recognised, as opposed to a fault within one."""


def _leading(reading: Reading) -> Iterator[int]:
    """The free columns up to the first of values. Further right, 1.2M is a volume."""
    for column in reading.free:
        if sample := reading.table.sample(column):
            yield column
            if reading.table.names[column] and any(map(is_number, sample)):
                return


def date_columns(reading: Reading) -> list[int]:
    table = reading.table

    def holds_dates(column: int) -> bool:
        sample = table.sample(column)
        serial = reading.has_role(column, "time") or (
            not table.names[column] and (column == 0 or not table.sample(column - 1))
        )
        dates = sum(is_date(t) or (serial and bool(re.fullmatch(r"[2-6]\d{4}", t))) for t in sample)
        return 2 * dates > len(sample) and not reading.has_role(column, "expiry")

    roles = ("time", "bar_start", "ex_date")
    named = [
        i
        for i in reading.find_all(*(roles[::-1] if _lists_dividends(reading) else roles))
        if holds_dates(i)
        or re.match(r"\d{5}", "".join(table.sample(i)[:1]))
        or i in reading.mapped
        or (reading.has_role(i, "ex_date") and table.sample(i))
    ]
    first = named[0] if named else next(filter(holds_dates, reading.free), None)
    if first is None:
        return []
    name = key(table.names[first])
    alike = [i for i in reading.free if key(table.names[i]).rstrip("0123456789") in (name, "")]
    return sorted({first, *filter(holds_dates, alike)})


def _lists_dividends(reading: Reading) -> bool:
    """Then any date but the ex-date is that of an announcement or a payment."""
    kinds = {meaning.kind for name in reading.table.names if (meaning := meaning_of(name))}
    titled = "dividend" in reading.table.source.name.lower()
    return (titled or Kind.DIVIDEND in kinds) and not kinds & {Kind.CLOSE, Kind.VOL}


def _symbol_column(reading: Reading) -> int | None:
    for column in reading.find_all("symbol", "name"):
        numbered = all(map(is_number, reading.table.sample(column)))
        if not numbered or key(reading.table.names[column]) in ("symbol", "ticker", "secid"):
            return column
    return None


def _spelt_tenor(text: str) -> str:
    meaning = meaning_of(text)
    return meaning.tenor if meaning and meaning == Meaning(tenor=meaning.tenor) else ""


def _tenors(reading: Reading) -> Array | None:
    table = reading.table
    spelt = (i for i in _leading(reading) if all(map(_spelt_tenor, table.sample(i))))
    column = reading.find(*_TENOR)
    if column is None and (column := next(spelt, None)) is None:
        return None
    sample = table.sample(column)
    if not all(is_number(text) and not is_date(text) for text in sample):
        reading.take(column, "tenor")
        return table.parsed(column, lambda t: tenor_of(_spelt_tenor(t) or t, table), np.int32)
    unit = next((unit for unit in _PERIODS if reading.has_role(column, unit)), None)
    if unit is None:
        header = reading.headers[column]
        raise reading.fail(
            f'the tenors in {header!r} have no unit. Import it with --column "{header}=days", or '
            "months, or years."
        )
    reading.take(column, "tenor", unit)
    counts, codes = np.unique(table.numbers(column), return_inverse=True)
    packed = np.full(len(counts), NO_TENOR, np.int32)
    for code in np.flatnonzero(counts >= 0):
        try:
            packed[code] = parse_tenor(period(float(counts[code]), _PERIODS[unit]))
        except InputError as error:
            raise table.fail(int((codes == code).argmax()), error) from None
    return packed[codes]


def _spelt_strike(text: str) -> str:
    if is_missing(text):
        return ""
    meaning = meaning_of(text)
    if meaning and meaning.tenor.endswith("D") and not meaning.strike:
        return meaning.tenor + ("P" if text.startswith("-") else "C")
    return meaning.strike if meaning else ""


def _strikes(reading: Reading, spot: Array | None) -> tuple[Labels | None, Array]:
    table, wanted = reading.table, np.ones(len(reading.table), bool)
    spelt = (i for i in _leading(reading) if all(map(_spelt_strike, table.sample(i))))
    column = reading.find("strike", "moneyness", "delta")
    if column is None:
        column = next((i for i in spelt if i == 0 or not table.sample(i)[0].endswith("%")), None)
    if column is None:
        return None, wanted
    name, by_delta = key(table.names[column]), reading.has_role(column, "delta")
    codes, texts = table.labels(column)
    if not all(is_missing(text) or (is_number(text) and "%" not in text) for text in texts):
        reading.take(column, "strike")
        strikes = table.parsed(column, lambda text: _worded_strike(text, by_delta), object)
        distinct, codes = np.unique(strikes, return_inverse=True)
        return (codes, tuple(distinct)), wanted

    numbers, typed = table.numbers(column), reading.find("type")
    sign = None if typed is None else table.parsed(typed, parse_side, np.int8)
    if typed is not None:
        reading.take(typed, "call or put")
    relative = reading.has_role(column, "moneyness") or "%" in table.names[column]
    unit = reading.choices.strike_unit or (
        "delta" if by_delta else "percent" if relative else "price"
    )
    if unit == "price" and spot is not None and not reading.choices.strike_unit:
        check_strikes(reading, column, numbers, spot)
    reading.take(column, "strike", "percent of spot" if unit == "percent" else unit)
    if unit == "delta":
        numbers, wanted = _deltas(reading, numbers, sign, name)
    elif unit == "percent" and (numbers <= 0).any():
        table.refuse(numbers <= 0, "moneyness must be strike over spot, such as 0.95 or 95.")
    elif sign is not None and len(np.unique(sign)) > 1:
        if unit == "price" and spot is None:
            raise reading.fail(
                "choosing between calls' and puts' vols needs a column of spot. For a chain of "
                "prices, name its column of expiry dates: --column HEADER=expiry."
            )
        level = spot if unit == "price" else np.where(numbers < 5, 1, 100)
        wanted = (sign > 0) == (numbers >= level)
    reading.drop(~wanted, "vols in the money, where the other side covers the strike")
    distinct, codes = np.unique(numbers, return_inverse=True)
    return (codes, tuple(numbered_strike(each, unit) for each in distinct)), wanted


def _worded_strike(text: str, delta: bool) -> str:
    if delta and re.fullmatch(r"[-+]?\d*\.?\d+ ?%?", text):
        number = float(text.rstrip("% "))
        return numbered_strike(number * 100 if abs(number) < 1 else number, "delta")
    if not (strike := _spelt_strike(text)) and not is_missing(text):
        raise InputError(f"cannot read the strike {text[:40]!r}. Write ATM, 95%, 25DC or 25RR.")
    return strike


def is_blank(codes: Array, texts: tuple[str, ...]) -> Array:
    return np.array([not text for text in texts])[codes]


def _deltas(reading: Reading, delta: Array, sign: Array | None, name: str) -> tuple[Array, Array]:
    """Deltas in percent, negative for puts, and the rows that are not in the money twice over."""
    if not (np.abs(delta) > 1).any():
        delta = np.round(100 * delta, 8)
    if sign is not None:
        delta = np.abs(delta) * np.where(sign == 0, np.nan, sign)
    elif name == "putdelta":
        delta = -np.abs(delta)
    elif not (delta < 0).any() and name != "calldelta":
        reading.note("deltas are taken as calls' (--column HEADER=put_delta says otherwise).")
    if not ((delta < 0).any() and (delta > 0).any()):
        return delta, np.ones(len(delta), bool)
    return delta, ~((np.abs(delta) > 50) | ((delta == -50) & (delta == 50).any()))


def numbered_strike(number: float, unit: str) -> str:
    if np.isnan(number):
        return ""
    if unit == "delta":
        return f"{abs(number):g}{'DP' if number < 0 else 'DC'}"
    return percent_strike(number) if unit == "percent" else f"{number:.12g}"
