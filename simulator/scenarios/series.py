"""Read a file of numbers by date that are not market ticks, such as a signal or an index."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.readers.dates import NO_TIME, is_date
from marketdata.readers.tables import read_table
from marketdata.ticks import Stamp


def read_series(
    path: str | os.PathLike[str], columns: Sequence[str] | None = None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Those of `columns` that a file has, by default all, in order of time; and its notices.

    The index has dates, or instants in UTC where the file gives times. Empty cells are NaN.
    """
    table = read_table(path)
    name, every = table.source.name, range(len(table.names))
    dated = table.find("date", "time", "timestamp", "datetime")
    if dated is None:
        dated = next((i for i in every if any(map(is_date, table.sample(i)))), None)
    if dated is None or not len(table):
        raise InputError(f"{name}: there is no column of dates. Give it the header `date`.")
    times = table.times(dated)
    table.refuse(times.time == NO_TIME, "the date is missing.")
    index = pd.DatetimeIndex(times.time.astype("M8[ns]"), name="date")
    if (times.stamp == Stamp.UTC).any() or (index != index.normalize()).any():
        table.refuse(
            np.asarray(times.stamp != Stamp.UTC),
            "give dates alone, or every time with its offset, as in 2024-01-02T16:00-05:00.",
        )
        index = index.tz_localize("UTC")
    table.refuse(index.duplicated(), "this date is in the file twice. Keep one row.")
    if columns is None:
        places = {table.names[i]: i for i in every if i != dated}
    else:
        places = {each: found[0] for each in columns if (found := table.named(each))}
    numbers = {header: table.numbers(place) for header, place in places.items()}
    return pd.DataFrame(numbers, index).sort_index(), table.notices
