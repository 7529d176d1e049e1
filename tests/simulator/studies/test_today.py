import json

import attrs
import pytest
from helpers.scenarios import scenario, straddle
from helpers.ticks import daily, fixing, frame, random_ticks, tick, weekdays

from marketdata import InputError
from simulator import Capital, Costs, Leg, Order, Size, run, today

BAND = {"name": "sticky-strike", "label": "band", "rebalance": {"name": "band", "width": 0.1}}
HEDGERS = [
    "sticky-strike",
    {"name": "regression-beta", "window": 20, "compile": False},
    BAND,
    {"name": "sticky-strike", "label": "late", "execution": {"lag": 1, "lot": 0.05}},
    {"name": "sticky-strike", "label": "wide", "rebalance": "whalley-wilmott"},
]


def orders(*arguments, **keywords):
    return today(*arguments, **keywords).summary["orders"]


@pytest.mark.parametrize(("end", "nav"), [("2024-03-01", False), ("2024-02-20", True)])
def test_the_orders_are_the_backtests_own_trades_on_that_day(end, nav):
    ticks, size = random_ticks(50, fixings=2, rates=True), Size(nav=1) if nav else Size(units=1)
    terms = {"costs": Costs(hedge_bps=5), "start": "2024-02-01"}

    def made(**market):
        plain = scenario(ticks, straddle(size=size, repeat=True), HEDGERS, **terms, **market)
        return attrs.evolve(plain, capital=Capital(100))

    ledger = run(made()).ledger
    rows = ledger[(ledger["date"] == end) & (ledger["event"] == "close")]
    found = orders(made(end=end))
    assert [each["target"] for each in found] == rows["hedge"].tolist()
    assert [each["trade"] for each in found] == pytest.approx(rows["traded"].tolist())
    assert [each["delta"] for each in found[:2]] == pytest.approx((-rows["hedge"][:2]).tolist())


def test_a_band_is_tested_against_the_real_hedge():
    made = scenario(daily([100, 103]), straddle(), [BAND])
    delta = run(made).book["delta"].iloc[-1]
    (inside,), (outside,) = (orders(made, {"X": -delta + gap}) for gap in (0.09, 0.11))
    assert (inside["trade"], outside["trade"]) == pytest.approx((0, -0.11))
    assert (inside["band_low"], inside["band_high"]) == pytest.approx((-delta - 0.1, -delta + 0.1))


def test_a_rule_for_closes_is_not_due_at_a_fixing():
    ticks = frame(daily([100, 100]), fixing("2024-01-04T15:00:00Z", 105))
    study = today(scenario(ticks, straddle()))
    (order,) = study.summary["orders"]
    assert (order["due"], order["trade"]) == (False, 0)
    assert order["delta"] < -0.5
    assert "The vols of X were last marked on 2024-01-03." in study.notices


def test_the_real_hedge_is_in_the_shares_of_the_day_of_a_split():
    ticks = frame(daily([100, 100, 50]), tick("2024-01-04", "split", 2))
    (order,) = orders(scenario(ticks, Order("X", Leg("underlying"))), {"X": -1.5})
    assert (order["held"], order["target"]) == (-1.5, -2)


def test_a_roll_of_futures_sells_one_contract_and_buys_the_next():
    days, prices = weekdays(3), (("2024-01-09", 100), ("2024-06-21", 120))
    ticks = frame(
        [tick(day, "future", price, expiry) for day in days for expiry, price in prices],
        tick(days[0], "vol", 0.2, "1M", "ATM"),
    )
    made = scenario(ticks, Order("X", Leg("underlying"), "1W", hold="2B", repeat=True))
    study = today(made, {"X": -3})
    trades = [(x["contract"], x["held"], x["trade"]) for x in study.summary["orders"]]
    assert trades == [("2024-01-09", -3, 3), ("2024-06-21", 0, -1)]
    assert [each["action"] for each in study.summary["options"]] == ["close", "open"]
    with pytest.raises(InputError, match="as X@2024-01-09, not"):
        today(made, {"X@2024-03-15": 1})


def test_options_on_two_futures_are_each_hedged_in_their_own():
    days, expiries = weekdays(3), ("2024-02-16", "2024-06-21")
    ticks = frame(
        [tick(day, "future", 100, expiry) for day in days for expiry in expiries],
        tick(days[0], "vol", 0.2, "1M", "ATM"),
    )
    legs = [Leg("call", 10, tenor="1M"), Leg("call", 10, -2, tenor="3M")]  # a delta of 1 each
    orders = today(scenario(ticks, Order("X", legs)), {"X@2024-06-21": 5}).summary["orders"]
    assert [x["contract"] for x in orders] == list(expiries)
    assert [x["trade"] for x in orders] == pytest.approx([-1, -3])


def test_the_command(hedgesim, tmp_path):
    daily([100, 101]).to_csv("x.csv", index=False)
    text = 'strategy = "put-write"\nhedgers = ["none"]\n[market]\nfiles = "x.csv"\n'
    (tmp_path / "x.toml").write_text(text)
    (order,) = json.loads(hedgesim("today", "x.toml", "--held", "X=2", "--json").out)["orders"]
    assert order.items() >= {"hedger": "none", "symbol": "X", "held": 2, "trade": -2}.items()
    assert "sell 2.000 X" in hedgesim("today", "x.toml", "--held", "X=2").out
    for held in ("Y=1", "X", "X=nan"):
        assert hedgesim("today", "x.toml", "--held", held).code == 2
