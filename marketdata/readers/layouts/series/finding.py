"""Take the columns through each step, and keep one for each thing."""

import re

from marketdata.compiled.structs import Array
from marketdata.readers.headers import rank
from marketdata.readers.layouts.keys import Keys
from marketdata.readers.layouts.series.columns import Series, understood
from marketdata.readers.layouts.series.kinds import (
    as_captioned,
    names_as_prices,
    with_kinds,
    without_premiums,
    without_strays,
)
from marketdata.readers.layouts.series.symbols import with_symbols
from marketdata.readers.layouts.series.terms import with_conventions, with_strikes, with_tenors
from marketdata.readers.reading import Reading


def find_series(reading: Reading, keys: Keys, spot: Array | None) -> list[Series]:
    found = without_strays(reading, list(understood(reading, keys)))
    found = names_as_prices(reading, keys, found)
    if keys.tenor is None and keys.strike is None:
        found = as_captioned(reading, found)
    found = with_kinds(reading, keys, without_premiums(reading, keys, found))
    found = with_symbols(reading, keys, found)
    found = with_tenors(reading, keys, with_strikes(reading, keys, found, spot))
    return _best(reading, with_conventions(reading, keys, found))


def identity(series: Series) -> tuple[object, ...]:
    meaning = series.meaning
    currency = meaning.quoting.currency if meaning.quoting else ""
    return meaning.kind, meaning.symbol, meaning.tenor, meaning.strike, currency


def _best(reading: Reading, found: list[Series]) -> list[Series]:
    """One column for each thing and side."""
    rivals: dict[tuple[object, ...], list[Series]] = {}
    for each in found:
        side = each.meaning.side.replace("MID", "")
        rivals.setdefault((*identity(each), side), []).append(each)

    def merit(series: Series) -> tuple[bool, bool, int]:
        derived = re.search(r"(?i)adj|implied", reading.headers[series.column])
        return series.column not in reading.mapped, bool(derived), rank(series.meaning)

    kept = []
    for group in rivals.values():
        best, *others = sorted(group, key=merit)
        if others and merit(others[0]) == merit(best):
            one, other = reading.headers[best.column], reading.headers[others[0].column]
            raise reading.fail(
                f"{one!r} and {other!r} seem to hold the same thing. Import it with --column "
                f'"#{others[0].column + 1}=ignore", or say what that column holds.'
            )
        kept.append(best)
    return kept
