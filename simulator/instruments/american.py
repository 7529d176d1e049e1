"""American calls and puts, which are exercised or assigned at the first close when that is best."""

import math
from typing import TYPE_CHECKING, Annotated

import attrs

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Array, Record, viewer
from marketdata.conventions.expiries import AT_OPEN
from marketdata.pricing.american.boundary import Boundary, solve_boundary
from marketdata.pricing.american.pricer import (
    american,
    exercised,
    new_dividends,
    on_boundary,
    uses_boundary,
)
from marketdata.pricing.american.terms import Dividends, Option
from marketdata.pricing.black import Greeks, interest_theta
from marketdata.surface.contracts import contract_price, is_priced_today
from marketdata.surface.escrow import Escrow, escrow_to, list_dividends
from marketdata.surface.records import CLOSE, DIVIDEND, SPOT
from simulator.contracts.events import Event
from simulator.engine.blocks import todays_open
from simulator.engine.leg_events import end_leg
from simulator.engine.positions import AMERICAN, PositionRecord
from simulator.engine.state import Engine, Marks, Pricing
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.listed import ListedState, quoted_vol, spread_paid
from simulator.instruments.options import LOWEST_VOL, fill_readings

if TYPE_CHECKING:
    from simulator import Leg


class AmericanTerms(Record):
    delivers: int  # shares or futures, rather than cash


class AmericanState(ListedState):
    called: int  # it was best exercised at the close at which it was traded
    # The boundary, and when and for what it was solved.
    boundary: Annotated[Array, Boundary.dtype.itemsize // 8]
    solved_at: int
    solved_day: int
    solved_vol: float
    solved_rate: float
    solved_yield: float
    # The last row that was marked, which the next block begins with.
    kept_at: int
    kept_strike: float
    kept: Annotated[Array, len(Greeks._fields)]


_terms, _state, _boundary = viewer(AmericanTerms), viewer(AmericanState), viewer(Boundary)


def as_american(option: InstrumentKernels) -> InstrumentKernels:
    return attrs.evolve(
        option,
        mark=mark_american,
        capabilities=option.capabilities | AMERICAN,
        terms=_write_terms,
        state=AmericanState,
        spread=option.spread and american_spread,
        next_event=next_close_in_the_money,
        reprice=reprice_american,
        delta_at=american_delta,
    )


def _write_terms(leg: "Leg") -> AmericanTerms:
    own = AmericanTerms.new()
    own.delivers = leg.delivery == "shares"
    return own


@hook
def next_close_in_the_money(engine: Engine, leg: PositionRecord, after: int, end: int) -> int:
    """Only there can it be exercised, which `mark` decides."""
    chunk = engine.chunk
    called = _state(engine.states, leg.state).called
    for step in range(after + 1, end):
        if called and chunk.flags[step] & SPOT:
            return step
        if chunk.flags[step] & CLOSE:
            spot = contract_price(chunk, step, leg.contract) if leg.contract else chunk.spot[step]
            if leg.sign * (spot - leg.strike) > 0.0:
                return step
    return end


@hook
def mark_american(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    chunk, first, count = engine.chunk, engine.block.step, engine.block.rows
    state, expires = _state(engine.states, leg.state), fill_time_left(engine, leg, marks)
    fill_readings(engine, leg, marks)
    _fill_escrow(engine, leg, marks)
    dividends, now = new_dividends(), False
    for i in range(count + 1):
        strike = leg.strike + (0.0 if i else leg.cut)
        option = _option(leg, marks, i, engine.rows.spot[i] - marks.escrow[i], strike, marks.vol[i])
        dividends.count = 0
        if marks.escrow[i]:
            _list(engine, leg, marks, i, dividends)
        if state.called and option.time > 0.0:
            each = exercised(option, leg.sign * (engine.rows.spot[i] - strike))
        elif state.kept_at == chunk.timestamp[first + i] and state.kept_strike == strike and not i:
            kept = state.kept
            each = Greeks(kept[0], kept[1], kept[2], kept[3], kept[4], kept[5], kept[6])
        elif uses_boundary(option, dividends):
            each, now = on_boundary(option, _solved(engine, marks, i, option, state))
        else:
            each, now = american(option, dividends, True)
        now = now and _may_exercise(engine, leg, first + i)
        if now and chunk.timestamp[first + i] == engine.trades[leg.trade].timestamp:
            state.called = 1
        _put(marks, i, option, each)
        if i == count:
            state.kept_at, state.kept_strike = chunk.timestamp[first + i], strike
            for k in range(len(each)):
                state.kept[k] = each[k]
        marks.history[i] = 0.0
        if engine.setup.reprices and (state.called or uses_boundary(option, dividends)):
            marks.history[i] = each.value - american(option, dividends, False)[0].value
    _end_if_exercised(engine, leg, marks, now, expires)
    if len(engine.lenses):
        _split_carry(engine, leg, marks)
    leg.cut = 0.0


@routine
def _end_if_exercised(
    engine: Engine, leg: PositionRecord, marks: Marks, now: bool, expires: bool
) -> None:
    rows, n, step = engine.rows, engine.block.rows, engine.block.step + engine.block.rows
    if n and _state(engine.states, leg.state).called and engine.chunk.flags[step] & SPOT:
        # The trade came after that close's settlements, so this is booked one price late.
        strike = leg.strike + leg.cut
        earned = rows.dividends[n] - strike * rows.interest[n]
        marks.value[n], now = leg.sign * (rows.spot[n] - strike + earned), True
        marks.history[n] += leg.sign * (earned - leg.cut)
    elif expires and leg.settles == AT_OPEN:
        opening = todays_open(engine.chunk, step)
        if not math.isnan(opening):
            marks.value[n] = max(leg.sign * (opening - leg.strike), 0.0)
    if n and now:
        event = Event.EXERCISE if leg.quantity > 0.0 else Event.ASSIGNMENT
        end_leg(engine, leg, event.value, marks.value[n])
    delivers = _terms(engine.terms, engine.specs[leg.spec].terms).delivers
    if n and delivers and (now or (expires and marks.value[n] > 0.0)):
        leg.delivered = leg.sign * leg.quantity


@inline
def _may_exercise(engine: Engine, leg: PositionRecord, step: int) -> bool:
    is_priced = not leg.contract or is_priced_today(engine.chunk, step, leg.contract)
    return engine.chunk.flags[step] & CLOSE != 0 and is_priced


@routine
def _fill_escrow(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    chunk, block = engine.chunk, engine.block
    for run in range(block.market_runs):
        low, high = engine.market_runs[run], engine.market_runs[run + 1]
        held, escrow = chunk.snapshots[chunk.snapshot[block.step + low]], Escrow(0.0, 0.0, 0.0)
        if held.ex_day and marks.years[low] > 0.0:
            escrow = escrow_to(chunk, held, leg.expiry_time)
        for i in range(low, high):
            marks.escrow[i], marks.net_yield[i] = 0.0, marks.yield_[i]
            if escrow.cash and marks.years[i] > 0.0:
                growth = (marks.rate[i] - escrow.yield_) * (escrow.years - marks.years[i])
                marks.escrow[i] = escrow.cash * math.exp(growth) * _per_new_share(engine, i)
                marks.net_yield[i] = escrow.yield_


@inline
def _per_new_share(engine: Engine, i: int) -> float:
    """Before a split, row 0 is in the new shares, but its snapshot is in the old."""
    return engine.rows.spot[i] / engine.chunk.spot[engine.block.step + i]


@inline
def _list(engine: Engine, leg: PositionRecord, marks: Marks, i: int, out: Dividends) -> None:
    yield_, step = marks.net_yield[i], engine.block.step + i
    list_dividends(engine.chunk, step, leg.expiry_time, marks.tau[i], yield_, out)
    for k in range(out.count):
        out.value[k] *= _per_new_share(engine, i)


@inline
def _option(
    leg: PositionRecord, marks: Marks, i: int, stock: float, strike: float, vol: float
) -> Option:
    rt, qt = marks.rate[i] * marks.years[i], marks.net_yield[i] * marks.years[i]
    return Option(leg.sign, max(stock, 1e-9 * strike), strike, marks.tau[i], vol, rt, qt)


@inline
def _solved(engine: Engine, marks: Marks, i: int, option: Option, state: AmericanState) -> Boundary:
    """It is solved afresh at each close, and otherwise serves for a day of one vol and rates."""
    chunk, step, boundary = engine.chunk, engine.block.step + i, _boundary(state.boundary, 0)
    market = int(chunk.day[step]), option.vol, marks.rate[i], marks.net_yield[i]
    is_new_close = chunk.flags[step] & CLOSE != 0 and state.solved_at != chunk.timestamp[step]
    solved = state.solved_day, state.solved_vol, state.solved_rate, state.solved_yield
    if is_new_close or market != solved:
        solve_boundary(option, True, boundary)
        state.solved_day, state.solved_vol, state.solved_rate, state.solved_yield = market
        state.solved_at = chunk.timestamp[step]
    return boundary


@inline
def _put(marks: Marks, i: int, option: Option, each: Greeks) -> None:
    marks.value[i], marks.delta[i], marks.gamma[i] = each.value, each.delta, each.gamma
    marks.vega[i], marks.theta[i] = each.vega, each.theta
    marks.vanna[i], marks.volga[i] = each.vanna, each.volga
    marks.x[i] = math.log(option.strike / option.stock) - option.rt + option.qt
    marks.discount[i] = math.exp(-option.rt)
    marks.dividend_df[i] = math.exp(-option.qt) * option.stock / (option.stock + marks.escrow[i])


@routine
def _split_carry(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    """As the engine does for other legs. This one feels the move of spot less its dividends."""
    chunk, rows = engine.chunk, engine.rows
    for i in range(engine.block.rows):
        j, step = i + 1, engine.block.step + i + 1
        value, delta, stock = marks.value[i], marks.delta[i], rows.spot[i] - marks.escrow[i]
        unfelt = marks.escrow[i] - marks.escrow[j]
        if chunk.flags[step] & DIVIDEND:
            unfelt += chunk.snapshots[chunk.snapshot[step]].special
        marks.move[j] = rows.move[j] + unfelt
        theta = interest_theta(value, delta, stock, marks.rate[i], marks.net_yield[i])
        marks.financing[j] = theta * (marks.years[i] - marks.years[j])
        marks.repricing[j] = delta * unfelt
        rate, yield_, years = marks.rate[i], marks.net_yield[i], marks.years[j]
        moved = rate != marks.rate[j] or yield_ != marks.net_yield[j]
        if moved and marks.tau[j] > 0.0 and not _state(engine.states, leg.state).called:
            # Black's rho would count the whole time to expiry, which it may not live.
            stock, tau, vol = rows.spot[j] - marks.escrow[j], marks.tau[j], marks.vol[j]
            unmoved = Option(leg.sign, stock, leg.strike, tau, vol, rate * years, yield_ * years)
            marks.repricing[j] += marks.value[j] - _priced(engine, leg, marks, j, unmoved).value


@routine
def _priced(engine: Engine, leg: PositionRecord, marks: Marks, i: int, option: Option) -> Greeks:
    dividends = new_dividends()
    _list(engine, leg, marks, i, dividends)
    return american(option, dividends, False)[0]


@hook
def reprice_american(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    """`at.spot` is net of the dividends, unless `at.yield_` is the one that takes them in."""
    stock, yield_, i = at.spot, at.yield_, at.time_row
    if yield_ == marks.yield_[at.row]:
        stock, yield_ = stock - marks.escrow[at.row], marks.net_yield[at.row]
    rt, qt = marks.rate[at.rate_row] * marks.years[i], yield_ * marks.years[i]
    stock, vol = max(stock, 1e-9 * at.strike), max(at.vol, LOWEST_VOL)
    option = Option(leg.sign, stock, at.strike, marks.tau[i], vol, rt, qt)
    # `history` has what the mark differs by, where it was made on the day's boundary.
    return _priced(engine, leg, marks, i, option).value + marks.history[i]


@routine
def _at_vol(engine: Engine, leg: PositionRecord, marks: Marks, i: int, vol: float) -> Greeks:
    option = _option(leg, marks, i, engine.rows.spot[i] - marks.escrow[i], leg.strike, vol)
    return _priced(engine, leg, marks, i, option)


@hook
def american_delta(
    engine: Engine, leg: PositionRecord, marks: Marks, row: int, vol: float
) -> float:
    if not vol > 0.0:
        return math.nan
    called = _state(engine.states, leg.state).called
    return leg.sign if called else _at_vol(engine, leg, marks, row, vol).delta


@hook
def american_spread(engine: Engine, leg: PositionRecord, marks: Marks, traded: float) -> float:
    """As `listed_spread`."""
    vol = quoted_vol(engine, leg, traded)
    fill = math.nan if math.isnan(vol) else _at_vol(engine, leg, marks, 0, vol).value
    return spread_paid(engine, leg, traded, fill - marks.value[0])
