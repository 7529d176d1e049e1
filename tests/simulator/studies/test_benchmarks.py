import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import daily
from scipy.stats import norm

from marketdata import InputError, Market, black_scholes
from simulator import benchmarks_study

RATE, VOL = 0.03, 0.2
DAYS = pd.bdate_range("2024-01-02", periods=110)
SPOTS = pd.Series(4000 * np.exp(np.random.default_rng(1).normal(0, 0.012, 110).cumsum()), DAYS)
ROLLS = pd.date_range("2024-01-01", "2024-07-01", freq="WOM-3FRI")


def by_the_rules(name, vol=VOL):
    """Cboe's own recursions, month by month."""
    levels, level = {}, 100.0
    for start, expiry in itertools.pairwise(ROLLS):
        spots = SPOTS[start:expiry]
        years = (expiry - spots.index).days.to_numpy() / 365
        sign, strike = {
            "BXM": (1, 5 * np.ceil(spots.iloc[0] / 5)),
            "PUT": (-1, 5 * np.floor(spots.iloc[0] / 5)),
            "PPUT": (-1, 5 * np.floor(0.95 * spots.iloc[0] / 5)),
        }[name]
        option = np.array(
            [
                black_scholes(sign, s, strike, t, vol, RATE, 0).value
                if t
                else max(sign * (s - strike), 0)
                for s, t in zip(spots, years, strict=True)
            ]
        )
        held = strike * np.exp(-RATE * years) if name == "PUT" else spots.to_numpy()
        value = held + option if name == "PPUT" else held - option
        levels |= zip(spots.index, level * value / value[0], strict=True)
        level = levels[spots.index[-1]]
    return pd.Series(levels)


def study(indices):
    market = Market(daily(SPOTS.tolist(), VOL), rate=RATE, yield_=0.0)
    return benchmarks_study(market, indices, half_spread=0, at_close=True)


def test_it_equals_the_published_recursions():
    levels = study(pd.DataFrame({x: by_the_rules(x) for x in ("BXM", "PUT", "PPUT")}))["levels"]
    for name in ("BXM", "PUT", "PPUT"):
        np.testing.assert_allclose(levels[f"{name} rebuilt"], levels[f"{name} published"], 1e-10)


def test_put_settles_at_the_open_and_is_sold_again_late_in_the_morning():
    spots = pd.Series(4000.0, DAYS).where(DAYS < "2024-02-16", 3600.0)
    ticks = daily(spots.tolist(), VOL)
    ticks = ticks[~ticks["time"].isin(["2024-01-15", "2024-02-19", "2024-03-29", "2024-05-27"])]
    market = Market(ticks, rate=0.0, yield_=0.0, calendar="XNYS")
    found = benchmarks_study(market, pd.DataFrame({"PUT": 100.0}, DAYS), half_spread=0)
    level = found["levels"]["PUT rebuilt"]

    def put(spot, strike, hours):
        return black_scholes(-1, spot, strike, hours / 24 / 365, VOL, 0, 0).value

    opening, sale = 4000 * 0.9**0.25, 4000 * 0.9**0.55
    strike = 5 * np.floor(sale / 5)
    hours = 28 * 24 - 7.5  # from this close at 21:00 UTC to the opening of 15 March at 13:30
    settled = level["2024-02-15"] * opening / (4000 - put(4000, 4000, 17.5))
    sold = (strike - put(3600, strike, hours)) / (strike - put(sale, strike, hours + 4.25))
    assert level["2024-02-16"] == pytest.approx(settled * sold, rel=1e-4)
    assert any("interpolated" in each for each in found.assumptions)


def test_an_error_in_vol_is_measured_and_a_break_in_the_file_is_named():
    richer = by_the_rules("PUT", VOL + 0.01)
    richer["2024-03-05":] *= 0.7
    found = study(pd.DataFrame({"PUT": richer}))
    assert found.summary["indices"]["PUT"]["vol_points"] == pytest.approx(-1, abs=0.05)
    assert any("on 2024-03-05" in each for each in found.notices)


def test_in_a_crash_the_condor_loses_its_put_spread_from_ten_times_the_wider_one():
    spots = SPOTS.where(SPOTS.index < "2024-02-01", 2000.0)
    flat = pd.DataFrame({"CNDR": 100.0}, DAYS)
    level = benchmarks_study(Market(daily(spots.tolist(), VOL)), flat, at_close=True)["levels"][
        "CNDR rebuilt"
    ]
    spot, years = SPOTS["2024-01-19"], 28 / 365
    d1 = norm.ppf([0.95, 0.8, 0.2, 0.05])
    strikes = 5 * np.round(spot * np.exp(VOL**2 * years / 2 - d1 * VOL * np.sqrt(years)) / 5)
    legs = zip((-1, -1, 1, 1), strikes, strict=True)
    credit = np.dot(
        [-1, 1, 1, -1], [black_scholes(x, spot, k, years, VOL, 0, 0).value for x, k in legs]
    )
    puts, _, calls = np.diff(strikes)
    assert level["2024-02-16"] == pytest.approx(100 * (10 * calls - puts) / (10 * calls - credit))


def test_the_command_needs_a_column_that_it_knows(hedgesim):
    daily(SPOTS.tolist()).to_csv("x.csv", index=False)
    by_the_rules("BXM").rename("BXM").to_csv("bxm.csv", index_label="Date")
    done = hedgesim("study", "benchmarks", "x.csv", "--indices", "bxm.csv", "--at-close")
    assert "BXM has a correlation of 1.000" in done.out
    assert "no dividends" in done.err
    with pytest.raises(InputError, match="a column called BXM"):
        study(pd.DataFrame({"VIX": SPOTS}))
