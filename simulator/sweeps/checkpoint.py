"""Finished points, kept on disk so that a sweep can go on after Ctrl-C or a kill."""

import base64
import contextlib
import hashlib
import importlib.metadata
import inspect
import json
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketdata.market import Market
from marketdata.ticks import Ticks
from simulator.parallel.payload import files_in, plugin_modules, plugins_of
from simulator.scenarios.scenario import by_strategy
from simulator.scenarios.scenario_file import scenario_table
from simulator.sweeps.grid import Point
from simulator.sweeps.job import Outcome


class Checkpoint:
    """A line of JSON a point, in a file named for all that the results depend on."""

    def __init__(self, folder: Path, points: Sequence[Point], paths: int | None) -> None:
        self.path = folder / f"sweep-{_fingerprint(points, paths)}.jsonl"
        self.fault: OSError | None = None

    def read(self) -> dict[int, Outcome]:
        found = {}
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, KeyError, TypeError):  # cut short by a kill
                    entry = json.loads(line)
                    number = entry.pop("point")
                    for name, dtype in (("pnl", "<f8"), ("dates", "<i8")):
                        entry[name] = np.frombuffer(base64.b64decode(entry[name]), dtype)
                    found[number] = Outcome(**entry)
        return found

    def write(self, outcomes: Mapping[int, Outcome]) -> None:
        """A point that failed is left out, and so is tried again."""
        lines = [
            json.dumps({"point": number} | each._asdict(), default=_encoded)
            for number, each in outcomes.items()
            if each.error is None
        ]
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="ascii") as file:
                file.write("\n" + "\n".join(lines))  # the first newline ends any torn line
        except OSError as error:
            self.fault = error

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()


def _encoded(array: Any) -> str:
    return base64.b64encode(array.astype(array.dtype.newbyteorder("<")).tobytes()).decode()


def _fingerprint(points: Sequence[Point], paths: int | None) -> str:
    scenarios = [x for point in points if point.scenario for x in by_strategy(point.scenario)]
    tables = [point.scenario and scenario_table(point.scenario) for point in points]
    digest = hashlib.sha256(repr((importlib.metadata.version("hedgesim"), paths, tables)).encode())
    files = {folder / inside for folder, inside in plugin_modules(scenarios).values()}
    files |= {Path(text) for text in set(_texts(tables)) if os.path.isabs(text)}
    for path in sorted(file for each in files for file in files_in(each)):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    markets = [each.market for each in scenarios if isinstance(each.market, Market)]
    for data in {id(each): each for market in markets for each in market.files}.values():
        frame = data.to_frame() if isinstance(data, Ticks) else data
        if isinstance(frame, pd.DataFrame):
            digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    for cls in dict.fromkeys(cls for each in scenarios for _, cls in plugins_of(each)):
        try:
            digest.update(Path(inspect.getfile(cls)).read_bytes())
        except (OSError, TypeError):  # with no source to compare, nothing may be taken as saved
            digest.update(uuid.uuid4().bytes)
    return digest.hexdigest()[:24]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
