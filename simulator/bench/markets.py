"""The made-up markets that the workloads replay."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY, YEAR

SEED = 7
VOL = 0.2
STEPS = 63  # of a Monte Carlo path
OPENING = pd.Timestamp("2024-01-02T21:00Z").value
EXPIRY = pd.Timestamp("2025-01-02T21:00Z").value  # "1Y" from the opening close
_SPAN = 180 * DAY
_BATCH = 1 << 20


def fixings(count: int) -> Iterator[tuple[Array, Array]]:
    """The times and spots of `count` evenly spaced ticks over half a year, in batches."""
    rng, spacing, level = np.random.default_rng(SEED), _SPAN // count, math.log(100.0)
    deviation = VOL * math.sqrt(spacing / YEAR)
    for first in range(0, count, _BATCH):
        index = np.arange(first, min(first + _BATCH, count))
        moves = np.where(index > 0, deviation * rng.standard_normal(len(index)), 0.0)
        levels = level + np.cumsum(moves)
        level = levels[-1]
        yield OPENING + spacing * index, np.exp(levels)


def tick_tables(count: int, skew: float = 0.0) -> Iterator[pa.Table]:
    """`fixings` in the tick format. The first is a close, with one smile for the whole run."""
    smile = (
        {"95%": VOL - 0.055 * skew, "ATM": VOL, "105%": VOL + 0.045 * skew}
        if skew
        else {"ATM": VOL}
    )
    for time, spot in fixings(count):
        kind, quotes = np.zeros(len(time), np.int8), len(smile) * (time[0] == OPENING)
        if quotes:
            time, spot = np.r_[[OPENING] * quotes, time], np.r_[list(smile.values()), spot]
            kind = np.r_[np.array([2] * quotes + [1], np.int8), kind[1:]]
        strike = pa.array(
            np.minimum(np.arange(len(time)), len(smile) - 1), pa.int8(), mask=kind != 2
        )
        tenor = pa.array(np.zeros(len(time), np.int8), mask=kind != 2)
        yield pa.table(
            {
                "time": pa.array(time, pa.timestamp("ns", "UTC")),
                "symbol": pa.DictionaryArray.from_arrays(np.zeros(len(time), np.int8), ["X"]),
                "kind": pa.DictionaryArray.from_arrays(kind, ["fixing", "close", "vol"]),
                "value": spot,
                "tenor": pa.DictionaryArray.from_arrays(tenor, ["1Y"]),
                "strike": pa.DictionaryArray.from_arrays(strike, list(smile)),
            }
        )


def write_fixings(path: Path, count: int) -> None:
    """An ordinary Parquet tick file, written with the library's defaults."""
    tables = tick_tables(count)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def daily(years: int) -> pd.DataFrame:
    """Closes and 1M ATM vols on weekdays, indexed by date. Vol reverts, and rises as spot falls."""
    rng, dates = np.random.default_rng(SEED), pd.bdate_range("2000-01-03", periods=252 * years)
    spot_shock, own_shock = rng.standard_normal((2, len(dates)))
    vol = np.full(len(dates), VOL)
    for i in range(1, len(dates)):
        shock = 0.04 * (0.7 * own_shock[i] - 0.7 * spot_shock[i])
        vol[i] = VOL * (vol[i - 1] / VOL) ** 0.98 * math.exp(shock)
    spot = 100 * np.exp(np.cumsum(0.9 * np.r_[VOL, vol[:-1]] * spot_shock / math.sqrt(252)))
    return pd.DataFrame({"spot": spot, "vol": vol}, dates.rename("time"))


def daily_ticks(market: pd.DataFrame) -> pd.DataFrame:
    """`daily` in the tick format."""
    closes = market["spot"].rename("value").reset_index().assign(kind="close")
    vols = market["vol"].rename("value").reset_index().assign(kind="vol", tenor="1M", strike="ATM")
    return pd.concat([closes, vols], ignore_index=True).assign(symbol="X")
