"""On a first run, compile the largest kernels in other processes while this one does the rest.

They meet in the cache. If a helper fails, this process compiles its kernels as it would have.
"""

import atexit
import contextlib
import functools
import gc
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any

from marketdata.compiled.cache import cache_folder, compiled_elsewhere, is_compiled
from marketdata.compiled.hooks import compile_for
from marketdata.surface.records import Chunk
from marketdata.tape.builder import build_chunk
from marketdata.tape.builder_input import BuilderInput
from marketdata.threads import cores
from simulator.engine.loop import advance
from simulator.engine.state import Engine
from simulator.instruments.options import CALL
from simulator.lenses.catalogue import LENSES

_PARTS: dict[str, tuple[Any, Callable[[], object]]] = {  # each kernel, and how to compile it
    "loop": (advance, functools.partial(compile_for, advance, Engine, int, bool)),
    "tape": (build_chunk, functools.partial(compile_for, build_chunk, Chunk, BuilderInput)),
    **{x: (getattr(CALL, x), functools.partial(CALL.address, x)) for x in ("resolve", "mark")},
    "smile": (LENSES["smile"].book, lambda: LENSES["smile"].address),  # the largest lens
}
_MARKET = ("tape", "resolve", "mark")  # these share most of their routines


def compile_side_by_side(lenses: Sequence[str]) -> None:
    """The shares take about equally long. This process also compiles the hedgers and lenses."""
    loop = _PARTS["loop"][0]
    if is_compiled(loop) or loop.py_func in compiled_elsewhere or not _can_start_helpers():
        return
    if cores() > 2:
        _start(["loop"])
        _start(_MARKET)
    else:
        _start(["smile", "loop"] if "smile" in lenses else ["loop"])
        for part in _MARKET:
            _compile(part)


def _can_start_helpers() -> bool:
    if cores() < 2 or not sys.executable or getattr(sys, "frozen", False):
        return False
    if multiprocessing.current_process().name != "MainProcess":  # the other cores have workers
        return False
    with contextlib.suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


def _start(parts: Sequence[str]) -> None:
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *parts],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        atexit.register(_stop, helper)
        done: set[str] = set()
        for part in parts:
            kernel = _PARTS[part][0].py_func
            compiled_elsewhere[kernel] = functools.partial(_wait, helper, part, done)


def _wait(helper: "subprocess.Popen[str]", part: str, done: set[str]) -> None:
    """Until the helper names the part, or ends."""
    assert helper.stdout
    while part not in done and (line := helper.stdout.readline()):
        done.add(line.strip())


def _stop(helper: "subprocess.Popen[str]") -> None:
    with helper:
        helper.kill()


def _compile(part: str) -> None:
    _PARTS[part][1]()


if __name__ == "__main__":
    gc.disable()
    for each in sys.argv[1:]:
        _compile(each)
        sys.stdout.write(f"{each}\n")
        sys.stdout.flush()
    os._exit(0)  # freeing the compiler's objects would take a second
