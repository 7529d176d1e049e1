"""The series that plugins read and record by name. Each is a row of `engine.series`."""

import hashlib

from marketdata.compiled.jit import kernel, routine
from simulator.contracts.risk import Source
from simulator.engine.state import Engine


def series_key(source: Source, name: str) -> int:
    """The same in every process, since compiled code holds it. A record's adds its hedger."""
    digest = hashlib.sha256(f"{source.value} {name!r}".encode()).digest()
    return int.from_bytes(digest[:7])


@routine
def _row_of(engine: Engine, key: int) -> int:
    for row in range(len(engine.series_keys)):
        if engine.series_keys[row] == key:
            return row
    raise KeyError


@kernel
def read_series(engine: Engine, key: int, row: int) -> float:
    return engine.series[_row_of(engine, key), engine.block.step + row]


@kernel
def record_series(engine: Engine, key: int, row: int, value: float) -> None:
    if engine.setup.by_day:  # a batch of paths keeps none
        engine.series[_row_of(engine, key + engine.status.hedger), engine.block.step + row] = value
