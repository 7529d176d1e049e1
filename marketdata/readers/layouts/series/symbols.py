"""Settle whose values a column holds. Those of some tickers are vols or rates."""

from collections.abc import Iterator

import attrs
import numpy as np

from marketdata.readers.headers import as_rate, is_index, meaning_of
from marketdata.readers.layouts.keys import Keys
from marketdata.readers.layouts.series.columns import BARS, RATES, Series
from marketdata.readers.rates import Quoting, named_rate
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import VOL_INDICES, is_currency, is_pair
from marketdata.surface.assumed import SKEW_INDEX
from marketdata.ticks import Kind


def with_symbols(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    found = [_with_quoting(reading, each) for each in found]
    if keys.symbol is not None:
        return [part for each in found for part in _by_ticker(reading, keys, each)]
    prices = {each.meaning.symbol for each in found if each.meaning.kind == Kind.CLOSE}
    prices = {name for name in prices if name and not is_index(name)}
    alone = all(each.meaning.kind in RATES and each.meaning.word != "YIELD" for each in found)
    settled = []
    for each in found:
        symbol, kind = each.meaning.symbol, each.meaning.kind
        if not symbol and each.meaning.word == "INDEX":
            pass  # a rate that serves all
        elif not symbol and len(prices) == 1:
            symbol = next(iter(prices))
        elif not symbol and kind == Kind.RATE and (prices or alone):
            symbol = reading.choices.symbol or "" if alone else ""
        elif not symbol and is_index(reading.named_after() or "") and kind in (Kind.CLOSE, *BARS):
            symbol = str(reading.named_after())
        elif not symbol:
            symbol = reading.symbol()
        if each.meaning.quoting and (is_pair(symbol) or is_currency(symbol)):
            symbol = ""  # its currency tells which leg it is
        settled += _as_index(reading, each.but(symbol=symbol), found)
    return settled


def _with_quoting(reading: Reading, series: Series) -> Series:
    """`SOFR` and `Euribor 3M` tell currency and basis, in a header or in the file's name."""
    if series.meaning.kind != Kind.RATE or series.meaning.quoting:
        return series
    quoting = named_rate(reading.table.label(series.column))
    if quoting is None and series.column not in reading.mapped:
        quoting = named_rate(reading.table.file_name)
        quoting = quoting if quoting and quoting.basis and not series.meaning.symbol else None
    if quoting and is_currency(series.meaning.symbol) and series.meaning.symbol != quoting.currency:
        quoting = Quoting(series.meaning.symbol)
    return series.but(quoting=quoting)


def _as_index(reading: Reading, series: Series, found: list[Series]) -> list[Series]:
    """The close of IRX is a rate. That of VIX is a variance-swap mark of SPX, unless the table has
    vols of VIX itself."""
    meaning, stated = series.meaning, reading.choices.symbol
    if not is_index(meaning.symbol) or meaning.kind not in (Kind.CLOSE, *BARS):
        return [series]
    if series.column in reading.mapped and meaning.word:
        return [series]
    if rate := as_rate(meaning):
        return [attrs.evolve(series, meaning=rate)] if meaning.kind == Kind.CLOSE else []
    if any(each.meaning.kind == Kind.VOL and not each.meaning.symbol for each in found):
        return [series]
    if reading.names_futures and meaning.symbol not in reading.table.label(series.column).upper():
        if not stated or stated in VOL_INDICES:
            raise reading.fail(
                f"by its name it holds futures on {meaning.symbol}, not the index. For one "
                "contract give --expiry 2024-05-22, and for a spliced series --symbol VX1."
            )
        reading.named = True
        return [series.but(symbol=stated)]
    underlying, tenor = VOL_INDICES[meaning.symbol]
    if stated and stated not in VOL_INDICES:
        underlying = stated
    is_skew = meaning.symbol.startswith(SKEW_INDEX)
    strike, what = (SKEW_INDEX, "skew index") if is_skew else ("VAR", "variance-swap level")
    reading.note(f"{meaning.symbol} is taken as the {tenor} {what} of {underlying}.")
    mark = series.but(kind=Kind.VOL, symbol=underlying, tenor=tenor, strike=strike, word="INDEX")
    return [mark] if meaning.kind == Kind.CLOSE else []


def _by_ticker(reading: Reading, keys: Keys, series: Series) -> Iterator[Series]:
    """In a long table of prices, some tickers may stand for vols."""
    assert keys.symbol is not None
    codes, tickers = keys.symbol
    others = np.ones(len(tickers), bool)
    if series.meaning.kind in (Kind.CLOSE, *BARS) and keys.tenor is None:
        for code, name in enumerate(tickers):
            meaning = meaning_of(name)
            if is_index(name):
                others[code] = False
                part = attrs.evolve(series.but(symbol=name), rows=codes == code)
                yield from _as_index(reading, part, [])
            elif meaning and meaning.symbol and meaning.tenor and meaning.kind:
                others[code] = False
                if series.meaning.kind == Kind.CLOSE:
                    yield Series(series.column, meaning, codes == code)
    if others.any():
        yield series if others.all() else attrs.evolve(series, rows=others[codes])
