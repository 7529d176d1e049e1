"""Compile everything ahead, by running a few days of each built-in feature."""

import contextlib
import functools
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from marketdata.compiled.cache import cache_folder
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.pricing.black import black_scholes
from marketdata.synthetic.ticks import MODELS
from marketdata.tape.optional_kernels import KERNELS, kernel_address
from simulator.demo import demo_scenario
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.instruments.instrument import InstrumentKernels
from simulator.lenses.catalogue import LENSES
from simulator.montecarlo.distribution import monte_carlo
from simulator.plugins.registry import find_plugin, list_plugins
from simulator.runner import run
from simulator.scenarios.scenario_file import load_scenario

_KERNELS = ("resolve", "mark", "spread", "next_event", "reprice", "delta_at")
_TERMS = {"barrier": "80%", "low": "80%", "high": "120%", "start": "2B"}  # that have no default
_SIGNAL = {"name": "vol-premium", "window": 3, "above": -0.5}
_WATCHED = {"stop_loss": {"premium": 0.5}, "signal": _SIGNAL}


def compile_all(workers: int, announce: Callable[[str], None]) -> None:
    """Fill the cache, in so many processes. `announce` is told of each part that is done."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {cache_folder()}: {error.strerror}. Set HEDGESIM_CACHE to a folder "
            "that can be written."
        ) from None
    parts = dict(_parts())
    run(demo_scenario(), quick=True)  # every other part needs what this compiles
    announce(f"1 of {len(parts) + 1}: the engine")
    pool = ProcessPoolExecutor(min(workers, len(parts)), multiprocessing.get_context("spawn"))
    try:
        running = {pool.submit(work): name for name, work in parts.items()}
        for count, done in enumerate(as_completed(running), 2):
            done.result()
            announce(f"{count} of {len(parts) + 1}: {running[done]}")
    finally:
        pool.shutdown(cancel_futures=True)


def _parts() -> Iterator[tuple[str, Callable[[], None]]]:
    for kind in ("instrument", "overlay", "hedger", "rule"):
        yield f"the {kind}s", functools.partial(_compile_plugins, kind)
    yield "options and swaps", _compile_instruments
    yield "Monte Carlo, stops and signals", _compile_paths
    yield "chains, curves, futures and smiles", _compile_readers


def _scenario(model: str = "gbm", **tables: Any) -> Any:
    plain = {"strategy": "short-straddle", "hedgers": ["sticky-strike"]}
    return load_scenario({"market": {"model": {"name": model, "days": 5}}} | plain | tables)


def _compile_plugins(kind: str) -> None:
    """Those that keep their compiled code: the others compile in each process."""
    for each in list_plugins():
        if each.kind != kind or each.error or not vars(find_plugin(kind, each.name)).get("cached"):
            continue
        required = [name for name in _TERMS if each.parameters.get(name) is ...]
        if kind == "instrument":
            leg = {"type": each.name} | {name: _TERMS[name] for name in required}
            tables: Any = {"strategy": {"name": "structure", "legs": [leg], "tenor": "1Y"}}
        else:
            key = {"hedger": "name", "rule": "rebalance", "overlay": "overlay"}[kind]
            tables = {"hedgers": [{"name": "sticky-strike"} | {key: each.name}]}
        with contextlib.suppress(InputError):  # its code is compiled before it can refuse a trade
            run(_scenario(**tables), quick=True)


def _variants(instrument: InstrumentKernels) -> Iterator[InstrumentKernels]:
    yield instrument
    for value in attrs.astuple(instrument, recurse=False):
        if isinstance(value, InstrumentKernels):
            yield from _variants(value)


def _compile_instruments() -> None:
    for instrument in (x for each in INSTRUMENTS.values() for x in _variants(each)):
        for name in _KERNELS:
            instrument.address(name)
    run(_scenario(output={"lenses": list(LENSES)}), quick=True)


def _compile_paths() -> None:
    for model in sorted(MODELS.keys() - {"bootstrap", "basket"}):
        monte_carlo(_scenario(model), paths=2, workers=1)
    monte_carlo(_scenario(strategy={"name": "short-straddle"} | _WATCHED), paths=2, workers=1)
    overlaid = {"name": "sticky-strike", "overlay": "neutral"}
    monte_carlo(_scenario(hedgers=[overlaid]), paths=2, workers=1)
    run(_scenario(hedgers=[{"name": "regression-beta", "compile": False}]), quick=True)


def _compile_readers() -> None:
    for field in KERNELS:
        kernel_address(field)
    rows = ["date,symbol,expiry,type,strike,bid,ask,spot"]
    for strike in np.arange(88.0, 113.0):
        for sign, letter in ((1.0, "C"), (-1.0, "P")):
            mid = black_scholes(sign, 100.0, strike, 37 / 365, 0.2, 0.0, 0.0).value
            rows.append(f"2024-03-13,X,2024-04-19,{letter},{strike},{mid - 0.01},{mid + 0.01},100")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "chain.csv").write_text("\n".join(rows))
        Market(file).load().history("X").vols()
