import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import simulate

from marketdata import InputError, Market
from marketdata.synthetic.ticks import model_ticks
from strategies import DynamicGamma
from strategies.vol_ratio import Fit

MODEL = {"name": "basket", "members": list("ABCDEF"), "vol": 0.3, "days": 1260, "seed": 4}
PLANTED = MODEL | {"implied": [0.24] * 3 + [0.36] * 3}


@pytest.fixture(scope="module")
def planted():
    return Market(model=PLANTED).load()


def monthly(months, names, shared=0.0):
    """Vols that follow the regression with 0.2, 0.5 and -0.1. The index is the first column."""
    random = np.random.default_rng(0)
    market = np.log(0.2) + 0.4 * random.standard_normal(months)
    noise = random.standard_normal((months, names)) + shared * random.standard_normal((months, 1))
    ratios = np.zeros((months, names))
    for month in range(1, months):
        ratios[month] = 0.2 + 0.5 * ratios[month - 1] - 0.1 * market[month - 1] + 0.1 * noise[month]
    return np.exp(np.c_[market, ratios + market[:, None]])


def test_regression_matches_statsmodels_with_a_late_name():
    from statsmodels.api import OLS, add_constant

    vols = monthly(80, 3)
    vols[:30, 2] = np.nan
    fit = Fit.of(vols, 0, 24)
    terms = add_constant(np.log(np.c_[vols[30:, 2] / vols[30:, 0], vols[30:, 0]]))
    oracle = OLS(terms[1:, 1], terms[:-1]).fit()
    assert fit.coefficients[2] == pytest.approx(oracle.params)
    assert fit.errors[2] == pytest.approx(oracle.bse)
    assert fit.r_squared[2] == pytest.approx(oracle.rsquared)
    assert np.log(fit.projection[2]) == pytest.approx(terms[-1] @ oracle.params)
    assert np.isnan(Fit.of(vols, 0, 60).projection).tolist() == [True, False, True, False]


@pytest.mark.parametrize(("shared", "above"), [(0.0, 0), (0.5, 1)])
def test_marchenko_pastur_finds_a_planted_common_factor(shared, above):
    spectrum = Fit.of(monthly(277, 50, shared), 0, 24).spectrum()
    assert (spectrum["eigenvalue"] > spectrum["high"]).sum() == above


def test_filter_picks_the_planted_cheap_names(planted):
    dynamic, always = (simulate(planted, DynamicGamma(select=each)) for each in ("cheap", "all"))
    shares = {each.name: each.table for each in dynamic.sections}["names"]["share of rolls"]
    assert shares[list("ABC")].min() > 0.9
    assert shares[list("DEF")].max() < 0.1
    assert dynamic.table["sharpe"].iloc[0] > always.table["sharpe"].iloc[0] + 2


def test_hedge_ratios_match_notional_or_theta(planted):
    trades = simulate(planted, DynamicGamma(select="all", hedge_ratio="one")).trades
    notionals = (trades["quantity"] * trades["spot"]).groupby(trades["time"])
    assert notionals.sum().abs().max() < 1e-9
    assert notionals.min().tolist() == pytest.approx([-100] * len(notionals))

    results = simulate(planted, DynamicGamma())
    rolls = results.trades["time"].dt.tz_localize(None).dt.normalize()
    theta = results.book[results.book["date"].isin(rolls)].groupby("date")["theta"]
    assert (theta.sum() / theta.max()).abs().max() < 1e-4


def test_cutting_the_tape_changes_no_earlier_trade():
    model = MODEL | {"days": 500}
    strategy, columns = DynamicGamma(min_months=8), ["time", "symbol", "strike", "quantity"]
    ticks = model_ticks(Market(model=model)).to_frame()
    whole = simulate(attrs.evolve(Market(ticks).load(), chunk_ticks=1000), strategy).trades
    cut = simulate(ticks, strategy, end="2025-05-15").trades
    assert 0 < len(cut) < len(whole)
    earlier = whole.loc[whole["time"] < "2025-05-16", columns]
    pd.testing.assert_frame_equal(cut[columns], earlier, check_exact=True)


def test_too_short_a_history_is_refused():
    with pytest.raises(InputError, match=r"too short a history.*25 months.*had 10"):
        simulate(Market(model=MODEL | {"days": 220}), DynamicGamma())
