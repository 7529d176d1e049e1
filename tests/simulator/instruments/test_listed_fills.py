"""Listed options fill at the chain's own bids and asks."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, frame, simulate, tick
from helpers.chains import STRIKES, chain

from marketdata import Market
from marketdata.chains.marks import chain_ticks
from simulator import Leg, Order

EXPIRY = "2024-04-02"
SPLIT = frame(tick("2024-01-03", "split", 2), close("2024-01-03", 50))


def quote(quotes, strike=100):
    """Of the put."""
    return quotes[(quotes["strike"] == strike) & (quotes["sign"] < 0)].iloc[0]


def trade_put(ticks, quantity, strike=100, **terms):
    order = Order("X", [Leg("put", strike, quantity)], EXPIRY, listed=True, **terms)
    return simulate(Market(ticks), order, ["none"]).trades.iloc[0]


@pytest.mark.parametrize("quantity", [2, -2])
def test_a_round_trip_crosses_the_spread_both_ways_under_rates(quantity):
    first, last = (chain(day, rate=0.05, yield_=0.03) for day in ("2024-01-02", "2024-01-03"))
    put = trade_put([chain_ticks(pd.concat([first, last]), rate=0.05).ticks], quantity, hold="1B")
    enters, leaves = ("ask", "bid") if quantity > 0 else ("bid", "ask")
    expected = quantity * (quote(last)[leaves] - quote(first)[enters])
    assert put["pnl"] - put["costs"] == pytest.approx(expected)


@pytest.mark.parametrize(("quantity", "strike"), [(1, 80), (-1, 82.5)])
def test_a_strike_with_no_bid_can_be_bought_but_not_sold(quantity, strike):
    quotes = chain()
    quotes["bid"] = np.where(quotes["strike"] == 80, 0.0, quotes["bid"])
    assert trade_put([chain_ticks(quotes).ticks], quantity, 80.5)["strike"] == strike


def test_a_quote_from_before_a_split_is_restated_in_new_shares():
    quotes = chain("2024-01-03")
    ticks = chain_ticks(quotes.assign(time=pd.Timestamp("2024-01-03T20:00Z"))).ticks
    ticks["kind"] = ticks["kind"].astype(str).replace("close", "fixing")
    put = trade_put([ticks, SPLIT], 1, 45)
    assert put["strike"] == 45
    ask = quote(quotes, 90)["ask"] / 2
    assert put["price"] + put["costs"] == pytest.approx(ask, rel=1e-3)  # less an hour's decay


def test_a_long_put_whose_quote_vanished_in_a_split_pays_its_first_spread_again():
    first, last = chain(), chain("2024-01-04", spot=50.0, strikes=STRIKES / 2 + 0.5)
    put = trade_put([chain_ticks(pd.concat([first, last])).ticks, SPLIT], 1, hold="2B")
    assert put["status"] == "closed"
    assert put["costs"] == pytest.approx(2 * (quote(first)["ask"] - put["price"]))
