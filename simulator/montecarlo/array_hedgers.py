"""Hedgers that work on arrays, on a batch of paths: record the book's risk, let each decide step
by step, and replay its deltas through the ordinary account.
"""

import copy
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook
from marketdata.compiled.structs import Array, Bundle, Matrix
from marketdata.errors import InputError
from marketdata.synthetic.model import Paths
from simulator.contracts.arrays import ArrayHedger, ArrayRisk, as_deltas
from simulator.engine import plugin_hooks
from simulator.engine.positions import AMERICAN
from simulator.engine.risk_view import row_of
from simulator.engine.state import Engine
from simulator.errors import PluginError
from simulator.montecarlo.batches import Batcher
from simulator.montecarlo.recorder import Recorder, first_step, leg_field, path_columns
from simulator.plugins.fields import defines
from simulator.replay.hedgers import BASIS_POINT
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from simulator.montecarlo.job import PathJob


DIFFERS = (
    "a hedger's answer for a path alone differs from that in a batch. Do not mix paths or draw "
    "random numbers, and change state in observe, not in delta"
)
_TRIAL_PATHS = 67  # few models have so many inputs, which would hide a wrong axis
_SINGLE = 1e-5  # rounding in single precision, which torch uses


class Decisions(Bundle):
    engine: Engine
    deltas: Matrix  # a row for each symbol and step, and a column for each path


@hook
def _recall(decisions: Decisions, risk: Any) -> float:
    engine, deltas = decisions.engine, decisions.deltas
    symbol, bounds = engine.block.home, engine.chunk.bounds
    steps = bounds[symbol + 1] - bounds[symbol] - 1
    return deltas[symbol * steps + first_step(engine) + row_of(risk), engine.books[symbol].day_row]


@functools.cache
def _recall_at() -> int:
    return address_of(_recall, plugin_hooks.delta, Decisions)


def on_arrays(scenario: Scenario) -> dict[int, Hedging]:
    """Those hedgers, by position."""
    return {i: x for i, x in enumerate(scenario.hedgers) if isinstance(x.model, ArrayHedger)}


class _Step(ArrayRisk):
    """It hands out copies, so that a hedger holds nothing of a later step."""

    def __init__(self, read: Callable[[str], Array], paths: int, symbol: str, cost: float) -> None:
        self._field, self._paths, self._risks = read, paths, ()
        self.symbol, self.hedge_cost = symbol, cost

    def __len__(self) -> int:
        return self._paths

    def read(self, name: str, leg: int | None = None) -> Array:
        return self._field(name if leg is None else leg_field(leg, name)).copy()

    def each_path(self) -> NoReturn:
        raise InputError("it reads another symbol or a signal, so it must do so on path 0 too")


class ArrayBatcher:
    """Stands for a `Batcher`. `opening` keeps each hedger's first deltas, which all paths share."""

    def __init__(self, job: "PathJob", opening: dict[int, Array]) -> None:
        self._job, self._hedgers, self._opening = job, on_arrays(job.scenario), opening
        reads = set().union(*(job.pilot.bindings[i][0].reads for i in self._hedgers))
        fields = {name if leg is None else leg_field(leg, name) for name, leg in reads}
        self._recorder = Recorder(job, sorted(fields - {"hedge"}))
        self._decisions = {i: Decisions(deltas=np.zeros((0, 0))) for i in self._hedgers}

    def replay(self, paths: Paths) -> tuple[Array, Array, list[int]]:
        count, symbols, steps = len(paths.spots), len(self._job.pilot.symbols), len(self._job.live)
        self._paths = paths
        self._record()
        for position, decisions in self._decisions.items():
            decisions.deltas = path_columns(symbols * steps, count, decisions.deltas)
            deltas = decisions.deltas.reshape(symbols, steps, -1)
            for symbol, own in enumerate(deltas):
                self._decide(self._hedgers[position], symbol, own[:, :count])
            if self._job.simulation.sampler.opens_alike:
                deltas[:, 0, 0] = self._opening.setdefault(position, deltas[:, 0, 0].copy())
        days, present, left = self._batcher.replay(paths)
        return days, present, sorted({*left, *self._left})

    @property
    def tallies(self) -> Array:
        return self._batcher.tallies

    @functools.cached_property
    def _batcher(self) -> Batcher:
        scenario = self._job.scenario
        hedgers = [
            attrs.evolve(each, model="none") if i in self._hedgers else each
            for i, each in enumerate(scenario.hedgers)
        ]
        return self._job.new_batcher(attrs.evolve(scenario, hedgers=hedgers), self._attach)

    def _record(self) -> None:
        table, self._left = self._recorder.record(self._paths)
        self._fields = dict(zip(self._recorder.fields, table.swapaxes(0, 1), strict=True))

    def _field(self, hedging: Hedging, symbol: int, step: int, hedge: Array, name: str) -> Array:
        if name == "hedge":
            if not _holds_its_delta(self._job, hedging):
                raise InputError("it reads risk.hedge under this rule, so it must on path 0 too")
            return hedge
        if name not in self._fields:  # the first path did not ask for it
            self._recorder = Recorder(self._job, [*self._fields, name])
            self._record()
        return self._fields[name][symbol, step]

    def _decide(self, hedging: Hedging, symbol: int, deltas: Array) -> None:
        model: Any = copy.deepcopy(hedging.model)
        job, count, observes = self._job, deltas.shape[1], defines(model, "observe")
        acts = job.live & (job.simulation.grid.closes | (not hedging.rebalance.closes_only))
        cost = job.scenario.costs.but(hedging.costs).hedge_bps * BASIS_POINT
        hedge, name = np.zeros(count), job.pilot.symbols[symbol]
        for step, decides in enumerate(acts.tolist()):
            read = functools.partial(self._field, hedging, symbol, step, hedge)
            method = "observe"
            try:
                if observes:
                    model.observe(_Step(read, count, name, cost))
                method = "delta"
                if decides:
                    deltas[step] = as_deltas(model.delta(_Step(read, count, name, cost)), count)
                    hedge = 0.0 - deltas[step]
            except InputError as error:
                raise InputError(f"{hedging.label} stopped at step {step}: {error}") from None
            except Exception as error:
                raise PluginError(
                    f"{hedging.label}: {type(model).__name__}.{method} raised {error!r} for {name} "
                    f"at step {step}, on arrays of {count:,} paths."
                ) from error

    def _attach(self, engine: Engine) -> None:
        for position, decisions in self._decisions.items():
            decisions.engine, engine.hedgers["delta"][position] = engine, _recall_at()
            engine.accounts["model"][position :: len(engine.hedgers)] = decisions.address


def why_one_by_one(job: "PathJob", first_days: Array, trades_vary: bool) -> str | None:
    """What keeps array hedgers, or looks, from taking a batch. `first_days` are the pilot's.

    Where trades or decisions vary by path, the first may hardly hedge, so a busy one is tried too.
    """
    for position, hedging in on_arrays(job.scenario).items():
        reads_hedge = ("hedge", None) in job.pilot.bindings[position][0].reads
        if reads_hedge and not _holds_its_delta(job, hedging):
            return f"{hedging.label} reads risk.hedge, which a rule, execution or exercise changes"
        intraday = job.pilot.orders.plugins.watch_ticks() and not job.simulation.grid.closes.all()
        if intraday and hedging.rebalance.closes_only:
            return f"{hedging.label} also hedges at a knock, which differs from path to path"
    columns, hedgers = job.pilot.columns, on_arrays(job.scenario)
    days, _, left = job.batcher().replay(job.simulation.draw(0, _TRIAL_PATHS))
    alone = {0: first_days}
    for position, hedging in hedgers.items():
        if trades_vary or defines(hedging.rebalance, "due"):
            busiest = int(days[:, columns.day_columns.index(f"{position}.turnover")].argmax())
            alone[busiest] = job.play_alone(busiest)
    money = np.isin(columns.day_columns, columns.additive)
    for path in alone.keys() - left:
        gap, size = np.abs([days[path] - alone[path], alone[path]])[:, money].max(axis=1)
        if gap > _SINGLE * size:
            return DIFFERS
    return None


def _holds_its_delta(job: "PathJob", hedging: Hedging) -> bool:
    rule, execution = hedging.rebalance, hedging.execution
    changed = execution.lag or execution.lot or execution.limit
    changed = changed or (job.pilot.engine.specs["capabilities"] & AMERICAN).any()  # by delivery
    return not (changed or defines(rule, "due") or defines(rule, "target"))
