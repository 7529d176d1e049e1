"""Chains from end to end: quotes, marks, listed fills and P&L."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, fixing, frame, simulate, straddle, vol
from helpers.chains import black_price, chain

from marketdata import Calendar, Market
from marketdata.chains.marks import chain_ticks
from simulator import Leg, Order, Size


def short_put(**terms):
    return Order("X", [Leg("put", 100, -1)], "2024-02-02", listed=True, **terms)


def test_a_listed_order_trades_whole_contracts_of_the_nearest_listing_at_the_bid():
    quotes = pd.concat([chain(expiry=each, spot=101.0) for each in ("2024-01-19", "2024-02-09")])
    order = straddle("1M", size=Size(notional=52_000), listed=True, multiplier=100)
    trades = simulate(chain_ticks(quotes).ticks, order).trades
    assert set(zip(trades["strike"], trades["expiry"].dt.day, strict=True)) == {(100, 9)}
    assert list(trades["quantity"]) == [-500, -500]
    bids = quotes["bid"][(quotes["strike"] == 100) & (quotes["expiry"] == "2024-02-09")].to_numpy()
    assert (trades["price"] - trades["costs"] / 500).to_numpy() == pytest.approx(bids)


def test_a_short_put_whose_quotes_vanish_still_pays_out():
    quotes = chain(expiry="2024-02-02", strikes=np.array([100.0])).assign(bid=2.0, ask=2.2)
    later = frame(close("2024-01-16", 90), close("2024-02-02", 80))
    results = simulate(Market([chain_ticks(quotes).ticks, later]), short_put(), ["none"])
    assert results.table["pnl"].item() == pytest.approx(-18)


def test_a_roll_waits_for_a_day_that_lists_a_live_expiry():
    first = chain(expiry="2024-01-09")
    quotes = [
        first,
        first.assign(time=pd.Timestamp("2024-01-09")),
        chain("2024-01-10", "2024-01-17"),
    ]
    order = straddle("1W", listed=True, repeat=True)
    trades = simulate(chain_ticks(pd.concat(quotes)).ticks, order).trades
    assert list(trades["time"].dt.day) == [2, 2, 10, 10]


def test_closing_an_option_whose_quote_vanished_costs_its_value_and_a_spread():
    quotes = [chain(expiry="2024-02-02"), chain("2024-01-16", "2024-03-15", spot=90.0)]
    ticks = chain_ticks(pd.concat(quotes)).ticks
    put = simulate(ticks, short_put(hold="2W"), ["none"]).trades.iloc[0]
    assert (put["status"], put["exit_price"] > 10) == ("closed", True)
    bid = quotes[0].query("strike == 100")["bid"].iloc[1]
    assert put["costs"] == pytest.approx(2 * (put["price"] - bid))


@pytest.mark.parametrize(("settle", "payoff"), [("AM", 10), ("PM", 0)])
def test_a_morning_expiry_settles_on_the_opening_fixing(settle, payoff):
    quotes = chain(expiry="2024-01-19", spot=5000.0, strikes=np.arange(4800.0, 5201, 50))
    both = pd.concat([quotes.assign(settle="AM"), quotes.assign(settle="PM")])
    ticks = chain_ticks(both, calendar=Calendar("XNYS")).ticks
    later = frame(fixing("2024-01-19T14:30:00Z", 5010), close("2024-01-19", 4980))
    order = Order("X", [Leg("call", 5000, settle=settle)], "2024-01-19", listed=True)
    trades = simulate(Market([ticks, later], calendar="XNYS"), order, ["none"]).trades
    assert trades["exit_price"].item() == pytest.approx(payoff)


def test_a_saturday_expiry_settles_on_fridays_close():
    ticks = chain_ticks(chain("2015-01-05", "2015-01-17")).ticks
    later = frame(close("2015-01-16", 104), close("2015-01-20", 120), vol("2015-01-20", 0.2))
    order = Order("X", [Leg("call", 100)], "2015-01-17", listed=True)
    assert simulate(Market([ticks, later]), order).trades["exit_price"].item() == pytest.approx(4)


@pytest.fixture(scope="module")
def spxw(data):
    raw = pd.read_csv(data / "raw/spxw-chain-2018.csv.gz", parse_dates=["quotedate", "expiration"])
    raw["strike"] = raw["strike"].astype(float)
    names = {"quotedate": "time", "expiration": "expiry", "underlying_last": "spot"}
    return raw.rename(columns=names).assign(symbol="X", sign=np.where(raw["type"] == "call", 1, -1))


@pytest.mark.parametrize("fit", ["spline", "svi"])
def test_the_2018_surface_prices_98_percent_inside_the_quotes_with_no_arbitrage(spxw, fit):
    result = chain_ticks(spxw, rate=0.014, fit=fit, calendar=Calendar("XNYS"))
    history = Market(result.ticks, calendar="XNYS").load().history("X")
    inside = []
    for expiry, quotes in spxw.groupby("expiry"):
        strikes = np.arange(2200.0, 3100.0, 2.5)
        marks = pd.concat([history.options(expiry.date(), each) for each in strikes])
        deviation = marks["vol"] * np.sqrt(marks["time"].clip(lower=0))
        d1 = np.log(marks["forward"] / marks["strike"]) / deviation + deviation / 2
        marks = marks[(d1.abs() < 1.2816) & marks.index.isin(quotes["time"])]
        marks["call"] = black_price(
            1, marks["forward"], marks["strike"], marks["time"], marks["vol"]
        )
        assert marks.groupby("date")["call"].diff().groupby("date").diff().min() > 0
        both = quotes.merge(marks, left_on=["time", "strike"], right_on=["date", "strike"])
        price = both["call"] - (both["sign"] < 0) * (both["forward"] - both["strike"])
        inside += list((price * both["discount"]).between(both["bid"], both["ask"]))
    assert len(inside) > 2000
    assert np.mean(inside) >= 0.98


def test_a_straddle_sold_on_1_february_2018_follows_its_quotes_through_the_crash(spxw):
    ticks = chain_ticks(spxw, rate=0.014, calendar=Calendar("XNYS")).ticks
    order = straddle("2018-02-28", listed=True)
    results = simulate(ticks, order, ["none"], calendar="XNYS", start="2018-02-01")
    strike = results.trades["strike"].iloc[0]
    held = spxw[(spxw["expiry"] == "2018-02-28") & (spxw["strike"] == strike)]
    quotes = held[held["time"] >= "2018-02-01"].groupby("time")[["bid", "ask"]].sum()
    sold = quotes["bid"].iloc[0]
    pnl = results.daily.set_index("date")["pnl"].cumsum()[quotes.index]
    assert pnl["2018-02-05"] < -100
    live = quotes.index < "2018-02-28"
    assert pnl.between(sold - quotes["ask"], sold - quotes["bid"])[live].all()
