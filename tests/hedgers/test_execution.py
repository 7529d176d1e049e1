import math

import numpy as np
import pytest
from helpers import daily, frame, simulate, straddle, tick

from simulator import Costs, Execution, Hedger, Hedging, Size


class Scripted(Hedger):
    """Asks for each of these hedges in turn."""

    def __init__(self, *hedges):
        self.hedges = list(hedges)

    def delta(self, risk):
        return -self.hedges.pop(0)


def ledger_of(closes, hedges, costs=None, **execution):
    hedging = Hedging(Scripted(*hedges), execution=Execution(**execution))
    return simulate(daily(closes), straddle(), [hedging], costs=costs).ledger


def test_a_limit_caps_the_hedge_either_way():
    assert list(ledger_of([100] * 3, [0.9, -0.9, 0.2], limit=0.5)["hedge"]) == [0.5, -0.5, 0.2]


def test_lots_round_to_the_nearest_and_stay_inside_the_limit():
    found = ledger_of([100] * 4, [0.37, 0.38, -0.1, 0.9], lot=0.25, limit=0.6)
    assert list(found["hedge"]) == [0.25, 0.5, 0.0, 0.5]


def test_a_lagged_hedge_fills_at_the_next_ticks_price():
    lagged, bare = (
        ledger_of([100, 102, 103], [h] * 3, Costs(hedge_bps=100), lag=1) for h in (1, 0)
    )
    assert list(lagged["hedge"]) == [0, 1, 1]
    np.testing.assert_allclose(lagged["pnl"] - bare["pnl"], [0, -1.02, 103 - 102], atol=1e-12)


def test_fixed_proportional_and_impact_costs_add_up():
    costs = Costs(hedge_fixed=2.0, hedge_bps=10, hedge_impact_bps=5, hedge_impact_units=100)
    paid, free = (ledger_of([100, 100, 50], [400, 400, 375], each) for each in (costs, None))
    first, last = 2 + 400 * 100 * (10 + 5 * 2) * 1e-4, 2 + 25 * 50 * (10 + 5 * 0.5) * 1e-4
    np.testing.assert_allclose(free["pnl"] - paid["pnl"], [first, 0, last], atol=1e-9)


def test_a_forward_hedge_earns_the_rate_to_expiry_and_spot_the_shortest():
    rates = [
        tick("2024-01-02", "rate", rate, tenor) for tenor, rate in (("1D", 0.01), ("1M", 0.05))
    ]
    hedgers = [
        Hedging(Scripted(h, h), execution=Execution(instrument=name), label=f"{name} {h}")
        for name, h in (("spot", 0), ("spot", 1), ("forward", 1))
    ]
    order = straddle("1Y", size=Size(units=1))
    pnl = simulate(frame(daily([100, 100]), rates), order, hedgers).table["pnl"]
    assert pnl["spot 1"] - pnl["spot 0"] == pytest.approx(-100 * math.expm1(0.01 / 365))
    assert pnl["forward 1"] - pnl["spot 0"] == pytest.approx(-100 * math.expm1(0.05 / 365))
