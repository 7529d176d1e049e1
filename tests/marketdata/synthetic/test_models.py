import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import close, daily, frame, vol, weekdays
from scipy import stats

from marketdata import InputError, Market, black_scholes, read_ticks
from marketdata.synthetic.draws import Draws
from marketdata.synthetic.ticks import MODELS, Simulation, model_ticks

TODAY = ql.Date(2, 1, 2024)
SIMULATED = sorted(set(MODELS) - {"bootstrap"})
HESTON = {"vol": 0.25, "long_vol": 0.2, "reversion": 1.5, "vol_of_vol": 0.6, "correlation": -0.7}


def market(name, /, **keys):
    settings = {key: keys.pop(key) for key in ("files", "rate", "calendar", "clock") if key in keys}
    return Market(model={"name": name} | keys, **settings)


def spots(name, paths, **keys):
    return Simulation(market(name, **keys)).draw(0, paths).spots


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 3.5 * sample.std() / math.sqrt(sample.size)


def quantlib_heston(strike, days):
    """Calendar days on ACT/364 stand for trading days on the business clock: 91 are 63."""
    ql.Settings.instance().evaluationDate = TODAY
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual364()))
    process = ql.HestonProcess(
        flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), 0.25**2, 1.5, 0.2**2, 0.6, -0.7
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days * 364 // 252))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    return option.NPV()


def merton_series(strike, time):
    """Merton's sum over the number of jumps, for the model's default keys."""
    jump = math.exp(-0.1 + 0.05**2 / 2)
    total = 0.0
    for n in range(30):
        spot = 100 * jump**n * math.exp((1 - jump) * time)
        sigma = math.sqrt(0.15**2 + n * 0.05**2 / time)
        call = black_scholes(1.0, spot, strike, time, sigma, 0.0, 0.0)
        total += stats.poisson.pmf(n, time) * call.value
    return total


def marked_call(simulated, tenor, strike):
    """The strike and price of a call on the opening marks."""
    mark = simulated.load().history("X").options(tenor, strike).iloc[0]
    call = black_scholes(1.0, 100.0, mark["strike"], mark["time"], mark["vol"], 0.0, 0.0)
    return mark["strike"], call.value


def test_normals_are_normal_and_independent_across_steps_paths_and_streams():
    draws = Draws(seed=3, first=0, count=4000)
    normals = draws.normals(0, 64)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(draws.uniforms(0, 64).ravel(), "uniform").pvalue > 0.01
    others = draws.normals(1, 64), Draws(4, 0, 4000).normals(0, 64)
    for other in (np.roll(normals, 1, axis=0), np.roll(normals, 1, axis=1), *others):
        assert_mean(normals * other, 0.0)
        assert_mean(normals**2 * other**2, 1.0)


@pytest.mark.parametrize("name", SIMULATED)
def test_a_path_is_the_same_alone_in_a_batch_and_when_lengthened(name):
    batch = Simulation(market(name, days=10)).draw(0, 8).spots
    alone = Simulation(market(name, days=40)).draw(5, 1).spots
    assert np.array_equal(batch[5], alone[0, :, :11])


@pytest.mark.parametrize("name", SIMULATED)
def test_spot_grows_as_its_forward_or_at_the_drift_given(name):
    days = 87  # from 2 January to 29 March
    assert_mean(spots(name, 5000, days=63, rate=0.2)[:, 0, -1], 100 * math.exp(0.2 * days / 365))
    assert_mean(spots(name, 5000, days=63, drift=-0.2)[:, 0, -1], 100 * math.exp(-0.05))


@pytest.mark.parametrize("name", SIMULATED)
def test_ticks_are_ordinary_and_read_back_unchanged(name):
    ticks = model_ticks(market(name, days=3, steps_per_day=2)).to_frame()
    pd.testing.assert_frame_equal(read_ticks(ticks).to_frame(), ticks)


def test_days_count_steps_after_the_opening_close_and_skip_holidays():
    ticks = model_ticks(market("gbm", days=21, steps_per_day=4, calendar="XNYS")).to_frame()
    assert ticks["kind"].value_counts()[["close", "fixing"]].tolist() == [22, 63]
    closes = ticks[ticks["kind"] == "close"]
    assert closes["value"].iloc[0] == 100
    assert "2024-01-15" not in set(closes["time"].dt.strftime("%F"))


def test_a_weekend_holds_one_day_of_variance_on_the_business_clock_and_three_on_the_calendar():
    for clock, years in (("business", 1 / 252), ("calendar", 3 / 365)):
        prices = spots("gbm", 20_000, days=1, start="2024-01-05", clock=clock)
        assert_mean(np.log(prices[:, 0, 1] / 100) ** 2, 0.04 * years)


def test_heston_paths_reprice_quantlib_within_their_error():
    ends = spots("heston", 40_000, days=63, tenors="63B", **HESTON)[:, 0, -1]
    for strike in (80.0, 90.0, 100.0, 110.0, 120.0):
        sign = 1 if strike >= 100 else -1  # out of the money, where the error is small
        price = quantlib_heston(strike, 63) - max(100 - strike, 0)
        assert_mean(np.maximum(sign * (ends - strike), 0), price)


@pytest.mark.parametrize("days", [63, 252])
@pytest.mark.parametrize("quote", ["5DP", "25DP", "ATM", "25DC", "5DC"])
def test_heston_marks_are_quantlibs_prices(days, quote):
    strike, price = marked_call(market("heston", days=1, **HESTON), f"{days}B", quote)
    assert price == pytest.approx(quantlib_heston(strike, days), abs=1e-3)


def test_merton_paths_and_marks_match_his_series():
    ends = spots("merton", 100_000, days=21)[:, 0, -1]
    for quote in ("5DP", "ATM", "25DC"):
        strike, price = marked_call(market("merton", days=1), "21B", quote)
        assert price == pytest.approx(merton_series(strike, 1 / 12), abs=1e-5)
        assert_mean(np.maximum(ends - strike, 0), price)


@pytest.mark.parametrize("days", [1, 10, 42, 180])
def test_merton_between_its_quotes_is_within_the_stated_error(days):
    history = market("merton", days=1).load().history("X")
    for quote in ("5DP", "10DP", "ATM", "10DC", "5DC"):
        mark, error = history.options(f"{days}B", quote).iloc[0], 0.025 if days == 1 else 0.003
        low, high = (
            black_scholes(1.0, 100.0, mark["strike"], mark["time"], mark["vol"] + gap, 0.0, 0.0)
            for gap in (-error, error)
        )
        assert low.value < merton_series(mark["strike"], mark["time"]) < high.value


def test_sepps_table_gives_his_parabola_between_its_rows():
    quoted = Simulation(market("sepp", days=21)).draw(0, 50).quoted(6).reshape(-1, 3)
    atm, x = quoted[:, 1:2], np.log([0.98, 1.0, 1.02])
    assert quoted == pytest.approx(atm - 0.68 * x + 0.5 * x**2 / (2 * atm), abs=1e-6)


def test_a_regression_on_sepps_market_finds_its_beta_alpha_noise_and_premium():
    keys = {"beta": 1.4, "alpha": 3.0, "noise": 0.01, "premium": 0.03, "implied": 0.3}
    history = market("sepp", days=250, **keys).load().history("X")
    smiles, move = history.smiles(), history.closes.pct_change().to_numpy()[1:]
    atm, skew, convexity = (smiles[name].to_numpy() for name in ("atm", "skew", "convexity"))
    regressors = np.c_[skew[:-1] * move, convexity[:-1] * move**2 / (2 * atm[:-1])]
    (beta, alpha), (squares,), *_ = np.linalg.lstsq(regressors, np.diff(atm))
    assert (beta, alpha) == (pytest.approx(1.4, abs=0.02), pytest.approx(3.0, abs=0.4))
    assert math.sqrt(squares) == pytest.approx(0.01, rel=0.15)
    assert_mean(np.log(spots("sepp", 20_000, days=1, **keys)[:, 0, 1] / 100) ** 2, 0.27**2 / 252)


def test_a_basket_has_its_correlation_and_an_index_of_its_members():
    keys = {"members": ["A", "B"], "vol": [0.3, 0.2], "weights": [3, 1], "correlation": -0.5}
    prices = spots("basket", 2000, days=20, **keys)
    index, a, b = (prices[:, :, 1:] / prices[:, :, :-1] - 1).swapaxes(0, 1)
    assert index == pytest.approx(0.75 * a + 0.25 * b, abs=1e-14)
    assert_mean(a * b, -0.5 * 0.3 * 0.2 / 252)
    assert_mean(b * b, 0.2**2 / 252)


def test_a_baskets_index_is_marked_at_its_implied_correlation():
    keys = {"members": ["A", "B"], "vol": [0.3, 0.2], "implied_correlation": 0.25}
    tape = market("basket", days=1, **keys).load()
    assert tape.history("INDEX").vols().tolist() == pytest.approx([0.2, 0.2])
    assert tape.weights()[["index", "symbol", "weight"]].values.tolist() == [
        ["INDEX", "A", 0.5],
        ["INDEX", "B", 0.5],
    ]


@pytest.fixture(scope="module")
def past():
    """Each day has a return and a change of vol of its own, by which it can be recognised."""
    returns, vols = np.arange(1, 41) * 1e-4, 0.2 + 0.01 * np.sin(np.arange(41))
    closes, dates = 50 * np.exp(np.r_[0, np.cumsum(returns)]), weekdays(41)
    rows = [close(*each) for each in zip(dates, closes, strict=True)]
    rows += [vol(*each) for each in zip(dates, vols, strict=True)]
    return frame(*rows), vols


def test_a_bootstrap_draws_runs_of_days_each_equally_often(past):
    prices = spots("bootstrap", 4000, files=past[0], days=10, block=5, implied=0.2)[:, 0]
    drawn = np.rint(np.diff(np.log(prices)) * 1e4).astype(int)
    assert (np.diff(drawn.reshape(-1, 5)) % 40 == 1).all()
    assert stats.chisquare(np.bincount(drawn[:, 7])[1:]).pvalue > 0.01


def test_a_bootstrap_keeps_each_return_with_its_vol_and_joins_blocks_without_a_jump(past):
    ticks, vols = past
    paths = Simulation(market("bootstrap", files=ticks, days=12, block=3)).draw(0, 200)
    atm = paths.vols[:, 0, :, 2]
    # A return in units of its opening vol is that of one day of history.
    standardised = np.diff(np.log(paths.spots[:, 0])) / atm[:, :-1]
    gaps = np.abs(standardised[:, :, None] - np.arange(1, 41) * 1e-4 / vols[:-1])
    assert gaps.min(axis=2).max() < 1e-12
    day = gaps.argmin(axis=2)
    followed = atm[:, :-1] * vols[day + 1] / vols[day]
    assert atm[:, 1:] == pytest.approx(followed.clip(vols.min(), vols.max()))


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("gmb", {}, "Did you mean 'gbm'"),
        ("gbm", {"impled": 0.2}, "Did you mean 'implied'"),
        ("gbm", {"vol": 20}, "0.2 for 20%"),
        ("gbm", {"days": 2.5}, "whole number"),
        ("gbm", {"days": 7000, "steps_per_day": 86_400}, "604,800,001 ticks"),
        ("gbm", {"files": "x.csv"}, "no `files`"),
        ("sepp", {"regime": "jumpy", "beta": 1.0}, "one of the two"),
        ("basket", {"correlation": -0.3}, "above -0.25"),
        ("basket", {"vol": [0.2, 0.3]}, "each of 5"),
        ("heston", {"tenors": ["2024-06-21"]}, "periods"),
        ("bootstrap", {}, "needs a history"),
    ],
)
def test_a_bad_model_is_refused_with_the_mend(name, keys, message):
    with pytest.raises(InputError, match=message):
        model_ticks(market(name, **keys))


def test_bootstrap_keeps_its_drift_when_days_are_rescaled():
    # Spot falls 2% from a low vol and recovers from a high one, so rescaling favours the falls.
    history = daily([100.0, 98.0] * 30 + [100.0], [0.15, 0.3] * 30 + [0.15])
    model = {"name": "bootstrap", "block": 1, "days": 63, "drift": 0.0}
    ends = Simulation(Market(history, model=model)).draw(0, 4000).spots[:, 0, -1]
    assert abs(ends.mean() - 100) < 3 * ends.std() / np.sqrt(len(ends))
