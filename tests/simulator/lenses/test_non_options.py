"""Swaps and shares in the lenses that explain only options."""

import math

import pytest
from helpers import daily, frame, simulate, tick, weekdays

from simulator import Leg, Order


@pytest.mark.parametrize("lens", ["premium", "smile"])
def test_a_swaps_delta_nets_against_its_hedge(lens):
    order = Order("X", [Leg("gamma-swap", quantity=-2)], "10B")
    results = simulate(daily([100, 103, 99]), order, ["none", "sticky-strike"])
    parts = results.attribution(lens)
    hedge_pnl = results.table["pnl"]["sticky-strike"] - results.table["pnl"]["none"]
    assert parts["hedge"]["sticky-strike"] == pytest.approx(0, abs=1e-12)
    assert parts["hedge"]["none"] == pytest.approx(-hedge_pnl)
    assert abs(hedge_pnl) > 1e-3


def test_shares_before_an_option_do_not_make_an_announced_dividend_realised_vol():
    days = weekdays(3)
    ticks = frame(daily([100, 100, 98]), tick(days[0], "dividend", 2, days[2]))
    trades = simulate(ticks, Order("X", [Leg("underlying"), Leg("call", 98, -1)])).trades
    shares, call = trades["realised_vol"]
    assert math.isnan(shares)
    assert call == pytest.approx(0, abs=1e-9)
