"""Turn one tenor's vol quotes into a fitted smile."""

import math

from marketdata.compiled.jit import routine
from marketdata.compiled.structs import Array
from marketdata.conventions.fx import MARKET_STRANGLE, NEUTRAL_ATM
from marketdata.conventions.strikes import StrikeKind
from marketdata.pricing.svi import SVI_QUOTES
from marketdata.surface.deltas import delta_to_x, neutral_x, normal_x
from marketdata.surface.interpolation import carry_to
from marketdata.surface.records import BACHELIER, Chunk, Smile, Snapshot
from marketdata.surface.smile import fit_smile
from marketdata.tape import hooks
from marketdata.tape.builder_input import Cursor, Outcome

_STRANGLE_MISS = 1e-4  # of vol: a least-squares smile may come no nearer


@routine
def find_quote(knots: Array, smile: Smile, kind: int, number: float) -> int:
    """The knot of `smile` that was quoted for this strike, or -1."""
    for i in range(smile.first_knot, smile.end_knot):
        if knots[i].strike_kind == kind and knots[i].strike == number:
            return i
    return -1


@routine
def find_atm(knots: Array, smile: Smile) -> int:
    """The knot that risk reversals and butterflies are quoted around, or -1."""
    neutral = find_quote(knots, smile, StrikeKind.DELTA_NEUTRAL.value, 0.5)
    return neutral if neutral >= 0 else find_quote(knots, smile, StrikeKind.ATM.value, 0.0)


@routine
def draw_smile(chunk: Chunk, cursor: Cursor, snapshot: Snapshot, smile: Smile) -> Outcome:
    """Place each quote of `smile` at its x, and fit. `assume_smiles` draws a variance mark."""
    if chunk.knots[smile.first_knot].strike_kind == StrikeKind.VARIANCE:
        smile.assumed = 1
        return Outcome.DONE
    outcome = _draw_as_quoted(chunk, cursor, snapshot, smile)
    if outcome == Outcome.DONE and cursor.strangles_at and snapshot.quoting & MARKET_STRANGLE:
        miss = hooks.match_strangles(cursor.strangles_at, chunk, cursor, snapshot, smile)
        if not miss < _STRANGLE_MISS:
            _draw_as_quoted(chunk, cursor, snapshot, smile)
            return Outcome.NO_STRANGLE
    return outcome


@routine
def _draw_as_quoted(chunk: Chunk, cursor: Cursor, snapshot: Snapshot, smile: Smile) -> Outcome:
    knots, time = chunk.knots, smile.expiry_clock - snapshot.clock
    carry, quoting = carry_to(chunk, snapshot, smile.expiry_time), snapshot.quoting
    growth, atm = (carry.rate - carry.yield_) * carry.years, find_atm(knots, smile)
    is_normal = snapshot.traits & BACHELIER
    for i in range(smile.first_knot, smile.end_knot):
        knot, kind = knots[i], knots[i].strike_kind
        knot.vol = knot.quote
        if is_normal and kind <= StrikeKind.ABSOLUTE:
            strike = knot.strike * (1.0 if kind == StrikeKind.ABSOLUTE else smile.spot)
            knot.x = 0.0 if kind == StrikeKind.ATM else strike - smile.spot
        elif is_normal and kind == StrikeKind.DELTA_NEUTRAL:
            knot.x = 0.0
        elif kind == StrikeKind.DELTA_NEUTRAL or (i == atm and quoting & NEUTRAL_ATM):
            knot.x = neutral_x(knot.vol * math.sqrt(time), quoting)
        elif kind == StrikeKind.ATM:
            knot.x = 0.0
        elif kind == StrikeKind.OF_FORWARD:
            knot.x = math.log(knot.strike)
        elif kind == StrikeKind.OF_SPOT:
            knot.x = math.log(knot.strike) - growth
        elif kind == StrikeKind.ABSOLUTE:
            knot.x = math.log(knot.strike / smile.spot) - growth
        else:
            # A risk reversal's knot stands for the call of its delta, a butterfly's for the put.
            is_call = kind in (StrikeKind.CALL_DELTA.value, StrikeKind.RISK_REVERSAL.value)
            sign = 1.0 if is_call else -1.0
            if kind >= StrikeKind.RISK_REVERSAL:
                knot.vol = _wing_vol(knots, smile, atm, knot.strike, sign)
            if not knot.vol > 0.0:
                return Outcome.UNPAIRED
            deviation = knot.vol * math.sqrt(time)
            if is_normal:
                knot.x = normal_x(sign, knot.strike, deviation)
            else:
                knot.x = delta_to_x(sign, knot.strike, deviation, quoting, carry)
            if math.isnan(knot.x):
                return Outcome.NO_DELTA
        if math.isnan(knot.x):
            return Outcome.NO_SPOT
    if not _sort(knots, smile):
        return Outcome.SAME_STRIKE
    fit_knots(chunk, cursor, smile, time)
    return Outcome.DONE if smile.atm > 0.0 else Outcome.NO_SMILE


@routine
def fit_knots(chunk: Chunk, cursor: Cursor, smile: Smile, time: float) -> None:
    if cursor.svi_at and smile.end_knot - smile.first_knot >= SVI_QUOTES:
        hooks.draw_svi(cursor.svi_at, chunk, smile, time)
    else:
        fit_smile(smile, chunk.knots, chunk.conventions)


@routine
def _wing_vol(knots: Array, smile: Smile, atm: int, delta: float, sign: float) -> float:
    """The call's or put's vol, were the butterfly the smile's own. NaN if a quote is missing."""
    reversal = find_quote(knots, smile, StrikeKind.RISK_REVERSAL.value, delta)
    fly = find_quote(knots, smile, StrikeKind.BUTTERFLY.value, delta)
    if atm < 0 or reversal < 0 or fly < 0:
        return math.nan
    return knots[atm].quote + knots[fly].quote + sign * knots[reversal].quote / 2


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
