"""An engine that replays one list of orders over batch after batch of paths."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.surface.records import Chunk
from marketdata.synthetic.model import Paths
from marketdata.synthetic.ticks import Simulation
from marketdata.tape.loading import Tape, load_tape
from marketdata.ticks import Ticks
from simulator.engine import hooks
from simulator.engine.loop import advance
from simulator.engine.state import NEVER, Engine
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.instruments.orders import Size
from simulator.montecarlo.contract_marks import ContractMarks
from simulator.montecarlo.kernel import Batch, Hooks, replay_paths
from simulator.montecarlo.looks import Looks
from simulator.montecarlo.restarting import enter_orders, gather_state, make_room
from simulator.montecarlo.smile_kernel import write_path, write_smiles
from simulator.montecarlo.smile_plan import SmilePlan, can_write_smiles, own_copy
from simulator.montecarlo.tallies import read_tallies, tally_places
from simulator.plugins.binding import Binding
from simulator.plugins.jit.reads import fields_read
from simulator.replay.replay import Replay
from simulator.scenarios.scenario import Scenario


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
    if pilot.series.is_read or (pilot.hedges and pilot.hedges.reads_other_prices):
        return "an overlay, a proxy or a hedger reads another price or a signal"
    if (pilot.reads_market and not same_orders) or (pilot.funds and pilot.funds.is_read):
        return "the strategy reads the market from Python"
    for each in (each for pair in pilot.bindings for each in pair):
        if each.refit_every is not None or each.plugin.hindsight:
            return f"{each.label} reads each path's history"
    return None


def may_notice_marks(pilot: Replay, looks: Looks | None) -> bool:
    """Whether marking a flat vol again could change anything. A vanilla does not notice it."""
    if pilot.hedges and pilot.hedges.contracts:
        return True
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
            enter_orders(self._replay, pilot)
        make_room(self._replay, pilot, orders, int(simulation.grid.closes.sum()))
        if pilot.watches.timings:
            self._replay.watches.take_over(pilot.watches, marked_once)
        self._start = start = gather_state(self._replay)
        if looks:  # each path writes its own, so they need no resetting
            engine.orders = np.zeros(len(orders), orders.dtype)
        places = tally_places(self._replay, start.state)
        self._is_compiled = places >= 0
        prepare(engine)
        self._batch = Batch(
            start=start,
            spots=np.zeros((0, 0)),
            bounds=np.zeros(0, np.int64),
            discounts=discounts,
            cash=cash,
            orders=orders,
            floats=start.state.view(float),
            tallied=places[self._is_compiled],
        )
        self._opening = np.zeros(len(self._replay.columns.day_columns)), np.zeros(len(cash))
        self._shares_chunk = marked_once or can_write_smiles(simulation, pilot.engine.chunk)
        self._smiles: SmilePlan | None = None
        self._contracts: ContractMarks | None = None
        if marked_once:
            chunk = copy.copy(pilot.engine.chunk)
            chunk.spot = chunk.spot.copy()
            self._share(chunk, pilot)
        elif self._shares_chunk:
            self._share(own_copy(pilot.engine.chunk), pilot)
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

    def _share(self, chunk: Chunk, pilot: Replay) -> None:
        """Where all paths open alike, their first instant is played once, and each starts there."""
        self._load(chunk)
        self._engine.books["step"] = chunk.bounds[:-1]
        start, hedges = self._start, self._replay.hedges
        start.fresh[:] = start.state
        if hedges and hedges.contracts:
            self._contracts = ContractMarks(self._replay, pilot, chunk)
        is_kept = not (self._in_python or self._looks or self._contracts)  # state lies elsewhere
        if self._simulation.sampler.opens_alike and is_kept:
            days, present, _ = self._run(1, int(self._simulation.grid.times[0]))
            self._opening, start.fresh[:] = (days[0], present[0]), start.state

    def _run(self, count: int, until: int) -> tuple[Array, Array, list[int]]:
        engine, batch = self._engine, self._batch
        engine.days, batch.present = (each[None].repeat(count, axis=0) for each in self._opening)
        first, stopped, at = 0, [], Hooks.new()
        at.advance, at.smiles = _advance_at(), _write_at() if self._smiles else 0
        if self._contracts:
            at.contracts, at.marker = self._contracts.hook, self._contracts.kernel.address
        batch.tallies, in_python = np.zeros(len(batch.tallied)), np.zeros(1)
        self.tallies = np.zeros(len(self._is_compiled))
        while first < count:
            end = first + 1 if self._in_python else count
            if (first := replay_paths(engine, batch, at, first, end, until)) < end:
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
