"""Settle whose values a column holds. Those of some tickers are vols or rates."""

from collections.abc import Iterator

import attrs
import numpy as np

from marketdata.readers.headers import meaning_of
from marketdata.readers.layouts.keys import Keys
from marketdata.readers.layouts.series.columns import BARS, INDICES, RATES, Series
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import RATE_INDICES, VOL_INDICES
from marketdata.ticks import Kind


def with_symbols(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    if keys.symbol is not None:
        return [part for each in found for part in _by_ticker(reading, keys, each)]
    prices = {each.meaning.symbol for each in found if each.meaning.kind == Kind.CLOSE}
    prices -= {"", *VOL_INDICES, *RATE_INDICES}
    alone = all(each.meaning.kind in RATES and each.meaning.word != "YIELD" for each in found)
    settled = []
    for each in found:
        symbol, kind = each.meaning.symbol, each.meaning.kind
        if not symbol and len(prices) == 1:
            symbol = next(iter(prices))
        elif not symbol and kind == Kind.RATE and (prices or alone):
            symbol = reading.choices.symbol or "" if alone else ""  # a rate may serve all
        elif not symbol and reading.named_after() in INDICES and kind in (Kind.CLOSE, *BARS):
            symbol = str(reading.named_after())
        elif not symbol:
            symbol = reading.symbol()
        settled += _as_index(reading, each.but(symbol=symbol), found)
    return settled


def _as_index(reading: Reading, series: Series, found: list[Series]) -> list[Series]:
    """The close of IRX is a rate. That of VIX is a variance-swap mark of SPX, unless the table has
    vols of VIX itself."""
    meaning = series.meaning
    if meaning.symbol not in INDICES or meaning.kind not in (Kind.CLOSE, *BARS):
        return [series]
    has_vols = any(each.meaning.kind == Kind.VOL and not each.meaning.symbol for each in found)
    if series.column in reading.mapped and meaning.word:
        return [series]
    if (term := RATE_INDICES.get(meaning.symbol)) is not None:
        reading.note(f"{meaning.symbol} is taken as the {term or 'overnight'} interest rate.")
        rate = series.but(kind=Kind.RATE, symbol="", tenor=term, unit="percent", word="INDEX")
        return [rate] if meaning.kind == Kind.CLOSE else []
    if has_vols:
        return [series]
    underlying, tenor = VOL_INDICES[meaning.symbol]
    if reading.choices.symbol and reading.choices.symbol not in VOL_INDICES:
        underlying = reading.choices.symbol
    reading.note(f"{meaning.symbol} is taken as the {tenor} variance-swap level of {underlying}.")
    mark = series.but(kind=Kind.VOL, symbol=underlying, tenor=tenor, strike="VAR", word="INDEX")
    return [mark] if meaning.kind == Kind.CLOSE else []


def _by_ticker(reading: Reading, keys: Keys, series: Series) -> Iterator[Series]:
    """In a long table of prices, some tickers may stand for vols."""
    assert keys.symbol is not None
    codes, tickers = keys.symbol
    others = np.ones(len(tickers), bool)
    if series.meaning.kind in (Kind.CLOSE, *BARS) and keys.tenor is None:
        for code, name in enumerate(tickers):
            meaning = meaning_of(name)
            if name in INDICES:
                others[code] = False
                part = attrs.evolve(series.but(symbol=name), rows=codes == code)
                yield from _as_index(reading, part, [])
            elif meaning and meaning.symbol and meaning.tenor and meaning.kind:
                others[code] = False
                if series.meaning.kind == Kind.CLOSE:
                    yield Series(series.column, meaning, codes == code)
    if others.any():
        yield series if others.all() else attrs.evolve(series, rows=others[codes])
