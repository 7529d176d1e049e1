import numpy as np
import pytest
from helpers import close, frame, simulate, vol, weekdays

from marketdata import Market
from marketdata.pricing.black import black_scholes
from simulator import Leg, Order, Size
from simulator.lenses.smile import sepp_weights

TERMS = ["theta", "gamma", "vega", "volga", "vanna"]
DAY, MONTH = 1 / 252, 21 / 252


def price(spot, strike, time, atm, skew, convexity):
    """Sepp's U: a put on his parabola."""
    x = np.log(strike / spot)
    smile = atm + skew * x + convexity * x**2 / (2 * atm)
    return black_scholes(-1.0, spot, strike, time, smile, 0.0, 0.0).value


def finite_weights(atm, skew, convexity, time, x):
    """His 3.7, by central differences."""
    strike, h = np.exp(x), 1e-4

    def u(spot=0.0, level=0.0, later=0.0):
        return price(1 + h * spot, strike, time * (1 - h * later), atm * (1 + h * level), *shape)

    shape = skew, convexity
    smile = atm + skew * x + convexity * x**2 / (2 * atm)
    cash_gamma = black_scholes(-1.0, 1.0, strike, time, smile, 0.0, 0.0).gamma / 2
    derivatives = [
        (u(later=-1) - u(later=1)) / (2 * h * time * atm**2),
        (u(1) - 2 * u() + u(-1)) / (2 * h * h),
        (u(0, 1) - u(0, -1)) / (2 * h),
        (u(0, 1) - 2 * u() + u(0, -1)) / (2 * h * h),
        (u(1, 1) - u(1, -1) - u(-1, 1) + u(-1, -1)) / (4 * h * h),
    ]
    return np.array(derivatives) / cash_gamma


def weights(*arguments):
    return np.array(sepp_weights.py_func(*arguments))


@pytest.mark.parametrize("time", [1 / 12, 0.5])
def test_sepps_coefficients_match_finite_differences_at_the_money(time):
    arguments = 0.24, -0.68, 0.5, time, 0.0
    assert weights(*arguments) == pytest.approx(finite_weights(*arguments), abs=1e-6)


def test_sepps_coefficients_err_only_in_the_third_order_of_moneyness():
    def error(x):
        arguments = 0.24, -0.68, 0.5, 1 / 12, x
        return np.abs(weights(*arguments) - finite_weights(*arguments))

    for x in (-0.05, 0.05):
        assert error(x).max() < 0.006
        assert all(error(x) > 6 * error(x / 2))


def marks(date, spot, atm, skew, convexity):
    quotes = {k: np.log(k / 100) for k in (90, 100, 110)}
    return [close(date, spot)] + [
        vol(date, atm + skew * x + convexity * x**2 / (2 * atm), "21B", f"{k}%F")
        for k, x in quotes.items()
    ]


def one_day(before, after, hedger="implied-delta"):
    ticks = frame(*map(lambda date, market: marks(date, *market), weekdays(2), (before, after)))
    order = Order("X", [Leg("put", 96)], "21B")
    results = simulate(ticks, order, [hedger], clock="business", short_end="flat")
    return results.attribution("smile").iloc[0]


def test_components_build_up_to_the_approximate_predicted_and_actual_pnl():
    before, after = (100.0, 0.24, -0.68, 0.5), (98.5, 0.26, -0.8, 0.7)
    parts = one_day(before, after)

    def value(spot, time, *smile):
        return price(spot, 96.0, time, *smile)

    delta = (value(100.001, MONTH, *before[1:]) - value(99.999, MONTH, *before[1:])) / 0.002
    start = value(100.0, MONTH, *before[1:]) - 1.5 * delta
    predicted = value(98.5, MONTH - DAY, 0.26, -0.68, 0.5) - start
    skewed = value(98.5, MONTH - DAY, 0.26, -0.8, 0.5) - start
    actual = value(98.5, MONTH - DAY, *after[1:]) - start
    x, move, vol_move = np.log(0.96), -0.015, 0.02 / 0.24
    smile = 0.24 - 0.68 * x + 0.5 * x**2 / 0.48
    cash_gamma = black_scholes(-1.0, 100.0, 96.0, MONTH, smile, 0.0, 0.0).gamma * 100**2 / 2
    factors = [-(0.24**2) * DAY, move**2, vol_move, vol_move**2, move * vol_move]

    approximate = cash_gamma * weights(0.24, -0.68, 0.5, MONTH, x) * factors
    assert parts[TERMS].to_numpy() == pytest.approx(approximate)
    assert parts[[*TERMS, "higher_order"]].sum() == pytest.approx(predicted)
    assert parts["skew"] == pytest.approx(skewed - predicted, rel=1e-3)
    assert parts["convexity"] == pytest.approx(actual - skewed, rel=1e-2)
    assert parts.sum() == pytest.approx(actual)
    assert parts[["slide", "hedge", "residual"]].to_numpy() == pytest.approx(0, abs=1e-10)


def test_hedge_is_what_a_hedger_did_beyond_the_implied_delta():
    market = 0.24, -0.68, 0.0
    parts = one_day((100.0, *market), (98.5, *market), "sticky-strike")
    vega = black_scholes(-1.0, 100.0, 96.0, MONTH, 0.24 - 0.68 * np.log(0.96), 0.0, 0.0).vega
    assert parts["hedge"] == pytest.approx(vega * 0.68 * -0.015)


PARABOLAS = {
    (tenor, f"{k}%F"): atm + skew * np.log(k / 100) + bend * np.log(k / 100) ** 2
    for tenor, (atm, skew, bend) in {"21B": (0.2, -0.7, 1.5), "126B": (0.23, -0.3, 0.2)}.items()
    for k in (90, 100, 110)
}
SPLINE = {
    ("21B", f"{k}%F"): each
    for k, each in {80: 0.37, 90: 0.26, 95: 0.21, 100: 0.165, 105: 0.138, 110: 0.138}.items()
}


@pytest.mark.parametrize(("quotes", "life"), [(PARABOLAS, 42), (SPLINE, 21)])
def test_unchanged_surface_gives_slide_and_no_remark(quotes, life):
    days = weekdays(18)
    ticks = frame(
        [close(day, 100) for day in days],
        [vol(day, each, *where) for day in days for where, each in quotes.items()],
    )
    tape = Market(ticks, clock="business").load()
    parts = simulate(tape, Order("X", [Leg("put", 95)], f"{life}B")).attribution("smile").iloc[0]
    vols = [tape.history("X").vols(f"{life - age}B", 95).iloc[0] for age in range(len(days))]

    def value(age, mark):
        return black_scholes(-1.0, 100.0, 95.0, (life - age) * DAY, vols[mark], 0.0, 0.0).value

    slide = sum(value(age, age) - value(age, age - 1) for age in range(1, len(days)))
    assert abs(slide) > 0.02
    assert parts["slide"] == pytest.approx(slide)
    others = parts[["vega", "skew", "convexity", "residual"]].to_numpy()
    assert others == pytest.approx(0, abs=1e-10)


def test_theta_splits_as_in_bennetts_figure_113():
    days, quotes = weekdays(2), {"80%": 0.27, "90%": 0.23, "100%": 0.19, "110%": 0.15}
    ticks = frame(
        [close(day, 3000) for day in days],
        [vol(day, each, "63B", strike) for day in days for strike, each in quotes.items()],
    )
    million = Size(cash_gamma=1e6 * 100 / 2)  # his cash gamma is S^2 gamma / 100
    results = simulate(ticks, Order("X", [Leg("put", "90%")], "63B", million), clock="business")
    split = results.theta_split().loc["total"]
    assert split[["gamma_theta", "skew_theta"]].round().tolist() == [-7163, -3333]
