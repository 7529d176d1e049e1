import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from helpers import daily, frame, simulate, straddle, tick, weekdays

from hedgers import ExpectedVol
from hedgers.forecasts import garch_variance
from marketdata import InputError, black_scholes, rolling_vol
from marketdata.analytics.estimators import ESTIMATORS
from simulator import Hedging, load_scenario, run


def walk(days, seed=0):
    return 100 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.02, days)))


def hedge_of(ticks, forecast, order=None, **market):
    hedger = forecast if isinstance(forecast, ExpectedVol) else ExpectedVol(forecast=forecast)
    ledger = simulate(ticks, order or straddle("3M", 120.0), [hedger], **market).ledger
    return ledger["hedge"].to_numpy()


def test_implied_plus_a_spread_is_that_vol():
    ticks = daily(walk(10), 0.2)
    found = hedge_of(ticks, ExpectedVol(forecast="implied", spread=0.03))
    np.testing.assert_allclose(found, hedge_of(ticks, 0.23), atol=1e-12)
    assert np.abs(found - hedge_of(ticks, 0.2)).max() > 0.01


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_estimator_hedges_at_its_rolling_vol_and_at_implied_until_then(estimator):
    closes = walk(30)
    opens = np.r_[100, closes[:-1]] * walk(30, seed=1) ** 0.1 / 100**0.1
    bars = pd.DataFrame({"open": opens, "close": closes})
    bars = bars.assign(high=bars.max(axis=1) * 1.01, low=bars.min(axis=1) * 0.995)
    ticks = frame(
        daily(closes),
        [
            tick(day, kind, bars[kind][i])
            for i, day in enumerate(weekdays(30))
            for kind in ("open", "high", "low")
        ],
    )
    found = hedge_of(ticks, estimator)
    expected = hedge_of(ticks, rolling_vol(bars, 21, estimator).iloc[-1])
    assert found[-1] == pytest.approx(expected[-1], abs=1e-12)
    np.testing.assert_allclose(found[:21], hedge_of(ticks, 0.2)[:21], atol=1e-12)


def test_a_range_estimator_without_bars_is_refused():
    with pytest.raises(InputError, match="needs open, high and low ticks"):
        hedge_of(daily(walk(30)), "parkinson")


def test_garch_hedges_at_archs_own_forecast_to_expiry():
    random, variance, returns = np.random.default_rng(2), 1.0, []
    for _ in range(605):
        returns.append(np.sqrt(variance) * random.standard_normal())
        variance = 0.05 + 0.12 * returns[-1] ** 2 + 0.83 * variance
    closes = 100 * np.exp(np.cumsum(returns) / 100)
    ticks, order = daily(closes), straddle("44B", "105%")
    market = {"start": weekdays(605)[600], "clock": "business"}
    # Fitted at the first close of the run, and filtered for four days more.
    fit = arch_model(np.array(returns[1:]), mean="Zero").fit(last_obs=600, disp="off")
    vol = np.sqrt(252 * fit.forecast(horizon=40).variance.iloc[-1].mean()) / 100
    found, expected = (hedge_of(ticks, each, order, **market)[-1] for each in ("garch", vol))
    assert found == pytest.approx(expected, abs=1e-4)
    assert abs(found - hedge_of(ticks, "ewma", order, **market)[-1]) > 0.002


def test_an_integrated_garch_is_the_limit_of_a_stationary_one():
    nearly, fully = (garch_variance(0.04, 1e-4, each, 0.25) for each in (1 - 2e-6, 1.0))
    assert nearly == pytest.approx(fully, rel=1e-3)


def test_hindsight_hedges_at_the_vol_still_to_come_before_expiry():
    closes, order = walk(30), straddle("20B", 110.0)
    found = hedge_of(daily(closes), "realised", order, clock="business")
    for day in (0, 7, 18):
        vol = np.sqrt(252 * np.mean(np.diff(np.log(closes[day:21])) ** 2))
        assert found[day] == pytest.approx(
            hedge_of(daily(closes), vol, order, clock="business")[day]
        )


def test_hindsight_locks_in_the_gap_between_the_prices_at_realised_and_implied_vol():
    """Ahmad and Wilmott (2005). Hedging at implied vol leaves the result to the path."""
    errors = []
    for seed in range(8):
        closes = walk(253, seed)
        realised = np.sqrt(252 * np.mean(np.diff(np.log(closes)) ** 2))
        worth, paid = (
            black_scholes(1.0, closes[0], 100.0, 1.0, vol, 0.0, 0.0).value
            for vol in (realised, 0.2)
        )
        hedgers = ["sticky-strike", ExpectedVol(forecast="realised")]
        results = simulate(daily(closes), straddle("252B", 100.0, 1.0), hedgers, clock="business")
        errors.append(results.table["pnl"] - 2 * (worth - paid))
    implied, hindsight = np.sqrt(np.mean(np.square(errors), axis=0))
    assert hindsight < 0.3 * implied


def test_hindsight_is_labelled_whatever_the_user_calls_it():
    oracle = Hedging(ExpectedVol(forecast="realised"), label="mine")
    results = simulate(daily(walk(30)), hedgers=["expected-vol", oracle])
    labels = ["expected-vol", "mine (hindsight)"]
    assert list(results.summary["hedgers"]) == list(results.ledger["hedger"].unique()) == labels
    assert any("mine (hindsight) sees the future" in notice for notice in results.notices)
    again = load_scenario(results.scenario | {"market": {"files": [daily(walk(30))]}})
    assert list(run(again).hedgers) == labels


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"forecast": 20}, "decimal vol"),
        ({"forecast": "yang-zang"}, "Did you mean 'yang-zhang'"),
        ({"spread": 2}, "0.02"),
        ({"window": 30}, "has no window"),
        ({"forecast": "garch", "window": 30}, "from 250"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        ExpectedVol(**parameters)
