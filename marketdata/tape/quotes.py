"""Turn one tenor's vol quotes into a fitted smile."""

import math

from marketdata.compiled.jit import routine
from marketdata.compiled.structs import Array
from marketdata.deltas import delta_to_x
from marketdata.smile import assume_smile, fit_smile
from marketdata.strikes import StrikeKind
from marketdata.surface import carry_to
from marketdata.tape.chunk import Chunk, Smile, Snapshot
from marketdata.tape.feed import Outcome


@routine
def find_quote(knots: Array, smile: Smile, kind: int, number: float) -> int:
    """The knot of `smile` that was quoted for this strike, or -1."""
    for i in range(smile.first_knot, smile.end_knot):
        if knots[i].strike_kind == kind and knots[i].strike == number:
            return i
    return -1


@routine
def draw_smile(chunk: Chunk, snapshot: Snapshot, smile: Smile) -> Outcome:
    """Place each quote of `smile` at its x, and fit."""
    knots, time = chunk.knots, smile.expiry_clock - snapshot.clock
    if knots[smile.first_knot].strike_kind == StrikeKind.VARIANCE:
        assume_smile(smile, knots, chunk.conventions, knots[smile.first_knot].quote, time)
        return Outcome.DONE if smile.atm > 0.0 else Outcome.NO_SMILE

    carry = carry_to(chunk, snapshot, smile.expiry_time)
    growth = (carry.rate - carry.yield_) * carry.years
    for i in range(smile.first_knot, smile.end_knot):
        knot = knots[i]
        knot.vol = knot.quote
        if knot.strike_kind == StrikeKind.ATM:
            knot.x = 0.0
        elif knot.strike_kind == StrikeKind.OF_FORWARD:
            knot.x = math.log(knot.strike)
        elif knot.strike_kind == StrikeKind.OF_SPOT:
            knot.x = math.log(knot.strike) - growth
        elif knot.strike_kind == StrikeKind.ABSOLUTE:
            knot.x = math.log(knot.strike / snapshot.spot) - growth
        elif not _place_by_delta(knots, smile, i, time):
            return Outcome.UNPAIRED
        if math.isnan(knot.x):
            return Outcome.NO_SPOT
    if not _sort(knots, smile):
        return Outcome.SAME_STRIKE
    fit_smile(smile, knots, chunk.conventions)
    return Outcome.DONE if smile.atm > 0.0 else Outcome.NO_SMILE


@routine
def _place_by_delta(knots: Array, smile: Smile, index: int, time: float) -> bool:
    """A risk reversal's knot stands for the call of its delta, and a butterfly's for the put."""
    knot = knots[index]
    is_call = knot.strike_kind in (StrikeKind.CALL_DELTA.value, StrikeKind.RISK_REVERSAL.value)
    sign = 1.0 if is_call else -1.0
    if knot.strike_kind >= StrikeKind.RISK_REVERSAL:
        atm = find_quote(knots, smile, StrikeKind.ATM.value, 0.0)
        reversal = find_quote(knots, smile, StrikeKind.RISK_REVERSAL.value, knot.strike)
        fly = find_quote(knots, smile, StrikeKind.BUTTERFLY.value, knot.strike)
        if atm < 0 or reversal < 0 or fly < 0:
            return False
        knot.vol = knots[atm].quote + knots[fly].quote + sign * knots[reversal].quote / 2
    knot.x = delta_to_x(sign, knot.strike, knot.vol * math.sqrt(time))
    return knot.vol > 0.0


@routine
def _sort(knots: Array, smile: Smile) -> bool:
    """Sort by x and merge equal quotes of one strike. False if they differ."""
    spare, end = smile.end_knot, smile.first_knot + 1
    for i in range(smile.first_knot + 1, smile.end_knot):
        knots[spare] = knots[i]
        place = end
        while place > smile.first_knot and knots[place - 1].x > knots[spare].x + 1e-12:
            place -= 1
        if place > smile.first_knot and knots[place - 1].x > knots[spare].x - 1e-12:
            if abs(knots[place - 1].vol - knots[spare].vol) > 1e-9:
                return False
            continue
        for j in range(end, place, -1):
            knots[j] = knots[j - 1]
        knots[place] = knots[spare]
        end += 1
    smile.end_knot = end
    return True
