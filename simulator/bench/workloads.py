"""The named workloads: who does the work, how much there is, and the targets between them."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pyarrow as pa

from marketdata.compiled.structs import Array
from marketdata.market import Market
from simulator.bench import american, baselines, features, markets, models
from simulator.demo import HEDGERS
from simulator.lenses.catalogue import DEFAULT_LENSES
from simulator.runner import run
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario

Work = Callable[[], float | None]  # does it once, and gives a checksum


@attrs.frozen
class Setting:
    """What a contender is built from."""

    size: int
    folder: Path  # shared by a workload's contenders
    hedger: str = "sticky-strike"


@attrs.frozen
class Contender:
    """One way to do a workload. It aims to take at most `target` times as long as `baseline`."""

    name: str
    build: Callable[[Setting], Work] | str  # a text names a peer
    baseline: str | None = None
    target: float | None = None
    same_work: bool = True  # so its checksum must equal that of the workload's first contender
    share: float = 1.0  # of the workload's size
    rounds: int = 5
    most_ns: float | None = None  # a target for an event, in place of a ratio


@attrs.frozen
class Workload:
    description: str
    size: int
    contenders: Sequence[Contender]
    events: int = 1  # for each unit of size
    prepare: Callable[[Setting], None] | None = None  # writes the files that contenders read
    default: bool = True


def _arrays(setting: Setting) -> list[Array]:
    return [np.concatenate(each) for each in zip(*markets.fixings(setting.size), strict=True)]


def _bare_loop(setting: Setting) -> Work:
    return partial(baselines.bare_loop, *_arrays(setting))


def _numpy(setting: Setting) -> Work:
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


def _on_ticks(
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


def _overlays(setting: Setting, count: int, in_ticks: bool = True) -> Work:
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


def _write_fixings(setting: Setting) -> None:
    markets.write_fixings(setting.folder / "ticks.parquet", setting.size)


def _write_two_sizes(setting: Setting) -> None:
    _write_fixings(setting)
    markets.write_fixings(setting.folder / "tenth.parquet", max(setting.size // 10, 2))


def _from_parquet(setting: Setting, ledger: str = "totals", file: str = "ticks.parquet") -> Work:
    hedger = {"name": setting.hedger, "compile": True}
    scenario = _straddle(setting.folder / file, [hedger], ledger, ["greeks"])
    if ledger == "totals":
        return partial(_total, scenario)
    return lambda: float(run(scenario).ledger["pnl"].sum())


def _quantlib(setting: Setting) -> Work:
    import QuantLib  # noqa: F401  # without it, this contender is skipped

    return partial(baselines.quantlib_loop, markets.daily(setting.size))


def _daily(setting: Setting) -> Work:
    tape = Market(markets.daily_ticks(markets.daily(setting.size))).load().prepare()
    scenario = Scenario(tape, "short-straddle", HEDGERS)
    return lambda: float(run(scenario).ledger["pnl"].to_numpy()[:: len(HEDGERS)].sum())


def _numpy_paths(setting: Setting) -> Work:
    return lambda: float(baselines.numpy_paths(setting.size).std())


def _monte_carlo(setting: Setting, threads: int = 1, lenses: Iterable[str] = ()) -> Work:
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


def _write_daily(setting: Setting) -> None:
    markets.daily_ticks(markets.daily(setting.size)).to_csv(
        setting.folder / "daily.csv", index=False
    )


def _process(setting: Setting, arguments: Sequence[str], cold: bool = False) -> Work:
    def start() -> None:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"HEDGESIM_CACHE": empty} if cold else {})
            command = [sys.executable, *arguments]
            subprocess.run(
                command, cwd=setting.folder, env=environment, check=True, capture_output=True
            )

    return start


def _command(name: str, target: float, *options: str, cold: bool = False) -> Contender:
    build = partial(
        _process, arguments=["-m", "simulator", "run", "daily.csv", *options], cold=cold
    )
    return Contender(name, build, "import", target, same_work=False, rounds=0 if cold else 5)


def _both_styles(suffix: str, build: Callable[..., Work]) -> list[Contender]:
    european = Contender(f"European{suffix}", lambda x: build(x.size, "european"), same_work=False)
    own = Contender(f"American{suffix}", lambda x: build(x.size, "american"), european.name, 20.0)
    return [european, attrs.evolve(own, same_work=False)]


def _change(name: str, build: Callable[..., Work], target: float, **keys: Any) -> Contender:
    return Contender(name, partial(build, **keys), "plain", target, same_work=False, rounds=10)


def _exotics(in_ticks: bool) -> list[Contender]:
    build = partial(features.one_leg, in_ticks=in_ticks)
    legs = {
        "digital-put": {},
        "barrier-put": {"barrier": "85%"},
        "lookback-put": {},
        "asian-put": {},
    }
    exotics = (_change(name, build, 5.0, type=name, **keys) for name, keys in legs.items())
    return [Contender("plain", build, rounds=10), *exotics]


_TIMED = partial(features.dispersion_paths, margin=0.0, window=10)
_IN_PYTHON = partial(features.straddle_paths, compile=False)
_BARE = Contender("bare loop", _bare_loop)
_SKEWED = partial(_on_ticks, skew=-0.3)
_FAMILY = partial(_SKEWED, ledger="totals", lenses=DEFAULT_LENSES)
_TWO_THREADS = partial(_monte_carlo, threads=2)

WORKLOADS = {
    "ticks": Workload(
        "A straddle hedged at every tick, with the greeks lens in a ledger of every event.",
        10_000_000,
        [
            _BARE,
            Contender("hedgesim", _on_ticks, "bare loop", 1.0),
            Contender("NumPy", _numpy, "bare loop"),
        ],
    ),
    "parquet": Workload(
        "The same from a Parquet file, reading included, totals only.",
        10_000_000,
        [_BARE, Contender("hedgesim", _from_parquet, "bare loop", 3.0)],
        prepare=_write_fixings,
    ),
    "interpreted": Workload(
        "The same with the hedger in plain Python, totals only. NautilusTrader does no work: it "
        "hands quotes to an idle strategy.",
        2_000_000,
        [
            _BARE,
            Contender(
                "hedgesim", partial(_on_ticks, ledger="totals", compile=False), "bare loop", 40.0
            ),
            Contender("NautilusTrader", "nautilus", "hedgesim", same_work=False, share=0.1),
        ],
    ),
    "lenses": Workload(
        "The straddle with a ledger of every event. A skewed smile fills five more columns.",
        4_000_000,
        [
            Contender("greeks", _on_ticks),
            Contender("all three", partial(_on_ticks, lenses=DEFAULT_LENSES), "greeks", 2.5),
            Contender("greeks, skewed", _SKEWED),
            Contender(
                "all three, skewed", partial(_SKEWED, lenses=DEFAULT_LENSES), "greeks, skewed", 2.5
            ),
        ],
    ),
    "hedgers": Workload(
        "Compiled hedgers of Sepp's family on a skewed smile, with all lenses, totals only.",
        4_000_000,
        [
            Contender("one", partial(_FAMILY, family=1)),
            Contender("ten", partial(_FAMILY, family=10), "one", 3.0),
        ],
    ),
    "overlays": Workload(
        "The straddle hedged at every tick, with all lenses, totals only. Each overlay offsets "
        "gamma and vega at each close with the same two calls, and has its own delta hedge.",
        1_000_000,
        [
            Contender("one", partial(_overlays, count=1)),
            Contender("ten", partial(_overlays, count=10), "one", 2.0),
            Contender("no overlay", partial(_overlays, count=0), "one", same_work=False),
        ],
    ),
    "daily-overlays": Workload(
        "The same on 20 years of daily closes.",
        20,
        [
            Contender("one", partial(_overlays, count=1, in_ticks=False), rounds=20),
            Contender("ten", partial(_overlays, count=10, in_ticks=False), "one", 2.0, rounds=20),
        ],
        events=252,
    ),
    "daily": Workload(
        "20 years of a rolling straddle. QuantLib has one hedger and no attribution; hedgesim has "
        "four hedgers and all lenses, from a prepared tape to the ledger's DataFrame.",
        20,
        [
            Contender("QuantLib", _quantlib),
            Contender("hedgesim", _daily, "QuantLib", 0.1, rounds=50),
        ],
        events=252,
    ),
    "american-price": Workload(
        "One-year American puts priced one by one from Python, beside QuantLib's fast scheme.",
        10_000,
        [
            Contender("QuantLib", lambda x: american.quantlib_prices(x.size)),
            Contender("hedgesim", lambda x: american.prices(x.size), "QuantLib", 0.2, False),
        ],
        default=False,
    ),
    "american-ticks": Workload(
        "A short put hedged at every tick, with the greeks lens in a ledger of every event.",
        2_000_000,
        _both_styles("", american.on_ticks),
        default=False,
    ),
    "american-daily": Workload(
        "A rolling short 3M put on daily closes, each with a new vol; then with cash dividends.",
        20,
        [
            *_both_styles("", american.on_closes),
            *_both_styles(", dividends", partial(american.on_closes, dividends=True)),
        ],
        events=252,
        default=False,
    ),
    "monte-carlo": Workload(
        "A short call hedged daily on paths of 63 steps, drawing included, with no lens. Each "
        "draws its own paths, so the checksum, the P&L's standard deviation, agrees only "
        "within its error.",
        20_000,
        [
            Contender("NumPy", _numpy_paths, rounds=20),
            Contender("hedgesim", _monte_carlo, "NumPy", 0.5, False, rounds=20),
            Contender("two threads", _TWO_THREADS, "hedgesim", 1 / 1.7, False, rounds=20),
            Contender(
                "all lenses", partial(_monte_carlo, lenses=DEFAULT_LENSES), "NumPy", None, False
            ),
            Contender("pfhedge", "pfhedge", "NumPy", same_work=False),
        ],
        events=markets.STEPS,
    ),
    "threads": Workload(
        "The same on 25 times the paths, where setting up no longer counts.",
        500_000,
        [Contender("one", _monte_carlo), Contender("two", _TWO_THREADS, "one", 1 / 1.7)],
        events=markets.STEPS,
    ),
    "models": Workload(
        "A 3M straddle hedged daily on paths of 63 steps, with no lens, on gbm and then on each "
        "model with a smile. pfhedge hedges a call on its own paths, and marks no smile.",
        20_000,
        [
            Contender("plain", models.straddle_on, rounds=20),
            *(_change(each, models.straddle_on, 6.0, model=each) for each in models.MODELS),
            *(
                Contender(f"pfhedge, {x}", f"pfhedge:{x}", x, None, False)
                for x in models.IN_PFHEDGE
            ),
        ],
        events=markets.STEPS,
    ),
    "strategies": Workload(
        "A rolling 1M straddle on paths of 63 steps, with no lens, and what each change to it "
        "costs. Dispersion has ten symbols, and each one's steps count. Timed, it has a margin.",
        20_000,
        [
            Contender("plain", features.straddle_paths),
            _change("stop-loss", features.straddle_paths, 3.0, **features.STOP),
            _change("signal", features.straddle_paths, 3.0, **features.SIGNAL),
            _change("dispersion", features.dispersion_paths, 4.0),
            Contender("timed dispersion", _TIMED, "plain", 4.0, False, share=0.01, rounds=2),
            Contender("hedger in Python", _IN_PYTHON, "plain", rounds=3, most_ns=1500),
        ],
        events=markets.STEPS,
    ),
    "arrays": Workload(
        "The call of `monte-carlo`, hedged by a Black-Scholes delta that is written on arrays.",
        20_000,
        [
            Contender("NumPy", _numpy_paths, rounds=20),
            Contender("hedgesim", features.array_paths, "NumPy", 2.0, False, rounds=20),
        ],
        events=markets.STEPS,
    ),
    "history": Workload(
        "20 years of a rolling straddle with one hedger and all lenses, and each change to it.",
        20,
        [
            Contender("plain", features.on_history, rounds=20),
            _change("stop-loss", features.on_history, 3.0, **features.STOP),
            _change("signal", features.on_history, 3.0, **features.SIGNAL),
            _change("min-variance", features.on_history, 10.0, hedger="min-variance"),
        ],
        events=252,
    ),
    "worst-of": Workload(
        "20 years of a rolling 1Y put on the worst of five names, with one hedger and all lenses, "
        "beside a rolling straddle on each of them.",
        20,
        [
            Contender("plain", features.five_straddles, rounds=20),
            _change("worst-of", features.worst_of, 20.0, correlation=0.4),
            _change("realised correlation", features.worst_of, 20.0, correlation="realised"),
        ],
        events=252,
    ),
    "exotics": Workload(
        "20 daily years of a rolling 1M put with all lenses, and of each exotic in its place.",
        20,
        _exotics(in_ticks=False),
        events=252,
    ),
    "exotic-ticks": Workload("The same, hedged at every tick.", 300_000, _exotics(in_ticks=True)),
    "startup": Workload(
        "The whole process of `hedgesim run` on 20 daily years, beside importing numba and pandas.",
        20,
        [
            Contender("import", partial(_process, arguments=["-c", "import numba, pandas"])),
            _command("quick", 3.0, "--quick"),
            _command("with report", 7.0, "--out", "results"),
            _command("first run", 28.0, "--quick", cold=True),
        ],
        events=252,
        prepare=_write_daily,
        default=False,
    ),
    "stream": Workload(
        "The straddle from a Parquet file of 100 million ticks, and of a tenth; ledger per close.",
        100_000_000,
        [
            Contender(
                "a tenth", partial(_from_parquet, ledger="close", file="tenth.parquet"), share=0.1
            ),
            Contender(
                "whole", partial(_from_parquet, ledger="close"), "a tenth", 1.1, False, rounds=2
            ),
        ],
        prepare=_write_two_sizes,
        default=False,
    ),
}
