"""Options that trade only at the strikes and expiries of a chain, at its bid and ask."""

import math

import attrs

from marketdata.compiled.jit import hook, routine
from marketdata.compiled.structs import viewer
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import UNITS, Unit
from marketdata.pricing.bachelier import bachelier
from marketdata.pricing.black import black
from marketdata.surface.deltas import resolve_strike
from marketdata.surface.interpolation import surface_at
from marketdata.surface.records import Chunk, Smile
from simulator.engine.positions import NORMAL, LegSpec, PositionRecord
from simulator.engine.resolving import last_rolled, set_expiry
from simulator.engine.state import Engine, Marks
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.normal_options import sign_of
from simulator.instruments.options import OptionState


class ListedState(OptionState):
    spread: float  # what one unit paid beyond its mark when it was opened


_state = viewer(ListedState)


def as_listed(option: InstrumentKernels) -> InstrumentKernels:
    return attrs.evolve(option, resolve=resolve_listed, spread=listed_spread, state=ListedState)


@hook
def resolve_listed(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    """Move to the nearest expiry, then the nearest strike, that can be traded on this side."""
    chunk, step = engine.chunk, engine.block.step
    marks, table = surface_at(chunk, step), chunk.days.table
    wanted, best, distance = table[leg.expiry_day].date, -1, math.inf
    morning = spec.tenor % UNITS == Unit.MORNING_DATE or spec.prefers_morning
    rolled = last_rolled(chunk, step, engine.orders[engine.status.order])
    for index in range(marks.first_smile, marks.end_smile):
        smile = chunk.smiles[index]
        other_settle = (smile.tenor % UNITS == Unit.MORNING_DATE) != morning
        away = abs(table[smile.expiry_day].date - wanted) + 0.25 * other_settle
        if (
            away < distance
            and smile.tenor % UNITS >= Unit.DATE
            and smile.day == chunk.day[step]
            and not chunk.day[step] < smile.expiry_day <= rolled
            and not math.isnan(_nearest_strike(chunk, smile, 0.0, leg.quantity))
            and set_expiry(chunk, step, leg, smile.tenor, 0)
        ):
            best, distance = index, away
    leg.strike = leg.vol = math.nan
    if best >= 0:
        smile = chunk.smiles[best]
        set_expiry(chunk, step, leg, smile.tenor, 0)
        strike = resolve_strike(
            chunk, step, spec.strike_kind, spec.strike, leg.expiry_time, leg.expiry_clock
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
def listed_spread(engine: Engine, leg: PositionRecord, marks: Marks, traded: float) -> float:
    """What buying `traded` units costs beyond their mark, or NaN if no spread was ever quoted."""
    quoted = quoted_vol(engine, leg, traded)
    if math.isnan(quoted):
        return spread_paid(engine, leg, traded, math.nan)
    rt, qt = marks.rate[0] * marks.years[0], marks.yield_[0] * marks.years[0]
    fill = black(
        leg.sign, engine.rows.spot[0], leg.strike, marks.x[0], marks.tau[0], quoted, rt, qt
    )
    if leg.capabilities & NORMAL:
        price, discount = engine.rows.spot[0], marks.discount[0]
        fill = bachelier(sign_of(engine, leg), price, leg.strike, marks.tau[0], quoted, discount)
    return spread_paid(engine, leg, traded, fill.value - marks.value[0])


@routine
def quoted_vol(engine: Engine, leg: PositionRecord, traded: float) -> float:
    """The ask for a purchase and the bid for a sale; NaN where the chain has none."""
    chunk, surface, quoted = engine.chunk, surface_at(engine.chunk, engine.block.step), math.nan
    for index in range(surface.first_smile, surface.end_smile):
        smile = chunk.smiles[index]
        if smile.expiry_time != leg.expiry_time:
            continue
        for i in range(smile.first_knot, smile.end_knot):
            knot = chunk.knots[i]
            if abs(knot.strike / smile.split - leg.strike) <= 1e-9 * abs(leg.strike):
                quoted = knot.ask if traded > 0.0 else knot.bid
    return 1e-8 if quoted < 1e-8 else quoted  # with no bid, a sale gets the option's floor


@routine
def spread_paid(engine: Engine, leg: PositionRecord, traded: float, gap: float) -> float:
    """`gap` is the quote less the mark. Without one, the leg pays the spread of its opening."""
    state = _state(engine.states, leg.state)
    if math.isnan(gap):
        return abs(traded) * state.spread / leg.split if state.spread else math.nan
    state.spread = state.spread or abs(gap)
    return traded * gap
