"""A coin's hourly bars and daily vols, from two sources."""

import numpy as np
import pandas as pd
import pytest

from marketdata import Market, import_files

HOURS = pd.date_range("2024-03-07", "2024-03-12 07:00", freq="h")
BARS = pd.DataFrame({"openTime": HOURS, "close": 60_000.0 + np.arange(len(HOURS))})
DVOL = "date,symbol,open,high,low,close\n" + "".join(
    f"2024-03-{day:02},{coin},1,1,1,{50 + day}\n" for day in range(6, 12) for coin in ("BTC", "ETH")
)


@pytest.fixture
def files(save):
    return [save("btcusdt.csv", BARS.to_csv(index=False)), save("dvol.csv", DVOL)]


def test_a_coins_vols_join_its_prices(files):
    imported = import_files(files)
    assert imported.contents["vol"].to_dict() == {"BTCUSDT": 6, "ETH": 6}
    assert "BTC is taken as BTCUSDT." in imported.notices


@pytest.mark.parametrize("names", [["btcusdt", "btcusdc"], ["btceur"]])
def test_vols_stay_apart_unless_one_symbol_has_dollar_prices(save, names):
    prices = BARS.assign(symbol="")
    paths = [save(f"{n}.csv", prices.assign(symbol=n.upper()).to_csv(index=False)) for n in names]
    assert import_files([*paths, save("dvol.csv", DVOL)]).contents["vol"]["BTC"] == 6


@pytest.mark.parametrize("through_import", [False, True])
def test_each_days_close_is_the_bar_that_ends_at_the_bell(files, through_import):
    tape = Market(import_files(files).ticks if through_import else files).load()
    assert list(tape.history("BTCUSDT").closes) == list(BARS["close"][HOURS.hour == 7])


def test_a_run_on_weekdays_keeps_their_close(files):
    closes = Market(files, calendar="weekdays").load().history("BTCUSDT").closes
    assert list(closes)[:2] == list(BARS["close"][HOURS.hour == 20])[:2]
