import numpy as np
import pytest
from helpers import (
    START,
    close,
    daily,
    frame,
    random_ticks,
    simulate,
    straddle,
    tick,
    vol,
    weekdays,
)

from hedgers import Leland, MinVariance, RegressionBeta, Sepp
from marketdata import InputError, Market, black_scholes
from simulator import Costs, Hedging, Leg, LegRisk, Order, Risk


def hedges(results):
    return results.ledger.pivot(index="time", columns="hedger", values="hedge")


def planted_market(beta, days=400, skew=-0.5, every=1, at=""):
    """A straight smile whose ATM vol moves by `beta` times the skew, with a little noise.

    It is marked `every` so many days, `at` a time of day or else at the close.
    """
    random = np.random.default_rng(3)
    returns = 0.2 / np.sqrt(252) * random.standard_normal(days)
    returns -= returns.mean()
    atms = 0.35 + np.cumsum(beta * skew * returns + 0.0005 * random.standard_normal(days))
    rows = []
    for day, spot, atm in zip(weekdays(days), 100 * np.cumprod(1 + returns), atms, strict=True):
        rows.append(close(day, spot))
        for tenor in () if np.busday_count(START, day) % every else ("1M", "6M"):
            rows += [
                vol(day + at, atm + skew * np.log(k / 100), tenor, f"{k}%F") for k in (80, 100, 125)
            ]
    return Market(frame(rows), start=weekdays(days)[100], smile="quadratic", short_end="flat")


def test_sepps_family_holds_the_named_models():
    named = {"implied-delta": (0, 1), "sticky-strike": (1, 0), "local-vol": (2, 0)}
    family = [Hedging(Sepp(lambda_=a, q=q), label=f"sepp {n}") for n, (a, q) in named.items()]
    found = hedges(simulate(random_ticks(), "risk-reversal", [*named, *family]))
    for name in named:
        np.testing.assert_allclose(found[f"sepp {name}"], found[name], atol=1e-12)
    assert (found["local-vol"] - found["implied-delta"]).abs().max() > 0.01


@pytest.mark.parametrize(("lambda_", "q"), [(0.0, 1.0), (1.6, 0.0), (1.3, 0.5)])
def test_sepps_delta_is_the_slope_of_the_price_when_the_smile_moves_as_he_assumes(lambda_, q):
    def smile(x):
        return 0.2 - 0.6 * x + 1.5 * x**2

    def price(move):
        x = np.log(0.95)
        # The smile travels by a share q of the move, and its level makes up lambda times the skew.
        moved = smile(x - q * move) - 0.6 * (lambda_ - 1 + q) * move
        return black_scholes(-1.0, 100 * np.exp(move), 95.0, 30 / 365, moved, 0.0, 0.0).value

    day = weekdays(1)[0]
    marks = [vol(day, smile(np.log(k / 100)), "30D", f"{k}%F") for k in (90, 100, 110)]
    order = Order("X", [Leg("put", 95.0)], "30D")
    results = simulate(frame(close(day, 100), marks), order, [Sepp(lambda_=lambda_, q=q)])
    assert -results.ledger["hedge"][0] == pytest.approx(
        (price(1e-5) - price(-1e-5)) / 2e-3, abs=1e-6
    )


def last_beta(market):
    given = Hedging(RegressionBeta(beta=2.0), label="two")
    order = straddle("3M", hold="1D", repeat=True)
    results = simulate(market, order, ["sticky-strike", "regression-beta", given])
    found = hedges(results).iloc[-1]
    beyond = found - found["sticky-strike"]
    return 1 + beyond["regression-beta"] / beyond["two"], results.table["daily_std"]


def test_regression_beta_recovers_a_planted_beta_and_beats_sticky_strike():
    beta, risk = last_beta(planted_market(1.6))
    assert beta == pytest.approx(1.6, abs=0.03)
    assert risk["regression-beta"] < 0.8 * risk["sticky-strike"]


@pytest.mark.parametrize("marks", [{"every": 5}, {"at": "T21:15:00Z"}])
def test_regression_beta_pairs_each_mark_with_its_own_spot(marks):
    assert last_beta(planted_market(1.6, **marks))[0] == pytest.approx(1.6, abs=0.03)


def test_min_variance_finds_the_delta_of_a_planted_beta():
    """A strike's vol moves by (beta - 1) skew R, which Hull and White's form holds at one tenor."""
    hedgers = ["sticky-strike", MinVariance(tenors=("3M",)), RegressionBeta(beta=1.6)]
    results = simulate(planted_market(1.6), straddle("3M", hold="1D", repeat=True), hedgers)
    found = hedges(results).iloc[-100:]
    beyond = found.sub(found["sticky-strike"], axis=0).mean()
    assert beyond["min-variance"] == pytest.approx(beyond["regression-beta"], rel=0.1)
    risk = results.table["daily_std"]
    assert risk["min-variance"] < 0.8 * risk["sticky-strike"]


def test_min_variance_matches_the_worked_example(reference, option_risk):
    paper = reference["hull_white_2017"]
    fitted, case = paper["coefficients_2015_read_by_eye"], paper["derived_example"]
    model = MinVariance(calls=fitted["call"], puts=fitted["put"])
    risk = option_risk(case["S"], case["K"], case["T"], case["vol"], quantity=1.0)
    assert model.delta(risk) == pytest.approx(case["delta_MV"], abs=1e-10)


@pytest.mark.parametrize("model", ["min-variance", "regression-beta", "expected-vol"])
def test_a_split_teaches_a_model_nothing(model):
    ticks, day = random_ticks(110), weekdays(110)[75]
    after = (ticks["kind"] == "close") & (ticks["time"] >= day)
    halved = frame(ticks.assign(value=ticks["value"] / (1 + after)), tick(day, "split", 2))
    plain, split = (simulate(each, hedgers=[model]).daily["pnl"] for each in (ticks, halved))
    np.testing.assert_allclose(split, plain, atol=1e-9)


@pytest.mark.parametrize(("quantity", "key"), [(-1.0, "short_vol"), (1.0, "long_vol")])
def test_leland_hedges_at_the_reference_vol(reference, option_risk, quantity, key):
    case = reference["leland"]
    risk = option_risk(100, 110, 1.0, 0.2, quantity=quantity, hedge_cost=case["inputs"]["c"])
    expected = option_risk(100, 110, 1.0, case["recomputed"][key], quantity=quantity).delta
    assert Leland().delta(risk) == pytest.approx(expected, abs=1e-10)


def test_leland_takes_its_cost_from_the_scenario_unless_given_one():
    costs = {"scenario": None, "same": 10.0, "free": 0.0}
    hedgers = [Hedging(Leland(cost_bps=cost), label=label) for label, cost in costs.items()]
    hedgers += [Hedging("leland", compile=False), "sticky-strike"]
    found = hedges(simulate(random_ticks(), hedgers=hedgers, costs=Costs(hedge_bps=10)))
    np.testing.assert_allclose(found["scenario"], found["same"], atol=1e-12)
    np.testing.assert_allclose(found["scenario"], found["leland"], atol=1e-12)
    np.testing.assert_allclose(found["free"], found["sticky-strike"], atol=1e-12)
    assert (found["scenario"] - found["free"]).abs().max() > 0.01


@pytest.mark.parametrize("compile", [True, False])
def test_leland_refuses_long_gamma_whose_variance_would_be_negative(compile):
    hedgers, costs = [Hedging("leland", compile=compile)], Costs(hedge_bps=100)
    with pytest.raises(InputError, match=r"leland .* X at 2024-01-02.*variance would be negative"):
        simulate(daily([100, 101]), straddle(quantity=1.0), hedgers, costs=costs)


def test_leland_takes_no_side_from_the_rounding_of_a_gamma_of_zero():
    legs = [
        LegRisk(-1.0, strike, quantity, 0.1, 0.2, 0, 0, 0, 0, 0, gamma=0.05, vega=0)
        for strike, quantity in ((100.0, 1.0), (95.0, -1.0))
    ]
    below, above, long = (
        Leland(cost_bps=20).delta(Risk(gamma=gamma, find_legs=lambda _: legs))
        for gamma in (-1e-17, 1e-17, 1e-3)
    )
    assert below == above != long
