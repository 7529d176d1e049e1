"""Allocate an engine's tables, grow them, and enter orders into them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from marketdata.compiled.structs import Array, address
from marketdata.strikes import parse_strike
from marketdata.tape.chunk import CLOSE, SPOT, Chunk
from marketdata.tenors import NO_TENOR, parse_tenor
from simulator.attribution.lenses import LENSES, kernel_of
from simulator.engine import state
from simulator.engine.positions import Exit, Family, Holding, Sizing, Terms, Ticket, Trade
from simulator.engine.state import MAX_ROWS, NONE, WIDTH, Engine
from simulator.instruments.catalogue import INSTRUMENTS, kernels_of
from simulator.orders import Leg, Order
from simulator.sheet import Layout

WORK_COLUMNS = max(len(lens.work.dtype.names or ()) for lens in LENSES.values())
_FILLS_ON = {"close": CLOSE, "tick": SPOT}


def _columns(count: int) -> Array:
    """`count` zeroed columns of a block, aligned to a cache line."""
    memory = np.zeros(count * WIDTH + 8)
    start = -address(memory) % 64 // 8
    return memory[start : start + count * WIDTH].reshape(count, WIDTH)


def _marks(count: int) -> Array:
    return (
        _columns(count * state.Marks.dtype.itemsize // (8 * WIDTH))
        .reshape(-1)
        .view(state.Marks.dtype)
    )


def new_engine(layout: Layout, symbols: int, lag: int) -> Engine:
    """An engine with no orders. Its desks and accounts are yet to be filled in."""
    flows, hedgers = _columns(len(layout.flows)), len(layout.hedgers)
    engine = Engine(
        setup=state.Setup.new(),
        status=state.Status.new(),
        books=state.Book.table(symbols),
        tickets=Ticket.table(16),
        terms=Terms.table(16),
        trades=Trade.table(256),
        legs=Holding.table(512),
        desks=state.Desk.table(hedgers),
        accounts=state.Account.table(symbols * hedgers),
        queues=np.full((symbols * hedgers, max(lag, 1)), math.nan),
        lenses=state.Lens.table(len(layout.lenses)),
        block=state.Block.new(),
        rows=state.Rows.new(),
        day_runs=np.zeros(WIDTH, np.int64),
        market_runs=np.zeros(WIDTH, np.int64),
        marks=_marks(8),
        slots=np.zeros(8, np.int64),
        views=state.LegView.table(8),
        flows=flows.reshape(-1)[: 2 * WIDTH].view((np.record, state.Flows.dtype))[0],
        trade_flows=flows,
        book_flows=_columns(len(flows)),
        active=np.zeros(len(flows) + 1, np.int64),
        memos=np.array([name in layout.memos for name in layout.flows], np.int64),
        work=_columns(WORK_COLUMNS),
        black=state.BlackColumns.new(),
        days=np.zeros((0, 0)),
        postings=state.Postings.new(),
        trade_totals=np.zeros((256, len(flows))),
    )
    engine.setup.max_rows, engine.setup.by_day, engine.status.first_expired = MAX_ROWS, 1, NONE
    engine.rows.row[:], engine.rows.engine[:] = np.arange(WIDTH), engine.address
    engine.books["spot"], engine.books["finished"] = math.nan, 1
    for name in ("first_trade", "first_ticket", "last_ticket"):
        engine.books[name] = NONE
    for position, name in enumerate(layout.lenses):
        first = layout.flows.index(f"{name}_{LENSES[name].columns[0]}")
        engine.lenses[position] = kernel_of(name), address(flows[first]), address(engine.work)
        engine.setup.detail = max(engine.setup.detail, LENSES[name].detail)
    return engine


def load_chunk(engine: Engine, chunk: Chunk, layout: Layout, events: bool) -> None:
    """Point every book at its lead-in step, and give the chunk fresh output tables."""
    first, last = chunk.bounds[:-1], chunk.bounds[1:] - 1
    first_day = chunk.day[np.minimum(first + 1, last)]
    spans = chunk.day[last] - first_day + 1
    engine.chunk = chunk
    engine.books["step"], engine.books["day_row"] = first, np.cumsum(spans) - spans - first_day
    rows, spare = spans.sum(), engine.days.base
    if spare is None or len(spare) < rows:  # fresh pages cost more than clearing old ones
        spare = np.zeros((rows + rows // 8, len(layout.day_columns)))
    else:
        spare[:rows] = 0.0
    engine.days = spare[:rows]
    engine.events = np.zeros((len(layout.event_columns), len(chunk.time)) if events else (0, 0))


def _grown(table: Array, size: int) -> Array:
    if size <= len(table):
        return table
    larger = np.zeros((max(size, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)].view(np.uint8)[:] = table.view(np.uint8)  # not field by field
    return larger


def make_room(engine: Engine) -> None:
    """Enlarge whatever is too small for the order in `status.ticket`."""
    status, ticket = engine.status, engine.tickets[engine.status.ticket]
    count = ticket["end_terms"] - ticket["first_terms"]
    engine.trades = _grown(engine.trades, status.trades + 1)
    engine.trade_totals = _grown(engine.trade_totals, len(engine.trades))
    engine.legs = _grown(engine.legs, status.legs + count)
    engine.slots = _grown(engine.slots, engine.books["legs"].max() + count + 1)
    if len(engine.slots) > len(engine.marks):
        engine.marks = _marks(len(engine.slots))
        engine.views = state.LegView.table(len(engine.slots))


class OrderBook:
    """Writes orders into an engine as tickets, each at the end of its symbol's queue."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.orders: list[Order | None] = []  # by ticket; None for a close
        self._terms: dict[tuple[Sequence[Leg], object, bool], tuple[int, int]] = {}
        self._terms_used = 0

    def open(self, symbol: int, order: Order, now: int) -> int:
        index = self.draft(order)
        self._enter(symbol, order, now, order.at)
        return index

    def open_each(self, symbols: Array, order: Order, amounts: Array, now: int) -> range:
        """`open` on each of some distinct symbols, with its own amount of the order's size."""
        engine, first = self.engine, self.draft(order)
        numbers = np.arange(first, first + len(symbols))
        engine.tickets = _grown(engine.tickets, first + len(symbols))
        tickets, books = engine.tickets[first : first + len(symbols)], engine.books
        words = tickets.view(np.int64).reshape(len(symbols), -1)  # far quicker than by field
        words[1:] = words[0]
        tickets["symbol"], tickets["amount"], tickets["next"] = symbols, amounts, NONE
        tickets["due"], tickets["fills_on"] = now, _FILLS_ON[order.at]
        last = books["last_ticket"][symbols]
        idle = last == NONE
        books["first_ticket"][symbols[idle]] = numbers[idle]
        engine.tickets["next"][last[~idle]] = numbers[~idle]
        books["last_ticket"][symbols] = numbers
        self.orders += [order] * len(symbols)
        return range(first, first + len(symbols))

    def draft(self, order: Order) -> int:
        """Write an order's rules into the next ticket, without entering it."""
        key = order.legs, order.tenor, order.listed
        if key not in self._terms:
            self._terms[key] = self._write_terms(order)
        sizing, amount = order.size.rule
        ticket = self._next_ticket()
        ticket["first_terms"], ticket["end_terms"] = self._terms[key]
        ticket["sizing"], ticket["amount"] = Sizing[sizing.upper()], amount
        ticket["monthly"], ticket["repeat"] = order.expiries == "monthly", order.repeat
        ticket["hold"] = NO_TENOR if order.hold is None else parse_tenor(order.hold)
        ticket["close_before"] = parse_tenor(order.close_before) if order.close_before else NO_TENOR
        ticket["multiplier"] = order.multiplier or 0.0
        return len(self.orders)

    def close(self, symbol: int, target: int, now: int, at: str) -> None:
        ticket = self._next_ticket()
        ticket["first_terms"] = ticket["end_terms"] = ticket["repeat"] = 0
        ticket["target"] = target
        self._enter(symbol, None, now, at)

    def _next_ticket(self) -> Any:
        if len(self.orders) == len(self.engine.tickets):
            self.engine.tickets = _grown(self.engine.tickets, len(self.orders) + 1)
        return self.engine.tickets[len(self.orders)]

    def _enter(self, symbol: int, order: Order | None, now: int, at: str) -> None:
        engine, index = self.engine, len(self.orders)
        ticket, book = engine.tickets[index], engine.books[symbol]
        ticket["symbol"], ticket["next"] = symbol, NONE
        ticket["due"], ticket["fills_on"] = now, _FILLS_ON[at]
        if book["last_ticket"] == NONE:
            book["first_ticket"] = index
        else:
            engine.tickets[book["last_ticket"]]["next"] = index
        book["last_ticket"] = index
        self.orders.append(order)

    def _write_terms(self, order: Order) -> tuple[int, int]:
        first = self._terms_used
        self._terms_used += len(order.legs)
        self.engine.terms = _grown(self.engine.terms, self._terms_used)
        for terms, leg in zip(self.engine.terms[first:], order.legs, strict=False):
            instrument = INSTRUMENTS[leg.type]
            terms["instrument"] = list(INSTRUMENTS).index(leg.type)
            kernels = kernels_of(leg.type, order.listed)
            terms["strike_at"], terms["mark_at"], terms["spread_at"] = kernels
            terms["family"], terms["variety"] = instrument.family, instrument.variety
            terms["sign"], terms["prefers_morning"] = instrument.sign, leg.settle == "AM"
            terms["start"] = NO_TENOR if leg.start is None else parse_tenor(leg.start)
            terms["cap"], (terms["low"], terms["high"]) = leg.cap, leg.corridor
            terms["vol_of_vol"] = math.nan if leg.vol_of_vol is None else leg.vol_of_vol
            terms["strike_kind"], terms["strike"] = parse_strike(leg.strike)
            terms["tenor"] = parse_tenor(leg.tenor or order.tenor, leg.settle == "AM")
            terms["quantity"] = leg.quantity
            terms["price"] = math.nan if leg.price is None else leg.price
        return first, self._terms_used


def apply_split(engine: Engine, symbol: int, ratio: float) -> None:
    """Restate a finished book, and the hedges on it, in new shares."""
    book, hedgers = engine.books[symbol], len(engine.desks)
    book["spot"] /= ratio
    engine.accounts["hedge"][symbol * hedgers : (symbol + 1) * hedgers] *= ratio
    engine.queues[symbol * hedgers : (symbol + 1) * hedgers] *= ratio
    for position in open_legs(engine, symbol):
        leg = engine.legs[position]
        leg["split"] *= ratio
        if leg["family"] != Family.SWAP:
            leg["strike"] /= ratio
            leg["value"] /= ratio
            leg["quantity"] *= ratio
            leg["units"] *= ratio
            trade = engine.trades[leg["trade"]]
            legs = engine.legs[trade["first_leg"] : trade["end_leg"]]
            trade["units"] = legs["units"][legs["exit"] == Exit.OPEN].max()


def open_legs(engine: Engine, symbol: int) -> list[int]:
    """The places in `engine.legs` of a symbol's open legs, oldest first."""
    found: list[int] = []
    index = engine.books[symbol]["first_trade"]
    while index != NONE:
        trade = engine.trades[index]
        found += range(trade["first_leg"], trade["end_leg"])
        index = trade["next"]
    return sorted(each for each in found if engine.legs[each]["exit"] == Exit.OPEN)
