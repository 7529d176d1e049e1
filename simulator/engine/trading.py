"""Fill orders, settle expiries and close trades, at a book's current step."""

import math

from marketdata.compiled.jit import routine
from marketdata.conventions.expiries import AT_CLOSE, AT_OPEN
from marketdata.surface.contracts import is_priced_today
from marketdata.surface.interpolation import has_fresh_vols, is_quoted, surface_at
from marketdata.surface.records import CLOSE, SPOT, VOL_INDEX, Chunk
from simulator.engine import hooks
from simulator.engine.accounts import ROUNDING
from simulator.engine.blocks import load_block, todays_open
from simulator.engine.contracts import load_contract, spot_of
from simulator.engine.currency import rate_now
from simulator.engine.marking import keep_mark
from simulator.engine.positions import DELTA_ONE, ON_CURVES, Exit, PositionRecord, Trade
from simulator.engine.resolving import resolve_trade
from simulator.engine.state import NONE, Book, Engine, Marks, Outcome, is_due
from simulator.engine.units import count_units, net_units


@routine
def settle(engine: Engine, symbol: int) -> None:
    """Take off the legs that expire at this step, and the trades that end here."""
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    index = book.first_trade
    while index != NONE:
        trade = engine.trades[index]
        order, live, expired = engine.orders[trade.order], 0, 0
        for position in range(trade.first_leg, trade.end_leg):
            leg = engine.legs[position]
            book.knocked |= leg.knock_time == chunk.timestamp[book.step]
            if leg.exit == Exit.OPEN and is_due(chunk, book.step, leg.settles_from, leg.settles_on):
                _take_off(engine, book, position, Exit.EXPIRED)
                leg.next_expired, status.first_expired = status.first_expired, position
                book.late_settlements += chunk.day[book.step] > leg.expiry_day
                leg.stand_in = not (leg.ended_by or _has_own_price(chunk, book.step, leg))
                opening = todays_open(chunk, book.step)
                on_open = leg.settles == AT_OPEN and not (leg.contract or leg.ended_by)
                if on_open and not math.isnan(opening):
                    leg.closing_spot = opening
                expired += 1
        for position in range(trade.first_leg, trade.end_leg if expired else 0):
            if engine.legs[position].delivered:
                _deliver(engine, book, trade, engine.legs[position])
        for position in range(trade.first_leg, trade.end_leg):
            live += engine.legs[position].exit == Exit.OPEN
        held_out = is_due(chunk, book.step, trade.exits_from, order.fills_on)
        if not live or held_out or (expired and order.repeat):
            _close_trade(engine, symbol, index)
            if order.repeat and not order.cancelled:
                order.next, book.first_order = book.first_order, trade.order
                book.last_order = trade.order if order.next == NONE else book.last_order
        elif expired:
            count_units(engine, trade)
        index = trade.next


@routine
def _deliver(engine: Engine, book: Book, trade: Trade, leg: PositionRecord) -> None:
    """Shares of the same trade that cover it go at no cost. Otherwise the delivered shares join
    each hedge and its waiting targets, and the hedger trades on from there.
    """
    shares, leg.delivered = leg.delivered, 0.0
    now, count = engine.chunk.timestamp[book.step], len(engine.hedgers)
    for position in range(trade.first_leg, trade.end_leg):
        cover = engine.legs[position]
        is_held = cover.exit == Exit.OPEN or (cover.closing_time == now and not cover.called_away)
        is_share = cover.capabilities & DELTA_ONE and not (cover.contract or leg.contract)
        if is_share and is_held and abs(cover.quantity + shares) <= ROUNDING * abs(shares):
            if cover.exit == Exit.OPEN:
                _take_off(engine, book, position, Exit.CLOSED)
            cover.ended_by, cover.called_away = leg.ended_by, 1
            _trade_shares(engine, book, position, cover.quantity)
            return
    book.deliveries += 1
    for hedger in range(count):
        if not engine.hedgers[hedger].in_proxy:
            engine.accounts[leg.book * count + hedger].hedge += shares
            queue = engine.queues[leg.book * count + hedger]
            for slot in range(len(queue)):
                queue[slot] += shares


@routine
def _has_own_price(chunk: Chunk, step: int, leg: PositionRecord) -> bool:
    """Whether a leg that settles at this step does so on the price that its terms name."""
    if leg.contract and not is_priced_today(chunk, step, leg.contract):
        return False
    if leg.settles == AT_OPEN and chunk.day[step] == leg.expiry_day:
        is_final = leg.contract and chunk.snapshots[chunk.snapshot[step]].traits & VOL_INDEX
        if is_final or not math.isnan(todays_open(chunk, step)):
            return True
    return leg.settles == AT_CLOSE or chunk.timestamp[step] == leg.expiry_time


@routine
def _trade_shares(engine: Engine, book: Book, position: int, bought: float) -> None:
    """Shares are netted over the step, and so is each future that already has a book."""
    leg, held = engine.legs[position], book
    while held.contract != leg.contract and held.next_contract:
        held = engine.books[held.next_contract]
    if held.contract == leg.contract:
        held.shares, held.share_leg = held.shares + bought, position
    else:
        _pay_for_shares(engine, book, leg, bought)


@routine
def _pay_for_shares(engine: Engine, book: Book, leg: PositionRecord, bought: float) -> None:
    cost = engine.setup.hedge_cost * abs(bought) * abs(spot_of(engine, book, leg))
    _pay(engine, book, leg, cost + engine.setup.unit_cost * abs(bought))


@routine
def _take_off(engine: Engine, book: Book, position: int, how: Exit) -> None:
    leg = engine.legs[position]
    if leg.capabilities & DELTA_ONE:
        _trade_shares(engine, book, position, -leg.quantity)
    leg.exit, leg.closing_time = how, engine.chunk.timestamp[book.step]
    leg.closing_spot = spot_of(engine, book, leg)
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
            if leg.contract:
                load_contract(engine, leg.contract, math.nan)
            hooks.mark(leg.mark, engine, leg, marks)
            _pay_spread(engine, book, leg, marks, -leg.quantity)
            _take_off(engine, book, position, Exit.CLOSED)
            net_units(engine, book, leg)
    if book.first_trade == index:
        book.first_trade = trade.next
        return
    before = engine.trades[book.first_trade]
    while before.next != index:
        before = engine.trades[before.next]
    before.next = trade.next


@routine
def _pay_spread(
    engine: Engine, book: Book, leg: PositionRecord, marks: Marks, traded: float
) -> None:
    """The quoted spread where there is one, otherwise the scenario's."""
    address = engine.specs[leg.spec].spread
    cost = hooks.spread(address, engine, leg, marks, traded) if address else math.nan
    flat = engine.setup.option_cost * abs(traded * marks.vega[0])
    fee = engine.setup.option_fee * abs(traded * leg.sign)  # only calls and puts have a sign
    _pay(engine, book, leg, fee + (flat if math.isnan(cost) else cost))


@routine
def _pay(engine: Engine, book: Book, leg: PositionRecord, cost: float) -> None:
    reported = cost * rate_now(engine, book)
    leg.costs, leg.reported_costs = leg.costs + cost, leg.reported_costs + reported
    book.costs += reported


@routine
def fill_orders(engine: Engine, symbol: int) -> Outcome:
    """Fill what is due: closes first, which also cancel what they target."""
    chunk, book, orders = engine.chunk, engine.books[symbol], engine.orders
    for opening in (False, True):
        before, index = NONE, book.first_order
        while index != NONE and orders[index].due <= chunk.timestamp[book.step]:
            order = orders[index]
            done = order.cancelled != 0
            mine = opening == (order.end_spec > order.first_spec)
            if mine and not done and chunk.flags[book.step] & order.fills_on:
                if not opening:
                    _close_target(engine, symbol, index)
                    done = True
                elif order.without_vols or has_fresh_vols(chunk, book.step):
                    outcome = _open_trade(engine, symbol, index)
                    done = outcome == Outcome.DONE
                    # A same-day option cannot be traded at the close, but can at the next tick.
                    too_late = outcome == Outcome.EXPIRED and chunk.flags[book.step] & CLOSE != 0
                    if outcome == Outcome.NOT_LISTED:
                        order.waits += 1
                    elif outcome == Outcome.NO_FUTURE:
                        order.waits_for_future += 1
                    elif not (done or (too_late and order.fills_on == SPOT)):
                        return outcome
                else:
                    order.waits += 1
            if not done:
                before = index
            elif before == NONE:
                book.first_order = order.next
            else:
                orders[before].next = order.next
            if done and order.next == NONE:
                book.last_order = before
            index = order.next
    held = book
    while True:
        if held.shares:  # at a roll only the net change trades
            _pay_for_shares(engine, book, engine.legs[held.share_leg], held.shares)
            held.shares = 0.0
        if not held.next_contract:
            break
        held = engine.books[held.next_contract]
    if book.unplaced:
        book.unplaced, engine.block.home = 0, symbol
        return Outcome.NEW_CONTRACT
    return Outcome.DONE


@routine
def _close_target(engine: Engine, symbol: int, closing: int) -> None:
    book, target = engine.books[symbol], engine.orders[closing].target
    index = book.first_trade
    while index != NONE:
        number = engine.trades[index].order
        if number < closing and target in (NONE, number):
            _close_trade(engine, symbol, index)
        index = engine.trades[index].next
    index = book.first_order
    while index != NONE and index != closing:
        order = engine.orders[index]
        if index < closing and target in (NONE, index) and order.end_spec > order.first_spec:
            order.cancelled = 1
        index = order.next


@routine
def _open_trade(engine: Engine, symbol: int, number: int) -> Outcome:
    outcome = resolve_trade(engine, symbol, number)
    if outcome != Outcome.DONE:
        return outcome
    chunk, book, status = engine.chunk, engine.books[symbol], engine.status
    trade = engine.trades[status.trades]
    for position in range(trade.first_leg, trade.end_leg):
        leg, marks = engine.legs[position], engine.marks[position - trade.first_leg]
        leg.price, leg.opening_vol, leg.opening_rate = marks.value[0], marks.vol[0], marks.rate[0]
        leg.opening_delta, leg.opening_gamma = marks.delta[0], marks.gamma[0]
        leg.opening_vega = marks.vega[0]
        keep_mark(leg, marks, 0)
        book.size = max(book.size, leg.units)
        if leg.contract:
            book.unplaced = 1
            load_contract(engine, leg.contract, math.nan)
        status.states += engine.specs[leg.spec].state_size
        if not leg.capabilities & (DELTA_ONE | ON_CURVES):
            surface = surface_at(chunk, book.step)
            book.unquoted += not is_quoted(chunk, surface, leg.expiry_clock)
            leg.on_assumed_smile = chunk.smiles[surface.first_smile].assumed
        agreed = engine.specs[leg.spec].price
        if not math.isnan(agreed):
            _pay(engine, book, leg, leg.quantity * (agreed - leg.price))
        elif leg.capabilities & DELTA_ONE:
            _trade_shares(engine, book, position, leg.quantity)
        else:
            _pay_spread(engine, book, leg, marks, leg.quantity)
    trade.next, book.first_trade = book.first_trade, status.trades
    status.trades, status.legs = status.trades + 1, trade.end_leg
    count_units(engine, trade)
    for position in range(trade.first_leg, trade.end_leg):
        net_units(engine, book, engine.legs[position])
    book.legs += trade.end_leg - trade.first_leg
    book.changed = 1
    return Outcome.DONE
