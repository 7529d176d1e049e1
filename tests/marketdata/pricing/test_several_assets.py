import json

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from marketdata.pricing.several import BEST, WORST
from marketdata.pricing.several.basket import basket
from marketdata.pricing.several.bivariate import bivariate_cdf
from marketdata.pricing.several.extremes import Points, extreme
from marketdata.pricing.several.lognormals import Lognormals
from marketdata.pricing.several.realised import expected_correlation
from marketdata.pricing.several.two_assets import composite, kirk, quanto, stulz

SIGNS = {"call": 1.0, "put": -1.0}


def table(data, name):
    return json.loads((data.parent / "product-values.json").read_text())[name]["rows"]


def two(row, futures=False):
    growth = 0.0 if futures else row["r"] - np.array([row["q1"], row["q2"]])
    spots = np.array([row["S1"] * row.get("Q1", 1), row["S2"] * row.get("Q2", 1)])
    deviations = np.array([row["vol1"], row["vol2"]]) * row["T"] ** 0.5
    return Lognormals.of(spots * np.exp(growth * row["T"]), deviations, row["rho"])


def assert_published(row, expected_payoff, rate, gap):
    value = expected_payoff * np.exp(-rate * row["T"])
    assert value == pytest.approx(row["expected"], abs=gap)
    assert value == pytest.approx(row["recomputed"], abs=1e-8)


def test_stulz_gives_the_tables_of_firth_and_haug(data):
    for row in table(data, "stulz_min_max"):
        side = WORST if row["kind"] == "minbasket" else BEST
        assert_published(row, stulz(two(row), side, SIGNS[row["type"]], row["K"]), row["r"], 1.1e-3)


def test_kirk_gives_margrabes_table_and_his_own(data):
    for row in table(data, "margrabe"):
        assert_published(row, kirk(two(row), 1.0, 0.0), row["r"], 1e-3)
    for row in table(data, "kirk_spread"):
        assert_published(row, kirk(two(row, futures=True), 1.0, row["K"]), row["r"], 5e-5)


def test_the_quanto_gives_haugs_values(data):
    for row in table(data, "quanto"):
        forward = row["S"] * np.exp((row["r_asset"] - row["q"]) * row["T"])
        deviations = np.array([row["vol"], row["fx_vol"]]) * row["T"] ** 0.5
        market = Lognormals.of([forward, 1.0], deviations, row["rho"])
        assert_published(
            row, quanto(market, SIGNS[row["type"]], row["K"], 1.0), row["r_payout"], 5e-5
        )


@pytest.mark.parametrize("rho", [-0.99, -0.5, 0.2, 0.93, 0.999])
def test_the_bivariate_normal_equals_scipys(rho):
    for point in ([-2.0, -0.4], [0.3, 1.0], [0.3, 0.3]):
        expected = multivariate_normal.cdf(point, cov=[[1, rho], [rho, 1]])
        assert bivariate_cdf(*point, rho) == pytest.approx(expected, abs=2e-5)


FORMULAS = {
    "worst-of call": lambda market: stulz(market, WORST, 1.0, 1.0),
    "best-of put": lambda market: stulz(market, BEST, -1.0, 1.1),
    "worst-of put": lambda market: stulz(market, WORST, -1.0, 0.9),
    "kirk": lambda market: kirk(market, -1.0, 0.1),
    "basket": lambda market: basket(market, np.array([0.3, 0.7]), 1.0, 1.0),
    "composite": lambda market: composite(market, 1.0, 1.0),
    "quanto": lambda market: quanto(market, 1.0, 1.0, 1.0),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_greeks_equal_finite_differences(name):
    forwards, formula, bump = np.array([1.05, 0.97]), FORMULAS[name], 1e-4
    market, moves = Lognormals.of(forwards, [0.2, 0.3], 0.4), bump * np.eye(2)

    def value(move=0.0, rho=0.4):
        return formula(Lognormals.of(forwards * (1 + move), [0.2, 0.3], rho))

    formula(market)
    deltas = [(value(a) - value(-a)) / (2 * bump) for a in moves]
    gammas = [
        [value(a + b) - value(a - b) - value(b - a) + value(-a - b) for a in moves] for b in moves
    ]
    np.testing.assert_allclose(market.delta, deltas, atol=1e-7)
    np.testing.assert_allclose(market.gamma, np.array(gammas) / (2 * bump) ** 2, atol=1e-6)
    by_rho = (value(rho=0.4 + bump) - value(rho=0.4 - bump)) / (2 * bump)
    assert 2 * market.by_covariance[0, 1] * 0.2 * 0.3 == pytest.approx(by_rho, abs=1e-7)


def one_factor(forwards, deviations, rho, side, sign):
    """At a strike of 1, by quadrature: given one common factor, the members are independent."""
    factor, chances = np.polynomial.hermite_e.hermegauss(80)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    levels, own = sign * 1.5 * (nodes + 1), deviations[:, None, None]
    middles = np.log(forwards)[:, None, None] + own * (rho**0.5 * factor[:, None] - own / 2)
    beyond = norm.cdf(side * (middles - levels) / (own * (1 - rho) ** 0.5)).prod(axis=0)
    chance = chances @ beyond / chances.sum()
    return 1.5 * weights * np.exp(levels) @ (chance if sign == side else 1 - chance)


@pytest.mark.parametrize("side", [WORST, BEST])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_five_names_are_within_five_basis_points_of_quadrature(side, sign):
    forwards, deviations = np.array([1.0, 1.1, 0.95, 1.02, 0.9]), np.linspace(0.15, 0.35, 5)
    market, moves = Lognormals.of(forwards, deviations, 0.5), 1e-3 * np.eye(5)

    def value(move=0.0):
        return one_factor(forwards * (1 + move), deviations, 0.5, side, sign)

    assert extreme(market, Points.of(5), side, sign, 1.0) == pytest.approx(value(), abs=5e-4)
    np.testing.assert_allclose(
        market.delta, [(value(a) - value(-a)) / 2e-3 for a in moves], atol=4e-3
    )
    a = moves[0]
    gammas = [(value(a + b) - value(a - b) - value(b - a) + value(-a - b)) / 4e-6 for b in moves]
    np.testing.assert_allclose(market.gamma[0], gammas, atol=0.04)


def test_a_basket_is_near_its_simulated_value():
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 400_000)
    levels = np.exp(shocks * [0.2, 0.3] - [0.02, 0.045]) @ [0.5, 0.5]
    simulated = np.maximum(1 - levels, 0).mean()
    value = basket(Lognormals.of([1, 1], [0.2, 0.3], 0.4), np.array([0.5, 0.5]), -1.0, 1.0)
    assert value == pytest.approx(simulated, abs=6e-4)


def test_a_months_correlation_is_expected_below_the_true_one():
    shocks = np.random.default_rng(0).multivariate_normal(
        [0, 0], [[1, 0.5], [0.5, 1]], (50_000, 21)
    )
    sample = shocks.prod(axis=2).sum(axis=1) / np.sqrt((shocks**2).sum(axis=1).prod(axis=1))
    expected = expected_correlation(Lognormals.of([1, 1], 0.06, 0.5), np.zeros((2, 2)), 21.0)
    assert sample.mean() < 0.495
    assert expected == pytest.approx(sample.mean(), abs=2e-3)
