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
from typing import Any

from marketdata.compiled.cache import cache_folder, compiled_elsewhere, is_compiled
from marketdata.compiled.hooks import address_of, compile_for
from marketdata.surface.records import Chunk
from marketdata.tape.builder import build_chunk
from marketdata.tape.builder_input import BuilderInput
from marketdata.threads import cores
from simulator.engine import hooks
from simulator.engine.loop import advance
from simulator.engine.state import Engine
from simulator.instruments.options import mark_option, resolve_option

_SHARES: dict[str, tuple[Any, ...]] = {
    "loop": (advance,),
    "tape": (build_chunk, resolve_option, mark_option),
}


@functools.cache
def compile_side_by_side() -> None:
    missing = [share for share, kernels in _SHARES.items() if not is_compiled(kernels[0])]
    if not missing or cores() < 2 or not sys.executable or getattr(sys, "frozen", False):
        return
    if multiprocessing.current_process().name != "MainProcess":  # the other cores have workers
        return
    with contextlib.suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        for share in missing if os.access(cache_folder(), os.W_OK) else ():
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, share],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_stop, helper)
            for kernel in _SHARES[share]:
                compiled_elsewhere[kernel.py_func] = helper.wait


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


def _compile(share: str) -> None:
    gc.disable()
    if share == "loop":
        compile_for(advance, Engine, int, bool)
    else:
        compile_for(build_chunk, Chunk, BuilderInput)
        address_of(resolve_option, hooks.resolve)
        address_of(mark_option, hooks.mark)


if __name__ == "__main__":
    _compile(sys.argv[1])
    os._exit(0)  # freeing the compiler's objects would take a second
