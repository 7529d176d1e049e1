"""A Parquet file read a row group at a time gives what it gives when read whole."""

import pandas as pd
import pytest
from helpers import frame, random_ticks, scenario, tick

from marketdata import InputError, Market, read_ticks
from marketdata.tape import tick_source
from simulator import run


@pytest.fixture
def ticks():
    table = read_ticks(random_ticks(20, fixings=3)).to_frame()
    table["time"] = table["time"].str.replace(r"^(.{10})$", r"\1T21:00Z", regex=True)
    table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601")
    return table.sort_values("time", kind="stable", ignore_index=True)


def ledger(monkeypatch, files, streamed, **market):
    monkeypatch.setattr(tick_source, "STREAM_FROM", 0 if streamed else 10**9)
    tape = Market(files, **market).load()
    assert bool(tape._source.groups) == streamed
    return run(scenario(tape)).ledger


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("zoned", [True, False])
def test_streaming_changes_no_bit(ticks, tmp_path, monkeypatch, shuffled, zoned):
    ticks = ticks.sample(frac=1, random_state=1) if shuffled else ticks
    ticks["time"] = ticks["time"] if zoned else ticks["time"].dt.tz_localize(None)
    ticks.to_parquet(tmp_path / "a.parquet", row_group_size=17, index=False)
    files = [tmp_path / "a.parquet", frame(tick("2024-01-10", "rate", 0.03, symbol=""))]
    streamed, whole = (ledger(monkeypatch, files, each) for each in (True, False))
    assert len(whole) > 50
    pd.testing.assert_frame_equal(streamed, whole, check_exact=True)


def test_row_groups_past_the_end_are_not_read(ticks, tmp_path, monkeypatch):
    ticks.loc[len(ticks) - 1, ["kind", "value"]] = "close", -1.0
    ticks.to_parquet(tmp_path / "a.parquet", row_group_size=17, index=False)
    early = ledger(monkeypatch, tmp_path / "a.parquet", True, end="2024-01-05")
    assert early["date"].max() == pd.Timestamp("2024-01-05")
    with pytest.raises(InputError, match=rf"a.parquet row {len(ticks)}: close -1 must be positive"):
        ledger(monkeypatch, tmp_path / "a.parquet", True)


def test_a_conflict_across_row_groups_is_found(ticks, tmp_path, monkeypatch):
    rival = ticks[ticks["kind"] == "close"].head(1).assign(value=1.0)
    pd.concat([ticks, rival]).to_parquet(tmp_path / "a.parquet", row_group_size=17, index=False)
    with pytest.raises(InputError, match=rf"row {len(ticks) + 1}: close 1 conflicts"):
        ledger(monkeypatch, tmp_path / "a.parquet", True)


@pytest.mark.parametrize("streamed", [False, True])
def test_prices_need_no_tenor_or_strike_column(ticks, tmp_path, monkeypatch, streamed):
    prices, path = ticks["kind"].isin(["close", "fixing"]), tmp_path / "a.parquet"
    ticks[prices].drop(columns=["tenor", "strike"]).to_parquet(path, index=False)
    apart = ledger(monkeypatch, [path, ticks[~prices]], streamed)
    pd.testing.assert_frame_equal(apart, ledger(monkeypatch, ticks, False))


@pytest.mark.parametrize(
    ("column", "change"),
    [("value", lambda value: value * float("nan")), ("symbol", lambda name: name.str.lower())],
)
def test_an_odd_row_group_reads_as_in_a_small_file(ticks, tmp_path, monkeypatch, column, change):
    ticks = ticks.astype({"symbol": str})
    ticks.loc[17:33, column] = change(ticks.loc[17:33, column])
    ticks.to_parquet(tmp_path / "a.parquet", row_group_size=17, index=False)
    small = ledger(monkeypatch, tmp_path / "a.parquet", False)
    monkeypatch.setattr(tick_source, "STREAM_FROM", 0)
    large = run(scenario(Market(tmp_path / "a.parquet").load())).ledger
    pd.testing.assert_frame_equal(large, small)
