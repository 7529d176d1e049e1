"""The drop on an ex-date is no move: a market with a dividend, against its total return."""

import numpy as np
import pytest
from helpers import daily, frame, simulate, tick, weekdays

from hedgers import ExpectedVol, MinVariance
from hedgers.forecasts import total_return
from marketdata import Market
from simulator import Execution, Hedging, Leg, Order

DAYS = weekdays(20)
PRICES = 100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 20).cumsum())
CALL = Order("X", [Leg("call", 110, -1)], "3M")


def paying(share, symbol="X"):
    """A share of the price goes ex on day 10."""
    prices = PRICES * np.where(np.arange(20) >= 10, 1 - share, 1)
    dividend = tick(DAYS[0], "dividend", share * PRICES[10], DAYS[10], symbol=symbol)
    return frame(daily(prices, symbol=symbol), [dividend] * (share > 0))


@pytest.mark.parametrize("share", [0.04, 0.2])
@pytest.mark.parametrize("keys", [{}, {"forecast": "close-to-close", "window": 15}])
def test_a_forecast_is_that_of_the_total_return(share, keys):
    plain, paid = (simulate(paying(x), CALL, [ExpectedVol(**keys)]) for x in (0, share))
    fitted = [next(iter(each.fitted.values()))["X"].model._variance for each in (plain, paid)]
    assert fitted[1] == pytest.approx(fitted[0], rel=1e-10)


def test_garch_and_hindsight_read_the_total_return():
    history = Market(paying(0.04)).load().history("X")
    np.testing.assert_allclose(total_return(history), PRICES)
    assert np.flatnonzero(history.dividends).tolist() == [9]


def test_min_variance_leaves_the_ex_date_out_of_its_fit():
    hedger = MinVariance(min_days=3, refit_every="1B")
    plain, paid = (simulate(paying(x), CALL, [hedger]).fitted["min-variance"] for x in (0, 0.04))
    left_out = np.setdiff1d(plain["X"].model._days[0], paid["X"].model._days[0])
    assert left_out.astype(str).tolist() == [DAYS[10]]


@pytest.mark.parametrize(("own", "its"), [(0.04, 0), (0, 0.04)])
def test_a_rolling_beta_is_that_of_total_returns(own, its):
    hedger = Hedging("sticky-strike", execution=Execution(proxy="P", beta="rolling", beta_days=5))
    results = simulate(frame(paying(own), paying(its, "P")), CALL, [hedger])
    np.testing.assert_allclose(results.proxy_trades["beta"], 1)


def test_an_overlay_does_not_feel_an_announced_dividend():
    hedger = Hedging("sticky-strike", overlay="neutral")
    announced = frame(daily([100, 100, 98]), tick(DAYS[0], "dividend", 2, DAYS[2]))
    plain, paid = (
        simulate(x, CALL, [hedger]).ledger.iloc[-1] for x in (daily([98] * 3), announced)
    )
    assert plain["premium_overlay"] < 0
    for name in ("premium_overlay", "premium_carry"):
        assert paid[name] == pytest.approx(plain[name], abs=1e-9)
