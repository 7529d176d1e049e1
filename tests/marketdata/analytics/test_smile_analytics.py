import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, simulate, vol, weekdays

from marketdata import InputError, Market
from marketdata.analytics.break_even import break_evens
from marketdata.analytics.single_factor import STRUCTURES, SingleFactor, skew_regression
from marketdata.analytics.skew_theta import theta_grid
from marketdata.pricing.black import black_scholes
from simulator import Leg, Order, Size

SEPP = {"atm": 0.24, "skew": -0.68, "convexity": 0.5}  # his exhibits' smile


def history_of(ticks, **market):
    return Market(ticks, **market).load().history("X")


def model_history(days=120, **model):
    model = {"name": "sepp", "symbol": "X", "days": days} | model
    return Market(model=model).load().history("X")


def smile_ticks(dates, spots, atms, skew=-0.68, convexity=0.5):
    quotes = {k: np.log(k / 100) for k in (95, 100, 105)}
    return frame(
        [close(date, spot) for date, spot in zip(dates, spots, strict=True)],
        [
            vol(date, atm + skew * x + convexity * x**2 / (2 * atm), "1M", f"{k}%F")
            for date, atm in zip(dates, atms, strict=True)
            for k, x in quotes.items()
        ],
    )


def wandering(days, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((2, days))
    return 100 * np.exp(0.012 * shocks[0].cumsum()), 0.2 + 0.005 * (shocks[1] - shocks[0]).cumsum()


@pytest.mark.parametrize(
    ("regime", "skew"),
    [("sticky-delta", -1), ("sticky-strike", 0), ("sticky-local-vol", 1), ("jumpy", 2)],
)
def test_regression_recovers_each_regime(regime, skew):
    history = model_history(regime=regime, alpha=3.0, implied=0.3)
    for window in (None, 30):
        fit = skew_regression(history, window=window)
        assert len(fit) == (91 if window else 1)
        assert set(fit["regime"]) == {regime}
        found = fit[["realised_skew", "alpha", "r_squared"]]
        np.testing.assert_allclose(found, [[skew, 3, 1]] * len(fit), atol=1e-6)


@pytest.mark.parametrize(
    ("file", "symbol", "beta", "r_squared"),
    [("spy-smile", "SPY", 1.67, 0.79), ("spx-surface", "SPX", 1.42, 0.71)],
)
def test_regression_on_real_smiles_matches_an_independent_fit(data, file, symbol, beta, r_squared):
    history = Market(data / "ticks" / f"{file}.csv.gz").load().history(symbol)
    fit = skew_regression(history).iloc[0]
    assert [fit["beta"], fit["r_squared"]] == pytest.approx([beta, r_squared], abs=0.005)


def test_closes_without_their_own_marks_do_not_pull_beta_towards_one():
    spots, _ = wandering(60)
    ticks = smile_ticks(weekdays(60), spots, np.full(60, 0.2))
    unmarked = (ticks["kind"] == "vol") & ticks["time"].isin(weekdays(60)[1::3])
    fit = skew_regression(history_of(ticks[~unmarked])).iloc[0]
    assert (fit["days"], fit["beta"]) == (39, pytest.approx(0, abs=1e-9))


def test_a_straight_smile_fits_beta_alone():
    spots, atms = wandering(40)
    fit = skew_regression(history_of(smile_ticks(weekdays(40), spots, atms, convexity=0))).iloc[0]
    regressor = -0.68 * np.diff(spots) / spots[:-1]
    assert fit["beta"] == pytest.approx(regressor @ np.diff(atms) / (regressor @ regressor))
    assert fit["alpha"] == 0


def test_each_structure_makes_nothing_at_its_break_even():
    spots, atms = wandering(80)
    levels = break_evens(history_of(smile_ticks(weekdays(80), spots, atms))).iloc[0]
    atm, dt, s = atms[:-1], 1 / 252, -0.68
    r, u = np.diff(spots) / spots[:-1], np.diff(atms) / atm
    v, k, c = (levels[f"break_even_{name}"] for name in ("vol", "skew", "convexity"))
    days = [  # Sepp's 4.3, 4.6 and 4.11
        r**2 - v**2 * dt,
        k * dt + k * r**2 / atm**2 - r * u / atm,
        -(c + s**2) * dt + (3 * s**2 - 2 * c) * r**2 / atm**2 + u**2 - 4 * s * r * u / atm,
    ]
    assert np.sum(days, axis=1) == pytest.approx(0, abs=1e-12)
    implied = levels[["vol", "skew", "convexity"]].tolist()
    assert implied == pytest.approx([np.sqrt(np.mean(atm**2)), -0.68, 0.5])


def test_skew_breaks_even_at_beta_two_when_implied_is_realised():
    levels = break_evens(model_history(500, beta=2.0, implied=0.4, reversion=5.0)).iloc[0]
    assert levels["break_even_skew"] == pytest.approx(-0.68, rel=0.08)


def test_a_rolling_row_is_the_whole_of_its_window():
    dates = weekdays(50)
    history = history_of(smile_ticks(dates, *wandering(50)))
    for analytic in (break_evens, skew_regression):
        whole = analytic(history, start=dates[10], end=dates[30])
        pd.testing.assert_frame_equal(analytic(history, window=20).loc[whole.index], whole)


def test_weekly_closes_are_five_days_apart():
    spots = 100 * np.cumprod(1 + 0.02 * (-1.0) ** np.arange(10))
    history = history_of(smile_ticks(weekdays(50)[::5], spots, np.full(10, 0.2)))
    assert break_evens(history)["break_even_vol"].iloc[0] == pytest.approx(0.02 * np.sqrt(252 / 5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: skew_regression(history_of(daily(wandering(30)[0]))), "has no skew"),
        (lambda: break_evens(history_of(daily([100, 101]))), "too few days"),
        (lambda: break_evens(history_of(frame(close("2024-01-02", 1)))), "too few days"),
        (lambda: break_evens(model_history(10), window=21), "10 steps .* needs 21"),
        (lambda: skew_regression(model_history(10), window=0), "window must be"),
        (lambda: theta_grid(model_history(10), date="1990-01-01"), "no close with a fresh vol"),
        (lambda: SingleFactor(**SEPP, beta=1).pnl("stradle", 0.01), "straddle"),
    ],
)
def test_what_is_lacking_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def legs_of(structure, k):
    """Each leg's x and cash gamma: Sepp's tables 1 to 3."""
    reversal, fly = 1 / (4 * k * SEPP["atm"]), 1 / (2 * k * k)
    return {
        "straddle": [(0.0, 1.0)],
        "risk-reversal": [(-k, reversal), (k, -reversal)],
        "butterfly": [(-k, fly), (0.0, -2 * fly), (k, fly)],
    }[structure]


def option(x, spot=1.0, atm=SEPP["atm"], time=1 / 12):
    """The vol and Greeks of a call struck at exp(x), on the parabola."""
    here = x - np.log(spot)
    smile = atm + SEPP["skew"] * here + SEPP["convexity"] * here**2 / (2 * atm)
    return smile, black_scholes(1.0, spot, np.exp(x), time, smile, 0.0, 0.0)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_single_factor_pnl_matches_full_repricing_for_small_steps(structure):
    model = SingleFactor(**SEPP, beta=1.58, alpha=3.29)

    def repriced(move, dt):
        pnl = 0.0
        for x, cash_gamma in legs_of(structure, 0.004):
            now = option(x)[1]
            delta = (option(x, 1 + 1e-6)[1].value - option(x, 1 - 1e-6)[1].value) / 2e-6
            later = option(x, 1 + move, 0.24 + model.atm_change(move), 1 / 12 - dt)[1]
            pnl += cash_gamma * (later.value - now.value - delta * move) / (now.gamma / 2)
        return pnl

    def terms(pnl):
        """Time decay, and the parts that are odd and even in the return."""
        up, down = pnl(2e-4, 0.0), pnl(-2e-4, 0.0)
        return [pnl(0.0, 1e-6), up - down, up + down]

    found, expected = terms(lambda move, dt: model.pnl(structure, move, dt=dt)), terms(repriced)
    if structure == "butterfly":  # which has no odd part below the third order
        assert abs(expected.pop(1) - found.pop(1)) < 0.01 * abs(expected[1])
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("lambda_", "q"), [(0, 1), (1, 0), (1.58, 0)])
def test_hedging_error_is_vega_times_the_move_that_the_delta_missed(lambda_, q):
    model, move = SingleFactor(**SEPP, beta=1.58, alpha=3.29), -0.002
    for x in (-0.01, 0.0, 0.01):
        before, greeks = option(x)
        after, _ = option(x, 1 + move, 0.24 + model.atm_change(move))
        missed = after - before - ((lambda_ - 1) * -0.68 - q * x * 0.5 / 0.24) * move
        error = model.hedging_error(x, move, lambda_=lambda_, q=q)
        assert error == pytest.approx(missed * greeks.vega / (greeks.gamma / 2), rel=0.04)
    for structure in STRUCTURES:
        legs = legs_of(structure, 0.05)
        total = sum(size * model.hedging_error(x, move, lambda_=lambda_, q=q) for x, size in legs)
        assert model.hedging_error(structure, move, lambda_=lambda_, q=q) == pytest.approx(total)


TENORS, STRIKES = ["63B", "252B", "1008B"], ["80%", "90%", "100%", "110%", "120%"]


def bennetts_surface(atms, skews=(0, 0, 0), days=1):
    """Spot 3000, with vols that fall by `skews` for each 10% of strike."""
    return frame(
        [close(day, 3000) for day in weekdays(days)],
        [
            vol(day, atm - skew * (i - 2), tenor, strike)
            for day in weekdays(days)
            for tenor, atm, skew in zip(TENORS, atms, skews, strict=True)
            for i, strike in enumerate(STRIKES)
        ],
    )


def bennetts_figure(column, *surface):
    history = history_of(bennetts_surface(*surface), clock="business")
    return theta_grid(history, tenors=TENORS, strikes=STRIKES)[column].to_numpy().reshape(3, 5)


def test_bennetts_figures_109_and_110():
    theta = [
        [-0.070, -0.517, -0.949, -0.632, -0.197],
        [-0.227, -0.390, -0.473, -0.442, -0.342],
        [-0.178, -0.213, -0.233, -0.237, -0.230],
    ]
    gamma = [[9, 65, 120, 80, 25], [29, 49, 60, 56, 43], [22, 27, 29, 30, 29]]
    np.testing.assert_allclose(bennetts_figure("theta", [0.2] * 3), theta, atol=0.0005)
    np.testing.assert_allclose(bennetts_figure("gamma_per_percent", [0.2] * 3), gamma, atol=0.5)
    np.testing.assert_allclose(bennetts_figure("total_theta", [0.2] * 3), -7937, atol=0.5)


def test_bennetts_figures_111_to_113():
    atms, skews = [0.19, 0.2, 0.205], [0.04, 0.02, 0.01]  # he prints 20.5% as 21%
    gamma_theta = np.repeat([[-7163], [-7937], [-8338]], 5, axis=1)
    total = [
        [-14464, -10496, -7163, -4464, -2401],
        [-11429, -9603, -7937, -6429, -5079],
        [-10045, -9172, -8338, -7545, -6791],
    ]
    skew_theta = [
        [-7302, -3333, 0, 2698, 4762],
        [-3492, -1667, 0, 1508, 2857],
        [-1706, -833, 0, 794, 1548],
    ]
    np.testing.assert_allclose(bennetts_figure("total_theta", atms), gamma_theta, atol=0.5)
    np.testing.assert_allclose(bennetts_figure("gamma_theta", atms, skews), gamma_theta, atol=0.5)
    np.testing.assert_allclose(bennetts_figure("total_theta", atms, skews), total, atol=0.5)
    np.testing.assert_allclose(bennetts_figure("skew_theta", atms, skews), skew_theta, atol=0.5)


def test_slide_is_what_a_day_on_an_unchanged_surface_books():
    ticks = bennetts_surface([0.2] * 3, [0.04, 0.02, 0.01], days=2)
    history = history_of(ticks, clock="business")
    grid = theta_grid(history, tenors=["129B"], strikes=["90%"], date=weekdays(1)[0])
    order = Order("X", [Leg("put", "90%")], "129B", Size(cash_gamma=1e6 * 100 / 2))
    booked = simulate(ticks, order, clock="business").attribution("greeks")["vega"].iloc[0]
    assert booked > 0  # a steepening skew helps a low strike
    assert grid["slide"].iloc[0] == pytest.approx(booked, rel=1e-6)
