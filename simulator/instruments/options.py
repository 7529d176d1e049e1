"""European calls and puts."""

import math

from marketdata.black import BlackTerms, bell_at, greeks_of, standardise
from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.vectormath import exp, log, scaled_tail
from marketdata.deltas import resolve_strike
from marketdata.surface import carry_to, marks_at, surface_x, vol_at
from marketdata.tape.chunk import SPOT, Chunk
from simulator.engine.blocks import todays_open
from simulator.engine.positions import Holding, Terms
from simulator.engine.state import Detail, Engine, Marks, is_due, padded, span


@hook
def strike_option(engine: Engine, leg: Holding, terms: Terms) -> None:
    chunk, step = engine.chunk, engine.block.step
    leg.strike = resolve_strike(
        chunk, step, terms.strike_kind, terms.strike, leg.expiry_time, leg.expiry_clock
    )
    leg.vol = math.nan  # the first mark reads the market


@hook
def mark_option(engine: Engine, leg: Holding, marks: Marks) -> None:
    count, slot = engine.block.rows, engine.block.slot
    expires = fill_time_left(engine, leg, marks)
    leg.twin = slot > 0 and _is_twin(leg, engine.legs[engine.slots[slot - 1]])
    if leg.twin:
        _copy_readings(engine, leg, marks, slot - 1)
        _mark_by_parity(engine, marks, engine.marks[slot - 1], leg.sign)
    else:
        _fill_readings(engine, leg, marks)
        _mark_by_formula(engine, leg, marks)
    if expires and leg.settles_on == SPOT:
        opening = todays_open(engine.chunk, engine.block.step + count)
        if not math.isnan(opening):
            marks.value[count] = max(leg.sign * (opening - leg.strike), 0.0)


@routine
def _mark_by_formula(engine: Engine, leg: Holding, marks: Marks) -> None:
    rows, count, sign, strike = engine.rows, padded(engine.block.rows + 1), leg.sign, leg.strike
    # Short loops, whose chains of dependent steps the processor can overlap.
    for i in range(count):
        growth = (marks.rate[i] - marks.yield_[i]) * marks.years[i]
        marks.x[i] = log(strike / rows.spot[i]) - growth
        marks.income[i] = marks.discount[i] = 1.0
    has_rates = engine.block.market_runs > 1 or marks.rate[0] != 0.0 or marks.yield_[0] != 0.0
    for i in range(count if has_rates else 0):
        marks.income[i] = exp(-marks.yield_[i] * marks.years[i])
        marks.discount[i] = exp(-marks.rate[i] * marks.years[i])
    work = engine.black
    for i in range(count):
        first = standardise(rows.spot[i], marks.x[i], marks.time[i], marks.vol[i])
        work.deviation[i], work.scale[i], work.d1[i] = first
    for i in range(count):
        work.bell[i] = bell_at(work.d1[i], marks.time[i])
    for i in range(count):
        work.tail1[i] = scaled_tail(work.d1[i])
    for i in range(count):
        work.tail2[i] = scaled_tail(work.d1[i] - work.deviation[i])
    for i in range(count):
        spot, bond, income = rows.spot[i], strike * marks.discount[i], marks.income[i]
        terms = BlackTerms(
            work.deviation[i], work.scale[i], work.d1[i], work.bell[i], work.tail1[i], work.tail2[i]
        )
        each = greeks_of(terms, sign, spot, bond, income, marks.time[i], marks.vol[i])
        marks.value[i], marks.delta[i], marks.gamma[i] = each.value, each.delta, each.gamma
        marks.vega[i], marks.theta[i] = each.vega, each.theta
        marks.vanna[i], marks.volga[i] = each.vanna, each.volga
        marks.forward[i] = spot * income - bond


@inline
def _is_twin(leg: Holding, other: Holding) -> bool:
    """Whether they are the call and the put of one straddle."""
    return (
        leg.trade == other.trade
        and leg.sign == -other.sign
        and leg.strike == other.strike
        and leg.expiry_time == other.expiry_time
    )


@routine
def _copy_readings(engine: Engine, leg: Holding, marks: Marks, slot: int) -> None:
    other, twin = engine.legs[engine.slots[slot]], engine.marks[slot]
    count = padded(engine.block.rows + 1)
    for i in range(count):
        marks.vol[i], marks.slope[i] = twin.vol[i], twin.slope[i]
        marks.rate[i], marks.yield_[i] = twin.rate[i], twin.yield_[i]
    for i in range(count if engine.block.detail >= Detail.SMILE else 0):
        marks.marked_x[i], marks.atm[i] = twin.marked_x[i], twin.atm[i]
        marks.skew[i], marks.curvature[i] = twin.skew[i], twin.curvature[i]
    leg.vol, leg.slope, leg.rate, leg.yield_ = other.vol, other.slope, other.rate, other.yield_
    leg.marked_x, leg.atm = other.marked_x, other.atm
    leg.skew, leg.curvature = other.skew, other.curvature


@routine
def _mark_by_parity(engine: Engine, marks: Marks, twin: Marks, sign: float) -> None:
    for i in range(padded(engine.block.rows + 1)):
        marks.value[i] = twin.value[i] + sign * twin.forward[i]
        marks.delta[i] = twin.delta[i] + sign * twin.income[i]
        marks.gamma[i], marks.vega[i], marks.theta[i] = twin.gamma[i], twin.vega[i], twin.theta[i]
        marks.vanna[i], marks.volga[i], marks.x[i] = twin.vanna[i], twin.volga[i], twin.x[i]
        marks.income[i], marks.discount[i] = twin.income[i], twin.discount[i]
        marks.forward[i] = twin.forward[i]


@inline
def fill_time_left(engine: Engine, leg: Holding, marks: Marks) -> bool:
    """Returns whether the leg settles at the block's last row, where it then has no time left."""
    rows, count = engine.rows, engine.block.rows
    clock, years = leg.expiry_clock, leg.expiry_years
    for i in range(padded(count + 1)):
        marks.time[i] = max(clock - rows.time[i], 0.0)
        marks.years[i] = max(years - rows.years[i], 0.0)
    expires = is_due(engine.chunk, engine.block.step + count, leg.settles_from, leg.settles_on)
    if expires:
        marks.time[count] = marks.years[count] = 0.0
    return expires


@routine
def _fill_readings(engine: Engine, leg: Holding, marks: Marks) -> None:
    """The leg's vol, rates and smile at each row. They change only with the snapshot."""
    chunk, block = engine.chunk, engine.block
    each_row, starts = chunk.conventions.sticky_moneyness, engine.market_runs
    for run in range(block.rows + 1 if each_row else block.market_runs):
        low, high = (run, run + 1) if each_row else (starts[run], starts[run + 1])
        step = block.step + low
        settling = is_due(chunk, step, leg.settles_from, leg.settles_on)
        if math.isnan(leg.vol) or (run and chunk.time[step] < leg.expiry_time and not settling):
            _read_market(chunk, step, leg)
        vol, slope, rate, yield_ = leg.vol, leg.slope, leg.rate, leg.yield_
        marked_x, atm, skew, curvature = leg.marked_x, leg.atm, leg.skew, leg.curvature
        for i in span(low, high):
            marks.vol[i], marks.slope[i], marks.rate[i], marks.yield_[i] = vol, slope, rate, yield_
        for i in span(low, high if block.detail >= Detail.SMILE else low):
            marks.marked_x[i], marks.atm[i] = marked_x, atm
            marks.skew[i], marks.curvature[i] = skew, curvature


@routine
def _read_market(chunk: Chunk, step: int, leg: Holding) -> None:
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], leg.expiry_time)
    leg.rate, leg.yield_ = carry.rate, carry.yield_
    surface = marks_at(chunk, step)
    leg.marked_x = surface_x(chunk, step, leg.strike, leg.expiry_time)
    leg.vol, leg.slope, _ = vol_at(chunk, surface, leg.marked_x, leg.expiry_clock)
    leg.atm, leg.skew, leg.curvature = vol_at(chunk, surface, 0.0, leg.expiry_clock)
