import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, random_ticks, weekdays

from marketdata import InputError
from simulator import run

TICKS = random_ticks(50, symbols=("A", "B"))
CLOSES = TICKS[TICKS["kind"] == "close"].pivot(index="time", columns="symbol", values="value")


def pair(ticks=TICKS, market=(), **keys):
    market = {"files": [ticks]} | dict(market)
    return run({"market": market, "strategy": {"name": "pair", **keys}, "hedgers": ["none"]})


def first_trades(results):
    trades = results.trades[results.trades["time"] == results.trades["time"].min()]
    trades = trades.assign(money=trades["delta"] * trades["spot"])
    return trades.groupby("symbol", observed=True)[["money", "vega"]].sum()


def test_shares_need_no_vols_and_the_short_pays_borrow():
    results = pair(TICKS[TICKS["kind"] == "close"], beta=1.5, borrow=0.04, tenor="1Y")
    held = CLOSES / CLOSES.iloc[0] * [100, -150]
    years = pd.to_datetime(CLOSES.index).to_series().diff().dt.days.to_numpy() / 365
    expected = held.sum(axis=1).diff() + 0.04 * held["B"].shift() * years
    np.testing.assert_allclose(results.daily["pnl"][1:], expected[1:], atol=1e-10)


@pytest.mark.parametrize(
    ("instrument", "greek"),
    [("shares", "money"), ("put", "money"), ("straddle", "vega"), ("variance-swap", "vega")],
)
def test_the_second_name_is_sized_by_the_beta_of_the_days_before(instrument, greek):
    returns = np.log(CLOSES).diff()[1:21]
    beta = np.polyfit(returns["B"], returns["A"], 1)[0]
    results = pair(market={"start": CLOSES.index[20]}, instrument=instrument, window=20)
    sizes = first_trades(results)[greek]
    assert sizes["B"] == pytest.approx(-beta * sizes["A"])


def test_calls_weighted_by_vol_cost_about_nothing():
    ticks = frame(daily([100] * 3, 0.2, symbol="A"), daily([40] * 3, 0.3, symbol="B"))
    trades = pair(ticks, instrument="call", beta="vol").trades
    premiums = trades["quantity"] * trades["price"]
    assert abs(premiums.sum()) < 0.02 * premiums.max()


def test_two_currencies_are_compared_in_one():
    rates = [close(day, 1.25, symbol="EURUSD") for day in CLOSES.index]
    symbols = {"symbols": {"A": {"currency": "EUR"}, "B": {"currency": "USD"}}}
    sizes = first_trades(pair(frame(TICKS, rates), symbols, beta=1))["money"]
    assert sizes.tolist() == pytest.approx([100, -125])
    with pytest.raises(InputError, match="several currencies"):
        pair(TICKS, symbols, beta=1)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("instrument", ["shares", "put", "straddle"])
def test_it_trades_a_stretched_spread_back_to_its_mean(side, instrument):
    level = np.exp(side * np.r_[np.tile([0.001, -0.001], 10), 0.1, 0.1, 0.1, -0.001, 0.001])
    prices, vols = (
        (100 + 0 * level, 0.2 * level) if instrument == "straddle" else (100 * level, 0.2)
    )
    ticks = frame(daily(prices, vols, symbol="A"), daily([50] * 25, symbol="B"))
    results = pair(ticks, instrument=instrument, beta=1, window=15, enter_at=2, tenor="3M")
    trades, days = results.trades, weekdays(25)
    assert set(trades["time"].dt.strftime("%F")) == {days[20]}
    assert set(trades["exit_time"].dt.strftime("%F")) == {days[23]}
    assert set(trades["exit_reason"]) == {"signal"}
    assert trades["pnl"][trades["symbol"] == "A"].sum() > 0


def test_a_stop_counts_both_names_and_rests_until_the_roll():
    ticks = frame(
        daily([100, 90, 88, 88, 88, 88, 88], symbol="A"), daily([100] + [90] * 6, symbol="B")
    )
    trades = pair(ticks, beta=1, tenor="1W", stop_loss={"money": 1}).trades
    assert trades["exit_reason"][:2].tolist() == ["stop-loss"] * 2
    assert trades["pnl"].sum() == pytest.approx(-2)
    assert sorted(set(trades["time"].dt.strftime("%F"))) == ["2024-01-02", "2024-01-09"]


def test_it_enters_and_leaves_on_a_series():
    series = {CLOSES.index[0]: 0, CLOSES.index[5]: 1, CLOSES.index[9]: 0}
    trades = pair(
        beta=1,
        signal={"name": "on", "series": series, "above": 0.5},
        exit_signal={"name": "on", "series": series, "below": 0.5},
    ).trades
    assert set(trades["time"].dt.strftime("%F")) == {CLOSES.index[5]}
    assert set(trades["exit_time"].dt.strftime("%F")) == {CLOSES.index[9]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"against": "A"}, "two names"),
        ({"against": "C"}, "'C'"),
        ({"instrument": "call", "borrow": 0.01}, "as a `yield`"),
        ({"enter_at": 1, "exit_at": 2}, "above exit_at"),
        ({"window": 100}, "needs 101 closes"),
    ],
)
def test_bad_terms_get_one_message(keys, cause):
    with pytest.raises(InputError, match=cause):
        pair(**keys)
