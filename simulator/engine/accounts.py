"""Each hedger's decisions and account over a block, on the book's one shared mark."""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.surface.records import CLOSE, DIVIDEND, SPOT
from simulator.engine import plugin_hooks
from simulator.engine.currency import convert
from simulator.engine.positions import ON_FORWARD
from simulator.engine.risk_view import risk_at
from simulator.engine.state import NONE, Book, Engine, HedgerConfig, Hook, Rows, Setup, padded, span

ROUNDING = 1e-10  # of the largest quantity that a book has traded


class Hooks(NamedTuple):
    observe: int
    rule_observe: int
    due: int
    delta: int
    target: int


@routine
def run_account(engine: Engine, position: int, first: int, end: int) -> bool:
    """Hedge at rows `first` to `end`, and fill `postings`. False if a plugin failed."""
    block, rows, postings = engine.block, engine.rows, engine.postings
    config, index = engine.hedgers[position], block.symbol * len(engine.hedgers) + position
    account, count = engine.accounts[index], block.rows
    before = 0.0 if account.sold else account.hedge
    if not _hedge_rows(engine, config, index, first, end):
        return False
    postings.hedge[count] = account.hedge

    cost, book = engine.setup.hedge_cost, engine.books[block.home]
    postings.traded[0] = postings.hedge[0] - before
    for i in range(padded(count)):
        held = postings.hedge[i]
        postings.traded[i + 1] = postings.hedge[i + 1] - held
        postings.hedge_pnl[i + 1] = held * rows.move[i + 1]
        postings.hedge_carry[i + 1] = held * (
            rows.dividends[i + 1] - rows.spot[i] * rows.interest[i + 1]
        )
    for i in range(padded(count + 1)):
        postings.turnover[i] = abs(postings.traded[i] * rows.spot[i])
        postings.hedge_costs[i] = cost * postings.turnover[i]
    if engine.setup.fixed_cost or engine.setup.impact or engine.setup.unit_cost:
        for i in range(padded(count + 1)):
            size = abs(postings.traded[i])
            postings.hedge_costs[i] += _fees(engine.setup, book, size, postings.turnover[i])
    if account.sold and first == 0:  # trades are posted as a step is finished
        size, turnover = abs(account.sold), abs(account.sold * account.sold_at)
        postings.traded[0] -= account.sold
        postings.turnover[0] += turnover
        postings.hedge_costs[0] += cost * turnover + _fees(engine.setup, book, size, turnover)
        account.sold = 0.0
    if config.forward and not book.is_future:
        _carry_forward(engine)
    if book.currency:
        convert(engine, postings.hedge_pnl)
        convert(engine, postings.hedge_carry)
        convert(engine, postings.hedge_costs)
        convert(engine, postings.turnover)
    return True


@inline
def _fees(setup: Setup, book: Book, size: float, turnover: float) -> float:
    """Impact, the fee for each unit, and the fixed fee unless the trade is only rounding."""
    fixed = setup.fixed_cost if size > ROUNDING * book.size else 0.0
    return setup.impact * math.sqrt(size) * turnover + fixed + setup.unit_cost * size


@routine
def _carry_forward(engine: Engine) -> None:
    """Hold the hedge as a forward to the last option's expiry: it earns that expiry's rates."""
    rows, postings, last, expiry = engine.rows, engine.postings, NONE, 0
    for slot in range(engine.block.legs):
        leg = engine.legs[engine.slots[slot]]
        if leg.capabilities & ON_FORWARD and (last == NONE or leg.expiry_time > expiry):
            last, expiry = slot, leg.expiry_time
    if last == NONE:
        return
    marks = engine.marks[last]
    for i in range(engine.block.rows):
        dividends = marks.yield_[i] * marks.years[i] - marks.yield_[i + 1] * marks.years[i + 1]
        interest = marks.rate[i] * marks.years[i] - marks.rate[i + 1] * marks.years[i + 1]
        carry = rows.spot[i + 1] * math.expm1(dividends) - rows.spot[i] * math.expm1(interest)
        step = engine.block.step + i + 1
        if engine.chunk.flags[step] & DIVIDEND:  # a special one lowers the forward's strike
            carry += engine.chunk.snapshots[engine.chunk.snapshot[step]].special
        postings.hedge_carry[i + 1] = postings.hedge[i] * carry


@routine
def _hedge_rows(engine: Engine, config: HedgerConfig, index: int, first: int, end: int) -> bool:
    """The one loop that cannot run in lanes, since each decision sees the hedge before it."""
    block, rows = engine.block, engine.rows
    held, account = engine.postings.hedge, engine.accounts[index]
    flags, days = engine.chunk.flags[block.step :], engine.chunk.day[block.step :]
    # Read once: the compiler must assume that a call changes any memory.
    model, rule = account.model, account.rule
    hooks = Hooks(config.observe, config.rule_observe, config.due, config.delta, config.target)
    start_day, limit, acts_on = engine.setup.start_day, config.limit * account.scale, config.acts_on
    queued = config.lag or config.lag_to_close or config.lot != 0.0
    bare = not (hooks.observe or hooks.rule_observe or hooks.due or hooks.target or queued)
    hedge = held[0] = account.hedge
    knocked = has_knocked(engine, config)
    if bare and days[0] >= start_day and limit == math.inf and not knocked:  # a model alone
        for i in span(first, end):
            if flags[i] & acts_on:
                rows.hedge[i] = hedge
                delta, raised = plugin_hooks.delta(hooks.delta, model, risk_at(rows, i))
                if has_failed(engine, Hook.DELTA, i, delta, raised):
                    return False
                hedge = 0.0 - delta
            held[i] = hedge
    else:
        for i in span(first, end):
            if flags[i] & SPOT:
                rows.hedge[i] = hedge
                live = days[i] >= start_day and (flags[i] & acts_on != 0 or (knocked and i == 0))
                target, failed = decide(engine, rows, hooks, model, rule, i, live)
                if failed:
                    return False
                if queued:
                    target = execute(engine, config, index, target, flags[i] & CLOSE != 0)
                if not math.isnan(target):
                    hedge = min(max(target, -limit), limit)
            held[i] = hedge
    account.hedge = hedge
    return True


@inline
def has_knocked(engine: Engine, config: HedgerConfig) -> bool:
    """Whether a knock at row 0 wakes this hedger, though it may not be a close."""
    return engine.books[engine.block.home].knocked != 0 and config.acts_on != 0


@inline
def decide(
    engine: Engine, rows: Rows, hooks: Hooks, model: int, rule: int, row: int, live: bool
) -> tuple[float, bool]:
    """The hedge to hold, or NaN to leave it alone; and whether a plugin failed."""
    risk = risk_at(rows, row)
    if hooks.observe:
        _, raised = plugin_hooks.observe(hooks.observe, model, risk)
        if has_failed(engine, Hook.OBSERVE, row, 0.0, raised):
            return math.nan, True
    if hooks.rule_observe:
        _, raised = plugin_hooks.observe(hooks.rule_observe, rule, risk)
        if has_failed(engine, Hook.RULE_OBSERVE, row, 0.0, raised):
            return math.nan, True
    if not live:
        return math.nan, False
    if hooks.due:
        due, raised = plugin_hooks.due(hooks.due, rule, risk)
        failed = has_failed(engine, Hook.DUE, row, due, raised)
        if failed or not due:
            return math.nan, failed
    delta, raised = plugin_hooks.delta(hooks.delta, model, risk)
    failed = has_failed(engine, Hook.DELTA, row, delta, raised)
    if failed or not hooks.target:
        return 0.0 - delta, failed
    engine.status.argument = delta
    target, raised = plugin_hooks.target(hooks.target, rule, risk, delta)
    failed = has_failed(engine, Hook.TARGET, row, target, raised)
    # Leaving the hedge alone is no order: queued, it would undo the fills ahead of it.
    return (math.nan if target == rows.hedge[row] else target), failed


@inline
def has_failed(engine: Engine, hook: Hook, row: int, result: float, raised: bool) -> bool:
    """Whether a plugin's method raised or gave no finite number. If so, note where."""
    failed = raised or not math.isfinite(result)
    if failed:
        engine.block.row, engine.status.hook, engine.status.result = row, hook, result
    return failed


@routine
def execute(
    engine: Engine, config: HedgerConfig, index: int, target: float, is_close: bool
) -> float:
    """Queue this tick's decision, and give the one that fills now, in whole lots."""
    account, queue = engine.accounts[index], engine.queues[index]
    if config.lag:
        slot = account.ticks % config.lag
        queue[slot], target = target, queue[slot]
        account.ticks += 1
    elif config.lag_to_close:
        waiting = queue[0]
        if is_close or not math.isnan(target):
            queue[0] = target
        target = waiting if is_close else math.nan
    lot = config.lot * account.scale
    return np.rint(target / lot) * lot if lot else target
