"""Allocate an engine's tables, grow them, and restate them for a split."""

import ctypes
import functools
import math
import sys
from collections.abc import Sequence

import numpy as np

from marketdata.compiled.structs import Array, address
from marketdata.errors import InputError
from marketdata.surface.records import Chunk
from simulator.engine import state
from simulator.engine.positions import (
    AMERICAN,
    PER_SHARE,
    VANILLA,
    Exit,
    LegEvent,
    LegSpec,
    OrderRecord,
    PositionRecord,
    Trade,
)
from simulator.engine.state import MAX_ROWS, NONE, WIDTH, Engine
from simulator.instruments.catalogue import instrument_named, instrument_names
from simulator.instruments.instrument import InstrumentKernels
from simulator.lenses.catalogue import LENSES
from simulator.replay.columns import LedgerColumns

WORK_COLUMNS = max(len(lens.work.names) for lens in LENSES.values())


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands freed memory back, and a short run then spends a quarter of its time on fresh
    pages. It keeps up to twice the largest block that it has seen freed (`man mallopt`).
    """
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.malloc.restype = ctypes.c_void_p
        libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(30 << 20))))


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


def new_engine(columns: LedgerColumns, symbols: int, lag: int) -> Engine:
    """An engine with no orders. Its hedgers and accounts are yet to be filled in."""
    _keep_freed_memory()
    flows, hedgers = _columns(len(columns.flows)), len(columns.hedgers)
    engine = Engine(
        setup=state.Setup.new(),
        status=state.Status.new(),
        books=state.Book.table(symbols),
        orders=OrderRecord.table(16),
        specs=LegSpec.table(16),
        trades=Trade.table(256),
        legs=PositionRecord.table(512),
        leg_events=LegEvent.table(0),
        terms=np.zeros(16, np.int64),
        states=np.zeros(4096, np.int64),
        hedgers=state.HedgerConfig.table(hedgers),
        accounts=state.Account.table(symbols * hedgers),
        queues=np.full((symbols * hedgers, max(lag, 1)), math.nan),
        lenses=state.Lens.table(len(columns.lenses)),
        block=state.Block.new(),
        rows=state.Rows.new(),
        day_runs=np.zeros(WIDTH, np.int64),
        market_runs=np.zeros(WIDTH, np.int64),
        marks=_marks(8),
        slots=np.zeros(8, np.int64),
        views=state.LegView.table(8),
        contracts=state.ContractView.table(0),
        quantities=np.zeros(0),
        names=np.zeros((symbols, 0)),
        series=np.zeros((0, 0)),
        series_keys=np.zeros(0, np.int64),
        flows=flows.reshape(-1)[: 2 * WIDTH].view((np.record, state.Flows.dtype))[0],
        trade_flows=flows,
        book_flows=_columns(len(flows)),
        active=np.zeros(len(flows) + 1, np.int64),
        memos=np.array([name in columns.memos for name in columns.flows], np.int64),
        work=_columns(WORK_COLUMNS),
        black=state.BlackColumns.new(),
        pricing=state.Pricing.new(),
        days=np.zeros((0, 0)),
        fx=np.zeros((0, 0)),
        postings=state.Postings.new(),
        trade_totals=np.zeros((256, len(flows))),
    )
    engine.setup.max_rows, engine.setup.by_day, engine.status.first_expired = MAX_ROWS, 1, NONE
    engine.rows.row[:], engine.rows.engine[:] = np.arange(WIDTH), engine.address
    engine.books["spot"], engine.books["finished"] = math.nan, 1
    engine.books["shares_now"] = engine.accounts["scale"] = 1.0
    for name in ("first_trade", "first_order", "last_order"):
        engine.books[name] = NONE
    for position, name in enumerate(columns.lenses):
        lens = LENSES[name]
        first = columns.flows.index(f"{name}_{lens.columns[0]}")
        engine.lenses[position] = lens.address, address(flows[first]), address(engine.work)
        engine.setup.detail = max(engine.setup.detail, lens.detail)
        engine.setup.reprices |= lens.reprices
    return engine


def code_points(names: Sequence[str]) -> Array:
    """A row for each name, as `Engine.names` has them."""
    return np.array(names, str).view(np.uint32).reshape(len(names), -1).astype(float)


def load_chunk(engine: Engine, chunk: Chunk, columns: LedgerColumns, events: bool) -> None:
    """Point every book at its lead-in step, and give the chunk fresh output tables."""
    first, last = chunk.bounds[:-1], chunk.bounds[1:] - 1
    first_day = chunk.day[np.minimum(first + 1, last)]
    spans = chunk.day[last] - first_day + 1
    engine.chunk = chunk
    books = engine.books[: len(first)]
    books["step"], books["day_row"] = first, np.cumsum(spans) - spans - first_day
    rows, spare = spans.sum(), engine.days.base
    if spare is None or len(spare) < rows:  # fresh pages cost more than clearing old ones
        spare = np.zeros((rows + rows // 8, len(columns.day_columns)))
    else:
        spare[:rows] = 0.0
    engine.days = spare[:rows]
    engine.events = np.zeros(
        (len(columns.event_columns), len(chunk.timestamp)) if events else (0, 0)
    )


def grown(table: Array, size: int) -> Array:
    if size <= len(table):
        return table
    larger = np.zeros((max(size, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)].view(np.uint8)[:] = table.view(np.uint8)  # not field by field
    return larger


def make_room(engine: Engine) -> None:
    """Enlarge whatever is too small for the order in `status.order`, or for the legs' events."""
    status, order = engine.status, engine.orders[engine.status.order]
    count = order["end_spec"] - order["first_spec"]
    engine.trades = grown(engine.trades, status.trades + 1)
    engine.trade_totals = grown(engine.trade_totals, len(engine.trades))
    engine.legs = grown(engine.legs, status.legs + count)
    words = engine.specs["state_size"][order["first_spec"] : order["end_spec"]].sum()
    engine.states = grown(engine.states, status.states + words)
    engine.slots = grown(engine.slots, engine.books["legs"].max() + count + 1)
    if engine.setup.has_events:
        events = status.leg_events + (engine.books["legs"].max() + count) * WIDTH
        engine.leg_events = grown(engine.leg_events, events)
    if len(engine.slots) > len(engine.marks):
        engine.marks = _marks(len(engine.slots))
        engine.views = state.LegView.table(len(engine.slots) + len(engine.contracts))


def accounts_of(engine: Engine, book: int) -> slice:
    return slice(book * len(engine.hedgers), (book + 1) * len(engine.hedgers))


def cut_strikes(engine: Engine, symbol: int, amount: float) -> None:
    """Lower the strikes of a finished book's options by the special dividend of its next step."""
    for position in open_legs(engine, symbol):
        leg = engine.legs[position]
        if leg["capabilities"] & VANILLA:
            if leg["strike"] <= amount:
                raise InputError(
                    f"a special dividend of {amount:g} leaves nothing of the strike "
                    f"{leg['strike']:g}. Check the dividend's unit, or trade a higher strike."
                )
            leg["strike"], leg["cut"] = leg["strike"] - amount, amount
            leg["cuts"] += amount * leg["split"]


def apply_split(engine: Engine, symbol: int, ratio: float, follows: Array) -> None:
    """Restate a finished book, and the hedges on it, in new shares.

    `follows` says of each hedger whether its lot and its limit are restated too.
    """
    book, own = engine.books[symbol], accounts_of(engine, symbol)
    book["spot"] /= ratio
    book["size"] *= ratio
    book["shares_now"] *= ratio
    engine.accounts["hedge"][own] *= ratio
    engine.accounts["scale"][own] *= np.where(follows, ratio, 1.0)
    engine.queues[own] *= ratio
    for position in open_legs(engine, symbol):
        leg = engine.legs[position]
        leg["split"] *= ratio
        instrument = instrument_of(engine, position)
        if instrument.on_split:
            held = np.frombuffer(engine.states[leg["state"] :], instrument.state.dtype, 1)
            instrument.on_split(held[0], ratio)
        if leg["capabilities"] & PER_SHARE:
            leg["strike"] /= ratio
            leg["value"] /= ratio
            leg["quantity"] *= ratio
        leg["units"] *= ratio
        trade = engine.trades[leg["trade"]]
        legs = engine.legs[trade["first_leg"] : trade["end_leg"]]
        trade["units"] = legs["units"][legs["exit"] == Exit.OPEN].max()


def instrument_of(engine: Engine, position: int) -> InstrumentKernels:
    """Of the leg at this place in `engine.legs`."""
    spec = engine.specs[engine.legs["spec"][position]]
    named = instrument_named(instrument_names()[spec["instrument"]])
    american = bool(spec["capabilities"] & AMERICAN)
    return named.variant(spec["listed"], spec["normal"], american) or named


def open_legs(engine: Engine, symbol: int) -> list[int]:
    """The places in `engine.legs` of a symbol's open legs, oldest first."""
    found: list[int] = []
    index = engine.books[symbol]["first_trade"]
    while index != NONE:
        trade = engine.trades[index]
        found += range(trade["first_leg"], trade["end_leg"])
        index = trade["next"]
    return sorted(each for each in found if engine.legs[each]["exit"] == Exit.OPEN)
