"""Mark ticks that could be right, but are more often a typo or in the wrong unit."""

import math
from enum import IntEnum

from marketdata.compiled.jit import inline, routine
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.conventions.strikes import StrikeKind
from marketdata.surface.records import DIVIDEND, Chunk
from marketdata.tape.builder_input import BuilderInput, Findings
from marketdata.ticks import Kind

_PRICE_FACTOR = 4 / 3  # under the smallest usual split, 3 for 2
_ATM_FACTOR = 5.0  # VIX has little more than doubled in a day
_WING_FACTOR = 20.0  # a short wing reaches 10 times the ATM vol; a percent is 100 times
_STRIKE_FACTOR = 1.5
_USUAL_VOL = 0.3  # before a symbol has marks
_LONGEST_GAP = 100  # trading days: quarterly data pass


class Outlier(IntEnum):
    PRICE = 1
    VOL = 2
    STRIKES = 3
    TIME = 4


WORDING = {
    Outlier.PRICE: "Prices a quarter below or a third above the one before (a wrong cell, or a "
    "split with no row?)",
    Outlier.VOL: "Vols many times above or below the ATM vol before them (a wrong cell or unit?)",
    Outlier.STRIKES: "Marks whose strikes are all prices far from spot "
    "(write a share of it as 95%)",
    Outlier.TIME: f"Ticks over {_LONGEST_GAP} trading days after the one before (a wrong year?)",
}


@inline
def _apart(one: float, other: float, factor: float) -> bool:
    """False if either is NaN."""
    return one > factor * other or other > factor * one


@inline
def flag_gap(inputs: BuilderInput, tick: int, days: int) -> None:
    if days > _LONGEST_GAP:
        inputs.outliers[tick] = Outlier.TIME.value


@inline
def flag_price(inputs: BuilderInput, tick: int, before: float) -> None:
    if _apart(inputs.value[tick], before, _PRICE_FACTOR) and not inputs.outliers[tick]:
        inputs.outliers[tick] = Outlier.PRICE.value


@routine
def flag_vols(inputs: BuilderInput, spot: float, atm_before: float) -> None:
    """Judge the vols of the instant at hand."""
    far, near = -1, False
    for tick in range(inputs.cursor.first, inputs.cursor.end):
        if inputs.kind[tick] != Kind.VOL or inputs.strike[tick] == inputs.cursor.skew_index:
            continue
        kind, number = (
            inputs.strike_kinds[inputs.strike[tick]],
            inputs.strike_numbers[inputs.strike[tick]],
        )
        if kind == StrikeKind.ABSOLUTE:
            near = near or not _apart(number, spot, _STRIKE_FACTOR)
            far = tick if far < 0 else far
        elif kind != StrikeKind.RISK_REVERSAL and kind != StrikeKind.BUTTERFLY:
            central = kind == StrikeKind.DELTA_NEUTRAL or number == 0 or number == 1
            if _apart(inputs.value[tick], atm_before, _ATM_FACTOR if central else _WING_FACTOR):
                inputs.outliers[tick] = Outlier.VOL.value
    if far >= 0 and not near:
        inputs.outliers[far] = Outlier.STRIKES.value


@routine
def check_actions(chunk: Chunk, findings: Findings, step: int, split: float) -> None:
    """Judge the first price after splits, whose ratio has the log `split`, or after a dividend."""
    snapshot, last = chunk.snapshots[chunk.snapshot[step]], step - 1
    dividend = snapshot.dividend if chunk.flags[step] & DIVIDEND else 0.0
    before = chunk.spot[last] / (
        snapshot.split if snapshot.timestamp > chunk.timestamp[last] else 1
    )
    fall = math.log(before / (before - dividend)) if dividend < before else math.inf
    miss = math.log(chunk.spot[step] / before) + fall
    vol = snapshot.atm_vol if snapshot.atm_vol > 0.0 else _USUAL_VOL
    noise = vol * math.sqrt(max(chunk.day[step] - chunk.day[last], 1) / TRADING_DAYS)
    if split and (abs(miss - split) < abs(miss) or abs(miss) > max(6 * noise, 0.1)):
        findings.unfollowed_splits_day = findings.unfollowed_splits_day or chunk.day[step]
        findings.unfollowed_splits += 1
    elif fall > 2 * noise and miss > fall / 2 and not math.isnan(before):
        findings.unfollowed_dividends_day = findings.unfollowed_dividends_day or chunk.day[step]
        findings.unfollowed_dividends += 1
