"""When options expire, on what they settle, and what a run says of it."""

import math

import attrs
import pandas as pd
import pytest
from helpers import close, daily, fixing, frame, scenario, simulate, straddle, tick, vol, weekdays

from simulator import Leg, Order, Output, run

DAYS = weekdays(5)
CALL = [Leg("call", 100)]


def settled(ticks, tenor, legs=CALL, **market):
    """The payoff, and the notices."""
    results = simulate(ticks, Order("X", legs, tenor), ["none"], **market)
    assert results.trades["status"][0] == "expired"
    return results.trades["exit_price"][0], " ".join(results.notices)


@pytest.mark.parametrize(
    ("tenor", "market"),
    [
        (f"{DAYS[2]} 10:00", {}),
        (f"{DAYS[2]}T15:00Z", {}),
        (f"{DAYS[2]}T16:00+01:00", {}),
        (DAYS[2], {"symbols": {"X": {"settlement": "10:00"}}}),
    ],
)
def test_an_expiry_with_a_time_settles_on_the_price_at_that_time(tenor, market):
    prices = [fixing(f"{DAYS[2]} {time}", p) for time, p in (("09:59", 103), ("10:00", 104))]
    payoff, notices = settled(
        frame(daily([100, 101, 110]), prices), tenor, calendar="XNYS", **market
    )
    assert payoff == 4
    assert "time of expiry" not in notices
    payoff, notices = settled(daily([100, 101, 110]), tenor, calendar="XNYS", **market)
    assert payoff == 10
    assert "no price at their time of expiry" in notices


def test_a_mark_and_an_option_share_an_expiry_with_a_time():
    marks = [vol(DAYS[0], 0.2, f"{DAYS[1]}T09:00Z"), vol(DAYS[0], 0.4, DAYS[1])]
    trades = simulate(frame(close(DAYS[0], 100), marks), straddle(f"{DAYS[1]}T09:00Z")).trades
    assert trades["vol"][0] == pytest.approx(0.2)
    assert trades["price"][0] == pytest.approx(100 * 0.2 * (0.5 / 365 / 6.283185) ** 0.5, rel=1e-5)


def test_a_morning_expiry_without_an_open_says_what_stood_in():
    legs, ticks = [Leg("call", 100, settle="AM")], daily([100, 101, 110])
    payoff, notices = settled(ticks, DAYS[2], legs, calendar="XNYS")
    assert (payoff, "no opening price" in notices) == (10, True)
    payoff, notices = settled(frame(ticks, tick(DAYS[2], "open", 103)), DAYS[2], legs)
    assert (payoff, "no opening price" in notices) == (3, False)


def test_a_morning_expiry_shows_the_open_as_its_exit_spot():
    ticks = frame(daily([100, 101, 110]), tick(DAYS[2], "open", 103))
    order = Order("X", [Leg("call", 100, settle="AM"), Leg("call", 100)], DAYS[2])
    assert list(simulate(ticks, order).trades["exit_spot"]) == [103, 110]


@pytest.mark.parametrize(
    ("day", "time", "payoff"),
    [
        ("2023-11-22", "2023-11-22 16:15", 5),
        ("2023-11-24", "2023-11-24 16:00", 5),  # a half day
        ("2023-11-21", "2023-11-22 09:31", 20),  # the next morning's is not that day's close
    ],
)
def test_a_close_just_after_the_bell_is_that_days(day, time, payoff):
    ticks = frame(daily([100], start="2023-11-20"), close(time, 105), close("2023-11-27", 120))
    if payoff == 20:
        ticks.loc[ticks["time"] == time, "kind"] = "fixing"
    assert settled(ticks, day, calendar="XNYS")[0] == payoff


def test_prices_between_the_bell_and_a_late_close_give_way_to_it():
    late = [fixing(f"{DAYS[1]} 16:0{i}", 101 + i) for i in range(3)]
    late += [close(f"{DAYS[1]} 16:15", 107), vol(f"{DAYS[1]} 16:15", 0.3)]
    results = simulate(frame(daily([100]), late), straddle(), calendar="XNYS")
    assert results.book[["spot", "atm_vol"]].iloc[-1].tolist() == pytest.approx([107, 0.3])
    assert results.ledger["date"].max() == pd.Timestamp(DAYS[1])
    assert "left out because the close has its own: 2" in " ".join(results.notices)


def test_a_second_close_after_the_bell_does_not_settle_the_next_day():
    ticks = frame(daily([100, 101, 110]), close(f"{DAYS[1]} 16:15", 102))
    assert [settled(ticks, day, calendar="XNYS")[0] for day in DAYS[1:3]] == [1, 10]


def test_a_fixing_at_the_bell_closes_a_day_that_has_no_close():
    ticks = frame(daily([100]), fixing(f"{DAYS[1]}T21:00Z", 104), close(DAYS[2], 110))
    assert settled(ticks, DAYS[1])[0] == 4


@pytest.mark.parametrize(
    ("written", "moved"),
    [("2024-05-27", "2024-05-28"), ("2024-06-19", "2024-06-18"), ("2024-03-29", "2024-03-28")],
    ids=["Monday", "Wednesday", "Friday"],
)
def test_a_weekly_moves_over_a_holiday_as_cboe_moves_it(written, moved):
    results = simulate(daily([100]), straddle(written), calendar="XNYS")
    assert results.trades["expiry"][0] == pd.Timestamp(moved)
    assert f"from {written} to {moved}" in " ".join(results.notices)


def test_an_expiry_past_the_known_holidays_is_reported():
    ticks = daily([100], tenor="20Y")
    near, far = (simulate(ticks, straddle(t), calendar="XSHG").notices for t in ("1M", "20Y"))
    assert ["known only up to" in " ".join(each) for each in (near, far)] == [False, True]


@pytest.mark.parametrize(
    ("symbols", "strike", "warned"),
    [(None, 90, True), (None, 110, False), ({"X": {"exercise": "european"}}, 90, False)],
)
def test_a_call_in_the_money_before_a_dividend_is_reported(symbols, strike, warned):
    ticks = frame(daily([100, 100, 99]), tick(DAYS[2], "dividend", 1))
    notices = simulate(ticks, Order("X", [Leg("call", strike, -1)]), symbols=symbols).notices
    assert ("exercised early" in " ".join(notices)) == warned


@pytest.mark.parametrize("terms", [{"tenor": "17D"}, {"tenor": "2W", "expiries": "monthly"}])
def test_any_tenor_can_settle_in_the_morning(terms):
    ticks = frame(daily([100] * 15), tick("2024-01-19", "open", 105))
    trades = simulate(ticks, Order("X", [Leg("call", 80, settle="AM")], **terms)).trades
    assert trades["exit_price"][0] == 25


def test_a_swap_that_settles_in_the_morning_ends_on_the_open():
    ticks = frame(daily([100] * 5), tick(DAYS[4], "open", 105))
    order = Order("X", [Leg("variance-swap", 0.2, settle="AM")], DAYS[4])
    plan = attrs.evolve(scenario(ticks, order), output=Output(lenses=["revaluation"]))
    results, variance = run(plan), 252 / 4 * math.log(1.05) ** 2
    assert results.trades["exit_price"][0] == pytest.approx(100 * (variance - 0.04) / 0.4)
    assert results.daily["revaluation_residual"].abs().max() < 1e-9
    assert "hedge stayed on from the open" in " ".join(results.notices)


def test_a_half_day_takes_its_close_at_the_usual_time():
    days = {"2024-07-02": 100, "2024-07-03": 102, "2024-07-05": 110}
    ticks = frame([close(f"{day} 17:30", p) for day, p in days.items()], vol("2024-07-02", 0.2))
    assert [settled(ticks, day, calendar="XNYS")[0] for day in list(days)[1:]] == [2, 10]


def test_the_cap_notice_allows_for_a_cap_that_bound_at_the_trade():
    ticks = daily([100, 101, 100, 101, 100], 0.3)
    capped, free = (
        simulate(ticks, Order("X", [Leg("variance-swap", 0.1, cap=cap)], "4B"), ["none"])
        for cap in (2.5, math.inf)
    )
    gap = capped.table["pnl"].iloc[0] - free.table["pnl"].iloc[0]
    assert f"P&L would be {gap:.2f} lower" in " ".join(capped.notices)
