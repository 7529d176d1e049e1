"""European calls and puts."""

import math

import attrs
import numpy as np

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Record, viewer
from marketdata.compiled.vectormath import exp, log, scaled_tail
from marketdata.conventions.expiries import AT_OPEN
from marketdata.pricing.black import (
    BlackTerms,
    black,
    density_at,
    discounted_black,
    greeks_of,
    standardise,
)
from marketdata.surface.deltas import resolve_strike
from marketdata.surface.interpolation import carry_to, read_vol, surface_at, surface_x, vol_at
from marketdata.surface.records import Chunk
from simulator.engine.blocks import todays_open
from simulator.engine.positions import (
    NORMAL,
    ON_FORWARD,
    PER_SHARE,
    VANILLA,
    LegSpec,
    PositionRecord,
)
from simulator.engine.state import Detail, Engine, Marks, Pricing, is_due, padded, span
from simulator.instruments.expiry import fill_time_left, settle_as_asked
from simulator.instruments.instrument import InstrumentKernels

LOWEST_VOL = 1e-4  # after a shift


class OptionState(Record):
    """The last reading of the smile, as in `Marks`."""

    slope: float
    marked_x: float
    atm: float
    skew: float
    curvature: float


_state = viewer(OptionState)


@hook
def resolve_option(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    chunk, step = engine.chunk, engine.block.step
    if not settle_as_asked(engine, leg, spec):
        leg.strike = math.nan
        return
    leg.strike = resolve_strike(
        chunk, step, spec.strike_kind, spec.strike, leg.expiry_time, leg.expiry_clock
    )
    if leg.strike <= 0.0 and not leg.capabilities & NORMAL:
        leg.strike = math.nan
    leg.vol = math.nan  # the first mark reads the market


@hook
def mark_option(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    count, slot = engine.block.rows, engine.block.slot
    expires = fill_time_left(engine, leg, marks)
    leg.by_parity = slot > 0 and _is_straddle(leg, engine.legs[engine.slots[slot - 1]])
    if leg.by_parity:
        _copy_readings(engine, leg, marks, slot - 1)
        _mark_by_parity(engine, marks, engine.marks[slot - 1], leg.sign)
    else:
        fill_readings(engine, leg, marks)
        _mark_by_formula(engine, leg, marks)
        if leg.cut:
            _mark_before_cut(engine, leg, marks)
    leg.cut = 0.0
    if expires and leg.settles == AT_OPEN:
        opening = todays_open(engine.chunk, engine.block.step + count)
        if not math.isnan(opening):
            marks.value[count] = max(leg.sign * (opening - leg.strike), 0.0)


@hook
def reprice_option(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    tau, years = marks.tau[at.time_row], marks.years[at.time_row]
    rt, qt = marks.rate[at.rate_row] * years, at.yield_ * years
    x, vol = math.log(at.strike / at.spot) - rt + qt, max(at.vol, LOWEST_VOL)
    return black(leg.sign, at.spot, at.strike, x, tau, vol, rt, qt).value


@routine
def _mark_by_formula(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    rows, count, sign, strike = engine.rows, padded(engine.block.rows + 1), leg.sign, leg.strike
    # Short loops, whose chains of dependent steps the processor can overlap.
    for i in range(count):
        growth = (marks.rate[i] - marks.yield_[i]) * marks.years[i]
        marks.x[i] = log(strike / rows.spot[i]) - growth
        marks.dividend_df[i] = marks.discount[i] = 1.0
    has_rates = False
    for i in range(engine.block.rows + 1 if engine.block.market_runs > 1 else 1):
        has_rates |= (marks.rate[i] != 0.0) | (marks.yield_[i] != 0.0)
    if has_rates:
        for i in range(count):
            marks.dividend_df[i] = exp(-marks.yield_[i] * marks.years[i])
            marks.discount[i] = exp(-marks.rate[i] * marks.years[i])
    work = engine.black
    for i in range(count):
        standard = standardise(rows.spot[i], marks.x[i], marks.tau[i], marks.vol[i])
        work.deviation[i], work.scale[i], work.d1[i] = standard
    for i in range(count):
        work.density[i] = density_at(work.d1[i], marks.tau[i])
    for i in range(count):
        work.tail1[i] = scaled_tail(work.d1[i])
    for i in range(count):
        work.tail2[i] = scaled_tail(work.d1[i] - work.deviation[i])
    for i in range(count):
        spot, dividend_df = rows.spot[i], marks.dividend_df[i]
        pv_strike = strike * marks.discount[i]
        terms = BlackTerms(
            work.deviation[i],
            work.scale[i],
            work.d1[i],
            work.density[i],
            work.tail1[i],
            work.tail2[i],
        )
        each = greeks_of(terms, sign, spot, pv_strike, dividend_df, marks.tau[i], marks.vol[i])
        marks.value[i], marks.delta[i], marks.gamma[i] = each.value, each.delta, each.gamma
        marks.vega[i], marks.theta[i] = each.vega, each.theta
        marks.vanna[i], marks.volga[i] = each.vanna, each.volga
        marks.forward[i] = spot * dividend_df - pv_strike


@routine
def _mark_before_cut(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    """A special dividend goes ex at row 1, the block's last, so row 0 has the old strike."""
    spot, strike, dividend_df = engine.rows.spot[0], leg.strike + leg.cut, marks.dividend_df[0]
    pv_strike, x = strike * marks.discount[0], marks.x[0] + math.log(strike / leg.strike)
    each = discounted_black(leg.sign, spot, pv_strike, dividend_df, x, marks.tau[0], marks.vol[0])
    marks.value[0], marks.delta[0], marks.gamma[0] = each.value, each.delta, each.gamma
    marks.vega[0], marks.theta[0] = each.vega, each.theta
    marks.vanna[0], marks.volga[0] = each.vanna, each.volga
    marks.x[0], marks.forward[0] = x, spot * dividend_df - pv_strike


@inline
def _is_straddle(leg: PositionRecord, other: PositionRecord) -> bool:
    """Whether they are the call and the put of one straddle."""
    return (
        leg.trade == other.trade
        and leg.mark == other.mark
        and leg.sign == -other.sign
        and leg.strike == other.strike
        and leg.expiry_time == other.expiry_time
    )


@routine
def _copy_readings(engine: Engine, leg: PositionRecord, marks: Marks, slot: int) -> None:
    other, first = engine.legs[engine.slots[slot]], engine.marks[slot]
    count = padded(engine.block.rows + 1)
    for i in range(count):
        marks.vol[i], marks.slope[i] = first.vol[i], first.slope[i]
        marks.rate[i], marks.yield_[i] = first.rate[i], first.yield_[i]
    if engine.block.detail >= Detail.SMILE:
        for i in range(count):
            marks.marked_x[i], marks.atm[i] = first.marked_x[i], first.atm[i]
            marks.skew[i], marks.curvature[i] = first.skew[i], first.curvature[i]
    own, read = _state(engine.states, leg.state), _state(engine.states, other.state)
    leg.vol, leg.rate, leg.yield_ = other.vol, other.rate, other.yield_
    own.slope, own.marked_x, own.atm = read.slope, read.marked_x, read.atm
    own.skew, own.curvature = read.skew, read.curvature


@routine
def _mark_by_parity(engine: Engine, marks: Marks, first: Marks, sign: float) -> None:
    for i in range(padded(engine.block.rows + 1)):
        marks.value[i] = first.value[i] + sign * first.forward[i]
        marks.delta[i] = first.delta[i] + sign * first.dividend_df[i]
        marks.gamma[i], marks.vega[i] = first.gamma[i], first.vega[i]
        marks.vanna[i], marks.volga[i], marks.x[i] = first.vanna[i], first.volga[i], first.x[i]
        marks.dividend_df[i], marks.discount[i] = first.dividend_df[i], first.discount[i]
        marks.theta[i], marks.forward[i] = first.theta[i], first.forward[i]


@routine
def fill_readings(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    """The leg's vol, rates and smile at each row. They change only with the snapshot."""
    chunk, block, state = engine.chunk, engine.block, _state(engine.states, leg.state)
    each_row, starts = chunk.conventions.sticky_moneyness, engine.market_runs
    with_smile = block.detail >= Detail.SMILE
    reads_atm = with_smile or engine.setup.by_day != 0  # a later block may have more detail
    for run in range(block.rows + 1 if each_row else block.market_runs):
        low, high = (run, run + 1) if each_row else (starts[run], starts[run + 1])
        step = block.step + low
        settling = is_due(chunk, step, leg.settles_from, leg.settles_on)
        if math.isnan(leg.vol) or (
            run and chunk.timestamp[step] < leg.expiry_time and not settling
        ):
            _read_market(chunk, step, leg, state, reads_atm)
        vol, slope, rate, yield_ = leg.vol, state.slope, leg.rate, leg.yield_
        if high == low + 1:  # as where every step has marks: setting up lanes would cost more
            i = np.uint64(low)
            marks.vol[i], marks.slope[i], marks.rate[i], marks.yield_[i] = vol, slope, rate, yield_
            if with_smile:
                marks.marked_x[i], marks.atm[i] = state.marked_x, state.atm
                marks.skew[i], marks.curvature[i] = state.skew, state.curvature
            continue
        marked_x, atm, skew, curvature = state.marked_x, state.atm, state.skew, state.curvature
        for j in span(low, high):
            marks.vol[j], marks.slope[j], marks.rate[j], marks.yield_[j] = vol, slope, rate, yield_
        if with_smile:
            for j in span(low, high):
                marks.marked_x[j], marks.atm[j] = marked_x, atm
                marks.skew[j], marks.curvature[j] = skew, curvature


@inline
def _read_market(
    chunk: Chunk, step: int, leg: PositionRecord, state: OptionState, reads_atm: bool
) -> None:
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], leg.expiry_time)
    surface, x = surface_at(chunk, step), surface_x(chunk, step, leg.strike, leg.expiry_time)
    leg.rate, leg.yield_, state.marked_x = carry.rate, carry.yield_, x
    leg.vol, state.slope, _ = read_vol(chunk, surface, x, leg.expiry_clock)
    if reads_atm:
        state.atm, state.skew, state.curvature = vol_at(chunk, surface, 0.0, leg.expiry_clock)


CALL = InstrumentKernels(
    resolve=resolve_option,
    mark=mark_option,
    capabilities=VANILLA | ON_FORWARD | PER_SHARE,
    sign=1.0,
    state=OptionState,
    reprice=reprice_option,
)
PUT = attrs.evolve(CALL, sign=-1.0)
