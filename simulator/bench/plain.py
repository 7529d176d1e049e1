"""The work of the contenders on the plain road: ticks, closes, paths and whole processes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
import pyarrow as pa

from marketdata.compiled.structs import Array
from marketdata.market import Market
from simulator.bench import baselines, markets
from simulator.bench.contenders import Setting, Work
from simulator.demo import HEDGERS
from simulator.lenses.catalogue import DEFAULT_LENSES
from simulator.runner import run
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario


def _arrays(setting: Setting) -> list[Array]:
    return [np.concatenate(each) for each in zip(*markets.fixings(setting.size), strict=True)]


def bare_loop(setting: Setting) -> Work:
    return partial(baselines.bare_loop, *_arrays(setting))


def numpy_ticks(setting: Setting) -> Work:
    return partial(baselines.plain_numpy, *_arrays(setting))


def _straddle(
    source: Any, hedgers: list[dict[str, Any]], ledger: str, lenses: Sequence[str]
) -> Any:
    return load_scenario(
        {
            "market": {"files": [source]},
            "strategy": {"name": "short-straddle", "tenor": "1Y", "size": {"units": 1}},
            "hedgers": [each | {"rebalance": "every-tick"} for each in hedgers],
            "output": {"ledger": ledger, "lenses": list(lenses)},
        }
    )


def _total(scenario: Any) -> float:
    """The first hedger's P&L."""
    return float(run(scenario).daily["pnl"].iloc[:: len(scenario.hedgers)].sum())


def on_ticks(
    setting: Setting,
    ledger: str = "event",
    lenses: Sequence[str] = ("greeks",),
    compile: bool = True,
    skew: float = 0.0,
    family: int = 0,
) -> Work:
    """The replay of a tape that is already in memory, as the bare loop's arrays are."""
    sepp = [{"name": "sepp", "lambda": 1 + i / 10, "label": str(i)} for i in range(family)]
    hedgers = [each | {"compile": compile} for each in sepp or [{"name": setting.hedger}]]
    frame = pa.concat_tables(markets.tick_tables(setting.size, skew)).to_pandas()
    scenario = _straddle(frame, hedgers, ledger, lenses)
    return partial(_total, attrs.evolve(scenario, market=scenario.market.load().prepare()))


def overlays(setting: Setting, count: int, in_ticks: bool = True) -> Work:
    contracts = [{"type": "call", "tenor": each, "roll": "1M"} for each in ("2M", "6M")]
    overlay = {"name": "neutral", "greeks": ["gamma", "vega"], "instruments": contracts}
    hedger = {"name": setting.hedger, "compile": True}
    hedgers = [
        hedger | {"label": str(i), "overlay": overlay | {"share": 1 - i / 20}} for i in range(count)
    ]
    if in_ticks:
        frame = pa.concat_tables(markets.tick_tables(setting.size, -0.3)).to_pandas()
    else:
        frame = markets.daily_ticks(markets.daily(setting.size))
    scenario = _straddle(frame, hedgers or [hedger], "totals", DEFAULT_LENSES)
    return partial(_total, attrs.evolve(scenario, market=scenario.market.load().prepare()))


def write_fixings(setting: Setting) -> None:
    markets.write_fixings(setting.folder / "ticks.parquet", setting.size)


def write_two_sizes(setting: Setting) -> None:
    write_fixings(setting)
    markets.write_fixings(setting.folder / "tenth.parquet", max(setting.size // 10, 2))


def from_parquet(setting: Setting, ledger: str = "totals", file: str = "ticks.parquet") -> Work:
    hedger = {"name": setting.hedger, "compile": True}
    scenario = _straddle(setting.folder / file, [hedger], ledger, ["greeks"])
    if ledger == "totals":
        return partial(_total, scenario)
    return lambda: float(run(scenario).ledger["pnl"].sum())


def quantlib(setting: Setting) -> Work:
    import QuantLib  # noqa: F401  # without it, this contender is skipped

    return partial(baselines.quantlib_loop, markets.daily(setting.size))


def daily(setting: Setting) -> Work:
    tape = Market(markets.daily_ticks(markets.daily(setting.size))).load().prepare()
    scenario = Scenario(tape, "short-straddle", HEDGERS)
    return lambda: float(run(scenario).ledger["pnl"].to_numpy()[:: len(HEDGERS)].sum())


def numpy_paths(setting: Setting) -> Work:
    return lambda: float(baselines.numpy_paths(setting.size).std())


def call_paths(setting: Setting, threads: int = 1, lenses: Iterable[str] = ()) -> Work:
    from simulator.montecarlo.distribution import monte_carlo

    legs, tenor = [{"type": "call", "quantity": -1}], f"{markets.STEPS}B"
    model = {"name": "gbm", "vol": markets.VOL, "days": markets.STEPS, "seed": markets.SEED}
    scenario = load_scenario(
        {
            "market": {"model": model},
            "strategy": {"name": "structure", "tenor": tenor, "roll": "never", "legs": legs},
            "hedgers": [{"name": setting.hedger, "compile": True}],
            "output": {"ledger": "totals", "lenses": list(lenses)},
        }
    )
    return lambda: float(
        monte_carlo(scenario, paths=setting.size, workers=threads).pnl.to_numpy().std()
    )


def write_daily(setting: Setting) -> None:
    markets.daily_ticks(markets.daily(setting.size)).to_csv(
        setting.folder / "daily.csv", index=False
    )


def process(setting: Setting, arguments: Sequence[str], cold: bool = False) -> Work:
    def start() -> None:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"HEDGESIM_CACHE": empty} if cold else {})
            command = [sys.executable, *arguments]
            subprocess.run(
                command, cwd=setting.folder, env=environment, check=True, capture_output=True
            )

    return start
