import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, random_ticks, scenario, simulate, tick, vol
from helpers.ticks import weekdays

from marketdata import InputError, Market, black_scholes
from marketdata.analytics.break_even import break_evens
from simulator import Leg, Size
from simulator.replay.replay import Replay
from strategies import Calendar, Limit, ShortStraddle, Signal, Structure
from strategies.measures import break_even_skew


def dates(column):
    return column.dt.strftime("%Y-%m-%d").tolist()


def calls(ticks, **keys):
    trades = simulate(ticks, ShortStraddle(**keys)).trades
    return trades[trades["type"] == "call"]


def test_weekly_slices_each_carry_a_quarter_of_the_size():
    trades = calls(daily([100.0] * 60), slices=4, every="1W")
    assert list(trades["time"].dt.day_name()) == ["Tuesday"] * 12
    np.testing.assert_allclose(trades["quantity"], -0.25)


def test_daily_slices_enter_on_every_trading_day():
    assert calls(daily([100.0] * 50), slices=21, every="1B")["time"].nunique() == 50


def test_slices_that_never_roll_are_entered_once():
    assert len(calls(daily([100.0] * 60), slices=3, every="1W", roll="never")) == 3


def test_slices_do_not_pile_up_while_marks_are_missing():
    ticks = daily([100.0] * 60)
    gap = (ticks["kind"] == "vol") & ticks["time"].between("2024-01-04", "2024-02-20")
    trades = calls(ticks[~gap], slices=4, every="1W")
    assert trades["time"].is_unique
    assert not trades["time"].between("2024-01-12", "2024-02-20").any()


@pytest.mark.parametrize("keys", [{"slices": 4}, {"slices": 0}, {"every": "0D"}])
def test_bad_staggering_is_refused(keys):
    with pytest.raises(InputError, match="period"):
        ShortStraddle(**keys)


def test_plain_rolling_is_one_order_that_reads_no_price():
    tape = Market(daily([100.0] * 70)).load()
    replay = Replay(scenario(tape, ShortStraddle()), tape)
    list(replay.play())
    assert (len(replay.orders.entered), replay.reads_market) == (1, False)
    assert not replay.strategy.wakes_for("on_close")


def test_monthlies_are_rolled_before_expiry():
    trades = calls(daily([100.0] * 60), expiries="monthly", close_before="5B")
    assert dates(trades["expiry"])[:2] == ["2024-01-19", "2024-02-16"]
    assert dates(trades["exit_time"])[:2] == ["2024-01-12", "2024-02-09"]


@pytest.mark.parametrize(
    "strategy", [ShortStraddle(), ShortStraddle(roll="1W"), Calendar(), Calendar(close_before="3B")]
)
def test_a_limit_that_is_never_reached_changes_nothing(strategy):
    ticks = random_ticks(80)
    watched = attrs.evolve(strategy, stop_loss=Limit(money=1e9))
    pd.testing.assert_frame_equal(simulate(ticks, watched).daily, simulate(ticks, strategy).daily)


@pytest.mark.parametrize(("reenter", "again"), [("roll", "2024-02-02"), ("at-once", "2024-01-05")])
def test_stop_loss_closes_at_the_first_close_past_it(reenter, again):
    ticks = daily([100.0, 100.0, 107.0] + [112.0] * 30)  # the premium is 4.65
    trades = calls(ticks, stop_loss=Limit(premium=1), reenter=reenter)
    assert dates(trades["exit_time"])[0] == "2024-01-05"
    assert dates(trades["time"])[1] == again


def test_take_profit_closes_once_half_the_premium_has_decayed():
    trades = calls(daily([100.0] * 24), take_profit=Limit(premium=0.5))
    # Value goes as the root of time, so half is left with 7.75 of the 31 days to go.
    assert dates(trades["exit_time"])[0] == "2024-01-26"


def test_vol_signal_waits_for_implied_to_pass_realised():
    closes = 100 * np.exp(0.2 / np.sqrt(252) * (np.arange(40) % 2))
    ticks = daily(closes, [0.21] * 30 + [0.23] * 10)
    trades = calls(ticks, signal=Signal(name="vol-premium", above=0.02))
    assert dates(trades["time"]) == [weekdays(40)[30]]


@pytest.mark.parametrize(("beta", "trades"), [(1.0, True), (3.0, False)])
def test_skew_is_rich_only_where_vol_moves_by_less_than_twice_the_skew(beta, trades):
    market = Market(model={"name": "sepp", "beta": beta, "skew": -0.2, "days": 90, "seed": 3})
    signal = Signal(name="skew-premium", above=0.0, window=63)
    assert calls(market, signal=signal).empty != trades


def test_signals_break_even_skew_is_that_of_the_smile_analytics():
    history = Market(random_ticks(40)).load().history("X")
    moves, atm = history.closes.pct_change().to_numpy()[1:], history.vols().to_numpy()
    expected = break_evens(history)["break_even_skew"].iloc[0]
    assert break_even_skew(moves, atm) == pytest.approx(expected)


def test_signal_with_too_short_a_history_is_refused():
    with pytest.raises(InputError, match="too short a history"):
        calls(daily([100.0] * 10), signal=Signal(name="vol-premium", above=0.0))


@pytest.mark.parametrize(
    ("name", "payoff"),
    [
        ("call-overwrite", lambda s: min(s, 102)),
        ("protective-put", lambda s: max(s, 95)),
        ("collar", lambda s: np.clip(s, 95, 105)),
        ("put-write", lambda s: min(s - 100, 0)),
        ("call-spread", lambda s: np.clip(s - 100, 0, 5)),
        ("put-spread", lambda s: np.clip(100 - s, 0, 5)),
        ("ratio-spread", lambda s: max(100 - s, 0) - 2 * max(95 - s, 0)),
    ],
)
def test_presets_have_their_textbook_payoffs(name, payoff):
    for last in (80.0, 97.0, 103.0, 120.0):
        results = simulate(daily([100.0] * 23 + [last]), name, ["none"])
        first = results.trades.query("trade == 0")
        premium = first["quantity"] @ first["price"]
        assert results.table["pnl"].iloc[0] == pytest.approx(payoff(last) - premium)


def test_underlying_leg_earns_its_dividend_and_survives_a_split():
    events = tick("2024-01-03", "split", 2), tick("2024-01-04", "dividend", 1)
    ticks = frame(daily([100.0, 50.0, 49.0, 52.0]), *events)
    results = simulate(ticks, Structure(legs=[Leg("underlying")]), ["none"])
    assert results.daily["pnl"].tolist() == pytest.approx([0, 0, 0, 6])


def test_multiplier_rounds_to_whole_contracts():
    trades = calls(daily([103.0] * 3), size=Size(notional=100_000), multiplier=100)
    assert trades["quantity"].tolist() == [-1000]


def test_listed_trades_the_nearest_quoted_strike_and_expiry_at_the_bid():
    chain = frame(
        [
            vol("2024-01-02", 0.2, day, k)
            for day in ("2024-01-26", "2024-03-15")
            for k in (95, 100, 105)
        ]
    ).assign(bid=0.19, ask=0.21)
    ticks = pd.concat([frame(close("2024-01-02", 101.0)), chain])
    trade = calls(ticks, listed=True, size=Size(units=1)).iloc[0]
    assert (trade["strike"], str(trade["expiry"].date())) == (100, "2024-01-26")
    mid, bid = (black_scholes(1, 101, 100, 24 / 365, each, 0, 0).value for each in (0.2, 0.19))
    assert (trade["price"], trade["costs"]) == pytest.approx((mid, mid - bid), rel=1e-6)


@pytest.mark.parametrize("close_before", ["10B", "2W"])
@pytest.mark.parametrize("keys", [{"expiries": "monthly"}, {"listed": True}])
def test_rolling_early_never_strikes_the_expiry_just_closed(close_before, keys):
    expiries = ["2024-02-16", "2024-03-15", "2024-04-19", "2024-05-17"]
    days = weekdays(45, "2024-01-22")
    chain = [vol(day, 0.2, each, 100) for day in days for each in expiries if each > day]
    ticks = frame([close(day, 100) for day in days], chain)
    trades = calls(ticks, close_before=close_before, **keys)
    assert dates(trades["expiry"]) == expiries[:3]


@pytest.mark.parametrize(
    "keys", [{}, {"roll": "2W"}, {"close_before": "5B"}, {"close_before": "5D"}]
)
def test_a_stopped_trade_is_followed_when_it_would_have_rolled(keys):
    ticks = daily([100.0, 100.0] + [112.0] * 40)
    stopped = calls(ticks, stop_loss=Limit(premium=1), **keys)
    assert dates(stopped["exit_time"])[0] == "2024-01-04"
    assert dates(stopped["time"]) == dates(calls(ticks, **keys)["time"])


def test_a_leg_that_is_closed_at_the_roll_is_sized_by_the_time_it_is_held():
    legs = simulate(daily([100.0]), Calendar(size=Size(per_vol_point=1))).trades
    assert legs["vega"] @ [1, 31 / 91] == pytest.approx(-1)
