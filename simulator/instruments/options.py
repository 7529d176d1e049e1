"""European calls and puts."""

import math

from marketdata.black import black
from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.vectormath import log
from marketdata.deltas import resolve_strike
from marketdata.surface import carry_to, marks_at, surface_x, vol_at
from marketdata.tape.chunk import SPOT, Chunk
from simulator.engine.marking import rows_of
from simulator.engine.positions import Holding, Terms
from simulator.engine.state import Engine, Marks, is_due, padded


@hook
def strike_option(engine: Engine, leg: Holding, terms: Terms) -> None:
    chunk, step = engine.chunk, engine.block.step
    leg.strike = resolve_strike(
        chunk, step, terms.strike_kind, terms.strike, leg.expiry_time, leg.expiry_clock
    )
    leg.vol = math.nan  # the first mark reads the market


@hook
def mark_option(engine: Engine, leg: Holding, marks: Marks) -> None:
    rows, count = engine.rows, engine.block.rows
    _fill_readings(engine, leg, marks)
    expires = fill_time_left(engine, leg, marks)
    sign, strike = leg.sign, leg.strike
    for i in range(padded(count + 1)):
        rt, qt = marks.rate[i] * marks.years[i], marks.yield_[i] * marks.years[i]
        x = marks.x[i] = log(strike / rows.spot[i]) - (rt - qt)
        each = black(sign, rows.spot[i], strike, x, marks.time[i], marks.vol[i], rt, qt)
        marks.value[i], marks.delta[i], marks.gamma[i] = each.value, each.delta, each.gamma
        marks.vega[i], marks.theta[i] = each.vega, each.theta
        marks.vanna[i], marks.volga[i] = each.vanna, each.volga
    if expires and leg.settles_on == SPOT and not math.isnan(rows.open[count]):
        marks.value[count] = max(sign * (rows.open[count] - strike), 0.0)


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
    each_row = chunk.conventions.sticky_moneyness
    for run in range(block.rows + 1 if each_row else block.market_runs):
        span = range(run, run + 1) if each_row else rows_of(engine.market_runs, run)
        step = block.step + span.start
        settling = is_due(chunk, step, leg.settles_from, leg.settles_on)
        if math.isnan(leg.vol) or (run and chunk.time[step] < leg.expiry_time and not settling):
            _read_market(chunk, step, leg)
        vol, slope, rate, yield_ = leg.vol, leg.slope, leg.rate, leg.yield_
        marked_x, atm, skew, curvature = leg.marked_x, leg.atm, leg.skew, leg.curvature
        for i in span:
            marks.vol[i], marks.slope[i], marks.rate[i], marks.yield_[i] = vol, slope, rate, yield_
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
