import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from marketdata import (
    InputError,
    barrier_spread,
    black_76,
    credit_skew,
    implied_barrier,
    merton_firm,
    no_default_vol,
    put_bounds,
    risky_annuity,
)


def test_mertons_firm_is_hulls():
    firm = merton_firm(3, 0.8, 10, 1, 0.05)
    assert firm[:3] == pytest.approx((12.39538719, 0.21230471, 0.12697124), abs=1e-8)
    assert 10 * math.exp(-0.05 - firm.spread) == pytest.approx(firm.assets - 3)


def test_mertons_hedge_offsets_a_move_of_the_assets():
    firm = merton_firm(3, 0.8, 10, 1, 0.05)
    assets = firm.assets + np.array([-1e-4, 1e-4])
    equity = black_76(1, assets * math.exp(0.05), 10, 1, firm.asset_vol, math.exp(-0.05)).value
    assert np.diff(assets - equity) == pytest.approx(firm.hedge * np.diff(equity))


def closed_form(spot, asset_vol, barrier, time, rate, recovery, uncertainty):
    """The par spread of CreditGrades, which needs a rate other than 0."""
    d, xi = (spot + barrier) / barrier * math.exp(uncertainty**2), (uncertainty / asset_vol) ** 2
    z = math.sqrt(0.25 + 2 * rate / asset_vol**2)
    a = asset_vol * np.sqrt([xi, xi + time])
    alive = norm.cdf(math.log(d) / a - a / 2) - d * norm.cdf(-math.log(d) / a - a / 2)
    g = sum(d ** (s * z + 0.5) * norm.cdf(-math.log(d) / a - s * z * a) for s in (1, -1))
    h = math.exp(rate * xi) * (g[1] - g[0])
    premium = alive[0] - alive[1] * math.exp(-rate * time) - h
    return rate * (1 - recovery) * (1 - alive[0] + h) / premium


@pytest.mark.parametrize(("vol", "barrier"), [(0.2, 100.0), (0.4, 50.0), (0.8, 10.0), (1.5, 400.0)])
def test_an_uncertain_barrier_gives_the_closed_forms_spread_and_slope(vol, barrier):
    terms, asset_vol = (5.0, 0.05, 0.5, 0.3), vol * 100 / (100 + barrier)
    fair = barrier_spread(100.0, vol, barrier, *terms)
    down, here, up = (closed_form(s, asset_vol, barrier, *terms) for s in (99.99, 100, 100.01))
    assert (fair.spread, fair.slope) == pytest.approx((here, (up - down) / 0.02), rel=1e-6)
    lowest = implied_barrier(100.0, vol, fair.spread, *terms)
    assert barrier_spread(100.0, vol, lowest, *terms).spread == pytest.approx(fair.spread)
    assert lowest < 25 if vol > 1 else lowest == pytest.approx(barrier)  # high vols have several


def test_no_barrier_gives_a_spread_of_zero():
    assert math.isnan(implied_barrier(100.0, 0.4, 0.0, 5.0, 0.0, 0.4, 0.3))


def test_the_annuity_prices_a_cds_as_quantlib_does():
    today, count = ql.Date(2, 1, 2024), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dates = ql.Schedule([today + day for day in range(1826)])
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, 0.01, dates, ql.Unadjusted, count)
    hazard = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(0.03 / 0.6)), count)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, count))
    survival = ql.DefaultProbabilityTermStructureHandle(hazard)
    swap.setPricingEngine(ql.MidPointCdsEngine(survival, 0.4, rates))
    assert 0.02 * risky_annuity(0.03, 5.0, 0.04, 0.4) == pytest.approx(swap.NPV(), abs=2e-5)


def test_a_jump_to_default_gives_a_skew_that_no_default_vol_removes():
    strikes = [50, 80, 100, 120]
    vols = credit_skew(100, strikes, 1, 0.2, 0.01)
    assert vols == pytest.approx([0.44911, 0.25212, 0.21986, 0.21123], abs=5e-6)
    assert no_default_vol(100, strikes, 1, vols, 0.01) == pytest.approx(0.2)
    assert math.isnan(no_default_vol(100, 50, 1, 0.2, 0.01))
    with pytest.raises(InputError, match=r"write 100 bp as 0\.01"):
        credit_skew(100, 100, 1, 0.2, 100)


def test_puts_lie_between_their_bounds_which_close_in_at_low_strikes():
    strikes = np.array([20.0, 50, 80, 100])
    puts = black_76(-1, 100, strikes, 2, credit_skew(100, strikes, 2, 0.2, 0.03)).value
    floor, cap, recovery = put_bounds(strikes, puts, 2, 0.03)
    assert floor == pytest.approx(strikes * -math.expm1(-0.05 * 2))
    assert (floor <= puts).all()
    assert (puts < cap).all()
    assert cap[1] == pytest.approx(puts[2] * 50 / 80)
    assert (np.diff((cap - floor) / strikes) > 0).all()
    assert recovery[0] == pytest.approx(0.4)
