"""An engine that replays one list of orders over batch after batch of paths."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array, address
from marketdata.surface.records import CLOSE, Chunk
from marketdata.synthetic.model import Paths
from marketdata.synthetic.ticks import Simulation
from marketdata.tape.loading import Tape, load_tape
from marketdata.ticks import Ticks
from simulator.engine import hooks
from simulator.engine.loop import advance
from simulator.engine.state import NEVER, Engine
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.instruments.orders import Size
from simulator.montecarlo.kernel import Batch, replay_paths
from simulator.montecarlo.looks import Looks
from simulator.montecarlo.smile_kernel import write_path, write_smiles
from simulator.montecarlo.smile_plan import SmilePlan, can_write_smiles, own_copy
from simulator.montecarlo.tallies import read_tallies, tally_places
from simulator.plugins.binding import Binding
from simulator.plugins.jit.reads import fields_read
from simulator.replay.replay import Replay
from simulator.scenarios.scenario import Scenario

_CHANGING = ("books", "orders", "accounts", "queues")
_POOLS = ("trades", "legs", "states")
_MOST_TRADES = 20_000  # beyond the first path's; a path that needs more is played alone
_MOST_OPEN = 256  # legs, likewise
_LINE = 64  # bytes


def whole_tape(simulation: Simulation, ticks: Ticks, **conventions: Any) -> Tape:
    """A tape of simulated ticks that is read as one chunk."""
    tape = load_tape(attrs.evolve(simulation.market, **conventions), ticks)
    return attrs.evolve(tape, chunk_ticks=len(ticks))


def have_same_orders(one: Replay, other: Replay) -> bool:
    """Whether two finished runs entered the same orders, none of which had to wait."""

    def terms(replay: Replay) -> list[Any]:
        return [each and attrs.evolve(each, size=Size(units=1)) for each in replay.orders.entered]

    own, its = (each.engine.orders[: len(each.orders.entered)] for each in (one, other))
    return bool(
        terms(one) == terms(other)
        and all((own[name] == its[name]).all() for name in ("symbol", "due", "sizing", "target"))
        and np.allclose(own["amount"], its["amount"], rtol=1e-12, atol=0.0)
        and not own["waits"].any()
    )


def why_not_batched(pilot: Replay, same_orders: bool) -> str | None:
    """What a finished run needed Python for, that depends on the path."""
    signals = any(x.signal or x.exit_signal for x in pilot.watches.timings.values())
    if pilot.groups and (pilot.groups.measures or signals or len(pilot.engine.fx)):
        return "a product on several assets reads a correlation, a signal or an exchange rate"
    if pilot.series.is_read or (pilot.hedges and pilot.hedges.reads_market):
        return "an overlay, a proxy or a hedger reads another price or a signal"
    if (pilot.reads_market and not same_orders) or (pilot.funds and pilot.funds.is_read):
        return "the strategy reads the market from Python"
    for each in (each for pair in pilot.bindings for each in pair):
        if each.refit_every is not None or each.plugin.hindsight:
            return f"{each.label} reads each path's history"
    return None


def may_notice_marks(pilot: Replay, looks: Looks | None) -> bool:
    """Whether marking a flat vol again could change anything. A vanilla does not notice it."""
    orders = looks.orders if looks else pilot.orders.entered
    legs = (leg for order in orders if order for leg in order.legs)
    return any(leg.instrument or INSTRUMENTS[leg.type].terms for leg in legs) or any(
        _may_read_flags(binding) for pair in pilot.bindings for binding in pair
    )


def _may_read_flags(binding: Binding) -> bool:
    if binding.on_arrays:
        return ("flags", None) in binding.reads
    methods = (getattr(type(binding.plugin), name) for name in binding.hooks)
    return any(not inspect.isfunction(x) or fields_read(x) & {"is_mark", "flags"} for x in methods)


@functools.cache
def _advance_at() -> int:
    return address_of(advance, hooks.advance)


@functools.cache
def _write_at() -> int:
    return address_of(write_path, write_smiles)


class Batcher:
    """Belongs to one thread. `pilot` has run the strategy over one path, and gives its orders
    unless there are `looks`.
    """

    tallies: Array  # of the plugins, over the paths that the last batch finished

    def __init__(
        self,
        scenario: Scenario,
        simulation: Simulation,
        pilot: Replay,
        looks: Looks | None,
        cash: Array,
        discounts: Array,
        marked_once: bool,
        prepare: Callable[[Engine], None] = lambda _: None,
    ) -> None:
        self._simulation, self._replay = simulation, Replay(scenario, pilot.tape)
        groups = pilot.groups.groups if pilot.groups else []  # whose own spots price nothing
        names = [*(each.members[0] for each in groups), *pilot.symbols[len(groups) :]]
        self._rows = [simulation.sampler.symbols.index(each) for each in names]
        self._engine = engine = self._replay.engine
        engine.setup.by_day = 0
        self._in_python = [x for pair in self._replay.bindings for x in pair if not x.compiled]
        self._looks, orders = looks, looks.records(self._replay) if looks else engine.orders[:0]
        if not looks:
            self._enter_orders(pilot)
        self._make_room(pilot, orders)
        if pilot.watches.timings:
            self._replay.watches.take_over(pilot.watches, marked_once)
        engine.trade_totals = np.zeros_like(pilot.engine.trade_totals)
        state = self._gather_state()
        if looks:  # each path writes its own, so they need no resetting
            engine.orders = np.zeros(len(orders), orders.dtype)
        places = tally_places(self._replay, state)
        self._is_compiled = places >= 0
        prepare(engine)
        self._batch = Batch(
            state=state,
            fresh=state.copy(),
            pools=np.ravel(
                [(address(each) - address(state), each.itemsize) for each in self._pools()]
            )
            // state.itemsize,
            spots=np.zeros((0, 0)),
            bounds=np.zeros(0, np.int64),
            discounts=discounts,
            cash=cash,
            orders=orders,
            floats=state.view(float),
            tallied=places[self._is_compiled],
        )
        self._opening = np.zeros(len(self._replay.columns.day_columns)), np.zeros(len(cash))
        self._shares_chunk = marked_once or can_write_smiles(simulation, pilot.engine.chunk)
        self._smiles: SmilePlan | None = None
        if marked_once:
            chunk = copy.copy(pilot.engine.chunk)
            chunk.spot = chunk.spot.copy()
            self._share(chunk)
        elif self._shares_chunk:
            self._share(own_copy(pilot.engine.chunk))
            self._smiles = SmilePlan(simulation, pilot, engine)

    def replay(self, paths: Paths) -> tuple[Array, Array, list[int]]:
        """A row a path of the day columns' totals and of discounted cash; and the paths that
        stopped short, by a fault or for want of room.
        """
        batch = self._batch
        every = self._rows == list(range(paths.spots.shape[1]))
        spots = paths.spots if every else paths.spots.take(self._rows, axis=1)
        if self._looks:
            batch.factors = self._looks.factors(spots)
        if self._shares_chunk:
            batch.spots = spots.reshape(-1, spots.shape[2])
        else:
            ticks = self._simulation.side_by_side(paths, self._replay.symbols)
            (chunk,) = whole_tape(self._simulation, ticks).stream(ticks.symbols).chunks
            batch.bounds, chunk.bounds = chunk.bounds, chunk.bounds[: len(self._rows) + 1].copy()
            self._load(chunk)
        if self._smiles:
            batch.smiles = self._smiles.for_paths(paths)
        days, present, stopped = self._run(len(paths.spots), NEVER - 1)
        if self._smiles and self._smiles.is_narrow and (stopped or np.isnan(days).any()):
            self._smiles.widen()
            return self.replay(paths)
        return days, present, stopped

    def _share(self, chunk: Chunk) -> None:
        """Where all paths open alike, their first instant is played once, and each starts there."""
        self._load(chunk)
        self._engine.books["step"] = chunk.bounds[:-1]
        self._batch.fresh[:] = self._batch.state
        is_kept = not (self._in_python or self._looks)  # their state lies elsewhere
        if self._simulation.sampler.opens_alike and is_kept:
            days, present, _ = self._run(1, int(self._simulation.grid.times[0]))
            self._opening, self._batch.fresh[:] = (days[0], present[0]), self._batch.state

    def _run(self, count: int, until: int) -> tuple[Array, Array, list[int]]:
        engine, batch = self._engine, self._batch
        engine.days, batch.present = (each[None].repeat(count, axis=0) for each in self._opening)
        first, stopped, at = 0, [], (_advance_at(), _write_at() if self._smiles else 0)
        batch.tallies, in_python = np.zeros(len(batch.tallied)), np.zeros(1)
        self.tallies = np.zeros(len(self._is_compiled))
        while first < count:
            end = first + 1 if self._in_python else count
            if (first := replay_paths(engine, batch, *at, first, end, until)) < end:
                stopped.append(first)
                engine.events[:], first = 0.0, first + 1
            elif len(batch.tallied) < len(self.tallies):
                in_python = in_python + read_tallies(self._replay, only_python=True)
            for binding in self._in_python:
                binding.restart()
        self.tallies[self._is_compiled], self.tallies[~self._is_compiled] = batch.tallies, in_python
        return engine.days, batch.present, stopped

    def _load(self, chunk: Chunk) -> None:
        shape = len(self._replay.columns.event_columns), len(chunk.timestamp)
        self._engine.chunk = chunk
        if self._replay.groups:
            self._replay.groups.load(chunk)
        self._engine.events = np.zeros(shape if len(self._batch.discounts) else (0, 0))

    def _enter_orders(self, pilot: Replay) -> None:
        """All at once: an order waits until it is due."""
        book, watches = self._replay.orders, self._replay.watches
        for order, record in zip(pilot.orders.entered, pilot.engine.orders, strict=False):
            if order is None:
                at = "close" if record["fills_on"] == CLOSE else "tick"
                book.close(record["symbol"], record["target"], record["due"], at)
                watches.end(record["symbol"], record["target"], record["due"])
            elif timing := pilot.watches.timings.get(len(book.entered)):
                watches.add(book.hold(record["symbol"], order, record["due"]), timing)
            else:
                number = book.open(record["symbol"], order, record["due"])
                self._engine.orders[number]["amount"] = record["amount"]  # `open_each` scales it
        self._engine.orders = self._engine.orders[: len(book.entered)]
        if pilot.watches.is_on:
            watches.start()

    def _make_room(self, pilot: Replay, possible: Array) -> None:
        """As much as the pilot needed, and `possible` orders. A watched order may trade again at
        any close.
        """
        engine, played, timings = self._engine, pilot.engine, pilot.watches.timings
        closes, slots = int(self._simulation.grid.closes.sum()), len(played.marks)
        legs = possible["end_spec"] - possible["first_spec"]
        words = legs.sum() * engine.specs["state_size"].max()
        extra = np.array([np.count_nonzero(legs), legs.sum(), words])
        slots = max(slots, legs.max(initial=0) + 1)
        for number, order in enumerate(engine.orders if pilot.watches.is_on else ()):
            specs = engine.specs[order["first_spec"] : order["end_spec"]]
            limited = order["stop_loss"] or order["take_profit"]
            if number in timings or (limited and order["repeat"]):
                extra += closes * np.array([1, len(specs), specs["state_size"].sum()])
                slots += len(specs) * (closes if number in timings and timings[number].every else 1)
        extra = extra * _MOST_TRADES // max(extra[0], _MOST_TRADES)
        for name, more in zip(_POOLS, extra, strict=True):
            setattr(engine, name, np.zeros(played.status[name] + more, getattr(played, name).dtype))
        slots = min(slots, len(played.marks) + _MOST_OPEN)
        for name in ("marks", "slots", "views") if slots > len(engine.marks) else ():
            kind = getattr(engine, name).dtype
            setattr(engine, name, _aligned(slots * kind.itemsize).view(kind))

    def _pools(self) -> list[Array]:
        return [getattr(self._engine, name) for name in _POOLS]

    def _gather_state(self) -> Array:
        """Move all that a run changes into one piece of memory, which one copy then resets."""
        engine, bindings = self._engine, self._replay.bindings
        tables = [np.atleast_1d(getattr(engine, name)) for name in ("status", *_CHANGING)]
        tables += [binding.records for pair in bindings for binding in pair if binding.compiled]
        watched = []
        if self._replay.watches.timings:
            kernel = self._replay.watches.kernel
            watched = [(kernel, "plans"), (kernel.gauges, "table")]
        groups = self._replay.groups.books if self._replay.groups else []
        tables += [np.array([each.progress]) for each in groups]
        last = [*watched, *((engine, name) for name in _POOLS)]
        tables += [getattr(*each) for each in last]
        memory = _aligned(sum(map(_padded_size, tables)))
        moved = _moved_into(memory, tables)
        engine.status = next(moved)[0]
        for name in _CHANGING:
            setattr(engine, name, next(moved))
        for position, pair in enumerate(bindings):
            accounts = engine.accounts[position :: len(bindings)]
            for role, binding in zip(("model", "rule"), pair, strict=True):
                if binding.compiled:
                    accounts[role] += address(next(moved)) - address(binding.records)
        for each in groups:
            each.progress = next(moved)[0]
        for owner, name in last:
            setattr(owner, name, next(moved))
        return memory.view(np.int64)


def _padded_size(table: Array) -> int:
    return table.nbytes + -table.nbytes % _LINE


def _aligned(size: int) -> Array:
    """Zeroed bytes that begin a cache line."""
    memory = np.zeros(size + _LINE, np.uint8)
    return memory[-address(memory) % _LINE :][:size]


def _moved_into(memory: Array, tables: list[Array]) -> Iterator[Array]:
    offset = 0
    for table in tables:
        moved: Array = np.ndarray(table.shape, table.dtype, memory, offset)
        moved[...] = table
        offset += _padded_size(table)
        yield moved
