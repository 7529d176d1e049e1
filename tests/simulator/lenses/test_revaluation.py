"""The revaluation lens, against Black's formula taken through every order of the moves."""

import itertools
import math

import attrs
import numpy as np
import pytest
from helpers import close, daily, frame, random_ticks, scenario, simulate, tick, vol, weekdays
from helpers.chains import black_price
from helpers.scenarios import straddle
from helpers.ticks import with_split

from simulator import Leg, Order, Output, monte_carlo, run

DAYS = weekdays(30)
EXPIRY = "2024-04-01"  # 90 days after the first
PUTS = Order("X", [Leg("put", 110, -3)], EXPIRY)


def revalue(*arguments, lenses=("revaluation",), **keywords):
    return run(attrs.evolve(scenario(*arguments, **keywords), output=Output(lenses=lenses)))


def parts_of(*arguments, **keywords):
    return revalue(*arguments, **keywords).attribution("revaluation").iloc[0]


def test_each_cause_earns_its_mean_over_every_order():
    moves = {
        "spot": (100, 91),
        "time": (90 / 365, 89 / 365),
        "vol": (0.2, 0.33),
        "rates": (0.01, 0.03),
        "basis": (0.0, 0.04),
    }

    def value(moved):
        spot, years, sigma, rate, basis = (pair[name in moved] for name, pair in moves.items())
        return -3 * black_price(
            -1, spot * math.exp((rate - basis) * years), 110, years, sigma, rate
        )

    ticks = [daily(moves["spot"], moves["vol"])]
    for day, spot, years, _, rate, basis in zip(DAYS, *moves.values(), strict=False):
        forward = spot * math.exp((rate - basis) * years)
        ticks += [tick(day, "rate", rate), tick(day, "forward", forward, EXPIRY)]
    parts = parts_of(frame(*ticks), PUTS, ["none"])
    for name in moves:
        steps = [
            value(order[: order.index(name) + 1]) - value(order[: order.index(name)])
            for order in itertools.permutations(moves)
        ]
        assert parts[name] == pytest.approx(np.mean(steps), rel=1e-9)


@pytest.mark.parametrize(
    ("cause", "change"),
    [("vol", lambda x: 0.02), ("skew", lambda x: -0.1 * x), ("smile", lambda x: 0.5 * x * x)],
)
def test_each_part_of_the_smile_has_its_own_component(cause, change):
    marks = [
        vol(day, 0.2 - 0.2 * math.log(k / 100) + moved * change(math.log(k / 100)), EXPIRY, k)
        for moved, day in enumerate(DAYS[:2])
        for k in (80, 100, 120)
    ]
    parts = parts_of(frame([close(day, 100) for day in DAYS[:2]], marks), PUTS)
    assert abs(parts[cause]) > 0.1
    assert parts[["vol", "skew", "smile"]].drop(cause).abs().max() < 1e-9


def eventful_ticks():
    """Fixings, moving rates and smiles, a dividend, a special one and a split."""
    ticks = random_ticks(30, fixings=2, rates=True)
    late = (ticks["time"] >= DAYS[15]) & ticks["kind"].isin(["close", "fixing"])
    ticks.loc[late, "value"] /= 2
    return frame(
        ticks,
        tick(DAYS[2], "dividend", 1.0, DAYS[6]),
        tick(DAYS[3], "dividend", 3.0, DAYS[10], "special"),
        tick(DAYS[15], "split", 2),
    )


@pytest.mark.parametrize("sticky", ["strike", "moneyness"])
def test_nothing_is_left_over_for_any_instrument(sticky):
    legs = [
        *(Leg("call"), Leg("put"), Leg("put", "95%"), Leg("underlying")),
        *(Leg(name) for name in ("variance-swap", "gamma-swap", "vol-swap")),
        Leg("corridor-swap", low="98%", high="103%"),
        Leg("forward-variance", start="1W"),
    ]
    order = Order("X", legs, "1M")
    results = revalue(eventful_ticks(), order, sticky=sticky)
    assert results.ledger["revaluation_residual"].abs().max() < 1e-9
    assert results.ledger["pnl"].equals(
        simulate(eventful_ticks(), order, sticky=sticky).ledger["pnl"]
    )
    by_trade = results.attribution("revaluation", by="trade")
    assert by_trade.to_numpy().sum() == pytest.approx(results.ledger["pnl"].sum())


@pytest.mark.parametrize("model", ["black", "bachelier"])
def test_nothing_is_left_over_on_futures(model):
    prices, scale = 80 + 3 * np.sin(np.arange(30)), 80 if model == "bachelier" else 1
    ticks = [
        each
        for day, price in zip(DAYS, prices, strict=True)
        for each in (tick(day, "future", price, EXPIRY), vol(day, scale * 24 / price))
    ]
    symbols = {"X": {"type": "future", "model": model}}
    ledger = revalue(frame(ticks), rate=0.04, symbols=symbols).ledger
    assert ledger["revaluation_residual"].abs().max() < 1e-9
    assert ledger["revaluation_vol"].abs().sum() > 1
    assert not ledger["revaluation_basis"].any()


@pytest.mark.parametrize("sort", ["", "special"])
def test_a_drop_by_a_known_dividend_is_no_move_of_spot(sort):
    ticks = frame(daily([100, 100, 95, 95]), tick(DAYS[0], "dividend", 5, DAYS[2], sort))
    ledger = revalue(ticks, straddle(strike=90)).ledger
    made = ledger[["revaluation_rates", "revaluation_carry"]].abs().to_numpy().max()
    assert made < 1e-9
    if not sort:  # a special one leaves the same vol on a lower price
        assert ledger["revaluation_spot"].abs().max() < 1e-9


@pytest.mark.parametrize(
    ("lens", "rates"),
    [("greeks", "rates"), ("premium", "carry"), ("smile", "carry"), ("revaluation", "rates")],
)
def test_a_forward_that_leaves_spot_is_basis(lens, rates):
    forwards = [
        tick(day, "forward", each, EXPIRY) for day, each in zip(DAYS, (100, 99.9), strict=False)
    ]
    results = revalue(frame(daily([100, 100]), forwards), straddle(EXPIRY, 110), lenses=[lens])
    parts = results.attribution(lens).iloc[0]
    old, new = (
        -sum(black_price(sign, forward, 110, 89 / 365, 0.2, 0.0) for sign in (1, -1))
        for forward in (100, 99.9)
    )
    assert parts["basis"] == pytest.approx(new - old, rel=0.01)
    assert parts[rates] == pytest.approx(0, abs=1e-12)


def test_a_run_that_the_greeks_explain_badly_points_to_revaluation():
    def points(last, lenses):
        results = revalue(daily([100, last], 0.12), straddle("2D"), lenses=lenses)
        return any('add "revaluation"' in each for each in results.notices)

    assert points(96.7, ["greeks"])
    assert not points(96.7, ["greeks", "revaluation"])
    calm = revalue(daily([100, 102]), straddle("1Y"), lenses=["greeks"])
    assert not any("revaluation" in each for each in calm.notices)


@pytest.mark.parametrize(("kind", "realised"), [("stock", 0.0), ("index", math.log(0.98) ** 2)])
def test_only_a_swap_on_a_stock_adds_dividends_back(kind, realised):
    ticks = frame(daily([100, 98]), tick(DAYS[0], "dividend", 2, DAYS[1]))
    order = Order("X", [Leg("variance-swap", 0.2)], "1D")
    results = revalue(ticks, order, ["none"], symbols={"X": {"type": kind}})
    expected = 0.2**2 / 365  # at which it was traded
    assert results.ledger["pnl"].sum() == pytest.approx(100 * 252 * (realised - expected) / 0.4)
    assert results.ledger["revaluation_residual"].abs().max() < 1e-9


def test_the_lens_is_off_unless_named():
    assert "revaluation" not in Output().lenses


@pytest.mark.parametrize("model", ["gbm", "sepp"])
def test_simulated_paths_are_explained_in_full(model):
    found = monte_carlo(
        {
            "market": {"model": {"name": model, "days": 10}, "rate": 0.03},
            "strategy": {"name": "short-straddle"},
            "hedgers": ["sticky-strike"],
            "output": {"lenses": ["revaluation"]},
        },
        paths=20,
    )
    parts = found.attribution("revaluation").iloc[0]
    assert parts["time"] > 0.5
    assert abs(parts["residual"]) < 1e-9


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_split_before_an_announced_dividend_changes_no_component(exercise):
    ticks = frame(daily([100, 101, 99, 102, 100, 101]), tick(DAYS[0], "dividend", 2, DAYS[5]))
    order = Order("X", [Leg("put", 100, exercise=exercise)], EXPIRY)
    plain, split = (parts_of(each, order) for each in (ticks, with_split(ticks, DAYS[2], 4)))
    np.testing.assert_allclose(split, plain, atol=1e-10)
