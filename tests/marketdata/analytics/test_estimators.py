import numpy as np
import pandas as pd
import pytest

from marketdata import InputError, realised_vol, rolling_vol
from marketdata.analytics.estimators import ESTIMATORS

VOL = 0.3


def brownian_bars(days, night=0.0, drift=0.0):
    """A share `night` of the variance falls overnight. Highs and lows are drawn from the law of a
    Brownian bridge's extremes over each of 50 steps, so they have no bias from sampling.
    """
    random, daily = np.random.default_rng(1), VOL**2 / 252
    step = daily * (1 - night) / 50
    moves = random.normal(drift / 252 / 50, np.sqrt(step), (days, 50))
    path = moves.cumsum(axis=1)
    up, down = np.sqrt(moves**2 + 2 * step * random.exponential(size=(2, days, 50)))
    gaps = random.normal(0, np.sqrt(daily * night), days)
    opens = np.cumsum(gaps + path[:, -1]) - path[:, -1]
    high, low = (path + (up - moves) / 2).max(axis=1), (path - (down + moves) / 2).min(axis=1)
    logs = {"open": 0, "high": high, "low": low, "close": path[:, -1]}
    return pd.DataFrame({name: np.exp(opens + each) for name, each in logs.items()})


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_estimator_recovers_a_known_vol(estimator):
    assert realised_vol(brownian_bars(20_000), estimator) == pytest.approx(VOL, rel=0.015)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_only_some_estimators_count_the_overnight_move(estimator):
    share = 1.0 if estimator == "close-to-close" or "yang-zhang" in estimator else 0.64
    found = realised_vol(brownian_bars(20_000, night=0.36), estimator)
    assert found == pytest.approx(VOL * np.sqrt(share), rel=0.015)


def test_rogers_satchell_and_yang_zhang_ignore_a_drift_that_misleads_parkinson():
    bars = brownian_bars(10_000, drift=5.0)
    assert realised_vol(bars, "rogers-satchell") == pytest.approx(VOL, rel=0.015)
    assert realised_vol(bars, "yang-zhang") == pytest.approx(VOL, rel=0.015)
    assert realised_vol(bars, "parkinson") > 1.1 * VOL


def test_yang_zhang_is_the_published_weighted_sum_of_sample_variances():
    o, h, low, c = (np.log(column) for _, column in brownian_bars(11, night=0.2).items())
    k = 0.34 / (1.34 + 11 / 9)
    satchell = ((h - c) * (h - o) + (low - c) * (low - o))[1:].mean()
    daily = (o - c.shift()).var() + k * (c - o)[1:].var() + (1 - k) * satchell
    found = realised_vol(brownian_bars(11, night=0.2), "yang-zhang")
    assert found == pytest.approx(np.sqrt(252 * daily), rel=1e-10)


@pytest.mark.parametrize("estimator", ["close-to-close", "yang-zhang"])
def test_a_rolling_vol_is_the_vol_of_its_window(estimator):
    bars = brownian_bars(40, night=0.2)
    rolling = rolling_vol(bars, 10, estimator)
    assert rolling[:10].isna().all()
    assert rolling[30] == pytest.approx(realised_vol(bars[20:31], estimator), rel=1e-10)


@pytest.mark.parametrize(
    ("change", "estimator", "message"),
    [
        (lambda bars: bars["close"], "parkinson", "high, and the bars have none"),
        (lambda bars: bars.assign(low=bars["low"].shift(fill_value=9)), "parkinson", "impossible"),
        (lambda bars: bars.assign(open=bars["open"][1:]), "garman-klass", "every day's open"),
        (lambda bars: bars[:1], "close-to-close", "1 or more days"),
        (lambda bars: bars, "parkinsons", "Did you mean 'parkinson'"),
    ],
)
def test_bad_bars_are_refused(change, estimator, message):
    with pytest.raises(InputError, match=message):
        realised_vol(change(brownian_bars(5)), estimator)
