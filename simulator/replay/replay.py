"""Drive the compiled loop through a tape, and wake Python for what is scheduled."""

import copy
import functools
import itertools
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sortedcontainers import SortedList

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import day_of
from marketdata.conventions.tenors import MAX_YEARS
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, Chunk
from marketdata.tape.history import History, Past
from marketdata.tape.loading import ChunkStream, Tape
from marketdata.tape.panel import Panel
from simulator.contracts.hedging import Fitted
from simulator.contracts.risk import Source
from simulator.contracts.sections import Section
from simulator.engine.loop import advance, next_change
from simulator.engine.state import NEVER, NONE, Outcome
from simulator.errors import PluginError
from simulator.plugins.binding import Binding
from simulator.replay import workspace
from simulator.replay.columns import LedgerColumns
from simulator.replay.compiling import compile_side_by_side
from simulator.replay.context import Context
from simulator.replay.currency import Currencies
from simulator.replay.ex_dates import ExDates
from simulator.replay.funds import Funds
from simulator.replay.futures import FuturesBooks, spare_books
from simulator.replay.hedgers import bind_hedgers, plugin_failure, terms_notices
from simulator.replay.hedges import OtherHedges, extras_of, in_small_chunks
from simulator.replay.inputs import NamedSeries
from simulator.replay.legs import position_of
from simulator.replay.members import Members
from simulator.replay.order_book import OrderBook
from simulator.replay.plugin_legs import PluginLegs
from simulator.replay.prices import Follower, check_name, stream_of
from simulator.replay.refits import Refits
from simulator.replay.turns import ANY_TICK, Turn, live_steps
from simulator.replay.watches import Watches
from simulator.scenarios.portfolio import Portfolio, symbols_of
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from simulator import Results

_REFUSALS = {
    Outcome.EXPIRED: f"its expiry is not in the future, or is over {MAX_YEARS} years away. "
    'An order with a dated expiry cannot be repeated: it needs roll = "never"',
    Outcome.NO_STRIKE: "no positive strike fits its rule, or the swap starts after it ends",
    Outcome.NO_SIZE: "it has no vega, gamma or price to be sized by",
    Outcome.NOT_LISTED: "the vol marks hold no listed strike and expiry to trade",
    Outcome.NO_CONTRACT: "its size is under half a contract",
    Outcome.NO_FUTURE: "no futures contract that expires with it or later has a price today",
}


class Replay:
    """One run of a scenario's strategy and hedgers over a tape.

    `extras` are further components for the ledger to have. With `as_futures`, each symbol's
    `future` ticks stand in for its spot.
    """

    def __init__(
        self, scenario: Scenario, tape: Tape, extras: tuple[str, ...] = (), as_futures: bool = False
    ) -> None:
        compile_side_by_side(scenario.output.lenses)
        tape = in_small_chunks(tape, scenario.hedgers)
        self.tape, self.strategy = tape, copy.deepcopy(scenario.strategy)
        self.chosen = symbols_of(self.strategy, tape.symbols)
        self.symbols, groups = tape.with_members(self.chosen), tape.groups(self.chosen)
        self._as_futures = as_futures
        self.columns = LedgerColumns(
            scenario.output.lenses,
            tuple(each.label for each in scenario.hedgers),
            extras or extras_of(scenario.hedgers),
            has_groups=bool(groups),
        )
        lag = max(each.execution.ticks_of_lag for each in scenario.hedgers)
        kinds = [tape.symbol(name) for name in self.symbols]
        is_future, count = [as_futures or each.is_future for each in kinds], len(kinds)
        homes = [*range(count), *spare_books(is_future if tape.market.model is None else ())]
        self.homes = homes  # the symbol of each book
        self.currencies = Currencies.of(tape, self.symbols)
        self.engine = engine = workspace.new_engine(self.columns, len(homes), lag)
        engine.setup.start_day, engine.fx = tape.start_day, self.currencies.table()
        engine.books["currency"] = np.take(self.currencies.rows(), homes)
        engine.books["is_future"][:count] = is_future
        engine.rows.days_a_year[:] = tape.market.trading_calendar().days_a_year
        engine.names = workspace.code_points(self.symbols)[homes]
        future, self.series = functools.cache(tape.history), NamedSeries(engine, tape, self.symbols)
        self.bindings = bind_hedgers(
            engine, scenario, len(tape), lambda book: future(self.symbols[homes[book]]), self.series
        )
        self.series.declare(self.bindings)
        self.futures = FuturesBooks(engine, self.symbols, homes, self.bindings)
        self.orders = OrderBook(engine, kinds)
        hedging = list(itertools.chain(*self.bindings))
        self.ex_dates = ExDates()
        self.orders.plugins = PluginLegs(engine, self.symbols, tape, hedging, self.series)
        self._follows_splits = np.array([x.execution.follow_splits for x in scenario.hedgers])
        self.notices = {b.notice: None for pair in self.bindings for b in pair if b.notice}
        self.notices |= dict.fromkeys(terms_notices(scenario))
        self.now = -NEVER
        self.reads_market = False  # whether Python's part in the run may depend on prices
        self.reads_at_end = self.firing_timers = False
        self.started = False
        self._events = scenario.output.ledger == "event"
        proxy = weakref.proxy(self)  # no cycle: chunks are large
        self.context, self.watches = Context(proxy), Watches(proxy)
        self.planners: list[Callable[[Chunk], None]] = []  # may `call_at` instants of each chunk
        if isinstance(self.strategy, Portfolio):
            self.strategy = members = Members(proxy, self.strategy.strategies)
            self.planners.append(members.plan)
        self.funds = Funds(proxy, scenario.capital) if scenario.capital else None
        if self.funds:
            self.orders.nav_in = self.funds.notional
            self.planners.append(self.funds.plan)
        if groups:
            from simulator.replay.groups import GroupBooks

            self.orders.groups = GroupBooks(proxy, scenario, groups)
        self.groups = self.orders.groups
        is_plain = all(each.is_plain for each in scenario.hedgers)
        self.hedges = None if is_plain else OtherHedges(proxy, scenario, Replay)
        self.reads_market |= self.series.is_read
        self.followers: dict[str, Follower] = {}
        self.past = Past()
        self._queue, self._sequence = SortedList(), itertools.count()
        self._end = -NEVER  # the last close of the calendar that the chunk covers
        self._later_timers: list[tuple[int, str]] = []
        self._refits = Refits(tape.start_day)

    @functools.cached_property
    def stream(self) -> ChunkStream:
        return stream_of(self.tape, self.symbols, self._as_futures)

    @functools.cached_property
    def weights(self) -> dict[str, tuple[Array, Array, list[float]]]:
        """For each index, the times, symbols and values of its weight ticks."""
        return {
            index: (ticks["time"].array.asi8, ticks["symbol"].to_numpy(), ticks["weight"].tolist())
            for index, ticks in self.tape.weights().groupby("index")
        }

    @functools.cached_property
    def panel(self) -> Panel:
        return Panel(self.past, self.symbols)

    def history(self, symbol: int) -> History:
        return History(self.past, symbol, self.symbols[symbol], self.now)

    def call_at(self, time: int, turn: Turn, call: Callable[[], None]) -> None:
        """`turn` is `EARLY`, `LATE` or `FINISHED`."""
        self._schedule(time, turn, call)

    def ticked(self, flags: int) -> Array:
        """Whether each symbol has a tick with one of these flags at this instant."""
        chunk, steps = self.engine.chunk, self.engine.books["step"][: len(self.symbols)]
        return (chunk.timestamp[steps] == self.now) & (chunk.flags[steps] & flags != 0)

    def set_timer(self, time: int, name: str, at_close: bool) -> None:
        """A timer `at_close` comes forward to that day's close tick, if one is stamped earlier."""
        if at_close and time > self._end:
            self._later_timers.append((time, name))
            return
        if at_close and self.now < (tick := self._first_closes.get(time, time)):
            time = min(tick, time)
        self._schedule(time, Turn.TIMER, name)

    @functools.cached_property
    def _first_closes(self) -> dict[int, int]:
        """The instant of each day's first close tick in the chunk, by the calendar's close."""
        chunk = self.engine.chunk
        steps = np.flatnonzero(chunk.flags & CLOSE != 0)
        closes = chunk.days.table["close"][chunk.day[steps]]
        early = chunk.timestamp[steps] < closes
        return pd.Series(chunk.timestamp[steps][early]).groupby(closes[early]).min().to_dict()

    def play(self) -> Iterator[Chunk]:
        """Run chunk by chunk. At each yield the engine's output tables are complete."""
        for chunk in self.stream.chunks:
            self.past.add(chunk)
            self.play_chunk(chunk)
            yield self.futures.as_held(chunk)
        if self.started:
            reads_market = self.reads_market  # what it reads now decides no order
            self._call("on_end")
            self.reads_at_end, self.reads_market = self.reads_market, reads_market
            self.notices |= dict.fromkeys(self.groups.notices() if self.groups else ())
        if self.hedges:
            known = set(self.stream.notices())
            self.notices |= {each: None for each in self.hedges.notices() if each not in known}

    def play_chunk(self, chunk: Chunk) -> None:
        workspace.load_chunk(self.engine, chunk, self.columns, self._events)
        self.futures.begin()
        if self.groups:
            self.groups.load(chunk)
        feeds = [each for each in (self.series, self.hedges, self.watches) if each]
        for feed in feeds:
            feed.load(chunk)
        self._play(chunk)
        for feed in feeds:
            feed.collect(chunk)

    def fitted(self) -> dict[str, dict[str, Fitted]]:
        """Each hedger's plugins as they stand in each symbol."""
        return {
            label: {
                name: Fitted(*(each.fitted(symbol) for each in own))
                for symbol, name in enumerate(self.symbols)
            }
            for label, own in zip(self.columns.hedgers, self.bindings, strict=True)
        }

    def follow(self, source: Source, name: str) -> tuple[Chunk, int]:
        """The latest step of a signal, or of a symbol that the strategy does not trade."""
        check_name(self.tape, source, name)
        if name not in self.followers:
            self.followers[name] = Follower(self.tape.stream([name]))
        self.reads_market, step = True, self.followers[name].step_at(self.now)
        return self.followers[name].chunk, step

    def sections(self, results: "Results") -> Sequence[Section]:
        """The strategy's own tables, once the replay is over."""
        return self.guard(
            type(self.strategy).__name__, self.strategy.sections, results, self.context
        )

    def _play(self, chunk: Chunk) -> None:
        end = int(chunk.timestamp[chunk.bounds[1:] - 1].max())
        self._end = int(chunk.days.table["close"][day_of(chunk.days, end)])
        vars(self).pop("_first_closes", None)
        timers, self._later_timers = self._later_timers, []
        for time, name in timers:
            self.set_timer(time, name, at_close=True)
        self._schedule_chunk(chunk)
        for plan in self.planners:
            plan(chunk)
        closes = set(self.instants(chunk, CLOSE) if self.strategy.wakes_for("on_close") else ())
        on_tick, on_expiry = map(self.strategy.wakes_for, ("on_tick", "on_expiry"))
        wakes = iter(self.instants(chunk, ANY_TICK) if on_tick else sorted(closes))
        wake = next(wakes, NEVER)
        while True:
            now = min(wake, self._queue[0][0] if self._queue else NEVER)
            if on_expiry:
                self._advance(self.now, finish=True)
                now = min(now, next_change(self.engine, min(now, end)))
            if now > end:
                break
            self.now = now
            for symbol, step in self._due(Turn.SPLIT):
                self._split(symbol, step)
            for symbol, amount in self._due(Turn.SPECIAL_DIVIDEND):
                self._advance(now - 1, finish=True)
                workspace.cut_strikes(self.engine, symbol, amount)
            self._advance(now, finish=False)
            for _ in self._due(Turn.START):
                self._call("on_start")
            for call in self._due(Turn.EARLY):
                call()
            if on_expiry:
                self._report_expiries()
            self._fire_timers()
            if now in closes:
                self._call("on_close")
            if now == wake:
                wake = next(wakes, NEVER)
                if on_tick:
                    self._call("on_tick")
            self._fire_timers()
            for binding, symbol in self._due(Turn.REFIT):
                self._refit(binding, symbol)
            for call in self._due(Turn.LATE):
                call()
            for call in self._due(Turn.FINISHED):
                self._advance(now, finish=True)
                call()
        self.now = max(self.now, end)
        self._advance(end, finish=True)

    def _advance(self, until: int, finish: bool) -> None:
        self.call_kernel(advance, until, finish)

    def call_kernel(self, kernel: Callable[..., int], *arguments: Any) -> None:
        """Call a kernel that returns an `Outcome`: make room if it asks, and raise its errors."""
        while (outcome := kernel(self.engine, *arguments)) in (Outcome.FULL, Outcome.NEW_CONTRACT):
            if outcome == Outcome.FULL:
                workspace.make_room(self.engine)
            else:
                self.futures.place(int(self.engine.block.home))
        if outcome == Outcome.PLUGIN_FAILED:
            raise plugin_failure(self.engine, self.bindings, self.symbols)
        if outcome != Outcome.DONE:
            block = self.engine.block
            time = pd.Timestamp(self.engine.chunk.timestamp[block.step], tz="UTC").isoformat()
            raise InputError(
                f"the order for {self.symbols[block.home]} cannot be filled at {time}: "
                f"{_REFUSALS[Outcome(outcome)]}."
            )

    def live_steps(self, chunk: Chunk, flags: int) -> Array:
        return live_steps(chunk, flags, self.tape.start_day)

    def instants(self, chunk: Chunk, flags: int) -> list[int]:
        return np.unique(chunk.timestamp[self.live_steps(chunk, flags)]).tolist()

    def _schedule(self, time: int, turn: Turn, what: Any = None) -> None:
        self._queue.add((int(time), turn, next(self._sequence), what))

    def _due(self, turn: Turn) -> Iterator[Any]:
        while self._queue and self._queue[0][:2] == (self.now, turn):
            yield self._queue.pop(0)[3]

    def _schedule_chunk(self, chunk: Chunk) -> None:
        if not self.started and len(live := self.live_steps(chunk, ANY_TICK)):
            self._schedule(chunk.timestamp[live].min(), Turn.START)
            self.started = True
        for action in self.ex_dates.read(chunk, self.engine.books["shares_now"]):
            self._schedule(*action)
        for position, pair in enumerate(self.bindings):
            for binding in pair:
                acts_on = int(self.engine.hedgers[position]["acts_on"])
                for time, symbol in self._refits.due_in(chunk, binding, acts_on):
                    self._schedule(time, Turn.REFIT, (binding, symbol))

    def _refit(self, binding: Binding, symbol: int) -> None:
        history = self.history(symbol)
        try:
            for book in self.futures.books_of(symbol):
                self.guard(binding.label, binding.refit, book, history)
        except (InputError, PluginError):
            if len(history):  # a plugin need not cope with an empty one: the first close refits it
                raise

    def _split(self, symbol: int, step: int) -> None:
        """On a future, the tape's split is a change of front contract."""
        self._advance(self.now - 1, finish=True)
        if self.engine.books["is_future"][symbol]:
            self.futures.follow_front(symbol, step)
            return
        chunk = self.engine.chunk
        ratio = float(chunk.snapshots["split"][chunk.snapshot[step]])
        workspace.apply_split(self.engine, symbol, ratio, self._follows_splits)
        for binding in itertools.chain(*self.bindings):
            binding.split(symbol, ratio)

    def _report_expiries(self) -> None:
        status, expired = self.engine.status, []
        while status.first_expired != NONE:
            expired.append(status.first_expired)
            status.first_expired = self.engine.legs[expired[-1]]["next_expired"]
        for leg in sorted(expired):
            self.reads_market = True  # a position carries its prices
            self._call("on_expiry", position_of(self, leg))

    def _fire_timers(self) -> None:
        self.firing_timers = True
        for name in self._due(Turn.TIMER):
            self._call("on_timer", name)
        self.firing_timers = False

    def _call(self, handler: str, *arguments: Any) -> None:
        method = getattr(self.strategy, handler)
        self.guard(type(self.strategy).__name__, method, self.context, *arguments)

    def guard(self, label: str, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (InputError, PluginError):
            raise
        except Exception as error:
            time = self.context.time.isoformat()
            raise PluginError(f"{label}: {method.__name__} raised {error!r} at {time}.") from error
