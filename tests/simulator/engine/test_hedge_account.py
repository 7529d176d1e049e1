import numpy as np
import pytest
from helpers import daily, fixing, frame, simulate, straddle, tick, weekdays

from marketdata import InputError
from simulator import Costs, Execution, Hedger, Hedging, Leg, Order


class BuysOne(Hedger):
    """Asks for one unit more than it holds."""

    def delta(self, risk):
        return -(risk.hedge + 1)


class HoldsSpot(Hedger):
    """Asks for as many units as the price."""

    def delta(self, risk):
        return -risk.spot


def test_each_decision_sees_the_hedge_before_it():
    ledger = simulate(daily([100] * 4), straddle(), [BuysOne()]).ledger
    assert ledger["hedge"].tolist() == [1, 2, 3, 4]


def test_impact_is_paid_without_any_other_cost():
    costs = Costs(hedge_impact_bps=5, hedge_impact_units=25)
    ledger = simulate(daily([100, 91]), straddle(), [HoldsSpot()], costs=costs).ledger
    assert ledger["costs"].tolist() == pytest.approx([100 * 100 * 5e-4 * 2, 9 * 91 * 5e-4 * 0.6])


def test_a_decision_lagged_to_the_close_outlasts_a_fixing_with_none():
    hedging = Hedging(HoldsSpot(), execution=Execution(lag="close"))
    ticks = frame(daily([100, 102, 103]), fixing("2024-01-03T15:00:00Z", 101))
    assert simulate(ticks, straddle(), [hedging]).ledger["hedge"].tolist() == [0, 0, 100, 102]


def test_a_forward_hedge_earns_the_change_of_the_forward_to_the_last_expiry():
    spots, rates, yields = np.array([[100, 104, 97], [0.05, 0.06, 0.04], [0.02, 0.01, 0.03]])
    curves = [
        tick(day, kind, value, tenor)
        for day, rate, yield_ in zip(weekdays(3), rates, yields, strict=True)
        for kind, value, tenor in (("rate", 0, "1W"), ("rate", rate, "1M"), ("yield", yield_, ""))
    ]
    order = Order("X", [Leg("call", tenor="7D"), Leg("call", tenor="90D"), Leg("put")], "14D")
    hedging = Hedging(HoldsSpot(), execution=Execution(instrument="forward"), label="forward")
    ledger = simulate(frame(daily(spots), curves), order, ["none", hedging]).ledger
    pnl = ledger.pivot(index="time", columns="hedger", values="pnl")

    # Contracts struck at the forward, as many as have the delta of the units held.
    years = np.array([90, 89, 88]) / 365
    forwards = spots * np.exp((rates - yields) * years)
    contracts = spots * np.exp(yields * years)
    expected = contracts[:-1] * np.diff(forwards) * np.exp(-rates * years)[1:]
    np.testing.assert_allclose((pnl["forward"] - pnl["none"])[1:], expected, rtol=1e-9)


def test_a_trade_that_is_only_rounding_pays_no_fixed_fee():
    """A call less a put is a forward, whose delta is 1 but for the last bit."""
    order = Order("X", [Leg("call", 100, 0.3), Leg("put", 100, -0.1), Leg("put", 100, -0.2)])
    ticks, costs = daily(100 + np.sin(np.arange(15))), Costs(hedge_fixed=1)
    ledger = simulate(ticks, order, costs=costs).ledger
    assert np.count_nonzero(ledger["traded"]) > 1
    assert ledger["costs"].sum() == 1


@pytest.mark.filterwarnings("error")
def test_pnl_that_is_not_finite_stops_the_run():
    with pytest.raises(InputError, match="not a finite number"):
        simulate(daily([100, 90, 120]), straddle(quantity=1e308))
