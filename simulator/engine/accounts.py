"""Each hedger's decisions and account over a block, on the book's one shared mark."""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import call, inline, routine
from marketdata.tape.chunk import CLOSE, SPOT
from simulator.engine.positions import Family
from simulator.engine.state import NONE, Desk, Engine, Hook, Rows, padded, span
from simulator.risk import risk_at


class Hooks(NamedTuple):
    observe: int
    rule_observe: int
    due: int
    delta: int
    target: int


@routine
def run_account(engine: Engine, position: int, first: int, end: int) -> bool:
    """Hedge at rows `first` to `end`, and fill `postings`. False if a plugin failed."""
    block, rows, postings, desk = engine.block, engine.rows, engine.postings, engine.desks[position]
    index = block.symbol * len(engine.desks) + position
    account, count = engine.accounts[index], block.rows
    before = account.hedge
    if not _hedge_rows(engine, desk, index, first, end):
        engine.status.desk = position
        return False
    postings.hedge[count] = account.hedge

    cost, fixed, impact = engine.setup.hedge_cost, engine.setup.fixed_cost, engine.setup.impact
    postings.traded[0] = postings.hedge[0] - before
    for i in range(padded(count)):
        held = postings.hedge[i]
        postings.traded[i + 1] = postings.hedge[i + 1] - held
        postings.hedge_pnl[i + 1] = held * rows.move[i + 1]
        postings.hedge_carry[i + 1] = held * (
            rows.income[i + 1] - rows.spot[i] * rows.interest[i + 1]
        )
    for i in range(padded(count + 1)):
        postings.turnover[i] = abs(postings.traded[i]) * rows.spot[i]
        postings.hedge_costs[i] = cost * postings.turnover[i]
    if fixed or impact:
        for i in range(padded(count + 1)):
            size = abs(postings.traded[i])
            slippage = impact * math.sqrt(size) * postings.turnover[i]
            postings.hedge_costs[i] += slippage + (fixed if size else 0.0)
    if desk.forward:
        _carry_forward(engine)
    return True


@routine
def _carry_forward(engine: Engine) -> None:
    """Hold the hedge as a forward to the last option's expiry: it earns that expiry's rates."""
    rows, postings, last, expiry = engine.rows, engine.postings, NONE, 0
    for slot in range(engine.block.legs):
        leg = engine.legs[engine.slots[slot]]
        if leg.family == Family.OPTION and (last == NONE or leg.expiry_time > expiry):
            last, expiry = slot, leg.expiry_time
    for i in range(engine.block.rows if last != NONE else 0):
        marks = engine.marks[last]
        income = marks.yield_[i] * marks.years[i] - marks.yield_[i + 1] * marks.years[i + 1]
        interest = marks.rate[i] * marks.years[i] - marks.rate[i + 1] * marks.years[i + 1]
        carry = rows.spot[i + 1] * math.expm1(income) - rows.spot[i] * math.expm1(interest)
        postings.hedge_carry[i + 1] = postings.hedge[i] * carry


@routine
def _hedge_rows(engine: Engine, desk: Desk, index: int, first: int, end: int) -> bool:
    """The one loop that cannot run in lanes, since each decision sees the hedge before it."""
    block, rows, held, account = (
        engine.block,
        engine.rows,
        engine.postings.hedge,
        engine.accounts[index],
    )
    flags, days = engine.chunk.flags[block.step :], engine.chunk.day[block.step :]
    # Read once: the compiler must assume that a call changes any memory.
    model, rule = account.model, account.rule
    hooks = Hooks(desk.observe, desk.rule_observe, desk.due, desk.delta, desk.target)
    start_day, limit, acts_on = engine.setup.start_day, desk.limit, desk.acts_on
    queued = desk.lag or desk.lag_to_close or desk.lot != 0.0
    bare = not (hooks.observe or hooks.rule_observe or hooks.due or hooks.target or queued)
    hedge = held[0] = account.hedge
    if bare and days[0] >= start_day and limit == math.inf:  # a model and nothing else
        for i in span(first, end):
            if flags[i] & acts_on:
                rows.hedge[i] = hedge
                delta, failed = _ask(engine, rows, Hook.DELTA, hooks.delta, model, i, 0.0)
                if failed:
                    return False
                hedge = 0.0 - delta
            held[i] = hedge
    else:
        for i in span(first, end):
            if flags[i] & SPOT:
                rows.hedge[i] = hedge
                live = days[i] >= start_day and flags[i] & acts_on != 0
                target, failed = _decide(engine, rows, hooks, model, rule, i, live)
                if failed:
                    return False
                if queued:
                    target = _execute(engine, desk, index, target, flags[i] & CLOSE != 0)
                if not math.isnan(target):
                    hedge = min(max(target, -limit), limit)
            held[i] = hedge
    account.hedge = hedge
    return True


@inline
def _decide(
    engine: Engine, rows: Rows, hooks: Hooks, model: int, rule: int, row: int, live: bool
) -> tuple[float, bool]:
    """The hedge to hold, or NaN to leave it alone; and whether a plugin failed."""
    if hooks.observe and _ask(engine, rows, Hook.OBSERVE, hooks.observe, model, row, 0.0)[1]:
        return math.nan, True
    if (
        hooks.rule_observe
        and _ask(engine, rows, Hook.RULE_OBSERVE, hooks.rule_observe, rule, row, 0.0)[1]
    ):
        return math.nan, True
    if not live:
        return math.nan, False
    if hooks.due:
        due, failed = _ask(engine, rows, Hook.DUE, hooks.due, rule, row, 0.0)
        if failed or not due:
            return math.nan, failed
    delta, failed = _ask(engine, rows, Hook.DELTA, hooks.delta, model, row, 0.0)
    if hooks.target and not failed:
        target, failed = _ask(engine, rows, Hook.TARGET, hooks.target, rule, row, delta)
        # Leaving the hedge alone is no order: queued, it would undo the fills ahead of it.
        return (math.nan if target == rows.hedge[row] else target), failed
    return 0.0 - delta, failed


@inline
def _ask(
    engine: Engine, rows: Rows, hook: Hook, address: int, record: int, row: int, delta: float
) -> tuple[float, bool]:
    """Call a plugin's method. Each gets `delta`, in a register that it may ignore."""
    result, failed = call(address, (record, risk_at(rows, np.int64(row)), delta))
    result = 0.0 if hook.value <= Hook.RULE_OBSERVE.value else result
    failed = failed or not math.isfinite(result)
    if failed:
        engine.block.row = row
        engine.status.hook, engine.status.result, engine.status.argument = hook, result, delta
    return result, failed


@routine
def _execute(engine: Engine, desk: Desk, index: int, target: float, is_close: bool) -> float:
    """Queue this tick's decision, and give the one that fills now, in whole lots."""
    account, queue = engine.accounts[index], engine.queues[index]
    if desk.lag:
        slot = account.ticks % desk.lag
        queue[slot], target = target, queue[slot]
        account.ticks += 1
    elif desk.lag_to_close:
        waiting = queue[0]
        if is_close or not math.isnan(target):
            queue[0] = target
        target = waiting if is_close else math.nan
    return np.rint(target / desk.lot) * desk.lot if desk.lot else target
