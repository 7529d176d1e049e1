"""Fill orders, settle expiries and close trades, at a book's current step."""

import math

from marketdata.black import VOL_POINT
from marketdata.calendars import YEAR, add_tenor, expiry_instant, nearest_monthly
from marketdata.compiled.jit import call, inline, routine
from marketdata.surface import has_fresh_vols
from marketdata.tape.chunk import CLOSE, SPOT, Chunk
from marketdata.tenors import NO_TENOR, UNITS, Unit
from simulator.engine.marking import load_block
from simulator.engine.state import (
    NONE,
    Book,
    Engine,
    Exit,
    Holding,
    Marks,
    Outcome,
    Sizing,
    Ticket,
    Trade,
)

NEVER = 2**63 - 1


@inline
def is_due(chunk: Chunk, step: int, time: int, flags: int) -> bool:
    return chunk.time[step] >= time and chunk.flags[step] & flags != 0


@inline
def day_begins(chunk: Chunk, day: int) -> int:
    return chunk.days.table[day - 1].close + 1


@routine
def settle(engine: Engine, symbol: int) -> None:
    """Take off the legs that expire at this step, and the trades that end here."""
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    index = book.first_trade
    while index != NONE:
        trade = engine.trades[index]
        ticket, live, expired = engine.tickets[trade.order], 0, 0
        for position in range(trade.first_leg, trade.end_leg):
            leg = engine.legs[position]
            if leg.exit == Exit.OPEN and is_due(chunk, book.step, leg.settles_from, leg.settles_on):
                _take_off(engine, book, leg, Exit.EXPIRED)
                leg.next_expired, status.first_expired = status.first_expired, position
                book.late_settlements += chunk.day[book.step] > leg.expiry_day
                expired += 1
            live += leg.exit == Exit.OPEN
        held_out = is_due(chunk, book.step, trade.exits_from, ticket.fills_on)
        if not live or held_out or (expired and ticket.repeat):
            _close_trade(engine, symbol, index)
            if ticket.repeat and not ticket.cancelled:
                ticket.next, book.first_ticket = book.first_ticket, trade.order
                book.last_ticket = trade.order if ticket.next == NONE else book.last_ticket
        index = trade.next


@routine
def _take_off(engine: Engine, book: Book, leg: Holding, how: Exit) -> None:
    leg.exit, leg.closing_time, leg.closing_spot = how, engine.chunk.time[book.step], book.spot
    book.legs -= 1
    book.changed = 1


@routine
def _close_trade(engine: Engine, symbol: int, index: int) -> None:
    """Sell what is left of a trade, and unlink it."""
    book, trade, marks = engine.books[symbol], engine.trades[index], engine.marks[0]
    for position in range(trade.first_leg, trade.end_leg):
        leg = engine.legs[position]
        if leg.exit == Exit.OPEN:
            load_block(engine, symbol, 0)
            call(leg.mark_at, (engine, leg, marks))
            _pay_spread(engine, book, leg, marks)
            _take_off(engine, book, leg, Exit.CLOSED)
    if book.first_trade == index:
        book.first_trade = trade.next
        return
    before = engine.trades[book.first_trade]
    while before.next != index:
        before = engine.trades[before.next]
    before.next = trade.next


@inline
def _pay_spread(engine: Engine, book: Book, leg: Holding, marks: Marks) -> None:
    _pay(book, leg, engine.setup.option_cost * abs(leg.quantity * marks.vega[0]))


@inline
def _pay(book: Book, leg: Holding, cost: float) -> None:
    leg.costs += cost
    book.costs += cost


@routine
def fill_orders(engine: Engine, symbol: int) -> Outcome:
    """Fill what is due: closes first, which also cancel what they target."""
    chunk, book, tickets = engine.chunk, engine.books[symbol], engine.tickets
    for opening in (False, True):
        before, index = NONE, book.first_ticket
        while index != NONE and tickets[index].due <= chunk.time[book.step]:
            ticket = tickets[index]
            done = ticket.cancelled != 0
            mine = opening == (ticket.end_terms > ticket.first_terms)
            if mine and not done and chunk.flags[book.step] & ticket.fills_on:
                if not opening:
                    _close_target(engine, symbol, index)
                    done = True
                elif has_fresh_vols(chunk, book.step):
                    engine.status.ticket = index
                    outcome = _open_trade(engine, symbol, index)
                    if outcome != Outcome.DONE:
                        return outcome
                    done = True
                else:
                    ticket.waits += 1
            if not done:
                before = index
            elif before == NONE:
                book.first_ticket = ticket.next
            else:
                tickets[before].next = ticket.next
            if done and ticket.next == NONE:
                book.last_ticket = before
            index = ticket.next
    return Outcome.DONE


@routine
def _close_target(engine: Engine, symbol: int, closing: int) -> None:
    book, target = engine.books[symbol], engine.tickets[closing].target
    index = book.first_trade
    while index != NONE:
        order = engine.trades[index].order
        if order < closing and target in (NONE, order):
            _close_trade(engine, symbol, index)
        index = engine.trades[index].next
    index = book.first_ticket
    while index != NONE and index != closing:
        ticket = engine.tickets[index]
        if index < closing and target in (NONE, index) and ticket.end_terms > ticket.first_terms:
            ticket.cancelled = 1
        index = ticket.next


@routine
def _open_trade(engine: Engine, symbol: int, order: int) -> Outcome:
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    ticket = engine.tickets[order]
    count = ticket.end_terms - ticket.first_terms
    if (
        status.trades == len(engine.trades)
        or status.legs + count > len(engine.legs)
        or book.legs + count >= len(engine.marks)
    ):
        return Outcome.FULL
    trade = engine.trades[status.trades]
    trade.order, trade.first_leg, trade.end_leg = order, status.legs, status.legs + count
    trade.time, trade.clock, trade.spot = chunk.time[book.step], chunk.clock[book.step], book.spot
    trade.exits_from = NEVER
    if ticket.hold != NO_TENOR:
        today = int(chunk.day[book.step])
        trade.exits_from = day_begins(
            chunk, max(add_tenor(chunk.days, today, ticket.hold), today + 1)
        )

    load_block(engine, symbol, 0)
    for i in range(count):
        leg, terms = engine.legs[trade.first_leg + i], engine.terms[ticket.first_terms + i]
        leg.terms, leg.trade, leg.split = ticket.first_terms + i, status.trades, 1.0
        leg.mark_at, leg.is_option, leg.sign = terms.mark_at, terms.is_option, terms.sign
        leg.quantity = terms.quantity
        if not _set_expiry(chunk, book.step, leg, terms.tenor, ticket.monthly):
            return Outcome.EXPIRED
        call(terms.strike_at, (engine, leg, terms))
        if math.isnan(leg.strike):
            return Outcome.NO_STRIKE
        call(leg.mark_at, (engine, leg, engine.marks[i]))
    if not _size(engine, trade, ticket):
        return Outcome.NO_SIZE
    for i in range(count):
        _record_fill(engine, book, engine.legs[trade.first_leg + i], engine.marks[i])

    trade.next, book.first_trade = book.first_trade, status.trades
    status.trades += 1
    status.legs += count
    book.legs += count
    book.changed = 1
    return Outcome.DONE


@routine
def _set_expiry(chunk: Chunk, step: int, leg: Holding, tenor: int, monthly: int) -> bool:
    today, morning = int(chunk.day[step]), tenor % UNITS == Unit.MORNING_DATE
    day = add_tenor(chunk.days, today, tenor)
    leg.expiry_day = day = nearest_monthly(chunk.days, today, day) if monthly else day
    leg.expiry_time, leg.expiry_clock = expiry_instant(chunk.days, day, morning)
    leg.expiry_years = (leg.expiry_time - chunk.days.table[0].close) * (1 / YEAR)
    leg.settles_from = leg.expiry_time if morning else day_begins(chunk, day)
    leg.settles_on = SPOT if morning else CLOSE
    return leg.expiry_time > chunk.time[step] and not is_due(
        chunk, step, leg.settles_from, leg.settles_on
    )


@routine
def _size(engine: Engine, trade: Trade, ticket: Ticket) -> bool:
    """Turn each leg's relative quantity into units."""
    count, scale = trade.end_leg - trade.first_leg, ticket.amount
    if ticket.sizing == Sizing.NOTIONAL:
        scale /= trade.spot
    elif ticket.sizing == Sizing.VEGA:
        vega = 0.0
        for i in range(count):
            vega += abs(engine.legs[trade.first_leg + i].quantity * engine.marks[i].vega[0])
        scale /= vega * VOL_POINT
    trade.units = 0.0
    for i in range(count):
        leg = engine.legs[trade.first_leg + i]
        leg.quantity *= scale
        if ticket.sizing == Sizing.CASH_GAMMA:
            leg.quantity /= 0.5 * trade.spot**2 * engine.marks[i].gamma[0]
        if not math.isfinite(leg.quantity):
            return False
        trade.units = max(trade.units, abs(leg.quantity))
    return True


@routine
def _record_fill(engine: Engine, book: Book, leg: Holding, marks: Marks) -> None:
    leg.price, leg.opening_vol, leg.opening_rate = marks.value[0], marks.vol[0], marks.rate[0]
    leg.opening_delta, leg.opening_gamma = marks.delta[0], marks.gamma[0]
    leg.opening_vega, leg.value = marks.vega[0], marks.value[0]
    agreed = engine.terms[leg.terms].price
    if math.isnan(agreed):
        _pay_spread(engine, book, leg, marks)
    else:
        _pay(book, leg, leg.quantity * (agreed - leg.price))
