"""Read the tick format from CSV, gzip, Parquet or a DataFrame."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from marketdata.errors import InputError
from marketdata.readers.columns import Units, ValueUnit, ticks_from_table
from marketdata.ticks import Source, Ticks, merge

TickSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Ticks


def read_ticks(
    sources: TickSource | Sequence[TickSource],
    *,
    vol_unit: ValueUnit | None = None,
    rate_unit: ValueUnit | None = None,
) -> Ticks:
    """Read, check and merge tick files or DataFrames.

    Vols and rates are decimals. Values that look like percent are refused unless a unit is given.
    """
    several = sources if isinstance(sources, list | tuple) else [sources]
    if not several:
        raise InputError("no tick files were given.")
    return merge([_read(source, Units(vol_unit, rate_unit)) for source in several])


def _read(source: TickSource, units: Units) -> Ticks:
    if isinstance(source, Ticks):
        return source
    if isinstance(source, pd.DataFrame):
        return ticks_from_table(_from_frame(source), Source("DataFrame", "row"), 0, units)
    path = Path(source)
    try:
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            table = pyarrow.parquet.read_table(path)
            return ticks_from_table(table, Source(path.name, "row", str(path)), 1, units)
        table = _read_csv(path, "gzip" if magic[:2] == b"\x1f\x8b" else None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None
    except pa.ArrowException as error:
        raise InputError(f"{path.name}: {error}") from None
    return ticks_from_table(table, Source(path.name, "line", str(path)), 2, units)


def _from_frame(frame: pd.DataFrame) -> pa.Table:
    if "time" not in frame.columns and frame.index.name == "time":
        frame = frame.reset_index()
    mixed = {name: "str" for name, dtype in frame.dtypes.items() if dtype == np.dtype(object)}
    return pa.Table.from_pandas(frame.astype(mixed), preserve_index=False)


def _read_csv(path: Path, compression: str | None) -> pa.Table:
    names = ("time", "symbol", "kind", "value", "tenor", "strike", "bid", "ask", "settle")
    with pa.input_stream(path, compression=compression) as stream:
        return pyarrow.csv.read_csv(
            stream,
            parse_options=pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string())
            ),
        )
