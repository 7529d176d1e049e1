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
from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import Hedger
from simulator.contracts.risk import Risk
from simulator.plugins.fields import defines
from simulator.plugins.one_path import OnePath
from simulator.replay.hedgers import BASIS_POINT
from simulator.replay.hedges import InProxy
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

    def __init__(self, look: Callable[[Risk], None]) -> None:
        self.look = look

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
        self._held, self._scenario = held, scenario
        self.labels = [each.label for each in scenario.hedgers]
        self.probe_label = "".join(self.labels) + " probe"
        probes = [Hedging(_Probe(self._look), compile=False, label=self.probe_label)]
        for position, each in enumerate(scenario.hedgers):
            if each.overlay:  # its model sees the overlay's holdings, so its probe holds the same
                probe = _Probe(functools.partial(self._look_with_overlay, position))
                label = f"{self.probe_label} {position}"
                probes.append(
                    Hedging(
                        probe, overlay=each.overlay, costs=each.costs, compile=False, label=label
                    )
                )
        self._first, output = len(probes), Output(ledger="totals", lenses=())
        hedgers = [*probes, *scenario.hedgers]
        self.replay = Replay(attrs.evolve(scenario, hedgers=hedgers, output=output), tape)
        self.replay.engine.hedgers["acts_on"][: self._first] = 0
        if self.replay.funds:
            self.replay.funds.hedger = self._first
        self.times = _last_spot_times(self.replay)
        self.before: dict[Place, list[float]] = {}
        self.after: dict[Place, list[float]] = {}
        self.proxies_before: dict[tuple[Place, int], InProxy] = {}  # by place and hedger
        self.proxies_after: dict[tuple[Place, int], InProxy] = {}
        self._watched: Place | None = None  # whose views are being taken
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
                found[contract] = slice(own.start + self._first, own.stop)
        return found

    def _begin(self, symbol: int) -> None:
        hedges, books = self.replay.engine.accounts["hedge"], self._books(symbol)
        for contract, units in self._held(self.replay.symbols[symbol], list(books)).items():
            hedges[books[contract]] = units
        self.before |= {(symbol, each): hedges[own].tolist() for each, own in books.items()}
        self.proxies_before |= self._in_proxies(symbol)
        self.replay.engine.hedgers["acts_on"][: self._first] = SPOT

    def _end(self, symbol: int) -> None:
        hedges = self.replay.engine.accounts["hedge"]
        self.after |= {(symbol, x): hedges[own].tolist() for x, own in self._books(symbol).items()}
        self.proxies_after |= self._in_proxies(symbol)

    def _in_proxies(self, symbol: int) -> dict[tuple[Place, int], InProxy]:
        hedges, count, found = self.replay.hedges, len(self.replay.engine.hedgers), {}
        for contract, own in self._books(symbol).items():
            for position, account in enumerate(range(own.start, own.stop)):
                if hedges and (held := hedges.in_proxy(*divmod(account, count))):
                    found[(symbol, contract), position] = held
        return found

    def _place(self) -> Place | None:
        """Where the loop is, if that is a symbol's last tick."""
        engine = self.replay.engine
        block = engine.block
        if engine.chunk.timestamp[block.step + block.row] != self.times.get(int(block.home)):
            return None
        return int(block.home), int(engine.books["contract"][block.symbol])

    def _look(self, risk: Risk) -> None:
        if (place := self._place()) is None:
            return
        self._watched = place if place not in self.risks or len(risk.legs) else None
        if self._watched:
            self.risks[place] = Risk._make(risk)
            self.views[place] = [self._view(i, risk) for i in range(len(self.labels))]

    def _look_with_overlay(self, position: int, risk: Risk) -> None:
        if (place := self._place()) and place == self._watched:
            self.views[place][position] = self._view(position, risk)

    def _view(self, position: int, risk: Risk) -> View:
        """From copies of the model and the rule, so that the real ones decide as they would."""
        engine, place = self.replay.engine, self._first + position
        book, scenario = int(engine.block.symbol), self._scenario
        model, rule = (each.fitted(book) for each in self.replay.bindings[place][:2])
        model = OnePath(model, set()) if isinstance(model, ArrayHedger) else model
        hedge = float(engine.accounts["hedge"][accounts_of(engine, book)][place])
        costs = scenario.costs.but(scenario.hedgers[position].costs)
        risk = risk._replace(hedge=hedge, hedge_cost=costs.hedge_bps * BASIS_POINT)
        try:
            model.observe(risk)
            rule.observe(risk)
            knocked = engine.books["knocked"][engine.block.home] and engine.block.row == 0
            due = bool((risk.is_close or knocked or not rule.closes_only) and rule.due(risk))
            if not defines(rule, "target"):
                band = _own_band(model, risk)
                return View(float(model.delta(risk)), due, band)
            delta = float(model.delta(risk))
            return View(delta, due, _rules_band(rule, risk, delta))
        except InputError:
            raise
        except Exception:  # if the real one fails too, the replay reports it
            return View(math.nan, False, None)


def _rules_band(rule: Any, risk: Risk, delta: float) -> tuple[float, float] | None:
    def target(hedge: float) -> float:
        return float(copy.deepcopy(rule).target(risk._replace(hedge=hedge), delta))

    return _band(target, risk, delta)


def _own_band(model: Any, risk: Risk) -> tuple[float, float] | None:
    """Of a model that looks at the hedge, as `learned` does."""

    def target(hedge: float) -> float:
        return 0.0 - float(copy.deepcopy(model).delta(risk._replace(hedge=hedge)))

    far = 2 * max(abs(risk.delta), risk.units)
    if target(-far) == target(far):
        return None
    band = _band(target, risk, risk.delta)
    return band if band and band[0] < band[1] else None


def _band(target: Callable[[float], float], risk: Risk, delta: float) -> tuple[float, float] | None:
    """The hedges that `target` leaves alone, found by bisection."""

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
