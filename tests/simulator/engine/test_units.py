"""The size of a position, by which `band` measures its width."""

import numpy as np
import pytest
from helpers import daily, random_ticks, simulate, weekdays
from helpers.networks import random_network
from helpers.ticks import with_split

from hedgers import Learned
from simulator import Costs, Leg, Order, Size

BAND = [{"name": "sticky-strike", "rebalance": {"name": "band", "width": 0.05}}]


def swap(kind="variance-swap"):
    return Order("X", [Leg(kind)], "1M", size=Size(vega=3))


def test_a_swap_counts_as_the_straddles_with_its_vega():
    def units(risk):
        return risk.units

    straddles = Order("X", [Leg("call"), Leg("put")], "1M", size=Size(vega=3))
    found, expected = (
        simulate(daily([250, 251]), each, [units], clock="business").ledger["hedge"]
        for each in (swap(), straddles)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3)  # their vega has exp(-vol^2 T / 8)


@pytest.mark.parametrize("kind", ["variance-swap", "gamma-swap"])
def test_a_band_on_a_swap_is_the_same_at_any_price_and_through_a_split(kind):
    ticks = random_ticks(15, fixings=3)
    scale = np.where(ticks["kind"].isin(["close", "fixing"]), 8, 1)
    markets = (
        ticks,
        ticks.assign(value=ticks["value"] * scale),
        with_split(ticks, weekdays(5)[4], 4),
    )
    base, *others = (
        simulate(each, swap(kind), BAND, costs=Costs(hedge_fixed=0.01)).daily for each in markets
    )
    assert 3 < base["costs"].sum() / 0.01 < 55  # of 60 ticks
    for each in others:
        np.testing.assert_allclose(each[["pnl", "costs"]], base[["pnl", "costs"]], atol=1e-10)


@pytest.mark.parametrize("kind", ["digital-call", "variance-swap"])
def test_a_leg_that_pays_cash_is_hedged_alike_at_any_price_and_through_a_split(kind, tmp_path):
    ticks = random_ticks(15, fixings=3)  # a swap has no delta at a close
    scale = np.where(ticks["kind"].isin(["close", "fixing"]), 8, 1)
    markets = ticks.assign(value=ticks["value"] * scale), with_split(ticks, weekdays(5)[4], 4)
    hedgers = [*BAND, Learned(file=random_network(tmp_path / "n.npz"))]
    order = Order("X", Leg(kind), "1M")
    base, *others = (simulate(each, order, hedgers).table for each in (ticks, *markets))
    assert (base["turnover"] > 0).all()
    for each in others:
        np.testing.assert_allclose(each[["pnl", "turnover"]], base[["pnl", "turnover"]], rtol=1e-4)
