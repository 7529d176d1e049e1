"""Importing an option chain, fit and output included, beside only reading it with pandas."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest
from scipy.special import ndtr

from marketdata import import_files, read_ticks

EXPIRIES, STRIKES = 20, 125
ROWS_A_DAY = EXPIRIES * STRIKES * 2
SIZES = {"1M rows": 1_000_000, "10M rows": 10_000_000}


def chain_of_a_day(date, spot):
    """A vendor's end-of-day layout, with a skewed smile and prices on a five-cent grid."""
    week, step, sign = (
        each.ravel()
        for each in np.meshgrid(range(1, EXPIRIES + 1), range(STRIKES), (1, -1), indexing="ij")
    )
    expiries = pd.date_range(date + pd.Timedelta(days=1), periods=EXPIRIES, freq="W-FRI")
    years = np.asarray((expiries - date).days)[week - 1] / 365
    strike = 5 * (round(spot / 5) + 2 * (step - 80))
    x = np.log(strike / spot)
    vol = np.sqrt(0.02 + 0.1 * (np.hypot(x, 0.1) - 0.7 * x))
    deviation = vol * np.sqrt(years)
    d = deviation / 2 - x / deviation
    price = sign * (spot * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))
    codes = np.asarray(expiries.strftime("SPXW%y%m%d"), str)[week - 1]
    return pa.table(
        {
            "underlying": np.full(ROWS_A_DAY, "SPX"),
            "underlying_last": np.full(ROWS_A_DAY, round(spot, 2)),
            "optionroot": codes
            + np.where(sign > 0, "C", "P")
            + np.char.zfill((1000 * strike).astype(str), 8),
            "type": np.where(sign > 0, "call", "put"),
            "expiration": np.asarray(expiries.strftime("%m/%d/%Y"), str)[week - 1],
            "quotedate": np.full(ROWS_A_DAY, f"{date:%m/%d/%Y}"),
            "strike": strike,
            "last": price.round(2),
            "bid": np.maximum(np.floor(20 * price - 2), 0) / 20,
            "ask": np.ceil(20 * price + 2) / 20,
            "volume": step,
            "openinterest": 7 * step,
            "impliedvol": vol.round(4),
            "delta": (sign * ndtr(sign * d)).round(4),
        }
    )


@pytest.fixture(scope="module", params=SIZES)
def chain(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("chain") / "chain.csv"
    dates = pd.bdate_range("2015-01-02", periods=SIZES[request.param] // ROWS_A_DAY)
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    days = (chain_of_a_day(date, 3000 + 200 * np.sin(i / 9)) for i, date in enumerate(dates))
    first = next(days)
    with pyarrow.csv.CSVWriter(path, first.schema, write_options=options) as writer:
        writer.write_table(first)
        for day in days:
            writer.write_table(day)
    yield request.param, path
    path.unlink()


def test_import_a_chain(benchmark, chain, tmp_path):
    size, path = chain
    benchmark.group = f"chain of {size}"
    out = {"out": tmp_path / "ticks.parquet"}
    result = benchmark.pedantic(import_files, (path,), out, rounds=3)
    assert result.contents["vol"].sum() + result.dropped["count"].sum() == SIZES[size]


def test_pandas_reads_a_chain(benchmark, chain):
    size, path = chain
    benchmark.group = f"chain of {size}"
    assert len(benchmark.pedantic(pd.read_csv, (path,), rounds=3)) == SIZES[size]


@pytest.mark.benchmark(group="tick file of 1M rows")
@pytest.mark.parametrize("read", [read_ticks, pd.read_csv], ids=["read_ticks", "pandas"])
def test_read_a_tick_file(benchmark, read, tmp_path):
    times = np.datetime64("2020-01-06T00:00:00") + np.arange(1_000_000) * 60
    spots = 100 * np.exp(np.random.default_rng(1).normal(0, 1e-4, len(times)).cumsum())
    columns = {"time": np.datetime_as_string(times, timezone="UTC"), "symbol": "X"}
    frame = pd.DataFrame(columns | {"kind": "fixing", "value": spots.round(4)})
    frame.to_csv(tmp_path / "ticks.csv", index=False)
    assert len(benchmark.pedantic(read, (tmp_path / "ticks.csv",), rounds=3)) == len(times)
