"""Mark the overlays' contracts on each path of a batch, just before its book is played."""

import functools

import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook
from marketdata.compiled.structs import Bundle
from marketdata.surface.records import Chunk
from simulator.engine import hooks
from simulator.engine.hedges.records import Fill, Hedges, Quote
from simulator.engine.state import NEVER, Engine, Outcome
from simulator.montecarlo.kernel import Start, mark_contracts, restart
from simulator.montecarlo.restarting import enter_orders, gather_state, make_room
from simulator.replay.replay import Replay


class Marker(Bundle):
    engine: Engine  # which holds one unit of each contract
    start: Start
    hedges: Hedges


@hook
def _mark(marker: Marker, advance_at: int) -> bool:
    restart(marker.engine, marker.start)
    marker.hedges.work.fills = 0
    for quote in marker.hedges.quotes:
        quote.serial = quote.day = 0
    return hooks.advance(advance_at, marker.engine, NEVER - 1, True) == Outcome.DONE.value


@functools.cache
def _mark_at() -> int:
    return address_of(_mark, mark_contracts, Marker)


class ContractMarks:
    """For an unplayed replay whose paths all pass through `chunk`. `pilot` has played one."""

    def __init__(self, replay: Replay, pilot: Replay, chunk: Chunk) -> None:
        assert replay.hedges
        assert pilot.hedges
        (ahead,), (played,) = replay.hedges.quotes.replays, pilot.hedges.quotes.replays
        engine, hedges, sizes = ahead.replay.engine, replay.hedges.kernel, pilot.hedges.kernel
        hedges.quotes = ahead.out.quotes = Quote.table(len(sizes.quotes))
        hedges.exits = ahead.out.exits = Quote.table(len(sizes.exits))
        hedges.fills = Fill.table(len(sizes.fills))
        engine.chunk, engine.books["step"], engine.setup.by_day = chunk, chunk.bounds[:-1], 0
        engine.days = np.zeros((1, len(ahead.replay.columns.day_columns)))
        enter_orders(ahead.replay, played.replay)
        make_room(ahead.replay, played.replay, engine.orders[:0], 0)
        self.kernel = Marker(engine=engine, start=gather_state(ahead.replay), hedges=hedges)
        self.hook = _mark_at()
