"""Stops, targets and orders that wait on a signal, decided at each close without Python.

A decision is taken on the book's real marks. Looking ahead only finds where a block must end.
"""

import math
from typing import Annotated

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Record
from marketdata.conventions.expiries import expiry_day
from marketdata.conventions.tenors import NO_TENOR
from marketdata.surface.records import CLOSE
from simulator.engine import hooks
from simulator.engine.blocks import load_block
from simulator.engine.marking import earns_dividends
from simulator.engine.positions import (
    PAYS_CASH,
    PER_SHARE,
    Exit,
    OrderRecord,
    PositionRecord,
    Reason,
    Trade,
)
from simulator.engine.resolving import last_rolled
from simulator.engine.signals import Gauges, atm_vol, holds_at
from simulator.engine.state import NONE, Detail, Engine, padded

_NEAR = 1e-9  # a look ahead adds in another order, so it stops a little short of a limit


class Plan(Record):
    """When an order is entered, again and again. Days are the calendar's trading days."""

    order: int
    next: int  # of the same symbol
    since: int  # the first instant at which it may act, and the first at which it may not
    until: int
    signal: int  # a gauge, or NONE
    exit_signal: int
    tenor: int
    every: int
    times: int
    waits_for_roll: int
    next_slice: int
    rolls_on: int
    left_expiry: int  # the first of a trade that reached a limit, or 0
    entries: int
    stopped: int
    taken: int
    missed: int  # entries, for want of a fresh vol


class Watcher(Bundle):
    plans: Annotated[Array, Plan]
    first_plans: Ints  # of each symbol
    gauges: Gauges
    holds_at: Ints  # the address of that kernel, where there is a signal
    pnl: Floats  # scratch space for looking ahead
    saved_leg: Annotated[Array, PositionRecord]
    saved_state: Ints


@hook
def watch(engine: Engine, watcher: Watcher, symbol: int, stop: int) -> int:
    """See `hooks.watch`."""
    if stop == NONE:
        return _decide(engine, watcher, symbol)
    book = engine.books[symbol]
    index = book.first_trade
    while index != NONE:
        trade = engine.trades[index]
        order = engine.orders[trade.order]
        if order.stop_loss or order.take_profit:
            stop = _next_limit(engine, watcher, trade, symbol, stop)
        index = trade.next
    index = watcher.first_plans[symbol]
    while index != NONE:
        plan = watcher.plans[index]
        stop, index = _next_move(engine, watcher, plan, symbol, stop), plan.next
    return stop


@routine
def _decide(engine: Engine, watcher: Watcher, symbol: int) -> int:
    book, ending = engine.books[symbol], 0
    now = engine.chunk.timestamp[book.step]
    if not engine.chunk.flags[book.step] & CLOSE or book.watched == now:
        return 0
    book.watched, index = now, book.first_trade
    while index != NONE:
        trade = engine.trades[index]
        order = engine.orders[trade.order]
        if order.stop_loss or order.take_profit:
            pnl, (low, high) = _made(engine, trade), _limits(engine, trade, order)
            if pnl <= low or pnl >= high:
                trade.reason = Reason.STOP_LOSS.value if pnl <= low else Reason.TAKE_PROFIT.value
                trade.exits_from, ending = now, 1
        index = trade.next
    index = watcher.first_plans[symbol]
    while index != NONE:
        plan = watcher.plans[index]
        if _is_on(engine, plan, book.step):
            ending |= _follow(engine, watcher, plan, symbol)
        index = plan.next
    return ending


@inline
def _shares(leg: PositionRecord) -> float:
    return leg.split if leg.capabilities & PER_SHARE else 1.0


@routine
def _made(engine: Engine, trade: Trade) -> float:
    """As `Context.pnl` has it."""
    total = 0.0
    for leg in engine.legs[trade.first_leg : trade.end_leg]:
        gain = leg.value + leg.paid / _shares(leg) - leg.price / _shares(leg)
        total += leg.quantity * gain + leg.dividends - leg.costs
    return total


@routine
def _limits(engine: Engine, trade: Trade, order: OrderRecord) -> tuple[float, float]:
    """The P&L of its stop and of its target. The premium is of the open options, or else of all."""
    of_open = of_all = 0.0
    any_open = False
    for leg in engine.legs[trade.first_leg : trade.end_leg]:
        if engine.specs[leg.spec].is_option:
            premium = leg.quantity * (leg.price / _shares(leg))
            of_all += premium
            if leg.exit == Exit.OPEN:
                of_open, any_open = of_open + premium, True
    premium = abs(of_open if any_open else of_all)
    low = order.stop_loss * (premium if order.stop_by_premium else 1.0)
    high = order.take_profit * (premium if order.take_by_premium else 1.0)
    return -low if order.stop_loss else -math.inf, high if order.take_profit else math.inf


@routine
def _next_limit(engine: Engine, watcher: Watcher, trade: Trade, symbol: int, stop: int) -> int:
    """The first close before `stop` at which the trade may reach a limit, or an earlier step."""
    book, flags = engine.books[symbol], engine.chunk.flags
    first = book.step + 1
    while first < stop and not flags[first] & CLOSE:
        first += 1
    if book.is_group:  # whose legs are marked a step at a time
        return min(first, stop)
    # Far off, or on futures, it is quicker to stop at each close than to mark twice.
    if first >= stop - 1 or first > book.step + engine.setup.max_rows // 2 or book.contract:
        return min(first, stop)
    end = min(stop, book.step + engine.setup.max_rows)
    made, pnl = _made(engine, trade), watcher.pnl
    low, high = _limits(engine, trade, engine.orders[trade.order])
    margin = _NEAR * _look_ahead(engine, watcher, trade, symbol, end - 1 - book.step)
    for step in range(first, end):
        inside = low + margin < made + pnl[step - book.step] < high - margin
        if flags[step] & CLOSE and not inside:
            return step
    return end


@routine
def _look_ahead(engine: Engine, watcher: Watcher, trade: Trade, symbol: int, count: int) -> float:
    """Put in `watcher.pnl` what the trade will have gained at each row, and leave it as it was.

    Returns the size of the numbers that were added.
    """
    setup, pnl, rows = engine.setup, watcher.pnl, engine.rows
    by_day, detail = setup.by_day, setup.detail
    setup.by_day, setup.detail = 0, Detail.DELTA.value  # so that no event is written down
    load_block(engine, symbol, count)
    for i in range(padded(count + 1)):
        pnl[i] = 0.0
    slot, size = 0, 0.0
    for position in range(trade.first_leg, trade.end_leg):
        leg, marks = engine.legs[position], engine.marks[slot]
        if leg.exit == Exit.OPEN:
            engine.slots[slot], engine.block.slot = position, slot
            _mark_aside(engine, watcher, position, slot)
            quantity, value, income = leg.quantity, leg.value, 0.0
            for i in range(padded(count + 1)):
                pnl[i] += quantity * (marks.value[i] - value)
            pays, earns = leg.capabilities & PAYS_CASH, earns_dividends(engine, leg)
            for i in range(1, count + 1 if pays or earns else 1):
                income += (marks.paid[i] if pays else 0.0) + (rows.dividends[i] if earns else 0.0)
                pnl[i] += quantity * income
            slot, size = slot + 1, size + abs(quantity) * (abs(value) + abs(rows.spot[0]))
    setup.by_day, setup.detail, engine.block.slot = by_day, detail, 0
    return size


@inline
def _mark_aside(engine: Engine, watcher: Watcher, position: int, slot: int) -> None:
    leg, saved = engine.legs[position], watcher.saved_state
    state = engine.states[leg.state : leg.state + engine.specs[leg.spec].state_size]
    watcher.saved_leg[0] = leg
    for i in range(len(state)):
        saved[i] = state[i]
    hooks.mark(leg.mark, engine, leg, engine.marks[slot])
    engine.legs[position] = watcher.saved_leg[0]
    for i in range(len(state)):
        state[i] = saved[i]


@inline
def _is_on(engine: Engine, plan: Plan, step: int) -> bool:
    is_due = plan.since <= engine.chunk.timestamp[step] < plan.until
    return is_due and not engine.orders[plan.order].cancelled


@inline
def _holds(engine: Engine, watcher: Watcher, gauge: int, step: int) -> bool:
    return gauge != NONE and holds_at(
        watcher.holds_at[0], engine.chunk, watcher.gauges, gauge, step
    )


@routine
def _is_due(engine: Engine, plan: Plan, step: int, held: bool) -> bool:
    """Whether the plan's timetable calls for an entry at this close."""
    today = engine.chunk.day[step]
    if plan.every != NO_TENOR:
        return today >= plan.next_slice
    if held or not plan.left_expiry or today >= plan.rolls_on:
        return not held
    return plan.left_expiry <= last_rolled(engine.chunk, step, engine.orders[plan.order])


@routine
def _may_enter(engine: Engine, watcher: Watcher, plan: Plan, step: int) -> bool:
    is_left = plan.entries < plan.times
    return is_left and (plan.signal == NONE or _holds(engine, watcher, plan.signal, step))


@routine
def _next_move(engine: Engine, watcher: Watcher, plan: Plan, symbol: int, stop: int) -> int:
    """The first close before `stop` at which `_follow` would change something."""
    index = engine.books[symbol].first_trade
    while index != NONE and engine.trades[index].order != plan.order:
        index = engine.trades[index].next
    held, staggered = index != NONE, plan.every != NO_TENOR
    if held and not staggered and plan.exit_signal == NONE:
        return stop
    for step in range(engine.books[symbol].step + 1, stop):
        if engine.chunk.flags[step] & CLOSE and _is_on(engine, plan, step):
            leaves = _holds(engine, watcher, plan.exit_signal, step)
            if leaves and held:
                return step
            if _is_due(engine, plan, step, held) and (
                staggered or (not leaves and _may_enter(engine, watcher, plan, step))
            ):
                return step
    return stop


@routine
def _follow(engine: Engine, watcher: Watcher, plan: Plan, symbol: int) -> int:
    """Leave and enter as the plan says, at this close. Returns whether a trade is to end."""
    book, chunk = engine.books[symbol], engine.chunk
    step, index, held, ending = book.step, book.first_trade, False, 0
    leaves = _holds(engine, watcher, plan.exit_signal, step)
    while index != NONE:
        trade = engine.trades[index]
        if trade.order == plan.order:
            if trade.reason:
                _note_limit(engine, plan, trade)
            elif leaves:
                trade.reason, trade.exits_from, ending = Reason.SIGNAL.value, book.watched, 1
            else:
                held = True
        index = trade.next
    if not _is_due(engine, plan, step, held):
        return ending
    today, spot_days = int(chunk.day[step]), chunk.snapshots[chunk.snapshot[step]].spot_days
    if plan.every != NO_TENOR:
        plan.next_slice = expiry_day(chunk.days, today, plan.every, spot_days)
    if leaves or not _may_enter(engine, watcher, plan, step):
        return ending
    order = engine.orders[plan.order]
    if not (order.without_vols or atm_vol(chunk, watcher.gauges, step, plan.tenor) > 0.0):
        plan.missed += 1
        return ending
    plan.entries, plan.left_expiry = plan.entries + 1, 0
    if order.hold != NO_TENOR:
        plan.rolls_on = expiry_day(chunk.days, today, order.hold, spot_days)
    index = book.first_order
    while index != NONE and index != plan.order:  # entries that wait for a mark must not pile up
        index = engine.orders[index].next
    if index == NONE:
        order.next, book.first_order = book.first_order, plan.order
        book.last_order = plan.order if order.next == NONE else book.last_order
    return ending


@inline
def _note_limit(engine: Engine, plan: Plan, trade: Trade) -> None:
    plan.stopped += trade.reason == Reason.STOP_LOSS.value
    plan.taken += trade.reason == Reason.TAKE_PROFIT.value
    if plan.waits_for_roll:
        plan.left_expiry = len(engine.chunk.days.table)
        for leg in engine.legs[trade.first_leg : trade.end_leg]:
            if leg.exit == Exit.OPEN:
                plan.left_expiry = min(plan.left_expiry, leg.expiry_day)
