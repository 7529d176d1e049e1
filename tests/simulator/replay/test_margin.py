import json

import attrs
import numpy as np
import pytest
from helpers.scenarios import scenario, straddle
from helpers.ticks import daily, frame, tick, weekdays

from marketdata import InputError, black_scholes
from simulator import Capital, Leg, Order, run
from simulator.replay.cboe_rules import Option, requirement


def margins(order, hedgers=("none",), margin="cboe", ticks=None, **market):
    made = scenario(daily([100, 100]) if ticks is None else ticks, order, hedgers, **market)
    results = run(attrs.evolve(made, capital=Capital(1e6, margin=margin)))
    return results.daily["margin"][: len(hedgers)].tolist(), results.trades


def test_the_examples_of_cboes_manual(data):
    for row in json.loads((data.parent / "product-values.json").read_text())["cboe_margin"]["rows"]:
        legs = [
            Option(1 if kind == "call" else -1, k, 0, price, -100) for kind, k, price in row["legs"]
        ]
        assert requirement(legs, 0, row["S"], row["rate"]) == pytest.approx(
            row["expected"], abs=0.5
        )


def call(strike, price, quantity, expiry=1):
    return Option(1, strike, expiry, price, quantity)


def put(strike, price, quantity, expiry=1):
    return Option(-1, strike, expiry, price, quantity)


@pytest.mark.parametrize(
    ("legs", "shares", "expected"),
    [
        ([call(100, 3, 1)], 0, 3),
        ([put(95, 2, -1), put(90, 1, 1)], 0, 5),  # a credit spread's width
        ([put(95, 2, 1), put(90, 0.5, -1)], 0, 1.5),  # a debit spread's cost
        ([put(95, 2, -1), put(50, 0.1, 1)], 0, 17.1),  # naked is cheaper
        ([put(85, 1, 1), put(95, 2, -1), call(105, 2, -1), call(110, 1, 1)], 0, 10),
        ([call(90, 11, 1), call(100, 4, -2), call(110, 1, 1)], 0, 4),
        ([call(100, 3, -1), call(100, 5, 1, expiry=2)], 0, 2),
        ([call(100, 3, 1), call(100, 5, -1, expiry=2)], 0, 28),  # the long expires first
        ([put(100, 4, 1), put(90, 1, -2)], 0, 3 + 11),
        ([call(105, 2, -1)], 1, 50),
        ([call(90, 11, -1)], 1, 55),
        ([put(110, 11, -1)], -1, 60),
        ([call(105, 2, -1)], -1, 50 + 17),
    ],
)
def test_combinations(legs, shares, expected):
    assert requirement(legs, shares, 100, 0.2) == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "rate"), [("stock", 20), ("index", 15)])
def test_a_run_charges_by_the_type_of_symbol(kind, rate):
    (margin,), legs = margins(straddle(strike=100), symbols={"X": {"type": kind}})
    assert margin == pytest.approx(rate + legs["price"].sum())


def test_the_scan_is_the_worst_repriced_loss_with_the_hedge():
    found, _ = margins(Order("X", Leg("put", 100, -1)), ["none", "sticky-strike"], "scan")
    spots, now = np.linspace(85, 115, 11), black_scholes(-1, 100, 100, 31 / 365, 0.2, 0, 0)
    losses = [black_scholes(-1, s, 100, 31 / 365, 0.25, 0, 0).value - now.value for s in spots]
    assert found == pytest.approx([max(losses), max(losses - now.delta * (spots - 100))])


def test_futures_are_scanned_on_their_own_price_and_have_no_cboe_margin():
    prices = (("2024-01-19", 100), ("2024-06-21", 120))
    ticks = frame(
        [tick(day, "future", price, expiry) for day in weekdays(2) for expiry, price in prices],
        tick(weekdays(1)[0], "vol", 0.2, "1M", "ATM"),
    )
    order = Order("X", Leg("underlying"), "2024-06-21")
    assert margins(order, ["none", "sticky-strike"], "scan", ticks)[0] == pytest.approx([18, 0])
    with pytest.raises(InputError, match='Use margin = "scan"'):
        margins(order, ticks=ticks)
    with pytest.raises(InputError, match="do not cover a variance-swap"):
        margins(Order("X", Leg("variance-swap")))
