"""Mark ticks that could be right, but are more often a slip of the finger or of the unit."""

from enum import IntEnum

from marketdata.compiled.jit import inline, routine
from marketdata.strikes import StrikeKind
from marketdata.tape.feed import Feed
from marketdata.ticks import Kind

_PRICE_FACTOR = 4 / 3  # under the smallest usual split, 3 for 2
_ATM_FACTOR = 5.0  # VIX has little more than doubled in a day
_WING_FACTOR = 20.0  # a short wing reaches 10 times the ATM vol; a percent is 100 times
_STRIKE_FACTOR = 1.5
_LONGEST_GAP = 100  # trading days: quarterly data pass


class Doubt(IntEnum):
    PRICE = 1
    VOL = 2
    STRIKES = 3
    TIME = 4


WORDING = {
    Doubt.PRICE: "Prices a quarter below or a third above the one before (a wrong cell, or a "
    "split with no row?)",
    Doubt.VOL: "Vols many times above or below the ATM vol before them (a wrong cell or unit?)",
    Doubt.STRIKES: "Marks whose strikes are all prices far from spot (write a share of it as 95%)",
    Doubt.TIME: f"Ticks over {_LONGEST_GAP} trading days after the one before (a wrong year?)",
}


@inline
def _apart(one: float, other: float, factor: float) -> bool:
    """False if either is NaN."""
    return one > factor * other or other > factor * one


@inline
def doubt_gap(feed: Feed, tick: int, days: int) -> None:
    if days > _LONGEST_GAP:
        feed.doubts[tick] = Doubt.TIME.value


@inline
def doubt_price(feed: Feed, tick: int, before: float) -> None:
    if _apart(feed.value[tick], before, _PRICE_FACTOR) and not feed.doubts[tick]:
        feed.doubts[tick] = Doubt.PRICE.value


@routine
def doubt_vols(feed: Feed, spot: float, atm_before: float) -> None:
    """Judge the vols of the instant at hand."""
    far, near = -1, False
    for tick in range(feed.cursor.first, feed.cursor.end):
        if feed.kind[tick] != Kind.VOL:
            continue
        kind, number = feed.strike_kinds[feed.strike[tick]], feed.strike_numbers[feed.strike[tick]]
        if kind == StrikeKind.ABSOLUTE:
            near = near or not _apart(number, spot, _STRIKE_FACTOR)
            far = tick if far < 0 else far
        elif kind != StrikeKind.RISK_REVERSAL and kind != StrikeKind.BUTTERFLY:
            central = kind == StrikeKind.DELTA_NEUTRAL or number == 0 or number == 1
            if _apart(feed.value[tick], atm_before, _ATM_FACTOR if central else _WING_FACTOR):
                feed.doubts[tick] = Doubt.VOL.value
    if far >= 0 and not near:
        feed.doubts[far] = Doubt.STRIKES.value
