import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import daily, frame, random_ticks, scenario, simulate, straddle, tick, weekdays

from hedgers import ExpectedVol
from marketdata import InputError, Market, american_greeks, american_price
from simulator import Capital, Costs, Hedging, Leg, Order, Output, monte_carlo, run, stress
from strategies import Blotter

DAYS = weekdays(70)
AMERICAN = {"X": {"exercise": "american"}}
FALL = daily([100.0, 97.0, 93.0, 80.0, 82.0, 85.0])
# A dividend of 2 goes ex on the fifth day.
RISE = frame(
    daily([100.0, 106.0, 112.0, 115.0, 113.0, 114.0]), tick(DAYS[0], "dividend", 2, DAYS[4])
)


def option(kind, quantity=-1.0, strike=100, expiry=DAYS[30], **terms):
    return Order("X", [Leg(kind, strike, quantity, exercise="american", **terms)], expiry)


def years(day, until=DAYS[30]):
    return (pd.Timestamp(until) - pd.Timestamp(day)).days / 365


def events(results):
    rows = results.ledger[results.ledger["leg_event"] != ""]
    return list(zip(rows["time"].dt.strftime("%F"), rows["leg_event"], strict=True))


@pytest.mark.parametrize(("quantity", "event"), [(1, "exercise"), (-1, "assignment")])
def test_a_put_is_marked_and_hedged_as_american_until_it_is_exercised(quantity, event):
    results = simulate(FALL, option("put", quantity), rate=0.05)
    marks = [
        american_greeks(-1, spot, 100, years(day), 0.2, 0.05)
        for spot, day in zip([100, 97, 93, 80], DAYS, strict=False)
    ]
    values = quantity * np.array([each.value for each in marks])
    deltas = [-quantity * each.delta for each in marks[:3]]
    interest = np.expm1(0.05 / 365) * (values[:3] + np.multiply(deltas, [100, 97, 93]))
    pnl = np.diff(values) + np.multiply(deltas, [-3, -4, -13]) - interest
    np.testing.assert_allclose(results.ledger["pnl"], [0, *pnl, 0, 0], atol=1e-9)
    np.testing.assert_allclose(results.ledger["hedge"], [*deltas, 0, 0, 0], atol=1e-9)
    assert events(results) == [(DAYS[3], event)]
    assert results.trades[["exit_reason", "exit_price"]].values.tolist() == [[event, 20]]


def test_at_a_rate_of_zero_nothing_is_exercised_and_the_pnl_is_the_europeans():
    found, expected = (simulate(FALL, straddle(), symbols=each).ledger for each in (AMERICAN, None))
    pd.testing.assert_frame_equal(found, expected, atol=1e-9)


def test_a_short_call_is_assigned_on_the_eve_of_its_dividend():
    results = simulate(RISE, option("call"), rate=0.03)
    assert events(results) == [(DAYS[3], "assignment")]
    amount = 2 * np.exp(-0.03 * 3 / 365)  # on the eve, a Friday
    price = american_price(1, 100, 100, years(DAYS[0]), 0.2, 0.03, 0, [(3 / 365, amount)])
    assert results.trades["price"][0] == pytest.approx(price, abs=1e-9)


def test_a_call_sold_on_the_eve_does_not_keep_the_dividend():
    results = simulate(RISE, option("call"), rate=0.03, start=DAYS[3])
    assert events(results) == [(DAYS[4], "assignment")]
    assert results.ledger["pnl"].abs().max() < 1e-9


def test_a_dividend_that_was_not_announced_gets_a_notice():
    ticks = frame(RISE[RISE["kind"] != "dividend"], tick(DAYS[4], "dividend", 2))
    words = "not exercised before a dividend"
    assert words in " ".join(simulate(ticks, option("call")).notices)
    assert words not in " ".join(simulate(RISE, option("call", strike=114)).notices)


@pytest.mark.parametrize(("expiry", "rate"), [(DAYS[3], 0.0), (DAYS[30], 0.02)])
@pytest.mark.parametrize(
    ("delivery", "hedger", "trades"),
    [
        ("shares", "sticky-strike", 0),
        ("cash", "sticky-strike", 1),
        ("shares", "none", 1),
        ("cash", "none", 0),
    ],
)
def test_delivered_shares_join_the_hedge(delivery, hedger, trades, expiry, rate):
    order, costs = option("put", expiry=expiry, delivery=delivery), Costs(hedge_bps=10)
    ledger = simulate(FALL, order, [hedger], rate=rate, costs=costs).ledger
    assert abs(ledger["traded"][3]) == pytest.approx(trades, abs=0.2)
    assert ledger["costs"][3] == pytest.approx(0.08 * abs(ledger["traded"][3]))
    assert ledger["hedge"][3] == 0


def test_an_option_on_a_future_is_exercised_into_its_own_contract():
    near = [tick(day, "future", 50, DAYS[10]) for day in DAYS[:6]]
    far = FALL.replace({"kind": {"close": "future"}})
    far.loc[far["kind"] == "future", "tenor"] = DAYS[40]
    results = simulate(frame(near, far), option("put"), rate=0.05)
    price = american_price(-1, 100, 100, years(DAYS[0]), 0.2, 0.05, 0.05)
    assert results.trades["price"][0] == pytest.approx(price)
    assert events(results) == [(DAYS[3], "assignment")]
    assert abs(results.ledger["traded"][3]) < 0.2
    assert not results.ledger["hedge"][3:].any()


def test_a_european_leg_beside_an_american_one_keeps_its_own_price():
    legs = [Leg("put", 105), Leg("call", 105, exercise="european")]
    trades = simulate(FALL, Order("X", legs), rate=0.05, symbols=AMERICAN).trades
    plain = simulate(FALL, Order("X", legs), rate=0.05).trades
    assert trades["exercise"].tolist() == ["american", "european"]
    assert trades["price"][0] > plain["price"][0]
    assert trades["price"][1] == pytest.approx(plain["price"][1])


@pytest.mark.parametrize("dividend", [0.0, 1.5])
def test_the_lenses_explain_it_between_closes_and_across_dividends(dividend):
    ticks = random_ticks(25, fixings=3, rates=True)
    ticks = frame(ticks, tick(DAYS[0], "dividend", dividend, DAYS[12]))
    plan = scenario(ticks, straddle(DAYS[40], "101%"), symbols=AMERICAN, clock="business")
    lenses = ("greeks", "premium", "smile", "revaluation")
    ledger = run(attrs.evolve(plan, output=Output(ledger="event", lenses=lenses))).ledger
    assert ledger["revaluation_residual"].abs().max() < 1e-9
    assert ledger["greeks_residual"].std() < 0.1 * ledger["pnl"].std()
    pd.testing.assert_series_equal(ledger["pnl"], run(plan).ledger["pnl"], check_exact=True)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_hedger_that_reprices_gets_the_american_delta(compiled):
    hedger = Hedging(ExpectedVol(forecast=0.3), compile=compiled)
    ledger = simulate(FALL, option("put", strike=108), [hedger], rate=0.08).ledger
    delta = american_greeks(-1, 100, 108, years(DAYS[0]), 0.3, 0.08).delta
    assert ledger["hedge"][0] == pytest.approx(delta)


def test_stress_and_margin_reprice_it():
    plan = scenario(RISE, option("call"), ["none"], rate=0.03)
    ladder = stress(plan, DAYS[2], spot_moves=[-0.1, 0.1], vol_moves=[0.05])["ladder"]

    def price(spot, vol):
        dividend = 1 / 365, 2 * np.exp(-0.03 * 3 / 365)
        return american_price(1, spot, 100, years(DAYS[2]), vol, 0.03, 0, [dividend])

    expected = [price(112, 0.2) - price(spot, 0.25) for spot in (100.8, 123.2)]
    assert ladder.iloc[:, 0].tolist() == pytest.approx(expected)
    margin = run(attrs.evolve(plan, capital=Capital(initial=1000, margin="cboe"))).daily["margin"]
    assert margin[2:4].tolist() == pytest.approx([price(112, 0.2) + 0.2 * 112, 0])


def test_a_blotter_follows_its_symbol(tmp_path):
    rows = f"time,symbol,type,strike,expiry,quantity\n{DAYS[0]},X,call,100,{DAYS[30]},-1"
    (tmp_path / "fills.csv").write_text(rows)
    results = simulate(RISE, Blotter(file=tmp_path / "fills.csv"), symbols=AMERICAN)
    assert events(results) == [(DAYS[3], "assignment")]


def test_fairly_priced_and_hedged_it_has_a_mean_of_zero_and_less_risk_with_more_hedges():
    market = Market(model={"name": "gbm", "vol": 0.2, "days": 63, "seed": 1}, rate=0.1)
    hedgers = [
        Hedging("sticky-strike", rebalance={"name": "every-period", "period": n}, label=str(n))
        for n in (1, 9)
    ]
    plan = scenario(market, option("put", strike="104%", expiry="63B"), hedgers, ledger="totals")
    pnl = monte_carlo(plan, paths=2000, workers=1).pnl
    # Early exercise is worth 0.4 here, or 50 standard errors.
    assert abs(pnl["1"].mean()) < 3 * pnl["1"].sem()
    assert pnl["1"].std() < 0.45 * pnl["9"].std()


def test_terms_that_cannot_be_met_are_refused():
    with pytest.raises(InputError, match="bermudan"):
        Leg("put", exercise="bermudan")
    with pytest.raises(InputError, match="only a call or a put"):
        Leg("variance-swap", exercise="american")
    with pytest.raises(InputError, match="settle in cash"):
        simulate(FALL, Order("X", [Leg("put", delivery="shares")]))
    with pytest.raises(InputError, match="American put has no price in Bachelier"):
        simulate(FALL, option("put"), symbols={"X": {"type": "future", "model": "bachelier"}})
