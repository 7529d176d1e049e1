"""What the engine calls for a leg whose instrument is a plugin."""

import math

from marketdata.compiled.jit import hook, inline, routine
from marketdata.conventions.calendars import add_tenor
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import NO_TENOR
from marketdata.surface.contracts import contract_price
from marketdata.surface.deltas import resolve_strike
from marketdata.surface.interpolation import vol_at
from marketdata.surface.records import CLOSE, Chunk
from simulator.contracts.market_view import fixing_day, smile_at
from simulator.engine.leg_events import end_leg, note_event
from simulator.engine.positions import ON_CURVES, PAYS_CASH, LegSpec, PositionRecord
from simulator.engine.resolving import NO_QUOTE
from simulator.engine.state import NONE, Detail, Engine, Marks, Pricing
from simulator.instruments.expiry import fill_time_left, settle_as_asked
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.plugin import bumping
from simulator.instruments.plugin.observing import (
    ENDS,
    is_knock,
    move_to,
    observe,
    open_view,
    read_curves,
    read_range,
    read_smiles,
    settling_spot,
)
from simulator.instruments.plugin.records import (
    BEFORE,
    LEVEL_WORDS,
    LIVE,
    RECORD_AT,
    SCRATCH,
    Held,
    Method,
    ask,
    copied,
    has,
    held_of,
    level_at,
    price_at,
    read_signals,
)


@hook
def resolve_plugin(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    chunk, step, held = engine.chunk, engine.block.step, held_of(engine, leg, LIVE)
    terms, leg.strike = held.terms, math.nan
    if not settle_as_asked(engine, leg, spec):
        return
    expiry, clock = leg.expiry_time, leg.expiry_clock
    kind = StrikeKind.ATM.value if has(held, Method.FAIR_STRIKE) else spec.strike_kind
    strike = resolve_strike(chunk, step, kind, spec.strike, expiry, clock)
    if not strike > 0.0:
        return
    leg.strike = strike
    for i in range(terms.words):
        engine.states[held.at + i] = engine.terms[spec.terms + RECORD_AT + i]
    open_view(engine, leg, held.market)
    held.market.first_split = held.market.last_split = leg.split
    has_fixings = _schedule(chunk, step, leg, held)
    _go_to(chunk, leg, held, step, engine.rows.spot[0], True)
    for i in range(terms.levels):
        level = level_at(engine.terms, spec.terms + RECORD_AT + terms.words + i * LEVEL_WORDS)
        price = resolve_strike(chunk, step, level.kind, level.number, expiry, clock)
        price_at(engine.states, held.at + level.word).value = price
        if not price > 0.0:
            ask(engine, leg, held, Method.NO_LEVEL)
    if not has_fixings:
        ask(engine, leg, held, Method.NO_FIXING)
    if not read_signals(engine, leg, held):
        ask(engine, leg, held, Method.NO_SIGNAL)
    if has(held, Method.FAIR_STRIKE):
        leg.strike = held.market.strike = _own_strike(engine, leg, held, spec)
    if has(held, Method.ON_TRADE) and leg.strike > 0.0:
        ask(engine, leg, held, Method.ON_TRADE)


@inline
def _own_strike(engine: Engine, leg: PositionRecord, held: Held, spec: LegSpec) -> float:
    kind, fair = spec.strike_kind, ask(engine, leg, held, Method.FAIR_STRIKE)
    if fair <= 0.0:
        return NO_QUOTE
    if kind == StrikeKind.ATM:
        return fair
    if kind == StrikeKind.OF_SPOT or kind == StrikeKind.OF_FORWARD:
        return spec.strike * fair
    if kind == StrikeKind.ABSOLUTE and spec.strike > 0.0:
        return spec.strike
    return ask(engine, leg, held, Method.NO_STRIKE)


@routine
def _schedule(chunk: Chunk, step: int, leg: PositionRecord, held: Held) -> bool:
    """Count a new leg's fixings. False if its first is not between the trade and the expiry."""
    terms, market, progress, _ = held
    progress.row = NONE
    today = progress.trade_day = progress.last_day = int(chunk.day[step])
    market.anchor_day, market.period, market.skipped = today, terms.every, 1
    if terms.first != NO_TENOR:
        market.anchor_day, market.skipped = add_tenor(chunk.days, today, terms.first), 0
        closed = chunk.flags[step] & CLOSE != 0
        if not today + closed <= market.anchor_day < leg.expiry_day:
            return False
    elif terms.every == NO_TENOR:
        return True
    count = 1
    while terms.every != NO_TENOR and fixing_day(market, count - 1) < leg.expiry_day:
        count += 1
    progress.fixings_left, progress.fixing_day = count, fixing_day(market, 0)
    return True


@inline
def _is_remarked(chunk: Chunk, step: int) -> bool:
    moved = chunk.snapshot[step] != chunk.snapshot[step - 1]
    return moved or chunk.conventions.sticky_moneyness != 0


@routine
def _go_to(
    chunk: Chunk, leg: PositionRecord, held: Held, step: int, spot: float, new: bool
) -> bool:
    if new:
        read_curves(chunk, leg, held.market, step)
        read_smiles(chunk, leg, held.market, step)
    return move_to(chunk, leg, held, step, settling_spot(chunk, leg, step, spot))


@hook
def next_plugin_event(engine: Engine, leg: PositionRecord, after: int, end: int) -> int:
    """Observe ahead on a spare copy, as far as one block goes.

    Repricing needs the state at each row, and only those of the first and last are kept.
    """
    chunk, held = engine.chunk, copied(engine, leg, LIVE, SCRATCH)
    if not (has(held, Method.OBSERVE) or held.progress.fixings_left):
        return end
    end = min(end, after + (1 if engine.setup.reprices else engine.setup.max_rows))
    open_view(engine, leg, held.market)
    held.market.first_step = NONE
    rate, yield_, spot = leg.rate, leg.yield_, engine.books[leg.book].spot
    for step in range(after + 1, end):
        price = contract_price(chunk, step, leg.contract) if leg.contract else chunk.spot[step]
        spot = spot if math.isnan(price) else price
        if not chunk.flags[step] & held.terms.watches:
            continue
        new = held.market.step != step - 1 or step == after + 1 or _is_remarked(chunk, step)
        settles = _go_to(chunk, leg, held, step, spot, new)
        read_range(chunk, leg, held, step)
        event = observe(engine, leg, held, settles)[0]
        if event >= ENDS or is_knock(event):
            end = step
            break
    leg.rate, leg.yield_ = rate, yield_
    return end


@hook
def mark_plugin(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    chunk, block, held = engine.chunk, engine.block, held_of(engine, leg, LIVE)
    fill_time_left(engine, leg, marks)
    open_view(engine, leg, held.market)
    market = held.market
    market.first_step, market.first_split, market.last_split = (
        block.step,
        market.last_split,
        leg.split,
    )
    copied(engine, leg, LIVE, BEFORE)
    held_of(engine, leg, SCRATCH).progress.row = NONE
    for i in range(block.rows + 1):
        step, event, paid = block.step + i, 0, 0.0
        new = i == 0 or _is_remarked(chunk, step)
        settles = _go_to(chunk, leg, held, step, engine.rows.spot[i], new)
        _fill_market(leg, held, marks, i, new)
        if i:
            read_range(chunk, leg, held, step)
            event, paid = observe(engine, leg, held, settles)
            held.market.high = held.market.low = held.market.spot
        marks.value[i], marks.paid[i] = bumping.worth(engine, leg, held, event >= ENDS), paid
        marks.delta[i] = marks.gamma[i] = marks.theta[i] = 0.0
        marks.vega[i] = marks.vanna[i] = marks.volga[i] = 0.0
        if leg.capabilities & ON_CURVES:
            marks.credit_delta[i] = marks.dividend_delta[i] = 0.0
        if is_knock(event):
            leg.knock_time = chunk.timestamp[step]
        if event >= ENDS:
            end_leg(engine, leg, event, marks.value[i] + paid)
            continue
        if event:
            note_event(engine, leg, i, event, paid)
        if held.market.time > 0.0:
            _fill_greeks(engine, leg, held, marks, i)


@routine
def _fill_market(leg: PositionRecord, held: Held, marks: Marks, i: int, new: bool) -> None:
    """The lenses take a leg's vol to be that of its strike, or the ATM one if that is no price."""
    market, chunk = held.market, held.market.chunk
    strike = math.exp(market.log_forward) if has(held, Method.FAIR_STRIKE) else leg.strike
    if leg.capabilities & ON_CURVES:
        marks.slope[i] = marks.atm[i] = marks.skew[i] = marks.curvature[i] = 0.0
    elif new and market.time > 0.0:
        leg.vol, marks.slope[i], _ = smile_at(market, strike, math.inf)
        smile = vol_at(chunk, chunk.snapshots[market.smiles], 0.0, leg.expiry_clock)
        marks.atm[i], marks.skew[i], marks.curvature[i] = smile
    else:
        j = max(i - 1, 0)
        marks.atm[i], marks.skew[i], marks.curvature[i] = (
            marks.atm[j],
            marks.skew[j],
            marks.curvature[j],
        )
        marks.slope[i] = 0.0
    marks.vol[i], marks.rate[i], marks.yield_[i] = leg.vol, leg.rate, leg.yield_
    marks.marked_x[i] = math.log(strike) - market.log_forward
    marks.x[i] = math.log(strike / market.spot) - (market.rate - market.yield_) * market.time


@routine
def _fill_greeks(engine: Engine, leg: PositionRecord, held: Held, marks: Marks, i: int) -> None:
    """Vega is read only by hedgers that ask for it, before vols move, and as a day ends."""
    chunk, step = engine.chunk, engine.block.step + i
    bumping.fill_spot_greeks(engine, leg, held, marks, i)
    if leg.capabilities & ON_CURVES:
        if has(held, Method.CREDIT_DELTA):
            marks.credit_delta[i] = ask(engine, leg, held, Method.CREDIT_DELTA)
        if has(held, Method.DIVIDEND_DELTA):
            marks.dividend_delta[i] = ask(engine, leg, held, Method.DIVIDEND_DELTA) * leg.split
        return
    is_read = engine.setup.detail >= Detail.SMILE
    if (
        is_read
        or i == engine.block.rows
        or (engine.setup.by_day and chunk.day[step] != chunk.day[step + 1])
        or (len(engine.lenses) and _is_remarked(chunk, step + 1))
    ):
        bumping.fill_vol_greeks(engine, leg, held, marks, i)
    if is_read:
        bumping.fill_slope(engine, leg, held, marks, i)


@hook
def reprice_plugin(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    """A knock comes with the move of spot, and a fixing with the passing of time."""
    chunk, first, held = engine.chunk, engine.block.step, copied(engine, leg, BEFORE, SCRATCH)
    market, rates, event, paid = held.market, (leg.rate, leg.yield_), 0, 0.0
    open_view(engine, leg, market)
    leg.rate, leg.yield_ = marks.rate[at.rate_row], at.yield_
    market.curves = chunk.snapshot[first + at.rate_row]
    read_smiles(chunk, leg, market, first + (at.vol_row if marks.tau[at.vol_row] else at.row))
    market.shift = at.vol - marks.vol[at.vol_row]
    settles = move_to(chunk, leg, held, first + at.time_row, at.spot)
    market.quoted_step = first + at.rate_row
    if at.spot_row > at.row:
        read_range(chunk, leg, held, first + at.spot_row)
    if at.time_row > at.row:
        event, paid = observe(engine, leg, held, settles)
    elif has(held, Method.OBSERVE) and (
        at.spot_row > at.row or at.spot != engine.rows.spot[at.row]
    ):
        if chunk.flags[first + at.spot_row] & held.terms.watches:
            event = int(ask(engine, leg, held, Method.OBSERVE))
        if 0 < event < ENDS and has(held, Method.PAYMENT):
            paid = ask(engine, leg, held, Method.PAYMENT)
    market.high = market.low = market.spot
    leg.rate, leg.yield_ = rates
    return paid + bumping.worth(engine, leg, held, event >= ENDS)


@hook
def plugin_delta_at(
    engine: Engine, leg: PositionRecord, marks: Marks, row: int, vol: float
) -> float:
    """The spare copy follows the rows that are asked for, which rise for each hedger."""
    if not (vol > 0.0 and marks.tau[row] > 0.0):
        return 0.0 if vol > 0.0 else math.nan
    chunk, first, held = engine.chunk, engine.block.step, held_of(engine, leg, SCRATCH)
    rates = leg.rate, leg.yield_
    open_view(engine, leg, held.market)
    if not 0 <= held.progress.row <= row:
        copied(engine, leg, BEFORE, SCRATCH).progress.row = 0
    for i in range(held.progress.row + 1, row + 1):
        _go_to(chunk, leg, held, first + i, engine.rows.spot[i], True)
        read_range(chunk, leg, held, first + i)
        observe(engine, leg, held, False)
    held.progress.row = row
    _go_to(chunk, leg, held, first + row, engine.rows.spot[row], True)
    held.market.flat_vol, held.market.lenient = vol, 1  # the hedger is told of a failure
    leg.rate, leg.yield_ = rates
    return bumping.delta_of(engine, leg, held)


@hook
def plugin_cost(engine: Engine, leg: PositionRecord, marks: Marks, traded: float) -> float:
    held = held_of(engine, leg, LIVE)
    return abs(traded) * ask(engine, leg, held, Method.COST) if has(held, Method.COST) else math.nan


PLUGIN = InstrumentKernels(
    resolve=resolve_plugin,
    mark=mark_plugin,
    capabilities=PAYS_CASH,
    spread=plugin_cost,
    next_event=next_plugin_event,
    reprice=reprice_plugin,
    delta_at=plugin_delta_at,
    shock_note="An exotic option takes the move of spot as a price that has traded, and may knock.",
)
