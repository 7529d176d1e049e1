"""Fits that few markets need: SVI, and market strangles."""

import math

from marketdata.compiled.jit import hook, routine
from marketdata.conventions.strikes import StrikeKind
from marketdata.pricing.black import black
from marketdata.pricing.svi import fit_svi, svi_at
from marketdata.surface.deltas import delta_to_x
from marketdata.surface.interpolation import carry_to
from marketdata.surface.records import Chunk, Form, Knot, Smile, Snapshot
from marketdata.surface.smile import smile_at
from marketdata.tape.builder_input import Cursor
from marketdata.tape.quotes import find_atm, find_quote, fit_knots


@hook
def draw_svi(chunk: Chunk, smile: Smile, time: float) -> None:
    """Quotes weigh by their spreads where all have one, and otherwise alike."""
    knots, spreads = chunk.knots[smile.first_knot : smile.end_knot], True
    for knot in knots:
        spreads = spreads and knot.ask > knot.bid and knot.strike_kind < StrikeKind.RISK_REVERSAL
    for knot in knots:
        knot.weight = 1.0 / (knot.ask - knot.bid) ** 2 if spreads else 1.0
    svi = fit_svi(knots, time)
    smile.svi[0], smile.svi[1], smile.svi[2], smile.svi[3], smile.svi[4] = svi
    smile.form, smile.low, smile.high = Form.SVI, -math.inf, math.inf
    smile.atm, smile.skew, smile.curvature = svi_at(svi, 0.0)


@hook
def match_strangles(chunk: Chunk, cursor: Cursor, snapshot: Snapshot, smile: Smile) -> float:
    """Move each delta's call and put together until the smile prices its market strangle.

    That keeps the risk reversal. Returns the largest miss left, in vol; NaN if there is no smile.
    """
    knots, time = chunk.knots, smile.expiry_clock - snapshot.clock
    carry, worst = carry_to(chunk, snapshot, smile.expiry_time), 0.0
    for _ in range(200):
        worst = 0.0
        for i in range(smile.first_knot, smile.end_knot):
            if knots[i].strike_kind == StrikeKind.BUTTERFLY:
                miss = knots[i].weight = _strangle_miss(chunk, snapshot, smile, knots[i])
                worst = worst if abs(miss) <= worst else abs(miss)
        if not 1e-12 < worst < 1.0:
            break
        for i in range(smile.first_knot, smile.end_knot):
            knot = knots[i]
            if knot.strike_kind >= StrikeKind.RISK_REVERSAL:
                fly = find_quote(knots, smile, StrikeKind.BUTTERFLY.value, knot.strike)
                sign = 1.0 if knot.strike_kind == StrikeKind.RISK_REVERSAL else -1.0
                knot.vol += 0.7 * knots[fly].weight  # damped, as the deltas pull on one another
                deviation = knot.vol * math.sqrt(time)
                knot.x = delta_to_x(sign, knot.strike, deviation, snapshot.quoting, carry)
        for i in range(smile.first_knot + 1, smile.end_knot):
            if not (knots[i].x > knots[i - 1].x and min(knots[i].vol, knots[i - 1].vol) > 0.0):
                return math.nan
        fit_knots(chunk, cursor, smile, time)
    return worst


@routine
def _strangle_miss(chunk: Chunk, snapshot: Snapshot, smile: Smile, fly: Knot) -> float:
    """The market strangle is struck and priced at one vol, ATM plus the butterfly."""
    time, carry = smile.expiry_clock - snapshot.clock, carry_to(chunk, snapshot, smile.expiry_time)
    vol = chunk.knots[find_atm(chunk.knots, smile)].quote + fly.quote
    miss = vega = 0.0
    for sign in (-1.0, 1.0):
        x = delta_to_x(sign, fly.strike, vol * math.sqrt(time), snapshot.quoting, carry)
        quoted = black(sign, 1.0, math.exp(x), x, time, vol, 0.0, 0.0)
        own = smile_at(smile, chunk.knots, x).vol
        miss += quoted.value - black(sign, 1.0, math.exp(x), x, time, own, 0.0, 0.0).value
        vega += quoted.vega
    return miss / vega
