"""Read the tick format from CSV, gzip, Parquet or a DataFrame."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from marketdata.errors import InputError
from marketdata.readers.columns import Units, ValueUnit, read_tick_table
from marketdata.readers.table import from_frame
from marketdata.readers.tables import read_table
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
        return read_tick_table(from_frame(source, Source("DataFrame", "row")), units)
    return read_tick_table(read_table(source), units)
