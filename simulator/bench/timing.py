"""Time a workload's contenders, each in a fresh process."""

import collections
import contextlib
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from simulator.bench.contenders import Setting, Work
from simulator.bench.workloads import WORKLOADS

_work: Work  # in a contender's own process


def race(name: str, settings: Sequence[Setting]) -> dict[str, dict[str, Any]]:
    """Each contender's best round, peers apart. What its first takes beyond that is compiling or
    loading. They take turns, so that a machine whose speed drifts treats them alike.
    """
    contenders, context = WORKLOADS[name].contenders, multiprocessing.get_context("spawn")
    found, entered = {}, []
    times = collections.defaultdict(list)
    with contextlib.ExitStack() as stack:
        for position, contender in enumerate(contenders):
            if callable(contender.build):
                process = stack.enter_context(ProcessPoolExecutor(1, context))
                row = process.submit(_build, name, position, settings[position]).result()
                found[contender.name] = row
                if "skipped" not in row:
                    entered.append((contender, process))
        for turn in range(1 + max(each.rounds for each in contenders)):
            for contender, process in entered:
                if turn <= contender.rounds:
                    seconds, checksum, peak = process.submit(_round).result()
                    times[contender.name].append(seconds)
                    found[contender.name] |= {"peak_megabytes": peak, "checksum": checksum}
    for who, each in times.items():
        found[who] |= {"seconds": min(each), "compile_or_load_seconds": each[0] - min(each)}
    return found


def _build(name: str, position: int, setting: Setting) -> dict[str, Any]:
    global _work
    build, start = WORKLOADS[name].contenders[position].build, time.perf_counter()
    assert callable(build)
    try:
        _work = build(setting)
    except ModuleNotFoundError as error:
        return {"skipped": f"{error.name} is not installed"}
    _forget_peak()
    return {"setup_seconds": time.perf_counter() - start}


def _round() -> tuple[float, float | None, float | None]:
    """Its seconds, its checksum and the peak so far. Work with no checksum is a child process."""
    start = time.perf_counter()
    checksum = _work()
    return time.perf_counter() - start, checksum, None if checksum is None else peak_megabytes()


def _forget_peak() -> None:
    """Leave out of the peak what only making the data needed. Linux alone can."""
    if os.access("/proc/self/clear_refs", os.W_OK):
        Path("/proc/self/clear_refs").write_text("5")


def peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # bytes on macOS
