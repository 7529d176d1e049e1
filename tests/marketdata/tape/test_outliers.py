"""A tick that is probably a typo is used, and a notice says where it is."""

import pandas as pd
import pytest

from marketdata import Market

DAYS = pd.bdate_range("2024-03-04", periods=4).strftime("%Y-%m-%d")
CLOSE, ATM, WING = 6, 7, 8  # the rows of the third day


@pytest.fixture
def ticks():
    day = [("close", 400.0, "", ""), ("vol", 0.1, "1M", "100%"), ("vol", 0.12, "1M", "95%")]
    rows = [(date, "X", *tick) for date in DAYS for tick in day]
    return pd.DataFrame(rows, columns=["time", "symbol", "kind", "value", "tenor", "strike"])


def notices(ticks):
    stream = Market(ticks).load().stream(["X"])
    list(stream.chunks)
    return "\n".join(stream.notices())


@pytest.mark.parametrize(
    ("row", "value", "notice"),
    [
        (CLOSE, 4000, "Prices"),
        (CLOSE, 40, "Prices"),
        (ATM, 1.0, "Vols"),
        (ATM, 0.001, "Vols"),
        (WING, 4.5, "Vols"),
    ],
)
def test_a_slip_is_reported_with_its_row(ticks, row, value, notice):
    ticks.loc[row, "value"] = value
    assert notices(ticks).startswith(notice)
    assert f"the first at DataFrame row {row}." in notices(ticks)


def test_a_wrong_year_is_reported_with_its_row(ticks):
    ticks.loc[CLOSE, "time"] = "2042-03-06"
    assert f"(a wrong year?): 1, the first at DataFrame row {CLOSE}." in notices(ticks)


def test_a_crash_is_no_slip(ticks):
    ticks.loc[[CLOSE, ATM, WING], "value"] = 315, 0.35, 0.4
    assert not notices(ticks)


def test_a_split_explains_the_price_that_follows_it(ticks):
    ticks.loc[[CLOSE, CLOSE + 3], "value"] = 100
    assert "a split with no row" in notices(ticks)
    ticks.loc[len(ticks)] = DAYS[2], "X", "split", 4.0, "", ""
    assert not notices(ticks)


def test_percents_of_spot_without_their_sign_are_reported(ticks):
    ticks["strike"] = ticks["strike"].str.rstrip("%")
    ticks.loc[ticks["kind"] == "vol", "value"] = 0.1
    assert "far from spot (write a share of it as 95%): 4" in notices(ticks)


@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_dates_saved_as_midnight_in_a_zone_are_reported(ticks, zone):
    ticks["time"] = pd.to_datetime(ticks["time"]).dt.tz_localize(zone)
    assert "write the date alone" in notices(ticks)
