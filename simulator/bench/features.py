"""Workloads that leave the plain road: stops, signals, baskets, refits and hedgers in Python."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from marketdata.compiled.structs import Array
from marketdata.market import Market
from simulator.bench import markets
from simulator.bench.contenders import Setting
from simulator.contracts.arrays import ArrayHedger, ArrayRisk
from simulator.montecarlo.distribution import monte_carlo
from simulator.runner import run
from simulator.scenarios.scenario import Output, Scenario
from simulator.scenarios.scenario_file import load_scenario

STOP = {"stop_loss": {"premium": 0.5}, "take_profit": {"premium": 0.5}}
SIGNAL = {"signal": {"name": "vol-premium", "above": 0.0, "window": 10}}
_MEMBERS = 9
_NAMES = ("A", "B", "C", "D", "E")
_MODEL = {"name": "gbm", "vol": markets.VOL, "days": markets.STEPS, "seed": markets.SEED}


@attrs.frozen
class ArrayDelta(ArrayHedger):
    """The Black-Scholes delta of calls, with no rates."""

    def delta(self, risk: ArrayRisk) -> Array:  # type: ignore[override]
        total = np.zeros(len(risk))
        for leg in risk.legs:
            deviation = leg.vol * np.sqrt(leg.time)
            total += leg.quantity * ndtr(np.log(risk.spot / leg.strike) / deviation + deviation / 2)
        return total


def on_paths(model: Any, strategy: Any, hedger: Any, paths: int) -> Callable[[], float]:
    output = Output(ledger="totals", lenses=())
    scenario = Scenario(Market(model=model), strategy, [hedger], output=output)
    return lambda: float(monte_carlo(scenario, paths=paths, workers=1).pnl.to_numpy().std())


def straddle_paths(setting: Setting, compile: bool = True, **keys: Any) -> Callable[[], float]:
    hedger = {"name": setting.hedger, "compile": compile}
    return on_paths(_MODEL, {"name": "short-straddle", **keys}, hedger, setting.size)


def overlay_paths(setting: Setting) -> Callable[[], float]:
    """Vega is offset with a rolling 3M call."""
    call = {"type": "call", "tenor": "3M", "roll": "1M"}
    overlay = {"name": "neutral", "greeks": ["vega"], "instruments": [call]}
    hedger = {"name": setting.hedger, "compile": True, "overlay": overlay}
    return on_paths(_MODEL, "short-straddle", hedger, setting.size)


def refit_paths(setting: Setting) -> Callable[[], float]:
    hedger = {"name": "min-variance", "min_days": 10}
    return on_paths(_MODEL, "short-straddle", hedger, setting.size)


def dispersion_paths(setting: Setting, quarters: int = 1, **keys: Any) -> Callable[[], float]:
    """As many steps in all as `straddle_paths` has."""
    members = [f"S{each}" for each in range(_MEMBERS)]
    model = _MODEL | {"name": "basket", "members": members, "days": quarters * markets.STEPS}
    paths = max(setting.size // (_MEMBERS + 1) // quarters, 2)
    hedger = {"name": setting.hedger, "compile": True}
    return on_paths(model, {"name": "dispersion", **keys}, hedger, paths)


def array_paths(setting: Setting) -> Callable[[], float]:
    legs, tenor = [{"type": "call", "quantity": -1}], f"{markets.STEPS}B"
    strategy = {"name": "structure", "tenor": tenor, "roll": "never", "legs": legs}
    return on_paths(_MODEL, strategy, ArrayDelta(), setting.size)


def one_leg(setting: Setting, in_ticks: bool, **leg: Any) -> Callable[[], float]:
    """A rolling put, or an exotic with its strike, hedged at every price."""
    if in_ticks:
        ticks = pa.concat_tables(markets.tick_tables(setting.size, -0.3)).to_pandas()
    else:
        ticks = markets.daily_ticks(markets.daily(setting.size))
    strategy = {"name": "structure", "legs": [{"type": "put", "strike": "100%"} | leg]}
    hedger = {"name": setting.hedger, "compile": True, "rebalance": "every-tick"}
    scenario = Scenario(Market(ticks).load().prepare(), strategy, [hedger])
    return lambda: float(run(scenario).daily["pnl"].sum())


def on_history(setting: Setting, hedger: str = "", **keys: Any) -> Callable[[], float]:
    tape = Market(markets.daily_ticks(markets.daily(setting.size))).load().prepare()
    scenario = Scenario(tape, {"name": "short-straddle", **keys}, [hedger or setting.hedger])
    return lambda: float(run(scenario).daily["pnl"].sum())


def _on_five_names(setting: Setting, strategy: Any) -> Callable[[], float]:
    model = {"name": "basket", "members": _NAMES, "days": 252 * setting.size, "seed": markets.SEED}
    hedgers = [{"name": setting.hedger}]
    scenario = load_scenario({"market": {"model": model}, "strategy": strategy, "hedgers": hedgers})
    tape = scenario.market.load().prepare(_NAMES)  # type: ignore[union-attr]
    scenario = attrs.evolve(scenario, market=tape)
    return lambda: float(run(scenario).daily["pnl"].sum())


def five_straddles(setting: Setting) -> Callable[[], float]:
    straddles = [{"name": "short-straddle", "symbol": each, "tenor": "1Y"} for each in _NAMES]
    return _on_five_names(setting, straddles)


def worst_of(setting: Setting, correlation: float | str) -> Callable[[], float]:
    legs = [{"type": "worst-of-put", "symbols": _NAMES, "correlation": correlation}]
    return _on_five_names(setting, {"name": "structure", "tenor": "1Y", "legs": legs})
