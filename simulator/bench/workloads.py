"""The named workloads: who does the work, how much there is, and the targets between them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs

from simulator.bench import american, features, markets, models, plain
from simulator.bench.contenders import Contender, Work, Workload
from simulator.lenses.catalogue import DEFAULT_LENSES


def _command(name: str, target: float, *options: str, cold: bool = False) -> Contender:
    build = partial(
        plain.process, arguments=["-m", "simulator", "run", "daily.csv", *options], cold=cold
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


_GAMMA = partial(features.dispersion_paths, quarters=12, name="dynamic-gamma")
_IN_PYTHON = partial(features.straddle_paths, compile=False)
_BARE = Contender("bare loop", plain.bare_loop)
_SKEWED = partial(plain.on_ticks, skew=-0.3)
_FAMILY = partial(_SKEWED, ledger="totals", lenses=DEFAULT_LENSES)
_TWO_THREADS = partial(plain.call_paths, threads=2)

WORKLOADS = {
    "ticks": Workload(
        "A straddle hedged at every tick, with the greeks lens in a ledger of every event.",
        10_000_000,
        [
            _BARE,
            Contender("hedgesim", plain.on_ticks, "bare loop", 1.0),
            Contender("NumPy", plain.numpy_ticks, "bare loop"),
        ],
    ),
    "parquet": Workload(
        "The same from a Parquet file, reading included, totals only.",
        10_000_000,
        [_BARE, Contender("hedgesim", plain.from_parquet, "bare loop", 3.0)],
        prepare=plain.write_fixings,
    ),
    "interpreted": Workload(
        "The same with the hedger in plain Python, totals only. NautilusTrader does no work: it "
        "hands quotes to an idle strategy.",
        2_000_000,
        [
            _BARE,
            Contender(
                "hedgesim",
                partial(plain.on_ticks, ledger="totals", compile=False),
                "bare loop",
                40.0,
            ),
            Contender("NautilusTrader", "nautilus", "hedgesim", same_work=False, share=0.1),
        ],
    ),
    "lenses": Workload(
        "The straddle with a ledger of every event. A skewed smile fills five more columns.",
        4_000_000,
        [
            Contender("greeks", plain.on_ticks),
            Contender("all three", partial(plain.on_ticks, lenses=DEFAULT_LENSES), "greeks", 2.5),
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
            Contender("one", partial(plain.overlays, count=1)),
            Contender("ten", partial(plain.overlays, count=10), "one", 2.0),
            Contender("no overlay", partial(plain.overlays, count=0), "one", same_work=False),
        ],
    ),
    "daily-overlays": Workload(
        "The same on 20 years of daily closes.",
        20,
        [
            Contender("one", partial(plain.overlays, count=1, in_ticks=False), rounds=20),
            Contender(
                "ten", partial(plain.overlays, count=10, in_ticks=False), "one", 2.0, rounds=20
            ),
        ],
        events=252,
    ),
    "daily": Workload(
        "20 years of a rolling straddle. QuantLib has one hedger and no attribution; hedgesim has "
        "four hedgers and all lenses, from a prepared tape to the ledger's DataFrame.",
        20,
        [
            Contender("QuantLib", plain.quantlib),
            Contender("hedgesim", plain.daily, "QuantLib", 0.1, rounds=50),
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
            Contender("NumPy", plain.numpy_paths, rounds=20),
            Contender("hedgesim", plain.call_paths, "NumPy", 0.5, False, rounds=20),
            Contender("two threads", _TWO_THREADS, "hedgesim", 1 / 1.7, False, rounds=20),
            Contender(
                "all lenses", partial(plain.call_paths, lenses=DEFAULT_LENSES), "NumPy", None, False
            ),
            Contender("pfhedge", "pfhedge", "NumPy", same_work=False),
        ],
        events=markets.STEPS,
    ),
    "threads": Workload(
        "The same on 25 times the paths, where setting up no longer counts.",
        500_000,
        [Contender("one", plain.call_paths), Contender("two", _TWO_THREADS, "one", 1 / 1.7)],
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
        "costs. A basket has ten symbols, and each one's steps count. Timed dispersion has a "
        "margin, and dynamic-gamma has paths of three years.",
        20_000,
        [
            Contender("plain", features.straddle_paths),
            _change("stop-loss", features.straddle_paths, 3.0, **features.STOP),
            _change("signal", features.straddle_paths, 3.0, **features.SIGNAL),
            _change("dispersion", features.dispersion_paths, 4.0),
            _change("timed dispersion", features.dispersion_paths, 4.0, margin=0.0, window=10),
            _change("dispersion in units", features.dispersion_paths, 4.0, size={"units": 1}),
            Contender("dynamic-gamma", _GAMMA, "plain", 4.0, False, share=6.0, rounds=2),
            Contender("overlay", features.overlay_paths, "plain", None, False, rounds=3),
            Contender("min-variance", features.refit_paths, "plain", None, False, 0.005, rounds=2),
            Contender("hedger in Python", _IN_PYTHON, "plain", rounds=3, most_ns=1500),
        ],
        events=markets.STEPS,
    ),
    "arrays": Workload(
        "The call of `monte-carlo`, hedged by a Black-Scholes delta that is written on arrays.",
        20_000,
        [
            Contender("NumPy", plain.numpy_paths, rounds=20),
            Contender("hedgesim", features.array_paths, "NumPy", 2.0, False, rounds=20),
            Contender("pfhedge", "pfhedge", "NumPy", same_work=False),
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
            Contender("import", partial(plain.process, arguments=["-c", "import numba, pandas"])),
            _command("quick", 3.0, "--quick"),
            _command("with report", 7.0, "--out", "results"),
            _command("first run", 19.0, "--quick", cold=True),
        ],
        events=252,
        prepare=plain.write_daily,
        default=False,
    ),
    "stream": Workload(
        "The straddle from a Parquet file of 100 million ticks, and of a tenth; ledger per close.",
        100_000_000,
        [
            Contender(
                "a tenth",
                partial(plain.from_parquet, ledger="close", file="tenth.parquet"),
                share=0.1,
            ),
            Contender(
                "whole",
                partial(plain.from_parquet, ledger="close"),
                "a tenth",
                1.1,
                False,
                rounds=2,
            ),
        ],
        prepare=plain.write_two_sizes,
        default=False,
    ),
}
