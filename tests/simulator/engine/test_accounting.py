"""The ledger against cash and positions, textbooks and convergence."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, close, daily, fixing, frame, random_ticks, simulate, straddle, vol
from helpers.plain_replay import plain_replay

from simulator import Costs, Execution, Hedging, Leg, Order, Rule, Size

LEGS = [(1, 1.0, -100), (-1, 1.0, -100), (-1, 0.95, 150), (1, 1.04, 50)]
STYLES = [(False, 0), (True, 0), (False, 1), (True, 4)]  # every tick?, lag


def order_of(symbol, tenor, hold):
    legs = [Leg("call" if sign > 0 else "put", f"{100 * k:g}%F", n) for sign, k, n in LEGS]
    return Order(symbol, legs, tenor, Size(notional=1), hold=hold, repeat=True)


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_ledger_equals_a_plain_replay_of_cash_and_positions(clock):
    ticks = random_ticks(26, symbols=("A", "B"), fixings=2, rates=True).query("strike != '110%F'")
    rolls = {"A": ("2W", None), "B": ("2M", "1W")}
    hedgers = [
        Hedging(
            "sticky-strike",
            rebalance="every-tick" if every_tick else "every-close",
            execution=Execution(lag=lag),
            label=f"{every_tick} {lag}",
        )
        for every_tick, lag in STYLES
    ]
    strategy = Orders(*(order_of(symbol, *roll) for symbol, roll in rolls.items()))
    costs = Costs(hedge_bps=3, option_vol_points=0.4)
    ledger = simulate(ticks, strategy, hedgers, costs=costs, clock=clock).ledger
    for (symbol, label), found in ledger.groupby(["symbol", "hedger"]):
        (tenor, hold), (every_tick, lag) = rolls[symbol], label.split()
        expected = plain_replay(
            ticks[ticks["symbol"] == symbol],
            LEGS,
            tenor=tenor,
            hold=hold,
            clock=clock,
            hedge_bps=3,
            vol_points=0.4,
            every_tick=every_tick == "True",
            lag=int(lag),
        )
        assert expected["pnl"].abs().max() > 0.1
        np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=1e-10)


def test_each_lens_books_the_hedge_carry_and_costs_and_leaves_little_over():
    ticks, costs = random_ticks(30, fixings=2, rates=True), Costs(hedge_bps=2, option_vol_points=1)
    results = simulate(ticks, order_of("X", "2W", "1W"), ["implied-delta", "none"], costs=costs)
    for lens in results.lenses:
        parts = results.ledger.filter(regex=f"^{lens}_")
        np.testing.assert_allclose(parts.sum(axis=1, skipna=False), results.ledger.pnl, atol=1e-12)
        assert parts[f"{lens}_residual"].abs().sum() < 0.06 * results.ledger.pnl.abs().sum()


def test_with_no_hedge_and_no_rates_the_ledger_adds_up_to_the_trades():
    costs = Costs(option_vol_points=0.5)
    results = simulate(random_ticks(40), order_of("X", "2W", "1W"), ["none"], costs=costs)
    trades = results.trades
    assert set(trades["status"]) == {"closed", "open"}
    assert results.ledger["costs"].sum() == pytest.approx(trades["costs"].sum())
    assert results.ledger["pnl"].sum() == pytest.approx((trades["pnl"] - trades["costs"]).sum())


def test_hulls_table_19_2_costs_263_152():
    # Options, Futures and Other Derivatives. The book prints 263,300, from rounded deltas.
    prices = [49.00, 48.12, 47.37, 50.25, 51.75, 53.12, 53.00, 51.87, 51.38, 53.00, 49.88]
    prices += [48.50, 49.88, 50.37, 52.13, 51.88, 52.87, 54.87, 54.62, 55.87, 57.25]
    deltas = [0.522, 0.458, 0.400, 0.596, 0.693, 0.774, 0.771, 0.706, 0.674, 0.787, 0.550]
    deltas += [0.413, 0.542, 0.591, 0.768, 0.759, 0.865, 0.978, 0.990, 1.000]
    weeks = pd.date_range("2024-01-05", periods=21, freq="7D").date
    ticks = frame(list(map(close, weeks, prices)), vol(weeks[0], 0.2))
    results = simulate(ticks, Order("X", [Leg("call", 50, -100_000)], "20W"), rate=0.05)
    ledger, premium = results.ledger, 100_000 * results.trades["price"][0]
    growth = np.exp(0.05 * np.arange(20, -1, -1) * 7 / 365)
    assert (ledger["hedge"][:20] / 100_000).tolist() == pytest.approx(deltas, abs=0.001)
    assert premium * growth[0] - ledger["pnl"] @ growth == pytest.approx(263_152, abs=1)


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_the_greeks_residual_shrinks_with_the_steps(clock):
    """Its terms are of third order, so four times the steps halve their absolute sum."""
    count, random = 4096, np.random.default_rng(1)
    times = pd.date_range("2024-01-02T21:00Z", "2024-01-30T21:00Z", count + 1)
    walks = np.cumsum(random.standard_normal((4, count + 1)), axis=1) * math.sqrt(28 / 365 / count)
    columns = {
        "fixing": 100 * np.exp(0.2 * walks[0]),
        "vol": 0.2 * np.exp(0.6 * walks[1] - 0.5 * walks[0]),
    }
    order = Order("X", [Leg("call", 108), Leg("put", 97, -3)], "3M", at="tick")
    errors = []
    for stride in (64, 16, 4, 1):
        ticks = pd.concat(
            pd.DataFrame({"time": times, "kind": kind, "value": values})[::stride]
            for kind, values in columns.items()
        ).assign(symbol="X")
        ticks.loc[ticks["kind"] == "vol", ["tenor", "strike"]] = "1Y", "ATM"
        ledger = simulate(ticks, order, clock=clock, rate=0.08, yield_=0.02).ledger
        errors.append(ledger["greeks_residual"].abs().sum())
    assert np.divide(errors[1:], errors[:-1]) == pytest.approx(0.5, abs=0.13)


def test_a_move_of_rates_alone_is_booked_as_rates():
    start = daily([100.0])
    moves = [("2024-01-02T21:00:01Z", "rate", 0.0501), ("2024-01-02T21:00:02Z", "yield", 0.0199)]
    ticks = frame(start, [(time, "X", kind, value, "", "") for time, kind, value in moves])
    order = Order("X", [Leg("put", 105)], "1Y")
    ledger = simulate(ticks, order, rate=0.05, yield_=0.02).ledger[1:]
    assert ledger["greeks_rates"].tolist() == pytest.approx(ledger["pnl"].tolist(), rel=1e-3)


def test_a_day_of_a_long_straddle_splits_into_its_greeks():
    row = simulate(daily([100, 98], [0.2, 0.23]), straddle("30D", 100, 1), ["none"]).ledger.iloc[1]
    named = {"delta": -0.045743, "gamma": 0.278194, "vega": 0.685957, "theta": -0.076217}
    assert row["pnl"] == pytest.approx(0.792327, abs=1e-6)
    assert {name: row[f"greeks_{name}"] for name in named} == pytest.approx(named, abs=1e-6)
    rest = row[["greeks_vanna", "greeks_volga", "greeks_residual"]].sum()
    assert rest == pytest.approx(-0.049863, abs=1e-6)


@pytest.mark.parametrize(
    ("size", "measure", "expected"),
    [
        (Size(units=3), lambda legs: legs["quantity"], [3, -6]),
        (Size(notional=-500), lambda legs: legs["quantity"], [-10, 20]),
        (Size(vega=7), lambda legs: [legs["vega"].abs().sum(), legs["quantity"] @ [2, 1]], [7, 0]),
        (Size(cash_gamma=40), lambda legs: legs["gamma"] * 50**2 / 2, [40, -80]),
    ],
)
def test_an_order_is_sized_by_its_rule(size, measure, expected):
    order = Order("X", [Leg("put", "95%F", 1), Leg("call", "105%F", -2)], size=size)
    assert list(measure(simulate(daily([50]), order).trades)) == pytest.approx(expected)


def test_at_a_roll_only_the_net_change_of_hedge_trades():
    order = Order("X", [Leg("call", 50, -1)], "1B", repeat=True)
    ledger = simulate(daily([100, 101, 102]), order, costs=Costs(hedge_bps=10)).ledger
    assert ledger["traded"].tolist() == pytest.approx([1, 0, 0])
    assert ledger["costs"].tolist() == pytest.approx([0.1, 0, 0])


def test_an_agreed_price_books_its_distance_from_the_mid_as_a_cost():
    order = Order("X", [Leg("put", 100, -1, price=2.0)], "1B")
    results = simulate(daily([100, 80]), order, ["none"], costs=Costs(option_vol_points=1))
    assert results.ledger["costs"][0] == pytest.approx(results.trades["price"][0] - 2)
    assert results.ledger["pnl"].sum() == pytest.approx(-18)


def test_risk_counts_the_days_that_have_a_close_and_totals_count_all():
    ticks = frame(daily([100, 102, 99]), fixing("2024-01-05T12:00Z", 90))
    results = simulate(ticks, costs=Costs(hedge_bps=5, option_vol_points=1))
    pnl, found = results.ledger["pnl"], results.summary["hedgers"]["sticky-strike"]
    assert (found["pnl"], found["daily_std"]) == pytest.approx((pnl.sum(), pnl[:3].std(ddof=1)))
    assert any("Days with no close" in notice for notice in results.notices)


def hedges(ticks, order, rule="every-tick", **execution):
    hedging = Hedging("sticky-strike", rebalance=rule, execution=Execution(**execution))
    return simulate(ticks, order, [hedging], costs=Costs(hedge_bps=100)).ledger


DEEP_CALLS = Order("X", [Leg("call", 10, -0.9)])  # whose hedge is 0.9


def test_a_hedge_decided_at_100_with_a_tick_of_lag_fills_at_102():
    ledger = hedges(daily([100, 102, 103]), DEEP_CALLS, lag=1)
    assert ledger["hedge"].tolist() == pytest.approx([0, 0.9, 0.9])
    assert ledger["costs"][1] == pytest.approx(0.9 * 1.02)
    assert (ledger["pnl"] + ledger["costs"]).tolist() == pytest.approx([0, -1.8, 0])


def test_a_lag_to_the_close_fills_the_last_decision_before_it():
    ticks, order = random_ticks(5, fixings=2), straddle()
    prompt, late = hedges(ticks, order), hedges(ticks, order, lag="close")
    assert late["hedge"][2::3].tolist() == prompt["hedge"][1::3].tolist()
    assert not late["traded"][late["event"] != "close"].any()


def test_hedges_trade_only_on_spot_ticks():
    ticks = frame(daily([100]), vol("2024-01-03T12:00Z", 0.6), fixing("2024-01-03T13:00Z", 100))
    ledger = hedges(ticks, straddle(strike=110))
    assert ledger["event"].tolist() == ["close", "vol", "fixing"]
    assert (ledger["traded"] != 0).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("execution", "held"),
    [
        ({"limit": 0.5}, 0.5),
        ({"lot": 0.25}, 1.0),
        ({"lot": 0.2, "limit": 0.5}, 0.4),
        ({"lot": 0.1, "limit": 0.3}, 0.3),
    ],
)
def test_a_hedge_keeps_to_its_lot_and_limit(execution, held):
    assert hedges(daily([100]), DEEP_CALLS, **execution)["hedge"][0] == pytest.approx(held)


@attrs.frozen
class WideBand(Rule):
    def target(self, risk, delta):
        return -delta if abs(risk.hedge + delta) > 0.3 else risk.hedge


@pytest.mark.parametrize("lag", [1, 2, "close"])
def test_leaving_a_lagged_hedge_alone_does_not_undo_the_fills_on_their_way(lag):
    ticks = daily([100, 101, 102, 102, 102, 102, 102, 102, 102, 102])
    ledger = hedges(ticks, Order("X", [Leg("call", 100, -1)], "1Y"), WideBand(), lag=lag)
    assert ledger["hedge"][5] > 0.5
    assert not ledger["traded"][6:].any()
