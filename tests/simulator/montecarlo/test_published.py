"""Monte Carlo against published results. Tolerances are three to four standard errors."""

import math

import numpy as np
import pytest
from helpers.simulated import call, every

from marketdata import black_scholes
from simulator import monte_carlo


def test_derman_kamal():
    """QuantLib's DiscreteHedging example: a one-month call, hedged 21 and 84 times."""
    scenario = call(hedgers=[every(4), every(1)], market={"rate": 0.05}, steps_per_day=4)
    table = monte_carlo(scenario, paths=50_000).table
    assert table["mean"].tolist() == pytest.approx([0, 0], abs=0.008)
    assert table["std"].tolist() == pytest.approx([0.43, 0.22], abs=0.01)
    assert table["skew"].tolist() == pytest.approx([-0.34, -0.19], abs=0.08)
    assert table["kurtosis"].tolist() == pytest.approx([1.63, 1.69], abs=0.3)


def test_hull_table_19_4_with_financing():
    """20 weeks, hedged every 5, 4, 2, 1, 1/2 and 1/4 weeks. Hull prints 0.42, 0.38, 0.28, 0.21,
    0.16 and 0.13 with no interest on cash; these are his inputs recomputed with it.
    """
    hedgers = [every(steps) for steps in (100, 80, 40, 20, 10, 5)]
    # 100 trading days are 140 calendar days, so vol and drift are restated for the business clock.
    clock_ratio = (20 / 52) / (100 / 252)
    keys = {
        "spot": 49,
        "vol": 0.2 * math.sqrt(clock_ratio),
        "drift": 0.13 * clock_ratio,
        "steps_per_day": 4,
    }
    scenario = call(100, strike=50, hedgers=hedgers, market={"rate": 0.05}, **keys)
    ratios = monte_carlo(scenario, paths=15_000).table["discounted_std"] / 2.400527
    assert ratios.tolist() == pytest.approx([0.416, 0.374, 0.269, 0.192, 0.137, 0.098], abs=0.01)


def test_ahmad_wilmott():
    """A one-year call bought at 20% while spot moves at 30%: either hedge earns the gap in price,
    for certain at the true vol, and never less than nothing at implied.
    """
    hedgers = [{"name": "expected-vol", "forecast": 0.3}, "sticky-strike"]
    rate = 0.05 * 365 / 352  # 252 weekdays are 352 calendar days
    scenario = call(252, 1, hedgers=hedgers, market={"rate": rate}, vol=0.3, implied=0.2)
    found = monte_carlo(scenario, paths=40_000)
    assert found.table["discounted_mean"].tolist() == pytest.approx([3.7807] * 2, abs=0.03)
    assert found.table["discounted_std"].tolist() == pytest.approx([0.625, 1.834], rel=0.02)
    assert found.discounted["sticky-strike"].min() > 0


def test_lelands_vol_pays_for_the_rehedging():
    """At 10 bp a day for a year, his vol is 21.229%. He leaves out the first and last trades."""
    means = []
    for implied in (0.212288506271, 0.2):
        scenario = call(252, implied=implied) | {"costs": {"hedge_bps": 10}}
        opening = black_scholes(1.0, 100.0, 100.0, 1.0, implied, 0.0, 0.0).delta
        closing = black_scholes(1.0, 100.0, 100.0, 1.0, 0.2, 0.0, 0.0).delta  # E[S; S > K] / 100
        means.append(
            monte_carlo(scenario, paths=20_000).pnl.mean().item() + 0.1 * (opening + closing)
        )
    assert means == pytest.approx([0.0, -0.5032], abs=0.01)


def test_the_leland_hedger_hedges_at_lelands_vol_and_lowers_the_risk():
    """On a call marked at 20%, it pays what the call is worth at his vol, 21.229%."""
    vol = 0.212288506271
    hedgers = ["sticky-strike", "leland", {"name": "expected-vol", "forecast": vol}]
    scenario = call(252, hedgers=hedgers, implied=0.2) | {"costs": {"hedge_bps": 10}}
    pnl = monte_carlo(scenario, paths=20_000).pnl
    his, plain = (black_scholes(1.0, 100.0, 100.0, 1.0, each, 0.0, 0.0) for each in (vol, 0.2))
    left = pnl["leland"].mean() + his.value - plain.value + 0.1 * (his.delta + plain.delta)
    assert left == pytest.approx(0.0, abs=0.01)
    np.testing.assert_allclose(pnl["leland"], pnl["expected-vol"], atol=1e-8)
    assert pnl["leland"].std() < 0.98 * pnl["sticky-strike"].std()


def test_long_skew_breaks_even_at_beta_two():
    """Bennett's regimes. Each unit of beta is worth what sticky strike loses."""
    means = []
    for regime in ("sticky-delta", "sticky-strike", "sticky-local-vol", "jumpy"):
        scenario = {
            "market": {
                "model": {
                    "name": "sepp",
                    "regime": regime,
                    "days": 5,
                    "convexity": 0.0,
                    "skew": -0.3,
                }
            },
            "strategy": {"name": "risk-reversal", "tenor": "3M", "roll": "1B"},
            "hedgers": [{"name": "regression-beta", "beta": len(means)}],
            "output": {"lenses": []},
        }
        means.append(monte_carlo(scenario, paths=8000).table["mean"].item())
    assert means[1] < 0
    assert np.array(means) / -means[1] == pytest.approx([-2, -1, 0, 1], abs=0.2)


@pytest.mark.parametrize(
    ("name", "premium", "share"),
    [("sepp", 0.3725, -0.43), ("heston", 0.1516, 0), ("merton", 0.1676, 0)],
)
def test_a_hedged_put_breaks_even_only_where_the_smile_is_the_models_own(name, premium, share):
    put = {"name": "structure", "tenor": "21B", "roll": "never", "size": {"units": 1}}
    scenario = {
        "market": {"model": {"name": name, "days": 21}},
        "strategy": put | {"legs": [{"type": "put", "strike": "90%"}]},
        "hedgers": ["sticky-strike"],
        "output": {"lenses": []},
    }
    found = monte_carlo(scenario, paths=50_000, workers=1).table.iloc[0]
    assert found["mean"] == pytest.approx(share * premium, abs=3 * found["mean_error"])
