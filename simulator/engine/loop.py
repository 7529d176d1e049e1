"""The event loop. At a step: mark and attribute, settle, (Python's strategy,) trade, hedge."""

from marketdata.compiled.jit import kernel, merged_kernel, routine
from marketdata.surface.records import Chunk
from simulator.engine import hooks
from simulator.engine.accounts import run_account
from simulator.engine.blocks import load_block, prefetch_steps
from simulator.engine.contracts import count_unpriced, load_contract
from simulator.engine.leg_events import has_room_for_events
from simulator.engine.marking import mark_book
from simulator.engine.positions import Exit
from simulator.engine.posting import post_account, post_book
from simulator.engine.state import NEVER, NONE, Engine, Outcome, bisect_steps
from simulator.engine.trading import fill_orders, settle


@merged_kernel
def advance(engine: Engine, until: int, finish: bool) -> int:
    """Run every symbol through its steps up to the instant `until`. Returns an `Outcome`.

    A step at `until` itself is marked and settled, then waits for the strategy, unless `finish`.
    """
    for symbol in range(len(engine.chunk.bounds) - 1):
        outcome = advance_symbol(engine, symbol, until, finish)
        if outcome != Outcome.DONE:
            return outcome.value
    return Outcome.DONE.value


@routine
def advance_symbol(engine: Engine, symbol: int, until: int, finish: bool) -> Outcome:
    chunk, book, setup = engine.chunk, engine.books[symbol], engine.setup
    last = _last_step(chunk, book.step, chunk.bounds[symbol + 1], until)
    while book.step < last or (not book.finished and (finish or chunk.timestamp[last] < until)):
        if not has_room_for_events(engine, book.legs):
            return Outcome.FULL
        if not book.finished:
            if setup.watch and hooks.watch(setup.watch, engine, setup.watcher, symbol, NONE):
                settle(engine, symbol)
            outcome = fill_orders(engine, symbol)
            if outcome != Outcome.DONE:
                return outcome
        stop = min(_next_stop(engine, symbol, last), last)
        while True:
            most = 1 if book.is_group else engine.setup.max_rows
            if not _run_block(engine, symbol, min(stop - book.step, most)):
                return Outcome.PLUGIN_FAILED
            if book.step == stop or not has_room_for_events(engine, book.legs):
                break
        if not book.finished:
            settle(engine, symbol)
    return Outcome.DONE


@routine
def _run_block(engine: Engine, symbol: int, count: int) -> bool:
    """Finish the book's step, and move it on by `count`. False if a plugin failed."""
    book, index = engine.books[symbol], symbol
    first, end = book.finished, max(count, 1)
    while True:  # once, unless it holds options on several futures
        held = engine.books[index]
        load_block(engine, symbol, count)
        if held.contract:
            engine.block.symbol = index
            load_contract(engine, held.contract, held.spot)
        if count == engine.setup.max_rows:
            prefetch_steps(engine.chunk, book.step + count, count)
        alone = mark_book(engine, book)
        if book.share:
            hooks.share(book.share, engine, book.sharing)
        if held.contract and engine.block.legs:
            book.unpriced += count_unpriced(engine, held.contract)
        post_book(engine, book, engine.trade_flows if alone else engine.book_flows, first, end)
        for hedger in range(0 if book.is_group else len(engine.hedgers)):
            config, engine.status.hedger = engine.hedgers[hedger], hedger
            if config.account:
                if not hooks.account(config.account, engine, config.own, first, end):
                    return False
            elif not run_account(engine, hedger, first, end):
                return False
            post_account(engine, book, hedger, first, end)
        held.spot, index = engine.rows.spot[count], held.next_contract
        if not index:
            break
    book.step += count
    book.finished, book.changed, book.knocked = count == 0, 0, 0
    return True


@routine
def _last_step(chunk: Chunk, low: int, end: int, time: int) -> int:
    """The last step from `low` that is not after `time`, or `low`. Near ones are found first."""
    stride = 1
    while low + stride < end and chunk.timestamp[low + stride] <= time:
        low += stride
        stride *= 2
    return bisect_steps(chunk, low, min(low + stride, end), time)


@routine
def _first_due(chunk: Chunk, after: int, end: int, time: int, flags: int) -> int:
    """The first step after `after` that is at or past `time` with one of `flags`, or `end`."""
    if chunk.timestamp[end - 1] < time:
        return end
    step = _last_step(chunk, after, end, time - 1) + 1
    while step < end and not chunk.flags[step] & flags:
        step += 1
    return step


@routine
def _next_stop(engine: Engine, symbol: int, last: int) -> int:
    """The next step at which the book may change, or `last` + 1."""
    chunk, book, stop = engine.chunk, engine.books[symbol], last + 1
    index = book.first_trade
    while index != NONE:
        trade = engine.trades[index]
        flags = engine.orders[trade.order].fills_on
        stop = _first_due(chunk, book.step, stop, trade.exits_from, flags)
        for position in range(trade.first_leg, trade.end_leg):
            leg = engine.legs[position]
            if leg.exit == Exit.OPEN:
                stop = _first_due(chunk, book.step, stop, leg.settles_from, leg.settles_on)
                scan = engine.specs[leg.spec].next_event
                if scan:
                    stop = hooks.next_event(scan, engine, leg, book.step, stop)
        index = trade.next
    index = book.first_order
    while index != NONE and engine.orders[index].due <= chunk.timestamp[stop - 1]:
        order = engine.orders[index]
        stop = _first_due(chunk, book.step, stop, order.due, order.fills_on)
        index = order.next
    if engine.setup.watch:
        stop = hooks.watch(engine.setup.watch, engine, engine.setup.watcher, symbol, stop)
    return stop


@kernel
def next_change(engine: Engine, until: int) -> int:
    """The first instant up to `until` at which any book may change, or `NEVER`."""
    chunk, first = engine.chunk, NEVER
    for symbol in range(len(chunk.bounds) - 1):
        last = _last_step(chunk, engine.books[symbol].step, chunk.bounds[symbol + 1], until)
        stop = _next_stop(engine, symbol, last)
        if stop <= last:
            first = until = chunk.timestamp[stop]
    return first
