"""A Monte Carlo run, cut into batches of paths that any worker can replay."""

import functools
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import YEAR
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.synthetic.model import MAX_DAYS
from marketdata.synthetic.ticks import Simulation
from marketdata.tape.loading import Tape
from simulator.engine.state import Engine
from simulator.errors import PluginError
from simulator.montecarlo.array_hedgers import ArrayBatcher, on_arrays, why_one_by_one
from simulator.montecarlo.batches import (
    Batcher,
    have_same_orders,
    may_notice_marks,
    whole_tape,
    why_not_batched,
)
from simulator.montecarlo.looks import Looks
from simulator.montecarlo.smile_plan import can_write_smiles
from simulator.montecarlo.tallies import pooled_notices, read_tallies
from simulator.plugins.binding import SERIES, Series
from simulator.replay.columns import LedgerColumns, account_of
from simulator.replay.model_notices import model_notices
from simulator.replay.replay import Replay
from simulator.replay.swap_notices import unpriced_cap_notices
from simulator.scenarios.hindsight import seen_history_notices
from simulator.scenarios.scenario import Scenario, by_strategy

_BATCH_TICKS = 1 << 18  # at most: enough to make little of the Python around each batch
_NUMPY_TICKS = 1 << 20  # likewise, where NumPy is called at each step
_PYTHON_PATHS = 64  # in a batch that goes path by path
_RUN_TICKS = 2000  # starting a run from Python costs about as much as this many interpreted ticks
_ROUNDING = 1e-12


class Totals(NamedTuple):
    """What is kept of a batch."""

    paths: Array  # by measure (P&L, discounted P&L, costs), hedger and path
    means: Array  # by hedger and component of the lenses
    squares: Array  # summed, about those means
    tallies: Array  # of the plugins, summed


class PathJob:
    """Task n replays the nth batch. Batches do not depend on the workers."""

    pilot: Replay  # the first path, played with Python at hand

    def __init__(self, scenario: Scenario, paths: int) -> None:
        assert isinstance(scenario.market, Market)
        self.paths, self.simulation = paths, Simulation(scenario.market)
        # Discounting reads each event.
        output = attrs.evolve(scenario.output, ledger="event" if scenario.market.rate else "totals")
        self.scenario = attrs.evolve(scenario, output=output)
        self._series = SERIES.get() or Series(paths * (self.simulation.size + _RUN_TICKS))
        self._thread, self._building = threading.local(), threading.Lock()

        # Paths on flat vols are far quicker if they share one mark, where that changes nothing.
        self.marked_once = self.simulation.flat
        days = self._play_pilot()
        self.why_not_batched = why_not_batched(self.pilot, self._has_same_orders())
        for_its_orders = self.why_not_batched and not why_not_batched(self.pilot, True)
        self._looks = looks = Looks.of(self) if for_its_orders else None
        if looks:
            self.why_not_batched = None
        self._first_deltas: dict[int, Array] = {}
        self.batched = not self.why_not_batched
        if self.marked_once and (not self.batched or may_notice_marks(self.pilot, looks)):
            sharing, self.marked_once = self.pilot, False
            marked = self._play_pilot()
            is_same = np.abs(days - marked).max() <= _ROUNDING * np.abs(marked).max()
            if self.batched and is_same and not looks:  # with which the pilot may not even trade
                self.pilot, self.marked_once = sharing, True
            days = marked
        if self.batched and (reason := self._why_one_by_one(days)):
            self.why_not_batched, self.batched = reason, False
            if self.marked_once:
                self.marked_once = False
                self._play_pilot()
        in_numpy = looks or on_arrays(scenario)
        ticks, sampler = self.simulation.size, self.simulation.sampler
        has_table = sampler.opens_alike and not self.simulation.flat
        if has_table and can_write_smiles(self.simulation, self.pilot.engine.chunk):
            ticks = len(self.simulation.grid.times)  # its vols never become ticks
        size = max((_NUMPY_TICKS if in_numpy else _BATCH_TICKS) // ticks, 1)
        size = size if self.batched else min(size, _PYTHON_PATHS)
        batches = 1 << ((paths - 1) // size).bit_length()  # a power of two shares out evenly
        self.size = -(-paths // batches)
        self.tasks = range(-(-paths // self.size))

    def __reduce__(self) -> tuple[Any, ...]:
        return PathJob, (self.scenario, self.paths)

    @property
    def in_threads(self) -> bool:
        """Whether its batches leave Python alone for most of the time."""
        bindings = (each for pair in self.pilot.bindings for each in pair)
        return self.batched and all(x.compiled or x.on_arrays for x in bindings)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return by_strategy(self.scenario)

    @functools.cached_property
    def components(self) -> list[str]:
        """`<lens>_<component>`, in the order of a batch's means."""
        ledger_columns = self.pilot.columns
        return list(account_of(ledger_columns, dict.fromkeys(ledger_columns.day_columns, 0.0), 0))[
            2:
        ]

    def notices(self, tallies: Array) -> list[str]:
        """What the first path gave notice of, and the plugins of the `tallies` of all paths."""
        varies = self.pilot.reads_at_end or self.pilot.reads_market or self.pilot.watches.is_on
        hedges = self.pilot.hedges
        which = "On path 0: " if varies or (hedges and (hedges.contracts or hedges.proxies)) else ""
        found = [*self.pilot.stream.notices(), *(which + each for each in self.pilot.notices)]
        found += model_notices(self.pilot, "On path 0: ")
        on_legs = self.pilot.orders.plugins.notices(self.pilot.ex_dates)
        found += ("On path 0: " + each for each in on_legs)
        found += unpriced_cap_notices(self.pilot.engine)
        found += pooled_notices(self.pilot, tallies)
        found += seen_history_notices(self.scenario, self.simulation)
        if not (self.pilot.engine.status.trades or varies):
            found.append("The strategy made no trade.")
        elif self.pilot.engine.books["legs"].any():
            found.append("Positions still open at the end of a path count at their mid.")
        if self.why_not_batched and on_arrays(self.scenario):
            found.append(f"Paths ran one by one, which is slow, since {self.why_not_batched}.")
        return found

    def __call__(self, task: int) -> Totals:
        first = task * self.size
        return self._batch(first, min(self.size, self.paths - first))

    @functools.cached_property
    def _by_hedger(self) -> list["PathJob"]:
        alone = (attrs.evolve(self.scenario, hedgers=[each]) for each in self.scenario.hedgers)
        return [self._in_series(PathJob, each, self.paths) for each in alone]

    @np.errstate(over="ignore", invalid="ignore")
    def _batch(self, first: int, count: int) -> Totals:
        if self.batched:
            drawn = self.simulation.draw(first, count)  # while another thread builds its batcher
            days, present, left = self.batcher().replay(drawn)
            tallies = [self.batcher().tallies]
        else:
            days = np.zeros((count, len(self.pilot.columns.day_columns)))
            present, left = np.zeros((count, len(self._cash))), list(range(count))
            tallies = []
        for row in left:
            replay = self.start(first + row)
            days[row], present[row] = self._totals_of(replay, first + row)
            tallies.append(read_tallies(replay))
            if replay.funds and replay.funds.is_read and len(self.scenario.hedgers) > 1:
                # Sized on net asset value, each hedger has a book of its own.
                own = [PathJob._batch(job, first, count) for job in self._by_hedger]
                paths, *rest = zip(*own, strict=True)
                return Totals(np.concatenate(paths, axis=1), *map(np.concatenate, rest))
        totals = self._reduce(days, present, np.sum(tallies, axis=0))
        squares = (totals.paths**2).sum(axis=(0, 1))  # which every measure of risk needs
        for row in np.flatnonzero(~np.isfinite(squares))[:1]:
            raise InputError(
                f"path {first + row}: the P&L is not finite, or too large to measure. Lower the "
                "size, or look for a hedger that holds far too much."
            )
        return totals

    @np.errstate(over="ignore", invalid="ignore")
    def _play_pilot(self) -> Array:
        """Gives the totals of its day columns."""
        self.pilot = self.start(0)
        return self._totals_of(self.pilot, 0)[0]

    def _why_one_by_one(self, days: Array) -> str | None:
        """What keeps paths from a batch, once the orders do not. `days` are the pilot's totals."""
        pilot, arrays = self.pilot, on_arrays(self.scenario)
        if pilot.groups and (arrays or not self.marked_once):
            return "a product is on several assets"
        if any(each.overlay for each in arrays.values()):
            return "a hedger on arrays has an overlay"
        shares_chunk = self.marked_once or can_write_smiles(self.simulation, pilot.engine.chunk)
        if pilot.hedges and pilot.hedges.contracts and not shares_chunk:
            return "an overlay's smile is fitted at each step"
        if not (arrays or self._looks):
            return None
        return why_one_by_one(self, days, pilot.watches.is_on or self._looks is not None)

    def play_alone(self, path: int) -> Array:
        """The totals of a path's day columns, with Python at hand."""
        return self._totals_of(self.start(path), path)[0]

    def _has_same_orders(self) -> bool:
        if not (self.simulation.flat and self.scenario.strategy.same_on_flat_vols):
            return False
        self._totals_of(second := self.start(1), 1)
        return have_same_orders(self.pilot, second)

    def _tape(self, path: int) -> Tape:
        simulation = self.simulation
        ticks = simulation.ticks(simulation.draw(path, 1), mark_once=self.marked_once)
        lasting = {"stale_days": MAX_DAYS} if self.marked_once else {}
        return whole_tape(simulation, ticks, **lasting)

    def start(self, path: int, scenario: Scenario | None = None) -> Replay:
        """A run of one path, yet to be played."""
        return self._in_series(Replay, scenario or self.scenario, self._tape(path))

    def batcher(self) -> Batcher | ArrayBatcher:
        """This thread's."""
        if not hasattr(self._thread, "batcher"):
            with self._building:  # one at a time, so that the first is soon at work
                job: Any = weakref.proxy(self)  # no cycle: a batcher's tables are large
                self._thread.batcher = (
                    ArrayBatcher(job, self._first_deltas)
                    if on_arrays(self.scenario)
                    else self.new_batcher(self.scenario)
                )
        return self._thread.batcher

    def new_batcher(
        self,
        scenario: Scenario,
        prepare: Callable[[Engine], None] = lambda _: None,
        discounted: bool = True,
    ) -> Batcher:
        """For these paths and orders. `prepare` may change its engine before the first step."""
        discounts = self._discounts if discounted else np.zeros(0)
        paths = self.simulation, self.pilot, self._looks, self._cash, discounts, self.marked_once
        return self._in_series(Batcher, scenario, *paths, prepare)

    @functools.cached_property
    def live(self) -> Array:
        """Whether each instant of a path is past the warm-up."""
        tape = self.pilot.tape
        return self.simulation.grid.times > tape.days.table["close"][tape.start_day - 1]

    def _in_series(self, make: Any, *arguments: Any) -> Any:
        token = SERIES.set(self._series)
        try:
            return make(*arguments)
        finally:
            SERIES.reset(token)

    @functools.cached_property
    def _plain(self) -> LedgerColumns:
        return attrs.evolve(self.pilot.columns, lenses=())

    @functools.cached_property
    def _cash(self) -> Array:
        """Where the parts of P&L lie among an event's columns."""
        columns = self.pilot.columns.event_columns
        return np.array([i for i, name in enumerate(columns) if name in self._plain.additive])

    @functools.cached_property
    def _discounts(self) -> Array:
        """From each instant back to the run's first. Empty with no interest."""
        times, rate = self.simulation.grid.times, self.simulation.market.rate
        if not rate:
            return np.zeros(0)
        return np.exp(-rate * (times - times[self.live][0]) / YEAR)

    def _totals_of(self, replay: Replay, path: int) -> tuple[Array, Array]:
        """Play one path with Python at hand. Gives what `Batcher.replay` gives for a path."""
        try:
            (chunk,) = replay.play()
        except (InputError, PluginError) as error:
            raise type(error)(f"path {path}: {error}") from error.__cause__
        present = np.zeros(len(self._cash))
        if len(self._discounts):
            discounts = self._discounts[
                np.searchsorted(self.simulation.grid.times, chunk.timestamp)
            ]
            present = (replay.engine.events[self._cash] * discounts).sum(axis=1)
        return replay.engine.days.sum(axis=0), present

    def _reduce(self, days: Array, present: Array, tallies: Array) -> Totals:
        ledger_columns, components = self.pilot.columns, self.components
        columns = dict(zip(ledger_columns.day_columns, days.T, strict=True))
        cash = dict(
            zip((ledger_columns.event_columns[i] for i in self._cash), present.T, strict=True)
        )
        paths = np.empty((3, len(ledger_columns.hedgers), len(days)))
        means, squares = np.empty((2, len(ledger_columns.hedgers), len(components)))
        for position in range(len(ledger_columns.hedgers)):
            account = account_of(ledger_columns, columns, position)
            worth = account_of(self._plain, cash, position) if len(self._discounts) else account
            paths[:, position] = account["pnl"], worth["pnl"], account["costs"]
            if components:
                parts = np.array([account[name] for name in components])
                means[position] = parts.mean(axis=1)
                squares[position] = parts.var(axis=1) * len(days)
        return Totals(paths, means, squares, tallies)
