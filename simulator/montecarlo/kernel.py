"""Replay path after path without returning to Python."""

import math
from typing import Annotated

from marketdata.compiled.hooks import Own, signature
from marketdata.compiled.jit import inline, kernel
from marketdata.compiled.prefetch import prefetch
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Matrix, Record
from simulator.engine import hooks
from simulator.engine.positions import OrderRecord
from simulator.engine.state import NONE, Engine, Outcome
from simulator.montecarlo.smile_kernel import PathSmiles, write_smiles


class Start(Bundle):
    state: Ints  # the memory of every table that a run changes
    fresh: Ints  # and what it holds at the start of a path
    pools: Ints  # where the trades, legs and their states begin there, and the words of each


class Hooks(Record):
    """Reached by address, so that each is compiled once, and only if used. 0 where it is not."""

    advance: int  # the event loop
    smiles: int
    contracts: int
    marker: int  # what that works on


@signature
def mark_contracts(address: int, marker: Own, advance_at: int) -> bool:  # type: ignore[empty-body]
    """Write the overlays' quotes for the path in the chunk. False if that stopped short."""


class Batch(Bundle):
    """Paths that either share one chunk's steps and bring their `spots`, or lie side by side."""

    start: Start
    spots: Matrix  # a row for each path and symbol, or none
    bounds: Ints  # the first step of each path and symbol, or none
    discounts: Floats  # at each instant of a path, or none
    cash: Ints  # the columns of the engine's events that make up P&L
    smiles: PathSmiles
    orders: Annotated[Array, OrderRecord]  # all that a path may enter, where paths differ in that
    factors: Matrix  # for each path and each of those: 0 to leave it out, NaN to close instead
    floats: Floats  # the state again
    tallied: Ints  # where the compiled plugins' tallies lie there
    tallies: Floats  # their sums over the paths that finished
    present: Matrix  # a row for each path: those columns, discounted and summed


@kernel
def replay_paths(engine: Engine, batch: Batch, at: Hooks, first: int, end: int, until: int) -> int:
    """Add each path from `first` to `end`, up to the instant `until`, into its row of
    `engine.days`. Returns the first path that did not finish.
    """
    chunk, symbols = engine.chunk, len(engine.books)
    for path in range(first, end):
        restart(engine, batch.start)
        if len(batch.bounds):
            _copy(chunk.bounds, batch.bounds[path * symbols :])
        for symbol in range(symbols):
            book, lead_in = engine.books[symbol], chunk.bounds[symbol]
            book.day_row = path
            if len(batch.bounds):
                book.step = lead_in
            elif len(batch.spots):
                steps = chunk.spot[lead_in + 1 : chunk.bounds[symbol + 1]]
                _copy(steps, batch.spots[path * symbols + symbol])
        if len(batch.orders):
            _enter_orders(engine, batch.orders, batch.factors[path])
        if at.smiles:
            write_smiles(at.smiles, chunk, batch.smiles, path)
        if (path + 1) * symbols < len(batch.spots):
            _fetch_ahead(batch.spots[(path + 1) * symbols])
        if at.contracts and not mark_contracts(at.contracts, at.marker, at.advance):
            return path
        if hooks.advance(at.advance, engine, until, True) != Outcome.DONE.value:
            return path
        if len(batch.discounts):
            _discount(engine, batch, batch.present[path])
        for i in range(len(batch.tallied)):
            batch.tallies[i] += batch.floats[batch.tallied[i]]
    return end


@inline
def restart(engine: Engine, start: Start) -> None:
    """Of each pool, it resets only as much as the last path used."""
    status, pools = engine.status, start.pools
    for pool, used in enumerate((status.trades, status.legs, status.states)):
        first = pools[2 * pool]
        _copy(start.state[first : first + used * pools[2 * pool + 1]], start.fresh[first:])
    _copy(start.state[: pools[0]], start.fresh)


@inline
def _enter_orders(engine: Engine, orders: Array, factors: Array) -> None:
    number = 0
    for i in range(len(factors)):
        if factors[i] != 0.0:
            engine.orders[number] = orders[i]
            order = engine.orders[number]
            if math.isnan(factors[i]):
                order.end_spec = order.first_spec
            else:
                order.amount *= factors[i]
            book = engine.books[order.symbol]
            if book.last_order == NONE:
                book.first_order = number
            else:
                engine.orders[book.last_order].next = number
            book.last_order, number = number, number + 1


@inline
def _fetch_ahead(spots: Array) -> None:
    """A short path would otherwise spend a tenth of its time waiting for its prices."""
    for step in range(7, min(len(spots), 128) + 7, 8):  # its first line is the last path's last
        prefetch(spots, step)


@inline
def _copy(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inline
def _discount(engine: Engine, batch: Batch, present: Array) -> None:
    bounds = engine.chunk.bounds
    for symbol in range(len(engine.books)):
        for column in range(len(batch.cash)):
            flows = engine.events[batch.cash[column], bounds[symbol] + 1 : bounds[symbol + 1]]
            total = 0.0
            for i in range(len(flows)):
                total += flows[i] * batch.discounts[i]
                flows[i] = 0.0  # the engine writes a cost only where there is one
            present[column] += total
