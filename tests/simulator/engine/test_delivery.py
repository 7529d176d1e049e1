"""Shares that change hands at an assignment."""

import numpy as np
import pytest
from helpers import daily, frame, scenario, simulate, tick, weekdays

from simulator import Costs, Execution, Hedging, Leg, Order, today

DAYS = weekdays(30)
# The call is assigned at 112, on the eve of its dividend. The shares then fall.
PRICES = frame(daily([100, 106, 112, 100, 90]), tick(DAYS[0], "dividend", 2, DAYS[3]))
CALL = Leg("call", 100, -1, exercise="american")
COSTS = Costs(hedge_bps=10)


@pytest.mark.parametrize("lag", [1, "close"])
def test_an_order_on_its_way_keeps_its_size(lag):
    hedgers = [Hedging("sticky-strike", execution=Execution(lag=lag))]
    prompt, late = (
        simulate(PRICES, Order("X", [CALL], "1M"), each).ledger
        for each in (["sticky-strike"], hedgers)
    )
    assert late["traded"][2] == pytest.approx(prompt["traded"][1])
    assert late["hedge"][2] == pytest.approx(prompt["hedge"][1] - 1)
    assert late["hedge"][3] == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_covered_call_gives_up_its_own_shares_at_no_cost(order):
    legs = [Leg("underlying"), CALL][::order]
    results = simulate(PRICES, Order("X", legs, "1M"), ["none"], costs=COSTS)
    premium = results.trades.query("type == 'call'")["price"].item()
    assert results.ledger["pnl"].sum() == pytest.approx(premium - 0.1)
    assert not results.ledger["traded"].any()
    assert set(results.trades["exit_reason"]) == {"assignment"}


@pytest.mark.parametrize("order", [1, -1])
def test_shares_cover_only_one_call_at_expiry(order):
    legs = [Leg("underlying"), CALL, Leg("call", 101, -1, exercise="american")][::order]
    results = simulate(daily([100, 106, 112]), Order("X", legs, DAYS[2]), ["none"], costs=COSTS)
    np.testing.assert_allclose(results.ledger["costs"], [0.1, 0, 0.112])


def test_a_proxy_is_unwound_after_a_delivery_even_under_a_band():
    ticks = frame(PRICES, daily([50, 53, 56, 50, 45], symbol="B"))
    hedger = Hedging("sticky-strike", rebalance="band", execution=Execution(proxy="B"))
    results = simulate(ticks, Order("X", [CALL], "1M"), [hedger])
    assert results.proxy_trades["held"].iloc[-1] == 0
    assert not results.ledger["pnl"][3:].any()
    assert any("its deliveries are settled in cash" in each for each in results.notices)


def test_a_collar_that_is_called_away_ends_by_assignment():
    symbols = {"X": {"exercise": "american"}}
    results = simulate(PRICES, {"name": "collar", "tenor": "2W"}, ["none"], symbols=symbols)
    assert results.round_trips["exit_reason"].iloc[0] == "assignment"


def test_a_delivery_leaves_no_dust_to_trade():
    ticks = frame(daily([100, 106, 112], 0.15), tick(DAYS[0], "dividend", 2, DAYS[3]))
    found = today(scenario(ticks, Order("X", [CALL], "1M")))
    assert found.verdict.endswith("there is no hedge to trade.")


def test_a_missing_close_on_the_eve_is_named():
    results = simulate(PRICES[PRICES["time"] != DAYS[2]], Order("X", [CALL], "1M"))
    assert any("could not be exercised on the eve" in each for each in results.notices)
