"""Run workloads, hold them to their targets, and compare saved results."""

import importlib.metadata
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from marketdata.compiled.cache import cpu_name
from marketdata.errors import InputError
from simulator.bench.contenders import Contender, Setting, Workload
from simulator.bench.timing import race
from simulator.bench.workloads import WORKLOADS
from simulator.plugins.registry import find_plugin

FORMAT = 1
AGREEMENT = 1e-8  # between checksums of the same work
_OTHERS = ("bare loop", "NumPy", "QuantLib", "NautilusTrader", "pfhedge", "import")  # not our code
_MAX_BYTES = 1 << 20  # of a saved result


def bench(
    workloads: Sequence[str] = (),
    *,
    hedger: str = "sticky-strike",
    scale: float = 1.0,
    peer_python: str | None = None,
    announce: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Time the named workloads (by default all but `startup` and `stream`) at `scale` times their
    size. `peer_python` is an interpreter that has NautilusTrader or pfhedge, if this one has not.
    """
    for name in set(workloads) - WORKLOADS.keys():
        raise InputError.unknown("workload", name, WORKLOADS)
    if not 0 < scale <= 10:
        raise InputError("the scale must be above 0 and at most 10.")
    find_plugin("hedger", hedger)
    rows = []
    for name in workloads or [name for name, each in WORKLOADS.items() if each.default]:
        announce(name)
        with tempfile.TemporaryDirectory(prefix="hedgesim-bench-") as folder:
            size = max(round(WORKLOADS[name].size * scale), 2)
            rows += _contest(
                name, Setting(size, Path(folder), hedger), peer_python or sys.executable
            )
    return {"format": FORMAT, "machine": _machine(), "hedger": hedger, "results": rows}


def _contest(name: str, setting: Setting, peer_python: str) -> list[dict[str, Any]]:
    workload = WORKLOADS[name]
    if workload.prepare:
        workload.prepare(setting)
    sizes = [max(round(setting.size * each.share), 2) for each in workload.contenders]
    timed = race(name, [attrs.evolve(setting, size=size) for size in sizes])
    rows: dict[str, dict[str, Any]] = {}
    for contender, size in zip(workload.contenders, sizes, strict=True):
        is_peer = isinstance(contender.build, str)
        found = _peer(str(contender.build), size, peer_python) if is_peer else timed[contender.name]
        row: dict[str, Any] = {"workload": name, "contender": contender.name, **found}
        rows[contender.name] = row
        if "seconds" in row:
            events = size * workload.events
            row |= {"events": events, "events_per_second": events / row["seconds"]}
            row["ns_per_event"] = 1e9 * row["seconds"] / events
            _judge(workload, contender, rows, own_hedger=setting.hedger != "sticky-strike")
    return list(rows.values())


def _judge(
    workload: Workload, contender: Contender, rows: Mapping[str, dict[str, Any]], own_hedger: bool
) -> None:
    row, first = rows[contender.name], rows[workload.contenders[0].name]
    if contender.baseline and "seconds" in rows[contender.baseline]:
        ratio = row["ns_per_event"] / rows[contender.baseline]["ns_per_event"]
        row |= {"yardstick": contender.baseline, "ratio": ratio}
        if contender.target:
            row |= {"target": contender.target, "met": ratio <= contender.target}
    if contender.most_ns:
        row |= {"target_ns": contender.most_ns, "met": row["ns_per_event"] <= contender.most_ns}
    if contender.same_work and not own_hedger and row is not first and first.get("checksum"):
        row["agrees"] = agree(row["checksum"], first["checksum"])


def agree(checksum: float, other: float) -> bool:
    return math.isclose(checksum, other, rel_tol=AGREEMENT, abs_tol=AGREEMENT)


def _peer(name: str, size: int, python: str) -> dict[str, Any]:
    command = [python, "-P", str(Path(__file__).with_name("peers.py")), name, str(size)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        raise InputError(f"cannot start {python}: {error.strerror}.") from None
    if done.returncode:
        missing = "ModuleNotFoundError" in done.stderr
        return {"skipped": "not installed" if missing else done.stderr.strip().rpartition("\n")[2]}
    return json.loads(done.stdout.splitlines()[-1])


def _machine() -> dict[str, Any]:
    packages = {name: importlib.metadata.version(name) for name in ("hedgesim", "numba", "numpy")}
    system = {"system": platform.system(), "python": platform.python_version()}
    return {"cpu": cpu_name(), "cores": os.cpu_count()} | system | packages


def compare(before: Path, after: Path) -> pd.DataFrame:
    """Two saved results side by side. Ratios to a baseline hold up best between machines."""
    both = _load(before).add_suffix("_before").join(_load(after).add_suffix("_after"), how="inner")
    if both.empty:
        raise InputError(f"{before.name} and {after.name} have no workload in common.")
    table = both[["ns_per_event_before", "ns_per_event_after", "ratio_before", "ratio_after"]]
    table.insert(2, "speed_up", both["ns_per_event_before"] / both["ns_per_event_after"])
    sums = both[["checksum_before", "checksum_after"]].itertuples(index=False)
    checks = ["" if pd.isna(old) else "same" if agree(old, new) else "DIFFERS" for old, new in sums]
    return table.assign(checksum=checks).assign(
        checksum=lambda rows: rows["checksum"].mask(
            both["events_before"] != both["events_after"], "other size"
        )
    )


def regressions(table: pd.DataFrame, slower: float) -> list[str]:
    """The rows of `compare` that take over `slower` times as long as before, or changed their P&L.

    A row with a baseline is judged by its ratio to that, which cancels the machine's speed.
    """
    if not slower >= 1:
        raise InputError("--fail-above is a ratio of at least 1, such as 1.25 for 25% slower.")
    times = (table["ratio_after"] / table["ratio_before"]).fillna(1 / table["speed_up"])
    found = []
    for (workload, contender), time, checksum in zip(
        table.index, times, table["checksum"], strict=True
    ):
        if checksum == "DIFFERS":
            found.append(f"{workload}, {contender}: the P&L has changed.")
        elif time > slower and contender.partition(",")[0] not in _OTHERS:
            found.append(f"{workload}, {contender}: it takes {time:.3g} times as long as before.")
    return found


def missing(before: Path, after: Path) -> list[str]:
    """Our contenders that have no time any more, in the workloads that were run again."""
    now = _load(after).index
    return [
        f"{workload}, {contender}: it has no time in {after.name}."
        for workload, contender in _load(before).index.difference(now)
        if workload in now.unique("workload") and contender.partition(",")[0] not in _OTHERS
    ]


def _load(path: Path) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            saved = json.loads(file.read(_MAX_BYTES))
        if saved["format"] > FORMAT:
            raise InputError(f"{path.name} comes from a newer hedgesim. Upgrade to read it.")
        table = pd.DataFrame(saved["results"]).set_index(["workload", "contender"])
        table = table.reindex(columns=["events", "ns_per_event", "ratio", "checksum"]).astype(float)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path.name} is not the output of hedgesim bench --json.") from None
    return table.dropna(subset="ns_per_event")
