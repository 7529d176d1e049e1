"""An overlay's decisions and holdings over a block."""

import math
from typing import Any

import numpy as np

from marketdata.compiled.jit import hook, inline, routine
from marketdata.surface.records import CLOSE, SPOT
from simulator.contracts.risk import TRADED
from simulator.engine import plugin_hooks
from simulator.engine.accounts import ROUNDING, has_failed
from simulator.engine.hedges.records import (
    Hedges,
    Holding,
    HoldingTerms,
    OverlayAccount,
    Plan,
    Quote,
    new_fill,
)
from simulator.engine.risk_view import risk_at
from simulator.engine.state import Engine, Hook, span

HEDGE, ROLL, EXPIRY = range(3)  # the reasons for a fill


@inline
def _holding(engine: Engine, hedges: Hedges, place: int) -> Holding:
    return hedges.holdings[engine.block.home * len(hedges.terms) + place]


@inline
def _quote(engine: Engine, hedges: Hedges, place: int, row: int) -> Quote:
    return hedges.quotes[_first_quote(engine, hedges, place) + row]


@inline
def _first_quote(engine: Engine, hedges: Hedges, place: int) -> int:
    """The place of a holding's quote at row 0 of the block."""
    return hedges.terms[place].contract * len(engine.chunk.timestamp) + engine.block.step


@routine
def run_overlay(engine: Engine, hedges: Hedges, plan: Plan, first: int, end: int) -> bool:
    """Fill the columns of `hedges.work`, and add the holdings to the book's risk row by row.

    False if a plugin failed.
    """
    block, work = engine.block, hedges.work
    account = hedges.overlays[block.symbol * len(engine.hedgers) + engine.status.hedger]
    flags, block.contracts = engine.chunk.flags[block.step :], plan.holdings
    places = range(plan.first_holding, plan.first_holding + plan.holdings)
    for i in span(0, block.rows + 1):
        work.delta_pnl[i] = work.other_pnl[i] = work.carry[i] = work.costs[i] = 0.0
    for place in places:
        _accrue(engine, hedges, place, 1, first + 1)
    i = first
    while i < end:  # from one row at which the holdings may change to the next
        for place in places:
            account.pending |= _roll(engine, hedges, place, i)
        if flags[i] & SPOT and not _decide(engine, hedges, plan, account, i):
            return False
        stop = _next_stop(engine, hedges, plan, i, end)
        for place in places:
            _add_to_risk(engine, hedges, plan, place, i, stop)
            _accrue(engine, hedges, place, i + 1, min(stop, block.rows) + 1)
        i = stop
    return True


@inline
def _next_stop(engine: Engine, hedges: Hedges, plan: Plan, i: int, end: int) -> int:
    """The next row at which a plugin is called or a contract ends. They begin only at closes."""
    flags, stop = engine.chunk.flags[engine.block.step :], i + 1
    wakes = SPOT if plan.observe or plan.rule_observe else plan.acts_on
    while stop < end and not flags[stop] & wakes:
        stop += 1
    for place in range(plan.first_holding, plan.first_holding + plan.holdings):
        serial = _holding(engine, hedges, place).serial
        while _quote(engine, hedges, place, stop - 1).serial != serial:
            stop -= 1
    return stop


@inline
def _accrue(engine: Engine, hedges: Hedges, place: int, low: int, high: int) -> None:
    """The P&L of rows `low` to `high`. The contract may end at the last of them."""
    holding, work, rows = _holding(engine, hedges, place), hedges.work, engine.rows
    if not holding.quantity or low >= high:
        return
    quotes = hedges.quotes[_first_quote(engine, hedges, place) :]
    shares = engine.books[engine.block.home].shares_now
    quantity, serial, before = holding.quantity, holding.serial, holding.worth
    delta, financed = holding.delta, 0.0 if hedges.terms[place].is_future else quantity
    for i in span(low, high):
        quote = quotes[i] if quotes[i].serial == serial else hedges.exits[serial - 1]
        worth, from_delta = quote.shares * quote.value, delta * shares * rows.move[i]
        unfelt = delta * shares * _foreseen_drop(engine, i) if rows.dividend[i] else 0.0
        work.delta_pnl[i] += from_delta
        work.other_pnl[i] += quantity * (worth - before) - from_delta - unfelt
        work.carry[i] += unfelt - financed * before * rows.interest[i]
        before, delta = worth, quantity * quote.shares * quote.delta / shares
    holding.worth, holding.delta = before, delta


@routine
def _foreseen_drop(engine: Engine, row: int) -> float:
    """The part of a dividend going ex that forwards or strikes allow for. It counts as carry,
    where it offsets the dividend on the contracts' delta hedge.
    """
    chunk, step = engine.chunk, engine.block.step + row
    held, known = chunk.snapshots[chunk.snapshot[step]], chunk.snapshots[chunk.snapshot[step - 1]]
    return held.dividend if 0 < known.ex_day <= chunk.day[step] else held.special


@inline
def _roll(engine: Engine, hedges: Hedges, place: int, i: int) -> bool:
    """Leave a contract that has ended. Returns whether it has."""
    holding = _holding(engine, hedges, place)
    quote = _quote(engine, hedges, place, i)
    serial = quote.serial
    if serial == holding.serial:
        return False
    if holding.quantity:
        last = hedges.exits[holding.serial - 1]
        is_same_future = hedges.terms[place].is_future and serial and quote.expiry == last.expiry
        if not is_same_future:
            _trade(engine, hedges, place, i, last, 0.0, EXPIRY if last.expired else ROLL)
    holding.has_ended = serial == 0 and not hedges.terms[place].rolls
    holding.serial, holding.is_new = serial, 1
    return True


@routine
def _decide(engine: Engine, hedges: Hedges, plan: Plan, account: OverlayAccount, i: int) -> bool:
    chunk, step, risk = engine.chunk, engine.block.step + i, risk_at(engine.rows, i)
    engine.rows.hedge[i] = 0.0
    if plan.observe:
        _, raised = plugin_hooks.observe(plan.observe, account.overlay, risk)
        if has_failed(engine, Hook.OVERLAY_OBSERVE, i, 0.0, raised):
            return False
    if plan.rule_observe:
        _, raised = plugin_hooks.observe(plan.rule_observe, account.rule, risk)
        if has_failed(engine, Hook.OVERLAY_RULE_OBSERVE, i, 0.0, raised):
            return False
    if chunk.day[step] < engine.setup.start_day or not chunk.flags[step] & plan.acts_on:
        return True
    due = 1.0
    if plan.due:
        due, raised = plugin_hooks.due(plan.due, account.rule, risk)
        if has_failed(engine, Hook.OVERLAY_DUE, i, due, raised):
            return False
    if not (due or account.pending):
        return True
    ended = 0
    for place in range(plan.first_holding, plan.first_holding + plan.holdings):
        ended += _holding(engine, hedges, place).has_ended
    if ended == plan.holdings:
        return True
    account.pending = not _show_contracts(engine, hedges, plan, i)
    if account.pending:
        account.waits += chunk.flags[step] & CLOSE != 0 and engine.block.legs > 0
        return True
    contracts: Any = engine.contracts[: plan.holdings]
    quantities: Any = engine.quantities[: plan.holdings]
    _, raised = plugin_hooks.hedge(plan.hedge, account.overlay, risk, contracts, quantities)
    for k in range(plan.holdings):
        if has_failed(engine, Hook.OVERLAY_HEDGE, i, quantities[k], raised):
            return False
    _fill(engine, hedges, plan, i)
    return True


@inline
def _fill(engine: Engine, hedges: Hedges, plan: Plan, i: int) -> None:
    contracts, quantities = engine.contracts, engine.quantities
    for k in range(plan.holdings):
        place = plan.first_holding + k
        terms, wanted, held = hedges.terms[place], quantities[k], contracts[k].quantity
        holding = _holding(engine, hedges, place)
        holding.is_new = 0
        if holding.has_ended:
            continue
        if terms.multiplier and wanted != held:
            wanted = np.rint(wanted / terms.multiplier) * terms.multiplier
        if abs(wanted - held) > 1e-3 * ROUNDING * abs(held):
            _trade(engine, hedges, place, i, _quote(engine, hedges, place, i), wanted, HEDGE)


@inline
def _show_contracts(engine: Engine, hedges: Hedges, plan: Plan, i: int) -> bool:
    """Fill the engine's `contracts` and `quantities`. False unless all can be traded.

    One that has ended for good is all zeros, and holds up no other.
    """
    for k in range(plan.holdings):
        terms, view = hedges.terms[plan.first_holding + k], engine.contracts[k]
        holding = _holding(engine, hedges, plan.first_holding + k)
        quote = _quote(engine, hedges, plan.first_holding + k, i)
        if holding.has_ended:
            quote = hedges.no_quote
        elif quote.day != engine.chunk.day[engine.block.step + i]:
            return False
        view.sign, view.strike, view.time = quote.sign, quote.strike, quote.time
        view.vol, view.value, view.delta = quote.vol, quote.value, quote.delta
        view.gamma, view.vega, view.theta = quote.gamma, quote.vega, quote.theta
        view.vanna, view.volga, view.time_to_roll = quote.vanna, quote.volga, quote.time_to_roll
        view.cost = 0.5 * (_unit_cost(terms, quote, True) + _unit_cost(terms, quote, False))
        view.quantity = engine.quantities[k] = holding.quantity * quote.shares
        view.is_new = holding.is_new
    return True


@inline
def _unit_cost(terms: HoldingTerms, quote: Quote, buys: bool) -> float:
    if terms.is_future:
        return terms.hedge_cost * abs(quote.value) + terms.unit_cost
    quoted = quote.buy if buys else quote.sell
    spread = terms.option_cost * abs(quote.vega) if math.isnan(quoted) else quoted
    return spread + terms.option_fee * abs(quote.sign)


@routine
def _trade(
    engine: Engine, hedges: Hedges, place: int, i: int, quote: Quote, wanted: float, reason: int
) -> None:
    holding, terms, rows = _holding(engine, hedges, place), hedges.terms[place], engine.rows
    traded = wanted - holding.quantity * quote.shares
    size = abs(traded)
    cost = size * _unit_cost(terms, quote, traded > 0.0)
    if terms.is_future:  # it is sold even on its last day
        cost += terms.fixed_cost + terms.impact * math.sqrt(size) * size * abs(quote.value)
    elif reason == EXPIRY:
        cost = 0.0
    hedges.work.costs[i] += cost
    holding.quantity, holding.worth = wanted / quote.shares, quote.shares * quote.value
    rows.flags[i] = int(rows.flags[i]) | TRADED
    fill = new_fill(engine, hedges, place, i)
    fill.serial, fill.reason, fill.strike = holding.serial, reason, quote.strike
    fill.expiry, fill.quantity, fill.held, fill.price = quote.expiry, traded, wanted, quote.value
    fill.costs = cost * rows.fx[i] if engine.block.converted else cost


@inline
def _add_to_risk(
    engine: Engine, hedges: Hedges, plan: Plan, place: int, low: int, high: int
) -> None:
    holding, rows = _holding(engine, hedges, place), engine.rows
    quotes = hedges.quotes[_first_quote(engine, hedges, place) :]
    quantity, column = holding.quantity, hedges.held[place - plan.first_holding]
    if not quantity:
        for i in span(low, high):
            column[i] = 0.0
        return
    shares = engine.books[engine.block.home].shares_now
    holding.delta = quantity * quotes[low].shares * quotes[low].delta / shares
    has_value = not hedges.terms[place].is_future
    for i in span(low, high):
        quote = quotes[i]
        held = column[i] = quantity * quote.shares
        rows.value[i] += held * quote.value * has_value
        rows.delta[i] += held * quote.delta
        rows.gamma[i] += held * quote.gamma
        rows.vega[i] += held * quote.vega
        rows.theta[i] += held * quote.theta
        rows.vanna[i] += held * quote.vanna
        rows.volga[i] += held * quote.volga
        rows.vega_slope[i] += held * quote.vega * quote.slope
        rows.vega_skew[i] += held * quote.vega * quote.atm_slope


@hook
def add_legs(engine: Engine, hedges: Hedges, row: int) -> int:
    plan, count = hedges.plans[engine.status.hedger], engine.block.legs
    for k in range(plan.holdings):
        if hedges.held[k, row]:
            quote = _quote(engine, hedges, plan.first_holding + k, row)
            view = engine.views[count]
            view.sign, view.strike, view.quantity = quote.sign, quote.strike, hedges.held[k, row]
            view.time, view.vol, view.slope = quote.time, quote.vol, quote.slope
            view.rate, view.yield_, view.value = quote.rate, quote.yield_, quote.value
            view.delta, view.gamma, view.vega = quote.delta, quote.gamma, quote.vega
            view.slot, view.credit_delta, view.dividend_delta = count, 0.0, 0.0
            count += 1
    return count
