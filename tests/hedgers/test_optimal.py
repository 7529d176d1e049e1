"""The optimal rule against a separate dynamic programme, and the rules that it must beat."""

import math

import numpy as np
import pytest
from helpers.optima import OPTIMA, prices, short_call
from helpers.simulated import call
from scipy.optimize import minimize_scalar

from hedgers.rebalancing.no_trade_region import Problem, can_solve, solve
from simulator import monte_carlo, run


def hedging(rule="optimal", **keys):
    return {"name": "sticky-strike", "label": rule, "rebalance": {"name": rule} | keys}


@pytest.mark.parametrize(("cost", "aversion", "optimum"), OPTIMA)
def test_the_programme_finds_the_optimal_cost(cost, aversion, optimum):
    problem = Problem(20, 0.2 * math.sqrt(20 / 250), cost, aversion, False, 0.0, (1.0,), (-1.0,))
    assert solve(problem).cost == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize(("cost", "aversion", "optimum"), OPTIMA)
def test_simulated_it_costs_what_the_optimum_does(cost, aversion, optimum):
    scenario = short_call(cost, hedging(aversion=aversion, unwind=False))
    found = monte_carlo(scenario, paths=40_000, workers=1)
    assert prices(found, aversion)["optimal"] == pytest.approx(optimum, rel=0.02)
    assert not found.notices


def test_one_step_agrees_with_a_direct_search():
    """A long put spread, with the cost of closing the hedge."""
    moves = np.linspace(-8, 8, 4001)
    forward, chances = np.exp(0.05 * moves - 0.05**2 / 2), np.exp(-(moves**2) / 2)
    payoff = np.maximum(1.02 - forward, 0) - np.maximum(0.93 - forward, 0)

    def utility(hedge, side):
        loss = 0.002 * (side * hedge + abs(hedge) * forward) - payoff - hedge * (forward - 1)
        return (chances * np.exp(20 * loss)).sum()

    region = solve(Problem(1, 0.05, 0.002, 20.0, True, 0.0, (1.02, 0.93), (1.0, -1.0)))
    for edges, side in ((region.lower, 1), (region.upper, -1)):
        best = minimize_scalar(utility, bounds=(0, 1), args=(side,)).x
        assert np.interp(0, region.places, edges[0]) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("strategy", ["strangle", "long-straddle", "collar"])
def test_it_beats_the_bands_on_other_books_with_rates(strategy):
    rivals = [hedging("whalley-wilmott", aversion=0.5), hedging("band", to="edge")]
    wrong = [hedging(aversion=each) | {"label": str(each)} for each in (0.2, 1.25)]
    scenario = call(42, hedgers=[hedging(aversion=0.5), *rivals, *wrong])
    scenario["strategy"] = {"name": strategy, "tenor": "42B", "roll": "never", "size": {"units": 1}}
    scenario["market"] |= {"rate": 0.05, "yield": 0.08}
    found = monte_carlo(scenario | {"costs": {"hedge_bps": 30}}, paths=6000, workers=1)
    assert found.certainty["certainty_equivalent"].idxmax() == "optimal"


def test_a_solution_that_is_allowed_is_finite():
    for deviation, steps, cost in [(0.01, 1, 0.05), (0.6, 40, 0.01), (1.9, 3, 0.0)]:
        problem = Problem(steps, deviation, cost, 1e5, True, 1.0, (0.9, 1.2), (-2.0, 1.0))
        while not can_solve(problem):
            problem = problem._replace(aversion=problem.aversion / 1.1)
        region = solve(problem)
        assert np.isfinite(region.cost)
        assert (region.lower <= region.upper).all()


@pytest.mark.parametrize(
    ("strategy", "aversion"), [("calendar", 1), ("swap", 1), ("short-straddle", 1000)]
)
def test_another_book_gets_whalley_and_wilmotts_band_and_a_notice(strategy, aversion):
    rules = [hedging(name, aversion=aversion) for name in ("optimal", "whalley-wilmott")]
    results = run(call(10, hedgers=rules) | {"strategy": strategy, "costs": {"hedge_bps": 5}})
    assert results.table["pnl"].nunique() == 1
    assert any("11 of 11 decisions used Whalley" in each for each in results.notices)


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        ({"vol": 0.4, "implied": 0.2}, {}, "times the vol that it was solved for"),
        ({"steps_per_day": 4}, {}, "4 prices a day and steps_per_day is 1"),
        ({"name": "merton", "jumps": 30, "jump_mean": -0.2, "implied": 0.2}, {}, "5 deviations"),
        ({"name": "sepp", "noise": 0.5}, {}, "implied vol was over 20% away"),
        ({}, {"costs": {"hedge_fixed": 0.01}}, "does not allow for hedge_fixed"),
        ({}, {"hedgers": [hedging() | {"execution": {"lag": 1}}]}, "does not allow for lag"),
        ({}, {"strategy": {"name": "put-write", "roll": "1W", "size": {"units": 1}}}, "sooner"),
    ],
)
def test_it_says_which_assumption_failed(model, changes, words):
    notices = run(call(42, hedgers=[hedging()], **model) | changes).notices
    assert any(words in each for each in notices), notices
