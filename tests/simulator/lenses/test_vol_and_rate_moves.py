"""One day on which vols or rates move, against Black's formula."""

import math

import pytest
from helpers import close, daily, frame, simulate, tick, vol, weekdays
from helpers.chains import black_price

from simulator import Leg, Order

DAYS = weekdays(2)
SHORT_PUTS = Order("X", [Leg("put", 110, -3)], "2024-04-01")  # for 90 days


def value(spot, days, vol, rate=0.0):
    years = days / 365
    return -3 * black_price(-1, spot * math.exp(rate * years), 110, years, vol, rate)


def test_vanna_and_volga_are_those_of_the_start_of_the_step():
    def vega(spot, vol):
        return (value(spot, 90, vol + 1e-4) - value(spot, 90, vol - 1e-4)) / 2e-4

    parts = simulate(daily([100, 104], [0.2, 0.23]), SHORT_PUTS).attribution("greeks").iloc[0]
    vanna = (vega(100.01, 0.2) - vega(99.99, 0.2)) / 0.02
    volga = (vega(100, 0.2001) - vega(100, 0.1999)) / 2e-4
    assert parts["vanna"] == pytest.approx(vanna * 4 * 0.03, rel=1e-5)
    assert parts["volga"] == pytest.approx(volga * 0.03**2 / 2, rel=1e-5)


@pytest.mark.parametrize("lens", ["premium", "smile"])
def test_a_move_of_rates_is_carry(lens):
    ticks = frame(daily([100, 100]), tick(DAYS[0], "rate", 0.0), tick(DAYS[1], "rate", 0.01))
    rho = (value(100, 90, 0.2, 1e-5) - value(100, 90, 0.2, -1e-5)) / 2e-5
    carry = simulate(ticks, SHORT_PUTS).attribution(lens)["carry"].item()
    assert carry == pytest.approx(rho * 0.01, rel=1e-6)


def test_a_new_skew_earns_the_repricing_of_the_option_under_rates():
    marks = [
        vol(day, 0.2 + skew * math.log(percent / 100), "2024-04-01", f"{percent}%F")
        for day, skew in zip(DAYS, (-0.2, -0.3), strict=True)
        for percent in (80, 100, 120)
    ]
    ticks = frame([close(day, 100) for day in DAYS], marks)
    parts = simulate(ticks, SHORT_PUTS, rate=0.05, short_end="flat").attribution("smile")
    x = math.log(1.1) - 0.05 * 89 / 365
    old, new = (value(100, 89, 0.2 + skew * x, 0.05) for skew in (-0.2, -0.3))
    assert parts["skew"].item() == pytest.approx(new - old)
