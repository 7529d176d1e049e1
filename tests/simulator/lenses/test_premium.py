import json

import numpy as np
import pandas as pd
import pytest
from helpers import daily, fixing, frame, random_ticks, simulate, straddle
from scipy.stats import norm

from marketdata import InputError
from simulator import Hedging, Size, run
from strategies import ShortStraddle

YEAR = 252


def premium(results):
    return results.attribution("premium").iloc[0]


def floating_vol_year(steps, seed, **rates):
    """A one-year straddle on spot 100, hedged at each of `steps` steps, with a vol of vol of 60%.

    Coarser grids sample the same path.
    """
    fine = 4032
    random = np.random.default_rng(seed)
    vol_shocks, own = random.standard_normal((2, fine)) / np.sqrt(fine)
    vols = 0.2 * np.exp(np.r_[0, np.cumsum(0.6 * vol_shocks - 0.18 / fine)])
    returns = vols[:-1] * (-0.5 * vol_shocks + np.sqrt(0.75) * own) - vols[:-1] ** 2 / (2 * fine)
    spots = 100 * np.exp(np.r_[0, returns.cumsum()])
    closes = pd.bdate_range("2023-01-02 21:00", periods=YEAR + 1, normalize=False)
    at = np.arange(0, fine + 1, fine // steps)
    nanoseconds = closes.as_unit("ns").asi8
    days = at / (fine // YEAR)
    times = pd.to_datetime(np.interp(days, np.arange(YEAR + 1), nanoseconds - nanoseconds[0]))
    times = (times + (closes[0] - pd.Timestamp(0))).round("s").tz_localize("UTC")
    kinds = np.where(days % 1 == 0, "close", "fixing")
    ticks = pd.concat(
        [
            pd.DataFrame({"time": times, "kind": kinds, "value": spots[at]}),
            pd.DataFrame({"time": times, "kind": "vol", "value": vols[at]}).assign(
                tenor="1Y", strike="ATM"
            ),
        ]
    )
    hedgers = [Hedging("sticky-strike", rebalance="every-tick")]
    market = {"clock": "business", "ledger": "totals"} | rates
    return premium(simulate(ticks.assign(symbol="X"), straddle(f"{YEAR}B"), hedgers, **market))


@pytest.mark.parametrize("rates", [{}, {"rate": 0.08, "yield_": 0.02}], ids=["no rates", "rates"])
def test_residual_converges_to_zero_only_with_a_plus_sign_on_drift(rates):
    ours, printed = [], []
    for steps in (63, 252, 1008, 4032):
        paths = pd.DataFrame([floating_vol_year(steps, seed, **rates) for seed in range(8)])
        ours.append(np.sqrt(np.mean(paths["residual"] ** 2)))
        printed.append(np.sqrt(np.mean((paths["residual"] + 2 * paths["drift"]) ** 2)))
    assert all(np.divide(ours[:-1], ours[1:]) > 1.8)  # each grid is four times as fine
    assert ours[-1] < 0.02
    assert min(printed) > 1.5


def test_premium_terms_match_the_independent_replay(data):
    folder = data.parent / "scenarios"
    expected = json.loads((folder / "expected.json").read_text())["eurusd-straddle"]
    for hedger in run(folder / "eurusd-straddle.toml").summary["hedgers"].values():
        found = {name: hedger["attribution"]["premium"][name] for name in expected["premium"]}
        assert found == pytest.approx(expected["premium"], rel=expected["relative_tolerance"])


def test_vega_term_vanishes_at_expiry():
    results = simulate(random_ticks(40, fixings=2, rates=True), straddle("1M"))
    vega = results.daily["premium_vega"].cumsum()
    assert vega.abs().max() > 0.05
    assert vega.iloc[-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("rate", [0.0, 0.06])
def test_every_term_and_trade_figure_follows_its_formula(rate):
    random, days = np.random.default_rng(3), 15
    spots = 100 * np.exp(np.r_[0, 0.015 * random.standard_normal(days)].cumsum())
    vols = 0.2 * np.exp(np.r_[0, 0.05 * random.standard_normal(days)].cumsum())
    results = simulate(daily(spots, vols), straddle("1M", 101), ["none"], rate=rate)

    t = (results.book["date"] - results.book["date"][0]).dt.days.to_numpy() / 365
    tau, dt, moves = 31 / 365 - t, np.diff(t), np.diff(spots) / spots[:-1]
    d1 = (np.log(spots / 101) + (rate + vols**2 / 2) * tau) / (vols * np.sqrt(tau))
    vega = -2 * spots * norm.pdf(d1) * np.sqrt(tau) * np.exp(-rate * t)
    g, volga = vega / (vols * tau), vega * d1 * (d1 - vols * np.sqrt(tau)) / vols
    realised, gap = np.sqrt(np.sum(moves**2) / t[-1]), vols**2 - 0.04
    scaling = np.sum(g[:-1] * dt) * (realised + 0.2) / 2
    covariance = np.cov(g[:-1], moves**2 / dt, aweights=dt, ddof=0)
    expected = {
        "vol_premium": scaling * (realised - 0.2),
        "gamma_covariance": t[-1] * covariance[0, 1] / 2,
        "vega": g[-1] * tau[-1] * gap[-1] / 2,
        "dgamma": -np.sum(tau[1:] * gap[:-1] * np.diff(g)) / 2,
        "drift": np.sum((vega / vols - volga)[:-1] * np.diff(vols) ** 2) / 2,
        "hedge": np.sum((1 - 2 * norm.cdf(d1))[:-1] * np.diff(spots)),
    }
    assert premium(results)[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
    figures = {
        "traded_vol": 0.2,
        "realised_vol": realised,
        "scaling_factor": scaling / 100,
        "rho": covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]),
    }
    assert results.trade_premiums.loc[0, list(figures)].to_dict() == pytest.approx(figures)


def test_each_leg_of_a_calendar_is_measured_over_its_own_life():
    results = simulate(random_ticks(50), "calendar")
    legs = results.trades
    earned = legs["scaling_factor"] * 100 * (legs["realised_vol"] - legs["vol"])
    assert earned.sum() == pytest.approx(premium(results)["vol_premium"])


def test_rho_of_a_one_day_trade_is_missing_rather_than_noise():
    trades = simulate(random_ticks(10), ShortStraddle(roll="1D")).trade_premiums
    assert len(trades) == 9
    assert trades["rho"].isna().all()


def test_a_split_is_no_realised_variance():
    plain = daily([100, 101, 99, 100])
    split = frame(daily([100, 101, 49.5, 50]), ("2024-01-04", "X", "split", 2.0, "", ""))
    found, expected = (simulate(ticks, straddle()).trade_premiums for ticks in (split, plain))
    pd.testing.assert_frame_equal(found, expected)


def test_fixings_count_in_realised_vol():
    ticks = frame(daily([100, 100]), fixing("2024-01-03T12:00Z", 101))
    realised = simulate(ticks, straddle()).trade_premiums.loc[0, "realised_vol"]
    assert realised == pytest.approx(np.sqrt(365 * (0.01**2 + (1 / 101) ** 2)))


@pytest.mark.parametrize("roll", ["expiry", "5B"])
def test_size_per_vol_point_earns_its_target_on_each_point_of_premium(roll):
    returns = 0.18 / np.sqrt(YEAR) * np.random.default_rng(0).standard_normal(10 * YEAR)
    strategy = ShortStraddle(roll=roll, size=Size(per_vol_point=5))
    results = simulate(daily(100 * np.exp(returns.cumsum()), 0.2), strategy, clock="business")
    trades = results.trade_premiums
    assert trades["scaling_factor"].mean() == pytest.approx(-5, rel=0.08)


def test_trade_premiums_need_the_premium_lens():
    scenario = {"market": {"files": [random_ticks(5)]}, "strategy": "short-straddle"}
    results = run(scenario | {"hedgers": ["none"], "output": {"lenses": ["greeks"]}})
    with pytest.raises(InputError, match="needs the premium lens"):
        _ = results.trade_premiums
