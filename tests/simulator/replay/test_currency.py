import numpy as np
import pandas as pd
import pytest
from helpers import (
    Orders,
    close,
    daily,
    frame,
    random_ticks,
    scenario,
    simulate,
    straddle,
    weekdays,
)

from marketdata import InputError
from simulator import Costs, Leg, Order, load_results, run, stress
from simulator.results.report.run_page import run_page

DAYS = weekdays(30)
COSTS = Costs(hedge_bps=3, option_vol_points=0.4, hedge_fixed=0.01)
EURUSD = 1.1 * np.exp(np.random.default_rng(0).normal(0, 0.02, 30).cumsum())
TICKS = random_ticks(30, symbols=("SPX", "DAX"), fixings=1, rates=True)
BOOK = Orders(*(straddle("2W", symbol=name, repeat=True) for name in ("SPX", "DAX")))


def pair(name, values, days=DAYS):
    return [close(day, value, symbol=name) for day, value in zip(days, values, strict=False)]


def alone(name):
    return simulate(TICKS, straddle("2W", symbol=name, repeat=True), costs=COSTS)


@pytest.mark.parametrize(
    ("rates", "currency", "per_dollar"),
    [
        (pair("EURUSD", EURUSD), None, 1.0),
        (pair("USDEUR", 1 / EURUSD), "USD", 1.0),
        (pair("EURUSD", EURUSD), "EUR", 1 / EURUSD),
        (pair("EURUSD", EURUSD) + pair("USDJPY", 150 * EURUSD**2), "JPY", 150 * EURUSD**2),
    ],
    ids=["unasked", "inverse", "euros", "cross"],
)
def test_each_day_is_converted_at_its_own_rate(rates, currency, per_dollar):
    results = simulate(frame(TICKS, rates), BOOK, costs=COSTS, currency=currency)
    money = results.daily.select_dtypes(float)
    dollars, euros = (alone(name).daily[money.columns] for name in ("SPX", "DAX"))
    expected = (dollars + euros.mul(EURUSD, axis=0)).mul(per_dollar, axis=0)
    pd.testing.assert_frame_equal(money, expected, rtol=1e-10, atol=1e-9)
    assert results.currency == (currency or "USD")
    total = results.table["pnl"].iloc[0]
    assert results.ledger["pnl"].sum() == pytest.approx(total)
    for lens in results.lenses:
        assert results.attribution(lens, "trade").sum().sum() == pytest.approx(total)
    assert results.trades["pnl"].sum() == pytest.approx(results.tables.days["option_pnl"].sum())


def test_the_currency_is_saved_and_named_in_the_report(tmp_path):
    plan = scenario(frame(TICKS, pair("EURUSD", EURUSD)), BOOK, currency="EUR")
    run(plan, out=tmp_path / "out", quick=True)
    saved = load_results(tmp_path / "out")
    assert saved.summary["currency"] == "EUR"
    assert "quote currency" not in run_page(saved)
    cash_delta = saved.plot_greeks("delta")
    assert cash_delta.layout.yaxis.title.text == "delta (EUR)"
    book = saved.book[saved.book["date"] == DAYS[3]]
    in_euros = (book["delta"] * book["spot"]) @ [1 / EURUSD[3], 1]
    assert cash_delta.data[0].y[3] == pytest.approx(in_euros, rel=1e-5)


def test_with_no_rates_the_currencies_are_shown_apart():
    results = simulate(TICKS, BOOK, costs=COSTS)
    assert results.currency is None
    assert "The totals mix EUR and USD" in " ".join(results.notices)
    expected = {"USD": alone("SPX").table["pnl"].iloc[0], "EUR": alone("DAX").table["pnl"].iloc[0]}
    assert results.sections[0].table.iloc[0].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [([], "no rate to convert EUR into USD"), (pair("EURUSD", EURUSD, DAYS[2:]), "by 2024-01-02")],
)
def test_a_missing_rate_is_never_taken_from_the_future(rates, cause):
    with pytest.raises(InputError, match=cause):
        simulate(frame(TICKS, rates), BOOK, currency="USD")


def test_an_old_rate_is_reported():
    results = simulate(frame(TICKS, pair("EURUSD", EURUSD[:27])), BOOK)
    assert "converted at the close before: 3" in " ".join(results.notices)


def test_pence_are_a_hundredth_of_a_pound():
    order, keys = Order("X", [Leg("underlying")]), {"symbols": {"X": {"currency": "GBp"}}}
    assert (
        simulate(daily([500, 520]), order, ["none"], currency="GBP", **keys).table["pnl"].iloc[0]
        == 0.2
    )


def test_a_stress_is_in_the_reporting_currency():
    order = straddle(symbol="DAX")
    euros, dollars = (
        stress(scenario(frame(TICKS, pair("EURUSD", EURUSD)), order, currency=each), DAYS[5])
        for each in ("EUR", "USD")
    )
    np.testing.assert_allclose(dollars["ladder"], euros["ladder"] * EURUSD[5], atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "strike", "delivery", "coins"),
    [("call", 100_000, 125_000, 0.2), ("put", 300, 200, 0.5), ("call", 135_000, 200_000, 0.325)],
)
def test_a_coin_settled_option_pays_its_published_coins(kind, strike, delivery, coins):
    """Deribit's help pages on inverse options."""
    ticks = daily([strike, delivery], 0.6, symbol="BTC")
    order = Order("BTC", [Leg(kind, strike, price=0.0)], "1B")
    in_dollars = simulate(ticks, order, ["none"])
    assert in_dollars.table["pnl"].iloc[0] == pytest.approx(coins * delivery)
    assert in_dollars.currency == "USD"
    in_coins = simulate(ticks, order, ["none"], currency="BTC")
    mid = in_coins.trades["price"][0]  # the gift of the premium is converted on its own day
    assert in_coins.table["pnl"].iloc[0] == pytest.approx(coins + mid / strike - mid / delivery)
