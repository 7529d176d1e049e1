"""Options that trade only at the strikes and expiries of a chain, at its bid and ask."""

import math

from marketdata.black import black
from marketdata.compiled.jit import hook, routine
from marketdata.deltas import resolve_strike
from marketdata.strikes import StrikeKind
from marketdata.surface import marks_at
from marketdata.tape.chunk import Chunk, Smile
from marketdata.tenors import UNITS, Unit
from simulator.engine.positions import Holding, Terms
from simulator.engine.state import Engine, Marks
from simulator.engine.striking import last_rolled, set_expiry


@hook
def strike_listed(engine: Engine, leg: Holding, terms: Terms) -> None:
    """Move to the nearest expiry, then the nearest strike, that can be traded on this side."""
    chunk, step = engine.chunk, engine.block.step
    marks, table = marks_at(chunk, step), chunk.days.table
    wanted, best, distance = table[leg.expiry_day].date, -1, math.inf
    morning = terms.tenor % UNITS == Unit.MORNING_DATE or terms.prefers_morning
    rolled = last_rolled(chunk, step, engine.tickets[engine.status.ticket])
    for index in range(marks.first_smile, marks.end_smile):
        smile = chunk.smiles[index]
        other_settle = (smile.tenor % UNITS == Unit.MORNING_DATE) != morning
        away = abs(table[smile.expiry_day].date - wanted) + 0.25 * other_settle
        if (
            away < distance
            and smile.tenor % UNITS >= Unit.DATE
            and smile.day == chunk.day[step]
            and not chunk.day[step] < smile.expiry_day <= rolled
            and _nearest_strike(chunk, smile, 0.0, leg.quantity) > 0.0
            and set_expiry(chunk, step, leg, smile.tenor, 0)
        ):
            best, distance = index, away
    leg.strike = leg.vol = math.nan
    if best >= 0:
        smile = chunk.smiles[best]
        set_expiry(chunk, step, leg, smile.tenor, 0)
        strike = resolve_strike(
            chunk, step, terms.strike_kind, terms.strike, leg.expiry_time, leg.expiry_clock
        )
        leg.strike = _nearest_strike(chunk, smile, strike, leg.quantity)


@routine
def _nearest_strike(chunk: Chunk, smile: Smile, wanted: float, quantity: float) -> float:
    """NaN where there is none. A strike that is quoted on the other side only cannot be traded."""
    best, distance = math.nan, math.inf
    for i in range(smile.first_knot, smile.end_knot):
        knot = chunk.knots[i]
        mine, other = (knot.ask, knot.bid) if quantity > 0.0 else (knot.bid, knot.ask)
        strike = knot.strike / smile.split
        tradable = knot.strike_kind == StrikeKind.ABSOLUTE and (mine > 0.0 or not other > 0.0)
        if tradable and abs(strike - wanted) < distance:
            best, distance = strike, abs(strike - wanted)
    return best


@hook
def listed_spread(engine: Engine, leg: Holding, marks: Marks, traded: float) -> float:
    """What buying `traded` units costs beyond their mark, or NaN where no spread was ever quoted.

    Where the quote has vanished, the leg pays the spread at which it was opened.
    """
    chunk, surface = engine.chunk, marks_at(engine.chunk, engine.block.step)
    quoted = math.nan
    for index in range(surface.first_smile, surface.end_smile):
        smile = chunk.smiles[index]
        for i in range(
            smile.first_knot, smile.end_knot if smile.expiry_time == leg.expiry_time else 0
        ):
            knot = chunk.knots[i]
            if abs(knot.strike / smile.split / leg.strike - 1.0) < 1e-9:
                quoted = knot.ask if traded > 0.0 else knot.bid
    if math.isnan(quoted):
        return abs(traded) * leg.spread / leg.split if leg.spread else math.nan
    quoted = max(quoted, 1e-8)  # with no bid, a sale gets the option's floor
    rt, qt = marks.rate[0] * marks.years[0], marks.yield_[0] * marks.years[0]
    fill = black(
        leg.sign, engine.rows.spot[0], leg.strike, marks.x[0], marks.time[0], quoted, rt, qt
    )
    leg.spread = leg.spread or abs(fill.value - marks.value[0])
    return traded * (fill.value - marks.value[0])
