"""A fund's or an index's holdings, as weights."""

import re

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.readers.dates import NO_TIME
from marketdata.readers.reading import Reading
from marketdata.readers.timing import read_times, table_time
from marketdata.ticks import Kind, Ticks

_NOT_SHARES = re.compile(
    r"(?i)cash|money market|future|derivative|forward|swap|^fx$|bond|fixed inc"
)


def is_holdings(reading: Reading) -> bool:
    return reading.find("weight") is not None and reading.find("symbol") is not None


def read_holdings(reading: Reading) -> Ticks:
    table, choices = reading.table, reading.choices
    reading.layout = "holdings"
    column = next(reading.find_all("weight"))
    named = min(reading.find_all("symbol"), key=lambda i: "underlying" in table.names[i].lower())
    symbol, symbols = reading.symbols(named)
    fund = reading.find("index")
    index = choices.index or choices.symbol or reading.named_after()
    lacks_index = index is None and fund is None
    dated = reading.find("time")
    also = " and --index SPX" * lacks_index
    time, stamp, _ = table_time(reading, also) if dated is None else read_times(reading, dated)
    if lacks_index:
        raise reading.fail("nothing says which index these weigh in. Import it with --index SPX.")
    reading.named = index == choices.symbol
    strikes: tuple[str, ...]
    if fund is None or choices.index:
        strike, strikes = np.zeros(len(table), np.int32), (str(index),)
        reading.note(f"the weights are those of the index {index} (--index sets it).")
    else:
        strike, strikes = table.labels(fund)
        reading.take(fund, "index")

    weight = _as_decimals(reading, column, time, strike)
    reasons = {
        "rows with no date": time == NO_TIME,
        "rows with no ticker": np.array([not name for name in symbols])[symbol],
    }
    if (asset := reading.find("asset_class")) is not None:
        reading.take(asset, "asset class")
        other = table.parsed(asset, lambda text: bool(_NOT_SHARES.search(text)), bool)
        reasons["cash, futures and other holdings that are not shares"] = other
    reasons["holdings with no weight"] = np.isnan(weight) | (weight == 0)
    kept = reading.without(reasons)
    if kept.any() and len(np.unique(time)) == len(strikes) == 1:
        reading.note(f"the {kept.sum():,} weights add up to {weight[kept].sum():.2%}.")
    zeros = np.zeros(len(table), np.int32)
    kind = np.full(len(table), Kind.WEIGHT, np.uint8)
    return Ticks(
        *(time, stamp, symbol, kind, weight, zeros, strike, zeros, table.lines, None, None),
        *(symbols, strikes, (table.source,)),
    ).take(kept)


def _as_decimals(reading: Reading, column: int, time: Array, index: Array) -> Array:
    """Decimals add up to 1 at most, so a larger sum is in percent."""
    values, signed = reading.table.figures(column)
    first = (time == time.max()) & (index == index[time.argmax()])
    # A spreadsheet stores the cell that it shows as 7% as 0.07, whatever its header says.
    marked = signed is not None or ("%" in reading.headers[column] and not reading.table.sheet)
    percent = marked or np.nansum(values[first]) > 1.5
    reading.take(column, "weight", "percent" if percent else "decimal")
    return values / 100 if percent else values
