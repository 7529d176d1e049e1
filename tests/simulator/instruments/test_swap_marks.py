"""A variance swap struck at 20% for ten days, against its closed form."""

import math

import pytest
from helpers import daily, fixing, frame, scenario, simulate, tick, vol

from simulator import Leg, Order, stress

SWAP = Order("X", [Leg("variance-swap", 0.2)], "10B")


def payoff(returns, days_left, level, days=10):
    """`days_left` are calendar days, on which `level` is quoted."""
    squares = sum(math.log(each) ** 2 for each in returns)
    variance = 252 / days * (squares + days_left / 365 * level**2)
    return 100 * (variance - 0.2**2) / (2 * 0.2)


def test_the_mark_is_discounted():
    leg = simulate(daily([100, 103], 0.3), SWAP, rate=0.05).trades.iloc[0]
    assert leg["price"] == pytest.approx(math.exp(-0.05 * 14 / 365) * payoff([], 14, 0.3))
    assert leg["exit_price"] == pytest.approx(math.exp(-0.05 * 13 / 365) * payoff([1.03], 13, 0.3))


def test_a_swap_traded_during_the_day_counts_that_day():
    morning = "2024-01-02T15:00:00Z"
    ticks = frame(fixing(morning, 100), vol(morning, 0.2), daily([102, 101]))
    leg = simulate(ticks, Order("X", SWAP.legs, "1B", at="tick")).trades.iloc[0]
    assert leg["exit_price"] == pytest.approx(payoff([1.02, 101 / 102], 0, 0.2, days=2))


def test_a_gamma_swap_has_the_vanna_and_volga_of_its_weighted_variance():
    """Its days to come are worth 100 (S / S0) vol^2 / 2K."""
    order = Order("X", [Leg("gamma-swap", 0.2)], "10B")
    results = simulate(daily([100, 104], [0.2, 0.23]), order, clock="business")
    parts = results.attribution("greeks").iloc[0]
    assert parts["vanna"] == pytest.approx(100 * 0.04 * 0.03, rel=1e-3)  # a one-sided difference
    assert parts["volga"] == pytest.approx(100 / 0.2 * 0.03**2 / 2, rel=1e-5)


def test_stress_after_a_split_realises_only_the_shock_and_discounts_it():
    ticks = frame(daily([100, 50]), tick("2024-01-03", "split", 2))
    run = scenario(ticks, SWAP, ["none"], rate=0.05)
    found = stress(run, spot_moves=[-0.05], vol_moves=[0.05])["ladder"].iloc[0, 0]
    gain = payoff([0.95], 13, 0.25) - payoff([], 13, 0.2)
    assert found == pytest.approx(math.exp(-0.05 * 13 / 365) * gain)
