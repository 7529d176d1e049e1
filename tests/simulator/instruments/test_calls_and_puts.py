import math

import pytest
from helpers import close, daily, frame, scenario, simulate, tick
from helpers.chains import black_price
from scipy.special import ndtri

from simulator import Leg, Order, stress


@pytest.mark.parametrize(("kind", "strike", "sign"), [("call", "25DC", 1), ("put", "25DP", -1)])
def test_a_strike_by_delta_has_that_delta(kind, strike, sign):
    leg = simulate(daily([100]), Order("X", [Leg(kind, strike)], "30D")).trades.iloc[0]
    deviation = 0.2 * math.sqrt(30 / 365)
    expected = 100 * math.exp(deviation * (deviation / 2 - sign * ndtri(0.25)))
    assert (leg["strike"], leg["delta"]) == pytest.approx((expected, sign * 0.25))


def test_a_morning_put_settles_on_the_open():
    ticks = frame(daily([100]), tick("2024-01-03", "open", 97), close("2024-01-03", 104))
    order = Order("X", [Leg("put", 100, settle="AM")], "2024-01-03")
    assert simulate(ticks, order).trades["exit_price"].item() == pytest.approx(3)


def test_stress_takes_variance_from_the_clock_and_interest_from_the_calendar():
    def price(spot, vol):
        interest, variance = 14 / 365, 10 / 252
        forward = spot * math.exp((0.05 - 0.02) * interest)
        return math.exp(-0.05 * interest) * black_price(-1, forward, 100, variance, vol)

    ticks = frame(daily([100]), tick("2024-01-02", "yield", 0.02))
    order = Order("X", [Leg("put", 100)], "10B")
    run = scenario(ticks, order, ["none"], rate=0.05, clock="business")
    found = stress(run, spot_moves=[-0.1], vol_moves=[0.05])["ladder"].iloc[0, 0]
    assert found == pytest.approx(price(90, 0.25) - price(100, 0.2))
