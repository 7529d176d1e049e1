import numpy as np
import pandas as pd
import pytest
from helpers import daily, frame, random_ticks, simulate, tick
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simulator import Leg, Order
from simulator.results.analysis.frontier import efficient
from simulator.results.analysis.metrics import expected_shortfall, measures


def days(pnl, close=True):
    return pd.DataFrame({"pnl": pnl, "close": close, "turnover": 10.0, "costs": 0.5})


def test_measures_of_four_days_by_hand():
    own, returns = days([1.0, -2.0, -1.0, 4.0]), np.array([np.nan, -0.01, 0.0, 0.05])
    found = measures(own, returns, days([2.0, -4.0, -2.0, 8.0]), 252)
    expected = {
        "pnl": 2.0,
        "daily_mean": 0.5,
        "daily_std": 7**0.5,
        "best_day": 4.0,
        "worst_day": -2.0,
        "sharpe": 0.5 * (252 / 7) ** 0.5,
        "sortino": 0.5 * (252 / 1.25) ** 0.5,
        "max_drawdown": 3.0,
        "expected_shortfall": 2.0,
        "turnover": 40.0,
        "costs": 2.0,
        "spot_beta": 1.0,
        "variance_saved": 0.75,
        "skew": stats.skew(own["pnl"]),
        "kurtosis": stats.kurtosis(own["pnl"]),
    }
    assert found == pytest.approx(expected)


def test_a_day_without_a_close_counts_in_totals_but_not_in_risk():
    own = days([1.0, -9.0, 3.0], [True, False, True])
    found = measures(own, np.full(3, np.nan), own, 252)
    assert (found["pnl"], found["max_drawdown"], found["worst_day"]) == (-5.0, 9.0, 1.0)
    assert found["daily_std"] == pytest.approx(2**0.5)


def test_a_first_day_loss_is_a_drawdown():
    own = days([-2.0, 5.0])
    assert measures(own, np.zeros(2), own, 252)["max_drawdown"] == 2.0


def test_shortfall_of_a_normal_is_its_density_over_the_tail():
    quantiles = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    exact = stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert expected_shortfall(quantiles) == pytest.approx(exact, rel=1e-4)


def test_shortfall_takes_part_of_the_last_day_in_the_tail():
    assert expected_shortfall(np.r_[-4.0, -1.0, np.zeros(28)]) == pytest.approx((4 + 0.5) / 1.5)


def test_constant_pnl_has_no_risk_and_no_ratios():
    own = days(np.full(30, 0.1))
    found = measures(own, np.zeros(30), own, 252)
    assert found["daily_std"] == 0.0
    undefined = {name for name, value in found.items() if value is None}
    assert undefined == {"skew", "kurtosis", "sharpe", "sortino", "spot_beta", "variance_saved"}


def test_a_split_is_not_a_return():
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 15).cumsum())
    order = Order("X", [Leg("call", "ATM", 1.0)], "3M")
    plain = simulate(daily(closes), order, ["none"])
    halved = daily(np.r_[closes[:5], closes[5:] / 2])
    split = simulate(frame(halved, tick("2024-01-09", "split", 2)), order, ["none"])
    assert split.table["spot_beta"].item() == pytest.approx(plain.table["spot_beta"].item())
    assert 0.3 < plain.table["spot_beta"].item() < 0.8  # about its delta, on a spot of 100


def test_a_hedge_removes_most_of_the_beta_to_spot():
    order = Order("X", [Leg("call", "ATM", 1.0)], "6M")
    table = simulate(random_ticks(60), order, ["none", "sticky-strike"]).table
    assert abs(table["spot_beta"].iloc[1]) < 0.2 * table["spot_beta"].iloc[0]
    assert table["variance_saved"].iloc[1] > 0.8


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=12))
def test_the_frontier_is_what_nothing_dominates(points):
    beaten = [any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points) for p in points]
    assert (~efficient(*zip(*points, strict=True))).tolist() == beaten


def test_unknown_risk_is_off_the_frontier():
    assert efficient([0.0, 1.0], [np.nan, 1.0]).tolist() == [False, True]
    assert efficient([0.0], [np.nan]).tolist() == [False]
