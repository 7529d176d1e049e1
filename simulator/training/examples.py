"""The engine's recorded paths, cut down to the steps at which the hedger decides."""

from types import SimpleNamespace
from typing import NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.contracts.hedging import Hedger, Rule
from simulator.contracts.risk import TRADED, Risk
from simulator.montecarlo.distribution import simulated
from simulator.montecarlo.job import PathJob
from simulator.montecarlo.recorder import CHANGES, without_hedge
from simulator.montecarlo.recording import Recording, record_risk
from simulator.runner import run
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Output, Scenario
from simulator.training.network import FIELDS, Network

_RECORDED = (*FIELDS, *CHANGES, "flags")
_DEFAULT_PATHS = 2_000, 100_000  # the least and the most
_DEFAULT_STEPS, _MAX_STEPS = 2_500_000, 20_000_000  # in all paths and symbols: 200 bytes each


class Examples(NamedTuple):
    """Each array but the last is by path, symbol and decision."""

    inputs: Array  # and by input; 0 on an empty book
    size: Array  # of the position, in shares; 0 on an empty book
    delta: Array
    spot: Array
    gain: Array  # of one share, until the next decision
    surprise: Array  # the part of that which has a mean of zero
    closed: Array  # whether the book has just become empty
    pnl: Array  # of each path, with no hedge


@attrs.frozen
class _Restless(Hedger):
    """It trades whenever it is asked."""

    def delta(self, risk: Risk) -> float:
        return 1.0 - risk.hedge


class Recorded:
    """A scenario's paths, for a hedger that decides when `rule` says."""

    def __init__(self, scenario: Scenario, rule: Rule, paths: int | None) -> None:
        job = PathJob(without_hedge(scenario), 2)
        grid, engine, symbols = job.simulation.grid, job.pilot.engine, job.pilot.symbols
        steps = len(grid.times) * len(symbols)
        wanted = round(_DEFAULT_STEPS / steps, -3) if job.batched else 0  # or Python plays each
        self.paths = paths or int(np.clip(wanted, *_DEFAULT_PATHS))
        if self.paths * steps > _MAX_STEPS:
            raise InputError(
                f"{self.paths:,} paths hold {self.paths * steps:,} steps, past the limit of "
                f"{_MAX_STEPS:,} for training. Use fewer paths, days or steps_per_day."
            )
        self._growth, self._steps = grid.growth, _decisions(scenario, rule, grid.times)
        days = np.r_[0.0, grid.years.cumsum()][self._steps] * engine.rows.days_a_year[0]
        self.interval = float(np.diff(days).mean()) if len(days) > 1 else 0.0
        *parts, pnl = zip(
            *(self._cut(record_risk(scenario, self.paths, _RECORDED, x)) for x in symbols),
            strict=True,
        )
        self.examples = Examples._make([*(np.stack(each, axis=1) for each in parts), pnl[0]])
        if not self.examples.size.any():
            raise InputError("the strategy holds no option on these paths: nothing to learn from.")

    @np.errstate(divide="ignore", invalid="ignore")
    def _cut(self, recording: Recording) -> Examples:
        """One symbol's, without that axis."""
        steps, field = self._steps, recording.field
        risk = SimpleNamespace(**{name: field(name)[:, steps] for name in (*FIELDS, "flags")})
        held = (risk.units != 0) & np.isfinite(risk.time_left)
        size = held * risk.units
        inputs = np.stack(Network.inputs(risk, size), axis=-1, dtype=np.float32)
        inputs[~held] = 0.0
        before, (move, interest, dividends) = (
            field("spot")[:, :-1],
            (field(name)[:, 1:] for name in CHANGES),
        )

        def until_next(each_step: Array) -> Array:
            return np.add.reduceat(np.pad(each_step, ((0, 0), (0, 1))), steps, axis=1)

        return Examples(
            inputs,
            size,
            risk.delta,
            risk.spot,
            gain=until_next(move + dividends - before * interest),
            surprise=until_next(move - before * np.expm1(self._growth)),
            closed=~held & (risk.flags.astype(int) & TRADED != 0),
            pnl=recording.pnl,
        )


def _decisions(scenario: Scenario, rule: Rule, times: Array) -> Array:
    """The steps at which the rule asks for a hedge, which must be the same on every path."""
    asking = attrs.evolve(
        scenario,
        hedgers=[Hedging(_Restless(), rebalance=rule, compile=False)],
        output=Output(lenses=()),
    )
    ledgers = (run(simulated(asking, path=path)).ledger for path in range(3))
    first, *others = (each["time"][each["traded"] != 0].unique() for each in ledgers)
    if not len(first) or not all(np.array_equal(first, each) for each in others):
        raise InputError(
            "training needs a rule that hedges at fixed times, such as every-close, every-tick or "
            "every-period. The network itself decides whether a trade is worth its cost."
        )
    return np.searchsorted(times, first.as_unit("ns").asi8)
