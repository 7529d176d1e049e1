"""Show a plugin its market, and let it observe a step."""

import math

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.vectormath import expm1
from marketdata.conventions.calendars import YEAR
from marketdata.conventions.expiries import AT_OPEN
from marketdata.surface.interpolation import carry_to, surface_x
from marketdata.surface.records import CLOSE, DIVIDEND, INDEX, SPOT, Chunk
from simulator.contracts.events import Event
from simulator.contracts.market_view import MarketView, fixing_day
from simulator.engine.blocks import todays_open
from simulator.engine.positions import ON_CURVES, PositionRecord
from simulator.engine.state import Engine, is_due
from simulator.instruments.plugin.records import Held, Method, ask, has

ENDS = Event.KNOCK_OUT.value  # this and later events end a leg


@inline
def is_knock(event: int) -> bool:
    return event in (Event.KNOCK_IN.value, Event.KNOCK_OUT.value, Event.TOUCH.value)


@inline
def open_view(engine: Engine, leg: PositionRecord, market: MarketView) -> None:
    """What stays the same over a block."""
    market.chunk, market.in_run, market.strike = engine.chunk, 1, leg.strike
    market.expiry_time, market.expiry_clock = leg.expiry_time, leg.expiry_clock
    market.expiry_day, market.lenient = leg.expiry_day, 0
    market.days_a_year = engine.chunk.conventions.days_a_year
    market.flat_vol = market.shift = market.tilt = 0.0


@routine
def read_curves(chunk: Chunk, leg: PositionRecord, market: MarketView, step: int) -> None:
    """Keep the rates to expiry in the leg. Those of before stand once the leg has expired."""
    market.curves = chunk.snapshot[step]
    if chunk.timestamp[step] < leg.expiry_time:
        leg.rate, leg.yield_, _ = carry_to(chunk, chunk.snapshots[market.curves], leg.expiry_time)


@routine
def read_smiles(chunk: Chunk, leg: PositionRecord, market: MarketView, step: int) -> None:
    if leg.capabilities & ON_CURVES:  # it may have none
        return
    if chunk.timestamp[step] < leg.expiry_time:
        split = market.first_split if step == market.first_step else leg.split
        market.log_forward = math.log(split) - surface_x(chunk, step, 1.0, leg.expiry_time)
    market.smiles = chunk.snapshots[chunk.snapshot[step]].marked


@inline
def _expires(chunk: Chunk, leg: PositionRecord, step: int) -> bool:
    is_early = leg.ended_by != 0 and chunk.day[step] < leg.expiry_day
    return not is_early and is_due(chunk, step, leg.settles_from, leg.settles_on)


@routine
def move_to(chunk: Chunk, leg: PositionRecord, held: Held, step: int, spot: float) -> bool:
    """Put the view at a step's time, and at a spot. Returns whether the leg settles there."""
    market, settles = held.market, _expires(chunk, leg, step)
    market.step, market.is_close = step, settles or chunk.flags[step] & CLOSE != 0
    market.spot = market.unbumped_spot = market.high = market.low = spot * leg.split
    market.time = 0.0 if settles else max(leg.expiry_clock - chunk.clock[step], 0.0)
    years = max(leg.expiry_time - chunk.timestamp[step], 0) * (1 / YEAR)
    market.clock_ratio = years / market.time if market.time > 0.0 else 1.0
    market.rate, market.yield_ = leg.rate * market.clock_ratio, leg.yield_ * market.clock_ratio
    is_after = market.is_close or chunk.timestamp[step] > chunk.days.table[chunk.day[step]].close
    market.closes_left = max(leg.expiry_day - chunk.day[step] + (not is_after), 0)
    market.fixings, market.fixings_left = held.progress.fixings, held.progress.fixings_left
    market.is_fixing, market.quoted_step = 0, step
    market.dividends, market.added_back = held.progress.dividends, held.progress.added_back
    return settles


@inline
def settling_spot(chunk: Chunk, leg: PositionRecord, step: int, spot: float) -> float:
    """The day's open in place of spot, where the leg settles on it."""
    if leg.settles == AT_OPEN and _expires(chunk, leg, step):
        opening = todays_open(chunk, step)
        return spot if math.isnan(opening) else opening
    return spot


@routine
def read_range(chunk: Chunk, leg: PositionRecord, held: Held, step: int) -> None:
    """Give a continuous watch the day's high and low. Those of the trade's day may precede it."""
    market, progress, day = held.market, held.progress, chunk.day[step]
    if held.terms.watches != SPOT or not chunk.flags[step] & SPOT:
        return
    bar, seen = chunk.snapshots[chunk.snapshot[step]], day == progress.last_day
    is_whole = day > progress.trade_day and (leg.settles != AT_OPEN or day < leg.expiry_day)
    if bar.day == day and is_whole and not leg.contract:
        for price in (bar.open, bar.high, bar.low):
            if not math.isnan(price):
                market.high = max(market.high, price * leg.split)
                market.low = min(market.low, price * leg.split)
        seen |= not (math.isnan(bar.high) or math.isnan(bar.low))
    progress.blind += market.is_close and not seen
    progress.last_day = day


@inline
def _count_dividends(chunk: Chunk, leg: PositionRecord, held: Held) -> None:
    """Those of the view's step."""
    market, progress, step = held.market, held.progress, held.market.step
    yield_ = chunk.snapshots[chunk.snapshot[step - 1]].yield_
    if yield_ != 0.0:
        years = (chunk.timestamp[step] - chunk.timestamp[step - 1]) * (1 / YEAR)
        progress.dividends += market.spot * expm1(yield_ * years)
    if chunk.flags[step] & DIVIDEND:
        paid = chunk.snapshots[chunk.snapshot[step]]
        progress.dividends += (paid.dividend - paid.special) * leg.split
        progress.added_back += 0.0 if paid.traits & INDEX else paid.dividend * leg.split
    market.dividends, market.added_back = progress.dividends, progress.added_back


@routine
def observe(engine: Engine, leg: PositionRecord, held: Held, settles: bool) -> tuple[int, float]:
    """The weightiest event at the view's step, and what is paid there to a leg that lives on."""
    market, progress, chunk = held.market, held.progress, engine.chunk
    event, paid = 0, 0.0
    _count_dividends(chunk, leg, held)
    watched = settles or chunk.flags[market.step] & held.terms.watches != 0
    while event < ENDS:  # a close that follows a gap may stand for several fixings
        is_late = settles or chunk.day[market.step] >= progress.fixing_day
        market.is_fixing = progress.fixings_left > 0 and market.is_close != 0 and is_late
        if market.is_fixing:
            market.fixings = progress.fixings = progress.fixings + 1
            market.fixings_left = progress.fixings_left = progress.fixings_left - 1
            progress.fixing_day = fixing_day(market, progress.fixings)
        elif not watched:
            break
        found = int(ask(engine, leg, held, Method.OBSERVE)) if has(held, Method.OBSERVE) else 0
        found = max(found, market.is_fixing * Event.FIXING.value)
        if 0 < found < ENDS and has(held, Method.PAYMENT):
            paid += ask(engine, leg, held, Method.PAYMENT)
        event, watched = max(event, found), False
    market.is_fixing = 0
    return event, paid
