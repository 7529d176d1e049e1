"""Watch each hedger's decision at a symbol's last spot tick, inside an ordinary replay."""

import copy
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from marketdata.errors import InputError
from marketdata.surface.records import SPOT
from marketdata.tape.loading import Tape
from simulator.contracts.hedging import Hedger
from simulator.contracts.risk import Risk
from simulator.plugins.fields import defines
from simulator.replay.replay import Replay
from simulator.replay.turns import Turn
from simulator.replay.workspace import accounts_of
from simulator.scenarios.scenario import Hedging, Output, Scenario

Place = tuple[int, int]  # a symbol, and its futures contract or 0
_DOUBLINGS = _HALVINGS = 60


@attrs.frozen
class View:
    """What one hedger sees. It trades only at a `due` tick, with its hedge outside `band`."""

    delta: float
    due: bool
    band: tuple[float, float] | None


class _Probe(Hedger):
    """Goes ahead of the real hedgers, so it is handed the same `Risk` just before they are."""

    def __init__(self) -> None:
        self.look: Callable[[Risk], None] = lambda _: None

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Probe":
        return self

    def delta(self, risk: Risk) -> float:
        self.look(risk)
        return 0.0


class LastDecision:
    """After `play`: each hedger's hedge `before` and `after` that tick, and what it saw there.

    `held` gives a symbol's real hedge by contract, from the contracts that the replay holds.
    """

    def __init__(
        self, scenario: Scenario, tape: Tape, held: Callable[[str, list[int]], Mapping[int, float]]
    ) -> None:
        probe, self._held = _Probe(), held
        label = "".join(each.label for each in scenario.hedgers) + " probe"
        hedgers = [Hedging(probe, compile=False, label=label), *scenario.hedgers]
        output = Output(ledger="totals", lenses=())
        self.replay = Replay(attrs.evolve(scenario, hedgers=hedgers, output=output), tape)
        self.replay.engine.hedgers["acts_on"][0], probe.look = 0, self._look
        if self.replay.funds:
            self.replay.funds.hedger = 1
        self.times = _last_spot_times(self.replay)
        self.before: dict[Place, list[float]] = {}
        self.after: dict[Place, list[float]] = {}
        self.risks: dict[Place, Risk] = {}
        self.views: dict[Place, list[View]] = {}
        for symbol, time in self.times.items():
            # A future's hedge is read before the tick, which may roll it; shares after any split.
            start = time - 1 if self.replay.engine.books["is_future"][symbol] else time
            turn = Turn.LATE if start == time else Turn.FINISHED
            self.replay.call_at(start, turn, functools.partial(self._begin, symbol))
            self.replay.call_at(time, Turn.FINISHED, functools.partial(self._end, symbol))

    def _books(self, symbol: int) -> dict[int, slice]:
        """The real hedgers' accounts, by contract. A book in use comes before an idle one."""
        engine, found = self.replay.engine, dict[int, slice]()
        for book in self.replay.futures.books_of(symbol):
            own, contract = accounts_of(engine, book), int(engine.books["contract"][book])
            if contract not in found or engine.accounts["hedge"][own].any():
                found[contract] = slice(own.start + 1, own.stop)
        return found

    def _begin(self, symbol: int) -> None:
        hedges, books = self.replay.engine.accounts["hedge"], self._books(symbol)
        for contract, units in self._held(self.replay.symbols[symbol], list(books)).items():
            hedges[books[contract]] = units
        self.before |= {(symbol, each): hedges[own].tolist() for each, own in books.items()}
        self.replay.engine.hedgers["acts_on"][0] = SPOT

    def _end(self, symbol: int) -> None:
        hedges = self.replay.engine.accounts["hedge"]
        self.after |= {(symbol, x): hedges[own].tolist() for x, own in self._books(symbol).items()}

    def _look(self, risk: Risk) -> None:
        engine = self.replay.engine
        block, book = engine.block, int(engine.block.symbol)
        if engine.chunk.timestamp[block.step + block.row] != self.times.get(int(block.home)):
            return
        place = int(block.home), int(engine.books["contract"][book])
        views = [self._view(i, book, risk) for i in range(1, len(engine.hedgers))]
        if place not in self.risks or len(risk.legs):
            self.risks[place], self.views[place] = Risk._make(risk), views

    def _view(self, position: int, book: int, risk: Risk) -> View:
        """From copies of the model and the rule, so that the real ones decide as they would."""
        engine, bindings = self.replay.engine, self.replay.bindings[position]
        model, rule = (each.fitted(book) for each in bindings)
        hedge = float(engine.accounts["hedge"][accounts_of(engine, book)][position])
        risk = risk._replace(hedge=hedge)
        try:
            model.observe(risk)
            rule.observe(risk)
            due = bool((risk.is_close or not rule.closes_only) and rule.due(risk))
            delta = float(model.delta(risk))
            return View(delta, due, _band(rule, risk, delta) if defines(rule, "target") else None)
        except InputError:
            raise
        except Exception:  # if the real one fails too, the replay reports it
            return View(math.nan, False, None)


def _band(rule: Any, risk: Risk, delta: float) -> tuple[float, float] | None:
    """The hedges that any rule leaves alone, found by bisection."""

    def target(hedge: float) -> float:
        return float(copy.deepcopy(rule).target(risk._replace(hedge=hedge), delta))

    def edge(inside: float, step: float) -> float:
        for _ in range(_DOUBLINGS):
            if target(outside := inside + step) != outside:
                break
            inside, step = outside, 2 * step
        else:
            return math.copysign(math.inf, step)
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if target(middle) == middle else (inside, middle)
        return inside

    start, size = target(0.0 - delta), max(abs(delta), risk.units) or 1.0
    return (edge(start, -size), edge(start, size)) if target(start) == start else None


def _last_spot_times(replay: Replay) -> dict[int, int]:
    times: dict[int, int] = {}
    for chunk in replay.tape.stream(replay.symbols).chunks:
        steps = replay.live_steps(chunk, SPOT)
        symbols = np.searchsorted(chunk.bounds, steps, "right") - 1
        last = np.flatnonzero(np.diff(symbols, append=-1))
        times |= dict(
            zip(symbols[last].tolist(), chunk.timestamp[steps[last]].tolist(), strict=True)
        )
    return dict(sorted(times.items()))
