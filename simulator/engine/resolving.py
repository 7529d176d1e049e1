"""Resolve an order's rules against the market: expiries, strikes and quantities."""

import math

import numpy as np

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.conventions.calendars import (
    YEAR,
    add_tenor,
    nearest_monthly,
    on_or_before,
)
from marketdata.conventions.expiries import AT_CLOSE, expiry_day, expiry_on
from marketdata.conventions.tenors import NO_TENOR, UNITS, Unit
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.records import CLOSE, SPOT, Chunk
from simulator.engine import hooks
from simulator.engine.blocks import load_block
from simulator.engine.contracts import choose_contract
from simulator.engine.leg_events import has_room_for_events
from simulator.engine.positions import (
    ON_GROUP,
    VEGA_NOTIONAL,
    OrderRecord,
    PositionRecord,
    Sizing,
    Trade,
)
from simulator.engine.state import NEVER, NONE, Engine, Outcome, is_due
from simulator.engine.units import units_of

MAX_LEVERAGE = 1e12  # a leg's notional over the size asked for: beyond it, it was sized by noise
NO_QUOTE = -math.inf  # as a new leg's strike, it makes the order wait


@inline
def _day_begins(chunk: Chunk, day: int) -> int:
    return chunk.days.table[day - 1].close + 1


@routine
def resolve_trade(engine: Engine, symbol: int, number: int) -> Outcome:
    """Write the order's trade and legs past the end of their tables, and mark each leg."""
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    order, status.order = engine.orders[number], number
    count = order.end_spec - order.first_spec
    words = 0
    for i in range(order.first_spec, order.end_spec):
        words += engine.specs[i].state_size
    if (
        status.trades == len(engine.trades)
        or status.legs + count > len(engine.legs)
        or status.states + words > len(engine.states)
        or book.legs + count >= len(engine.marks)
        or not has_room_for_events(engine, book.legs + count)
    ):
        return Outcome.FULL
    for i in range(status.states, status.states + words):
        engine.states[i] = 0
    load_block(engine, symbol, 0)
    trade = engine.trades[status.trades]
    trade.order, trade.first_leg, trade.end_leg = number, status.legs, status.legs + count
    trade.timestamp, on_futures = chunk.timestamp[book.step], book.contract != 0
    trade.clock, trade.years = engine.rows.clock[0], engine.rows.years[0]
    first_expiry, state = len(chunk.days.table), status.states
    monthly_after = last_rolled(chunk, book.step, order) if order.monthly else 0
    for i in range(count):
        leg, spec = engine.legs[trade.first_leg + i], engine.specs[order.first_spec + i]
        leg.spec, leg.trade, leg.split = order.first_spec + i, status.trades, 1.0
        leg.mark, leg.capabilities, leg.sign = spec.mark, spec.capabilities, spec.sign
        leg.book = NONE if on_futures else symbol
        leg.state, state = state, state + spec.state_size
        leg.quantity = spec.quantity * math.copysign(1.0, order.amount)
        # A listed option moves to an expiry that can be traded.
        if not (set_expiry(chunk, book.step, leg, spec.tenor, monthly_after) or spec.listed):
            return Outcome.EXPIRED
        if on_futures and not (choose_contract(engine, leg) or spec.listed):
            return Outcome.NO_FUTURE
        hooks.resolve(spec.resolve, engine, leg, spec)
        if leg.strike == NO_QUOTE:
            return Outcome.NOT_LISTED
        if math.isnan(leg.strike):
            waits = spec.listed or spec.capabilities & ON_GROUP  # for a quote, or a correlation
            return Outcome.NOT_LISTED if waits else Outcome.NO_STRIKE
        if on_futures and spec.listed and not choose_contract(engine, leg):
            return Outcome.NO_FUTURE
        leg.opening_spot, leg.first_shares = engine.rows.spot[0], book.shares_now
        hooks.mark(leg.mark, engine, leg, engine.marks[i])
        first_expiry = min(first_expiry, leg.expiry_day)
    trade.spot = engine.legs[trade.first_leg].opening_spot
    exit_day = _exit_day(chunk, order, int(chunk.day[book.step]), first_expiry)
    trade.exits_from = _day_begins(chunk, exit_day) if exit_day else NEVER
    trade.exit_clock = chunk.days.table[exit_day].clock if exit_day else math.inf
    held = trade.exit_clock - trade.clock
    if order.repeat:  # its longer legs are closed at the first expiry
        held = min(held, chunk.days.table[first_expiry].clock - trade.clock)
    return _size(engine, trade, order, held)


@kernel
def quote_order(engine: Engine, symbol: int, number: int) -> int:
    """`resolve_trade` for Python. Returns an `Outcome`."""
    return resolve_trade(engine, symbol, number).value


@routine
def last_rolled(chunk: Chunk, step: int, order: OrderRecord) -> int:
    """The last expiry day that `close_before` would already have closed; without one, today."""
    today, count = int(chunk.day[step]), order.close_before // UNITS
    if order.close_before == NO_TENOR:
        return today
    if order.close_before % UNITS == Unit.TRADING_DAYS:
        return min(today + count, len(chunk.days.table) - 1)
    return on_or_before(chunk.days, chunk.days.table[today + 1].date + count - 1)


@routine
def set_expiry(
    chunk: Chunk, step: int, leg: PositionRecord, tenor: int, monthly_after: int
) -> bool:
    """Returns whether the expiry is still to come, and within the calendar.

    Unless `monthly_after` is 0, it is the nearest listed monthly after that day.
    """
    snapshot = chunk.snapshots[chunk.snapshot[step]]
    day = expiry_day(chunk.days, int(chunk.day[step]), tenor, snapshot.spot_days)
    if monthly_after:
        day = nearest_monthly(chunk.days, monthly_after, max(day, monthly_after))
        tenor = tenor if tenor % UNITS < Unit.LOCAL_TIME else NO_TENOR
    expiry = expiry_on(chunk.days, max(day, 1), tenor, snapshot.settles)
    leg.expiry_day, leg.expiry_time, leg.expiry_clock, leg.settles = expiry
    leg.expiry_years = (leg.expiry_time - chunk.days.table[0].close) * (1 / YEAR)
    at_close = expiry.settles == AT_CLOSE
    leg.settles_from = _day_begins(chunk, expiry.day) if at_close else expiry.time
    leg.settles_on = CLOSE if at_close else SPOT
    last = chunk.days.table[len(chunk.days.table) - 1].open
    return chunk.timestamp[step] < leg.expiry_time < last and not is_due(
        chunk, step, leg.settles_from, leg.settles_on
    )


@routine
def _exit_day(chunk: Chunk, order: OrderRecord, today: int, first_expiry: int) -> int:
    """The day on which the order closes its trade, tomorrow at the earliest; or 0."""
    if order.hold == NO_TENOR and order.close_before == NO_TENOR:
        return 0
    day, count = len(chunk.days.table) - 1, order.close_before // UNITS
    if order.close_before % UNITS == Unit.TRADING_DAYS:
        day = first_expiry - count
    elif order.close_before != NO_TENOR:
        day = on_or_before(chunk.days, chunk.days.table[first_expiry].date - count)
    if order.hold != NO_TENOR:
        day = min(day, add_tenor(chunk.days, today, order.hold))
    return max(day, today + 1)


@routine
def _size(engine: Engine, trade: Trade, order: OrderRecord, held: float) -> Outcome:
    """Turn each leg's relative quantity into units. The trade will be `held` for so many years."""
    count = trade.end_leg - trade.first_leg
    gross_vega = gross_theta = scaling = 0.0
    for i in range(count):
        leg, marks = engine.legs[trade.first_leg + i], engine.marks[i]
        per_unit = 1.0 if leg.capabilities & VEGA_NOTIONAL else marks.vega[0] * VOL_POINT
        vega = leg.quantity * per_unit
        gross_vega += abs(vega)
        gross_theta += abs(leg.quantity * marks.theta[0])
        scaling += vega * min(held / marks.tau[0], 1.0)  # the ex-ante scaling factor, t / T vega
    measure = 1.0
    if order.sizing == Sizing.NOTIONAL:
        measure = abs(trade.spot)
    elif order.sizing == Sizing.VEGA:
        measure = gross_vega
    elif order.sizing == Sizing.THETA:
        measure = gross_theta
    elif order.sizing == Sizing.PER_VOL_POINT:
        measure = abs(scaling)
    by_price = order.sizing >= Sizing.NOTIONAL  # a future's price may be zero
    for i in range(count):
        leg = engine.legs[trade.first_leg + i]
        leg.quantity *= abs(order.amount) / measure
        if order.sizing == Sizing.CASH_GAMMA:
            leg.quantity /= 0.5 * leg.opening_spot**2 * engine.marks[i].gamma[0]
        if by_price and not abs(leg.quantity * trade.spot) <= MAX_LEVERAGE * abs(order.amount):
            return Outcome.NO_SIZE
        if order.multiplier and leg.quantity:
            leg.quantity = np.rint(leg.quantity / order.multiplier) * order.multiplier
            if not leg.quantity:
                return Outcome.NO_CONTRACT
        leg.units = units_of(leg, engine.marks[i].tau[0])
    return Outcome.DONE
