"""Carr and Wu's example: a one-year call, hedged for a month with one-month calls.

Its year is 360 days here, so that a month is 30. Each symbol ends at one point of the distribution.
"""

import math

import numpy as np
import pytest
from helpers import Orders, close, daily, frame, simulate, straddle, vol

from simulator import Leg, Order

pytestmark = pytest.mark.slow

VOL, RATE, YIELD, DRIFT, MONTH = 0.27, 0.06, 0.02, 0.1, 1 / 12
PACE = 365 / 360
# What the hedge costs, and the deviation of its error on 100,000 paths, by the number of options.
KNOWN = {
    3: (11.716954337, 1.0905),
    5: (12.199162176, 0.7027),
    10: (12.339204735, 0.3569),
    15: (12.368248275, 0.2292),
    21: (12.359702973, 0.1640),
}


def hedger(count, **keys):
    overlay = {"name": "carr-wu", "options": count, "tenor": "30D"} | keys
    return {"name": "none", "label": str(count), "overlay": overlay}


def papers_strikes(count):
    nodes, left = np.polynomial.hermite.hermgauss(count)[0], 1 - MONTH
    logs = nodes * VOL * math.sqrt(2 * left) + (YIELD - RATE - VOL**2 / 2) * left
    return (100 * np.exp(logs)).tolist()


def example(hedgers):
    """The results, and each hedger's deviation of P&L."""
    normals, ticks = np.linspace(-4.5, 4.5, 91), []
    spots = 100 * np.exp((DRIFT - VOL**2 / 2) * MONTH + VOL * math.sqrt(MONTH) * normals)
    names = [f"S{i:02}" for i in range(len(spots))]
    for name, last in zip(names, spots, strict=True):
        for day, spot in (("2024-01-02", 100), ("2024-02-01", last)):
            ticks += [close(day, spot, symbol=name), vol(day, VOL * PACE**0.5, symbol=name)]
    orders = Orders(*(Order(name, Leg("call", 100, -1), "360D") for name in names))
    results = simulate(frame(ticks), orders, hedgers, rate=RATE * PACE, yield_=YIELD * PACE)
    pnl = results.attribution(by="symbol").sum(axis=1).unstack()
    weights = np.exp(-(normals**2) / 2)
    return results, {x: math.sqrt(np.cov(pnl.loc[x], aweights=weights, ddof=0)) for x in pnl.index}


def test_the_papers_costs_and_errors_come_out():
    results, errors = example([hedger(each, strikes=papers_strikes(each)) for each in KNOWN])
    assert results.trades["price"][0] == pytest.approx(12.353846694)
    first = results.overlay_trades.query("symbol == 'S00' and time < '2024-01-03T00:00Z'")
    costs = first.eval("quantity * price").groupby(first["hedger"]).sum()
    for count, (cost, error) in KNOWN.items():
        assert costs[str(count)] == pytest.approx(cost, abs=1e-8)
        assert errors[str(count)] == pytest.approx(error, rel=0.01)


def test_the_nearest_of_the_usual_strikes_do_nearly_as_well():
    _, errors = example([hedger(5)])
    assert errors["5"] == pytest.approx(KNOWN[5][1], rel=0.1)


def test_it_holds_still_until_it_rolls_and_matches_a_put_with_puts():
    results = simulate(daily([100, 104, 97]), straddle("1Y"), [hedger(3)])
    trades = results.overlay_trades
    assert trades["time"].nunique() == 1
    held = trades["held"].groupby(trades["contract"].str.split().str[-1]).sum()
    assert held.to_dict() == pytest.approx({"call": 1, "put": 1})


def test_a_hedge_that_outlives_its_options_is_noticed():
    hedger = {"name": "none", "overlay": {"name": "carr-wu", "tenor": "6M"}}
    notices = simulate(daily([100, 101]), straddle("1M"), [hedger]).notices
    assert any("2 options were hedged with ones of over twice their life" in x for x in notices)
