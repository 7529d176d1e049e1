"""What each column of values says of itself."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.tenors import format_tenor
from marketdata.errors import InputError
from marketdata.readers.columns import tenor_of
from marketdata.readers.dates import is_date
from marketdata.readers.headers import Meaning, meaning_for, meaning_of
from marketdata.readers.heading import is_number
from marketdata.readers.layouts.keys import Keys
from marketdata.readers.reading import Reading
from marketdata.readers.table import ROW_NUMBERS
from marketdata.surface.assumed import SKEW_INDEX
from marketdata.ticks import Kind

BARS = (Kind.OPEN, Kind.HIGH, Kind.LOW)
RATES = (Kind.RATE, Kind.YIELD)


@attrs.frozen
class Series:
    """A column, or the `rows` of one that belong to one ticker."""

    column: int
    meaning: Meaning
    rows: Array | None = None

    def but(self, **changes: object) -> "Series":
        return attrs.evolve(self, meaning=attrs.evolve(self.meaning, **changes))  # type: ignore[arg-type]


def name_bars(reading: Reading) -> None:
    """With no header, four columns are open, high, low and close if their values bear it out."""
    table = reading.table
    if any(table.names):
        return
    numeric = [i for i in reading.free[1:] if all(map(is_number, table.sample(i) or [""]))]
    bars = [i for i in numeric if not is_date(table.sample(i)[0])][:4]
    values = np.array([table.first_numbers(i, 1000) for i in bars])
    ranged = len(bars) == 4 and (values[1] > values[2]).any()
    if ranged and not ((values > values[1]) | (values < values[2])).any():
        names = dict(zip(bars, ("open", "high", "low", "close"), strict=True))
        named = tuple(names.get(i, "") for i in range(len(table.names)))
        reading.table = attrs.evolve(table, names=named)
        reading.note("it has no header, and its values fit the order open, high, low, close.")


def column_of(reading: Reading, *words: str) -> int | None:
    for column in range(len(reading.headers)):
        meaning = _meaning(reading, column)
        if meaning and meaning.word in words and _numeric(reading, column):
            return column
    return None


def _meaning(reading: Reading, column: int) -> Meaning | None:
    table = reading.table
    label, name = table.label(column), table.names[column]
    if table.symbols and (symbol := table.symbols[column]) and column not in reading.mapped:
        return meaning_for(symbol, re.sub(rf"(?<!\S){re.escape(symbol)}(?!\S)", "", label, count=1))
    # A terminal writes a ticker, a field's description and then its code, which says it all again.
    security = re.match(r".+? (Index|Equity|Curncy|Comdty)\b", table.groups[column])
    if security and re.fullmatch(r"[A-Z0-9.%]+(_[A-Z0-9.%]+)+", name):
        label = f"{security[0]} {name}"
    elif re.search(r"_IMP_?VOL_", name) and re.match(r"\d", table.groups[column]):
        label = name  # its ticker is in a title
    return meaning_of(label)


def _numeric(reading: Reading, column: int) -> bool:
    sample = reading.table.sample(column)
    return any(is_number(re.sub("[:/]|[- ]for[- ]", "", text)) for text in sample)


def _numbers_rows(reading: Reading, column: int) -> bool:
    named = re.fullmatch(ROW_NUMBERS, reading.table.label(column))
    return bool(named) and all(text.isdigit() for text in reading.table.sample(column))


def _is_other_skew(reading: Reading, column: int, meaning: Meaning) -> bool:
    """A column called skew holds Cboe's index only if it lies in that index's range."""
    if meaning.symbol != SKEW_INDEX or meaning.kind not in (None, Kind.CLOSE):
        return False
    return not all(90 < each < 250 for each in reading.table.first_numbers(column, 30))


def understood(reading: Reading, keys: Keys) -> Iterator[Series]:
    table = reading.table
    free = [i for i in range(len(table.names)) if i not in reading.taken and _numeric(reading, i)]
    free = [i for i in free if not all(is_date(t) and not t.isdigit() for t in table.sample(i))]
    if values := [i for i in free if not _numbers_rows(reading, i)]:
        free = values
    nameless = [i for i in free if not table.label(i)]
    others = [i for i in range(len(table.names)) if i not in reading.taken and table.sample(i)]
    if nameless == free != [] and len(others) > 1 and not any(table.names):
        raise reading.fail(
            "it has several columns and no header ("
            + ", ".join(f"#{i + 1} holds {table.sample(i)[0][:20]}" for i in others[:8])
            + '). Say which is which: --column "#2=close" if that one holds the closes, and so on.'
        )
    for column in free:
        label = table.label(column)
        if nameless == free == [column]:
            meaning: Meaning | None = Meaning()
        elif is_date(label) and keys.strike is not None:
            meaning = Meaning(tenor=format_tenor(_tenor(reading, label)))
        else:
            meaning = _meaning(reading, column)
        if meaning is not None and not _is_other_skew(reading, column, meaning):
            yield Series(column, meaning)


def _tenor(reading: Reading, text: str) -> int:
    try:
        return tenor_of(text, reading.table)
    except InputError as error:
        raise reading.fail(str(error)) from None
