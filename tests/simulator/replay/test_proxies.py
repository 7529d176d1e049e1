"""Hedges in a proxy or a future, against accounts that are kept by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import Orders, daily, frame, random_ticks, scenario, simulate, straddle, tick, weekdays
from helpers.plain_replay import plain_replay
from helpers.ticks import with_split

from marketdata import InputError
from simulator import Costs, Size, run, today

BPS, RATE, YIELD = 4, 0.05, 0.02
INDEX = {"rate": RATE, "symbols": {"X": {"type": "index"}}}


def via(**execution):
    return {"name": "sticky-strike", "label": "other", "execution": execution}


def closes(ticks):
    table = ticks[ticks["kind"] == "close"].pivot(index="time", columns="symbol", values="value")
    return table.set_axis(pd.to_datetime(table.index))


def account(units, prices):
    """Each day's P&L of shares that are bought with borrowed cash."""
    years = prices.index.to_series().diff().dt.days / 365
    carry = prices.shift() * (np.expm1(YIELD * years) - np.expm1(RATE * years))
    costs = units.diff().fillna(units).abs() * prices * BPS / 1e4
    return (units.shift() * (prices.diff() + carry)).fillna(0) - costs


@pytest.mark.parametrize("beta", [1.3, "rolling"])
def test_a_proxy_hedge_netted_over_two_names_equals_an_independent_replay(beta):
    names, first = {"A": -100, "B": 60}, weekdays(1)[0]
    ticks = random_ticks(40, symbols=[*names, "P"])
    curves = [
        tick(first, kind, value, symbol=symbol)
        for symbol in (*names, "P")
        for kind, value in (("rate", RATE), ("yield", YIELD))
    ]
    ticks = frame(ticks[ticks["strike"] != "110%F"], curves)
    prices = closes(ticks)
    returns, units, expected, missed = prices.pct_change(), 0.0, 0.0, 0.0
    for name, notional in names.items():
        legs = [(1, 1.0, notional), (-1, 1.0, notional)]
        own = plain_replay(ticks[ticks["symbol"] == name], legs, tenor="6W", hold="3W")
        own = own.set_axis(prices.index)
        window = returns["P"].rolling(10)
        slope = (window.cov(returns[name]) / window.var()).fillna(1) if beta == "rolling" else beta
        units += own["hedge"] * slope * prices[name] / prices["P"]
        in_spot = account(own["hedge"], prices[name]) + own["traded"].abs() * prices[name] * 4e-4
        expected, missed = expected + own["pnl"] - in_spot, missed - in_spot
    expected += account(units, prices["P"])

    orders = [
        straddle("6W", "100%F", 1, symbol=name, size=Size(notional=n), hold="3W", repeat=True)
        for name, n in names.items()
    ]
    hedger = via(proxy="P", beta=beta, beta_days=10 if beta == "rolling" else None)
    made = scenario(ticks, Orders(*orders), [hedger], costs=Costs(hedge_bps=BPS), smile="quadratic")
    found = run(made).daily
    np.testing.assert_allclose(found["pnl"], expected, rtol=0, atol=1e-9)
    missed += account(units, prices["P"]) + found["costs"].to_numpy()
    np.testing.assert_allclose(found["greeks_proxy"], missed, rtol=0, atol=1e-9)

    (order,) = today(made).summary["orders"]
    assert order["symbol"] == "P"
    assert (order["held"], order["target"]) == pytest.approx(tuple(units[-2:]))
    assert order["delta"] == pytest.approx(-order["target"])
    with pytest.raises(InputError, match="cannot go with a hedger that trades a proxy"):
        today(made, {"A": 1})


def with_futures(count):
    days, spots = weekdays(6), [100, 102, 101, 104, 103, 105]
    near, far = [100.3, 102.1, 101.0], [101.5, 103.2, 102.6, 105.1, 104.4, 106.0]
    futures = [tick(day, "future", p, days[2]) for day, p in zip(days, near, strict=False)]
    futures += [tick(day, "future", p, "2024-03-15") for day, p in zip(days, far, strict=True)]
    ticks = frame(daily(spots), futures)
    return ticks[ticks["time"] <= days[count - 1]], np.array(spots), near, np.array(far)


def test_a_hedge_in_futures_rolls_and_shows_the_basis():
    ticks, spots, near, far = with_futures(6)
    hedgers = ["sticky-strike", via(instrument="future")]
    results = simulate(ticks, straddle(), hedgers, **INDEX)
    plain, found = (results.ledger[i::2].reset_index() for i in (0, 1))
    front = np.r_[near, far[3:]]
    units = (plain["hedge"] * spots / front).to_numpy()
    made = units[:-1] * np.r_[np.diff(near), np.diff(far[2:])]
    unhedged = simulate(ticks, straddle(), ["none"], **INDEX).ledger["pnl"]
    np.testing.assert_allclose((found["pnl"] - unhedged)[1:], made)
    basis = found["greeks_basis"] - plain["greeks_basis"]
    np.testing.assert_allclose(basis, found["pnl"] - plain["pnl"], atol=1e-12)
    rolls = results.proxy_trades.query("reason == 'roll'")
    assert rolls["price"].tolist() == [near[2], far[2]]
    assert rolls["quantity"].tolist() == pytest.approx([-units[2], units[2]])

    ticks, *_ = with_futures(4)
    (order,) = today(scenario(ticks, straddle(), hedgers[1:], **INDEX)).summary["orders"]
    assert (order["held"], order["target"]) == pytest.approx((units[2], units[3]))


def test_a_hedge_in_futures_is_refused_without_them_and_through_a_split():
    ticks, days, hedgers = with_futures(6)[0], weekdays(6), [via(instrument="future")]
    with pytest.raises(InputError, match="X has no `future` ticks"):
        simulate(daily([100, 101]), straddle(), hedgers, **INDEX)
    with pytest.raises(InputError, match="X splits, and a hedge in its futures"):
        simulate(frame(ticks, tick(days[3], "split", 2)), straddle(), hedgers, **INDEX)


def test_an_unknown_proxy_is_refused():
    with pytest.raises(InputError, match="symbol to hedge in"):
        simulate(daily([100, 101]), straddle(), [via(proxy="SPX")])


def test_a_copy_of_the_symbol_is_a_perfect_proxy_through_splits_dividends_and_a_lag():
    ticks, days = random_ticks(30, fixings=1, rates=True), weekdays(30)
    ticks = frame(ticks, tick(days[6], "dividend", 0.8))
    twin = with_split(ticks.assign(symbol="P"), days[12], 4)
    hedgers = [
        {"name": "sticky-strike", "label": str(i), "rebalance": "every-tick", "execution": keys}
        for i, keys in enumerate([{"lag": 1}, {"lag": 1, "proxy": "P"}])
    ]
    ticks = frame(with_split(ticks, days[17], 2), twin)
    ledger = simulate(ticks, straddle("2M"), hedgers, costs=Costs(hedge_bps=BPS)).ledger
    own, other = (ledger[["pnl", "costs", "hedge"]][i::2] for i in (0, 1))
    np.testing.assert_allclose(other, own, rtol=0, atol=1e-12)
    assert ledger["greeks_proxy"].abs().max() < 1e-12
