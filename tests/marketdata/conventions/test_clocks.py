"""Calendars of every day, the spacing of closes, weights on the clock, and FX dates."""

import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import close, daily, fixing, frame, random_ticks, simulate, straddle, vol, weekdays

from hedgers import ExpectedVol
from marketdata import Calendar, InputError, Market
from marketdata.conventions.calendars import as_date
from marketdata.conventions.expiries import expiry_day
from marketdata.conventions.tenors import parse_tenor
from simulator import Leg, Order


def zigzag(dates, per_year, symbol="X"):
    """Closes that realise exactly the 50% at which they are marked."""
    prices = 100 * np.exp(np.arange(len(dates)) % 2 * 0.5 / math.sqrt(per_year))
    days = [str(each.date()) for each in dates]
    closes = [close(day, price, symbol=symbol) for day, price in zip(days, prices, strict=True)]
    return frame(closes, [vol(day, 0.5, symbol=symbol) for day in days])


@pytest.mark.parametrize(
    ("frequency", "per_year", "calendar"),
    [("D", 365, "24/7"), ("W-FRI", 365.25 / 7, "weekdays"), ("W-SUN", 365.25 / 7, "24/7")],
)
def test_forecasts_and_the_sharpe_ratio_follow_the_closes(frequency, per_year, calendar):
    ticks = zigzag(pd.date_range("2024-01-01", periods=45, freq=frequency), per_year)
    hedgers = ["sticky-strike", "expected-vol"]
    hedgers.append({"name": ExpectedVol, "forecast": "close-to-close", "window": 5, "label": "5"})
    results = simulate(ticks, straddle("12W", repeat=True), hedgers, calendar=calendar)
    hedges = results.ledger["hedge"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(hedges, hedges[:, [0, 0, 0]], atol=1e-9)
    pnl = results.tables.closed_pnl["sticky-strike"]
    sharpe = pnl.mean() / pnl.std() * math.sqrt(per_year)
    assert results.table["sharpe"].iloc[0] == pytest.approx(sharpe)


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_a_coin_with_weekend_prices_has_a_year_of_365_days(clock):
    ticks = zigzag(pd.date_range("2024-01-01", periods=31), 365, "BTC")
    results = simulate(ticks, Order("BTC", [Leg("variance-swap")], "30D"), ["none"], clock=clock)
    assert results.table["pnl"].iloc[0] == pytest.approx(0, abs=1e-6)
    assert results.trades["exit_time"][0] == pd.Timestamp("2024-01-31T08:00Z")


def test_friday_is_a_session_of_24_5():
    results = simulate(daily([100] * 10), straddle("1W", repeat=True), calendar="24/5")
    assert results.book["close"].all()
    assert results.book["date"].dt.strftime("%Y-%m-%d").tolist() == weekdays(10)


def test_vix1d_costs_the_same_on_a_friday():
    marks = [vol(day, 0.16, "1B", "VAR") for day in weekdays(7)]
    ticks = frame([close(day, 5000) for day in weekdays(7)], marks)
    calendar, business = (
        simulate(ticks, straddle("1B", repeat=True), clock=clock).trades["price"]
        for clock in ("calendar", "business")
    )
    np.testing.assert_allclose(calendar, business[0], rtol=1e-8)


EVENT = {"dates": ["2024-01-10"], "days": 3}
WEIGHTS = [{"weekend": 0.1}, {"night": 0.3}, {"events": [EVENT | {"overnight": True}]}]


@pytest.mark.parametrize("clock", ["calendar", "business"])
@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_weights_leave_quoted_prices_as_they_are(weights, clock):
    ticks = random_ticks(25, rates=True)
    order = Order(
        "X", [Leg("put", "90%F"), Leg("call", "25DC", tenor="3M")], hold="1B", repeat=True
    )
    plain, weighted = (
        simulate(ticks, order, calendar="XNYS", clock=clock, weights=each).trades
        for each in (None, weights)
    )
    pd.testing.assert_frame_equal(weighted[["strike", "price"]], plain[["strike", "price"]])


def variance_used(weights, *more):
    """The share of a straddle's variance that passes at each step, with no new mark."""
    ticks = frame(vol("2024-01-04", 0.01, "2024-01-11"), *more)
    ticks = frame(ticks, [close(day, 100) for day in weekdays(6, "2024-01-04")])
    results = simulate(ticks, straddle("2024-01-11"), calendar="XNYS", weights=weights)
    left = results.ledger["option_value"] ** 2
    return (-left.diff() / left[0]).tolist()[1:]


def test_weights_set_the_decay_of_each_day():
    days = np.array([1, 1.4, 1, 4, 1])
    assert variance_used({"weekend": 0.2, "events": EVENT}) == pytest.approx(days / 8.4, rel=1e-5)


def test_the_night_holds_its_share_of_a_day():
    used = variance_used({"weekend": 0, "night": 0.3}, fixing("2024-01-05 09:30", 100))
    assert used[:3] == pytest.approx([0.06, 0.14, 0.2], rel=1e-5)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"night": 0.2}, "no opening bell"),
        ({"weekend": -1}, "weekend must be"),
        ({"events": {"days": 2}}, "needs dates"),
        ({"weekends": 0.2}, "Did you mean 'weekend'"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        Market(daily([100]), weights=weights).load()


@pytest.mark.parametrize("spot_days", [1, 2])
@pytest.mark.parametrize("tenor", ["1M", "3M", "1Y"])
def test_fx_expiries_agree_with_quantlibs_calendar(tenor, spot_days):
    days, calendar = Calendar().days(2024, 2024)[0], ql.WeekendsOnly()
    for today in range(30, 290):
        spot = calendar.advance(
            ql.Date.from_date(as_date(days.table["date"][today])), spot_days, ql.Days
        )
        delivery = calendar.advance(spot, ql.Period(tenor), ql.ModifiedFollowing, True)
        ours = days.table["date"][expiry_day(days, today, parse_tenor(tenor), spot_days)]
        assert as_date(ours) == calendar.advance(delivery, -spot_days, ql.Days).to_date()


def test_a_pair_counts_from_its_spot_date_once_it_is_declared():
    ticks, order = daily([1.1], start="2024-05-09", symbol="EURUSD"), straddle(symbol="EURUSD")
    declared = simulate(ticks, order, symbols={"EURUSD": {"type": "fx"}})
    assert declared.trades["expiry"][0] == pd.Timestamp("2024-06-11")
    assert "2024-06-10 would be 2024-06-11" in " ".join(simulate(ticks, order).notices)
