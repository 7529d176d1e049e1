"""Resolve an order's rules against the market: expiries, strikes and quantities."""

import math

import numpy as np

from marketdata.black import VOL_POINT
from marketdata.calendars import (
    YEAR,
    add_tenor,
    expiry_instant,
    nearest_monthly,
    on_or_before,
)
from marketdata.compiled.jit import call, inline, kernel, routine
from marketdata.tape.chunk import CLOSE, SPOT, Chunk
from marketdata.tenors import NO_TENOR, UNITS, Unit
from simulator.engine.blocks import load_block
from simulator.engine.positions import Family, Holding, Sizing, Ticket, Trade
from simulator.engine.state import NEVER, Engine, Outcome, is_due

MAX_LEVERAGE = 1e12  # a leg's notional over the size asked for: beyond it, it was sized by noise


@inline
def _day_begins(chunk: Chunk, day: int) -> int:
    return chunk.days.table[day - 1].close + 1


@routine
def strike_trade(engine: Engine, symbol: int, order: int) -> Outcome:
    """Write the order's trade and legs past the end of their tables, and mark each leg."""
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    ticket, status.ticket = engine.tickets[order], order
    count = ticket.end_terms - ticket.first_terms
    if (
        status.trades == len(engine.trades)
        or status.legs + count > len(engine.legs)
        or book.legs + count >= len(engine.marks)
    ):
        return Outcome.FULL
    load_block(engine, symbol, 0)
    trade = engine.trades[status.trades]
    trade.order, trade.first_leg, trade.end_leg = order, status.legs, status.legs + count
    trade.time, trade.spot = chunk.time[book.step], book.spot
    trade.clock, trade.years = engine.rows.time[0], engine.rows.years[0]
    first_expiry = len(chunk.days.table)
    monthly_after = last_rolled(chunk, book.step, ticket) if ticket.monthly else 0
    for i in range(count):
        leg, terms = engine.legs[trade.first_leg + i], engine.terms[ticket.first_terms + i]
        leg.terms, leg.trade, leg.split = ticket.first_terms + i, status.trades, 1.0
        leg.mark_at, leg.family, leg.sign = terms.mark_at, terms.family, terms.sign
        leg.quantity = terms.quantity * math.copysign(1.0, ticket.amount)
        # A listed option moves to an expiry that can be traded.
        if not (set_expiry(chunk, book.step, leg, terms.tenor, monthly_after) or terms.spread_at):
            return Outcome.EXPIRED
        call(terms.strike_at, (engine, leg, terms))
        if math.isnan(leg.strike):
            return Outcome.NOT_LISTED if terms.spread_at else Outcome.NO_STRIKE
        call(leg.mark_at, (engine, leg, engine.marks[i]))
        first_expiry = min(first_expiry, leg.expiry_day)
    exit_day = _exit_day(chunk, ticket, int(chunk.day[book.step]), first_expiry)
    trade.exits_from = _day_begins(chunk, exit_day) if exit_day else NEVER
    held = chunk.days.table[exit_day].clock - trade.clock if exit_day else math.inf
    if ticket.repeat:  # its longer legs are closed at the first expiry
        held = min(held, chunk.days.table[first_expiry].clock - trade.clock)
    return _size(engine, trade, ticket, held)


@kernel
def quote_order(engine: Engine, symbol: int, order: int) -> int:
    """`strike_trade` for Python. Returns an `Outcome`."""
    return strike_trade(engine, symbol, order).value


@routine
def last_rolled(chunk: Chunk, step: int, ticket: Ticket) -> int:
    """The last expiry day that `close_before` would already have closed; without one, today."""
    today, count = int(chunk.day[step]), ticket.close_before // UNITS
    if ticket.close_before == NO_TENOR:
        return today
    if ticket.close_before % UNITS == Unit.TRADING_DAYS:
        return min(today + count, len(chunk.days.table) - 1)
    return on_or_before(chunk.days, chunk.days.table[today + 1].date + count - 1)


@routine
def set_expiry(chunk: Chunk, step: int, leg: Holding, tenor: int, monthly_after: int) -> bool:
    """Returns whether the expiry is still to come, and within the calendar.

    Unless `monthly_after` is 0, it is the nearest listed monthly after that day.
    """
    today, morning = int(chunk.day[step]), tenor % UNITS == Unit.MORNING_DATE
    day = add_tenor(chunk.days, today, tenor)
    if monthly_after:
        day = nearest_monthly(chunk.days, monthly_after, max(day, monthly_after))
    leg.expiry_day = day = max(day, 1)
    leg.expiry_time, leg.expiry_clock = expiry_instant(chunk.days, day, morning)
    leg.expiry_years = (leg.expiry_time - chunk.days.table[0].close) * (1 / YEAR)
    leg.settles_from = leg.expiry_time if morning else _day_begins(chunk, day)
    leg.settles_on = SPOT if morning else CLOSE
    last = chunk.days.table[len(chunk.days.table) - 1].open
    return chunk.time[step] < leg.expiry_time < last and not is_due(
        chunk, step, leg.settles_from, leg.settles_on
    )


@routine
def _exit_day(chunk: Chunk, ticket: Ticket, today: int, first_expiry: int) -> int:
    """The day on which the order closes its trade, tomorrow at the earliest; or 0."""
    if ticket.hold == NO_TENOR and ticket.close_before == NO_TENOR:
        return 0
    day, count = len(chunk.days.table) - 1, ticket.close_before // UNITS
    if ticket.close_before % UNITS == Unit.TRADING_DAYS:
        day = first_expiry - count
    elif ticket.close_before != NO_TENOR:
        day = on_or_before(chunk.days, chunk.days.table[first_expiry].date - count)
    if ticket.hold != NO_TENOR:
        day = min(day, add_tenor(chunk.days, today, ticket.hold))
    return max(day, today + 1)


@routine
def _size(engine: Engine, trade: Trade, ticket: Ticket, held: float) -> Outcome:
    """Turn each leg's relative quantity into units. The trade will be `held` for so many years."""
    count = trade.end_leg - trade.first_leg
    gross_vega = gross_theta = scaling = 0.0
    for i in range(count):
        leg, marks = engine.legs[trade.first_leg + i], engine.marks[i]
        # A swap's unit is its vega notional.
        vega = leg.quantity * (1.0 if leg.family == Family.SWAP else marks.vega[0] * VOL_POINT)
        gross_vega += abs(vega)
        gross_theta += abs(leg.quantity * marks.theta[0])
        scaling += vega * min(held / marks.time[0], 1.0)  # the ex-ante scaling factor, t / T vega
    measure = 1.0
    if ticket.sizing == Sizing.NOTIONAL:
        measure = trade.spot
    elif ticket.sizing == Sizing.VEGA:
        measure = gross_vega
    elif ticket.sizing == Sizing.THETA:
        measure = gross_theta
    elif ticket.sizing == Sizing.PER_VOL_POINT:
        measure = abs(scaling)
    by_greek = ticket.sizing > Sizing.NOTIONAL
    for i in range(count):
        leg = engine.legs[trade.first_leg + i]
        leg.quantity *= abs(ticket.amount) / measure
        if ticket.sizing == Sizing.CASH_GAMMA:
            leg.quantity /= 0.5 * trade.spot**2 * engine.marks[i].gamma[0]
        if by_greek and not abs(leg.quantity) * trade.spot <= MAX_LEVERAGE * abs(ticket.amount):
            return Outcome.NO_SIZE
        if ticket.multiplier and leg.quantity:
            leg.quantity = np.rint(leg.quantity / ticket.multiplier) * ticket.multiplier
            if not leg.quantity:
                return Outcome.NO_CONTRACT
        leg.units = abs(leg.quantity)
    return Outcome.DONE
