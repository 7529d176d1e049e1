"""Write down the marks of rolling contracts, in a replay that holds one unit of each."""

import math

from marketdata.compiled.jit import hook, routine
from marketdata.surface.contracts import is_priced_today
from marketdata.surface.interpolation import has_fresh_vols
from simulator.engine import hooks
from simulator.engine.hedges.records import Quote, Quoting
from simulator.engine.marking import atm_slope, financing_theta
from simulator.engine.positions import DELTA_ONE, PositionRecord
from simulator.engine.state import Engine, Marks, is_due


@hook
def write_quotes(engine: Engine, out: Quoting, first: int, end: int) -> bool:
    """Stands in for a hedger's account. The last row of a block may be a leg's exit."""
    block, steps = engine.block, len(engine.chunk.timestamp)
    for slot in range(block.legs):
        position, marks = engine.slots[slot], engine.marks[slot]
        leg = engine.legs[position]
        at = out.contract_of[engine.trades[leg.trade].order] * steps + block.step
        for row in range(first, block.rows + 1):
            quote = out.quotes[at + row] if row < end else out.exits[position]
            quote.serial = position + 1
            _write(engine, leg, marks, row, quote)
    return True


@routine
def _write(engine: Engine, leg: PositionRecord, marks: Marks, i: int, quote: Quote) -> None:
    chunk, step, trade = engine.chunk, engine.block.step + i, engine.trades[leg.trade]
    fresh = leg.capabilities & DELTA_ONE != 0 or has_fresh_vols(chunk, step)
    priced = leg.contract == 0 or is_priced_today(chunk, step, leg.contract)
    quote.day = chunk.day[step] if fresh and priced else 0
    quote.expiry = leg.contract or leg.expiry_time
    quote.expired = is_due(chunk, step, leg.settles_from, leg.settles_on)
    quote.shares, quote.sign, quote.strike = leg.quantity, leg.sign, leg.strike
    quote.time, quote.vol = marks.tau[i], marks.vol[i]
    quote.time_to_roll = min(marks.tau[i], trade.exit_clock - engine.rows.clock[i])
    quote.slope, quote.atm_slope = marks.slope[i], atm_slope(marks, i)
    clock_ratio = marks.years[i] / quote.time if quote.time > 0.0 else 1.0
    quote.rate, quote.yield_ = marks.rate[i] * clock_ratio, marks.yield_[i] * clock_ratio
    quote.value, quote.delta, quote.gamma = marks.value[i], marks.delta[i], marks.gamma[i]
    quote.vega, quote.vanna, quote.volga = marks.vega[i], marks.vanna[i], marks.volga[i]
    quote.theta = marks.theta[i] + financing_theta(engine.rows, marks, i)
    quote.buy = quote.sell = math.nan
    if engine.specs[leg.spec].spread and not quote.expired:
        _write_spreads(engine, leg, marks, i, quote)


@routine
def _write_spreads(engine: Engine, leg: PositionRecord, marks: Marks, i: int, quote: Quote) -> None:
    """An instrument's `spread` reads row 0, which is done with."""
    rows, address = engine.rows, engine.specs[leg.spec].spread
    marks.value[0], marks.x[0], marks.tau[0] = marks.value[i], marks.x[i], marks.tau[i]
    marks.rate[0], marks.yield_[0] = marks.rate[i], marks.yield_[i]
    marks.years[0], marks.discount[0] = marks.years[i], marks.discount[i]
    marks.escrow[0], marks.net_yield[0] = marks.escrow[i], marks.net_yield[i]
    spot, rows.spot[0] = rows.spot[0], rows.spot[i]
    engine.block.step += i
    quote.buy = hooks.spread(address, engine, leg, marks, 1.0)
    quote.sell = hooks.spread(address, engine, leg, marks, -1.0)
    engine.block.step -= i
    rows.spot[0] = spot
