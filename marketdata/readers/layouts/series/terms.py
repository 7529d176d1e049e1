"""Settle each column's strike and tenor."""

from collections.abc import Callable

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.readers.headers import Meaning
from marketdata.readers.joining import POINTS
from marketdata.readers.layouts.keys import Keys, numbered_strike
from marketdata.readers.layouts.series.columns import Series
from marketdata.readers.reading import Reading
from marketdata.readers.symbols import is_pair
from marketdata.ticks import Kind

_LEAST_MONEYNESS = 25  # percent


def _where(
    found: list[Series], test: Callable[[Meaning], object], change: Callable[[Series], Series]
) -> list[Series]:
    return [change(each) if test(each.meaning) else each for each in found]


def with_strikes(
    reading: Reading, keys: Keys, found: list[Series], spot: Array | None
) -> list[Series]:
    if keys.tenor is not None:  # then 50D is no tenor
        found = _where(
            found,
            lambda meaning: meaning.tenor.endswith("D") and meaning.kind == Kind.VOL,
            lambda each: each.but(tenor="", strike=each.meaning.strike or each.meaning.tenor + "C"),
        )

    def numbered(meaning: Meaning) -> bool:
        return meaning.kind == Kind.VOL and meaning.number is not None

    # 10%, 25%, 50%, 75% and 90% are more likely deltas than shares of spot.
    percents = [float(e.meaning.strike[:-1]) for e in found if e.meaning.strike.endswith("%")]
    if percents and min(percents) <= _LEAST_MONEYNESS and max(percents) < 100:
        found = _where(
            found,
            lambda meaning: meaning.strike.endswith("%"),
            lambda each: each.but(strike="", number=float(each.meaning.strike[:-1])),
        )
    meanings = [each.meaning for each in found if numbered(each.meaning)]
    numbers = np.array([meaning.number for meaning in meanings], float)
    unit: str | None = reading.choices.strike_unit
    if not len(numbers):
        return found
    if unit is None and np.isin(numbers, (1, 100)).any() and numbers.min() > 0:
        unit = "percent"
    termless = keys.tenor is None and not any(meaning.tenor for meaning in meanings)
    if unit is None and termless and not reading.choices.tenor:
        reading.note("the numbers in the headers of vols are taken as days.")
        return _where(found, numbered, lambda each: each.but(tenor=f"{each.meaning.number:.0f}D"))
    level = np.nan if spot is None else np.nanmedian(spot)
    middle = np.median(numbers)
    if (
        unit is None
        and numbers.all()
        and (middle > 300 or (0.7 < middle / level < 1.4 and not 20 < middle < 150))
    ):
        unit = "price"
    if unit is None:
        raise reading.fail(
            f"{numbers[0]:g} in a header may be a percent of spot, a price or a call's delta. "
            "Import it with --strike-unit percent, price or delta."
        )
    if unit != "delta" and numbers.min() <= 0:
        raise reading.fail(f"{numbers.min():g} in a header is no strike. Write 90% or -10%.")
    scale = 100 if unit == "delta" and np.abs(numbers).max() <= 1 else 1
    if unit == "delta":  # no strike has a delta of 0 or 100
        ends = (0, 100 / scale)
        found = [e for e in found if not (numbered(e.meaning) and e.meaning.number in ends)]
    return _where(
        found,
        numbered,
        lambda each: each.but(strike=numbered_strike(scale * (each.meaning.number or 0), unit)),
    )


def with_tenors(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    def termless(meaning: Meaning) -> bool:
        return meaning.kind in (Kind.VOL, Kind.FORWARD) and not meaning.tenor

    lacking = [each for each in found if termless(each.meaning)]
    if keys.tenor is not None or not lacking:
        return found
    others = {
        each.meaning.tenor
        for each in found
        if each.meaning.kind in (Kind.VOL, Kind.FORWARD) and each.meaning.word != "INDEX"
    }
    tenor = reading.choices.tenor or (max(others) if len(others - {""}) == 1 else "")
    if not tenor:
        header = reading.headers[lacking[0].column]
        raise reading.fail(
            f"{header!r} has no tenor. Import it with --tenor 1M, or leave the column out with "
            f'--column "{header}=ignore".'
        )
    return _where(found, termless, lambda each: each.but(tenor=tenor.upper()))


def with_conventions(reading: Reading, keys: Keys, found: list[Series]) -> list[Series]:
    if keys.strike is None:
        found = _where(
            found,
            lambda meaning: meaning.kind == Kind.VOL and not meaning.strike,
            lambda each: each.but(strike="ATM"),
        )
    strikes = {each.meaning.strike for each in found}
    if any(strike.endswith("%") for strike in strikes) and "100%" not in strikes:
        found = _where(found, lambda m: m.strike == "ATM", lambda each: each.but(strike="100%"))
    domestic = any(each.meaning.word == "RD" for each in found)
    found = _where(
        found,
        lambda meaning: meaning.word == "RF" and (domestic or is_pair(meaning.symbol)),
        lambda each: each.but(kind=Kind.YIELD),  # the foreign rate, not the risk-free one
    )
    if keys.kind == Kind.FORWARD:
        found = _where(found, lambda m: m.kind == Kind.FORWARD, lambda e: e.but(strike=POINTS))
    # A call on the quote currency is a put on the pair.
    swapped = str.maketrans("CP", "PC")
    return _where(
        found,
        lambda meaning: meaning.currency and meaning.currency == meaning.symbol[3:],
        lambda each: each.but(strike=each.meaning.strike.translate(swapped)),
    )
