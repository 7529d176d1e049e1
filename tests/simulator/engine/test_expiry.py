"""Decay, settlement, and what happens when closes or marks are missing."""

import pandas as pd
import pytest
from helpers import close, daily, fixing, frame, simulate, straddle, tick, vol, weekdays

from marketdata import InputError
from simulator import Leg, Order


def noticed(results, *words):
    return any(all(word in notice for word in words) for notice in results.notices)


def test_a_straddle_with_six_hours_left_is_worth_0_417631():
    time = "2024-01-02T15:00Z"
    ticks = frame(fixing(time, 100), vol(time, 0.2))
    legs = simulate(ticks, straddle("0D", 100, 1, at="tick")).trades
    found = legs["price"].sum(), legs["delta"][0], legs["gamma"][0]
    assert found == pytest.approx((0.417631, 0.501044, 0.762176), abs=1e-6)


def test_a_weekend_takes_three_days_of_seven_or_one_of_five():
    ticks, order = daily([100, 100], start="2024-01-05"), straddle("7D", 100, 1)
    friday, monday = simulate(ticks, order).ledger["option_value"]
    assert (friday, monday) == pytest.approx((2.209829, 1.670497), abs=1e-6)
    friday, monday = simulate(ticks, order, clock="business").ledger["option_value"]
    assert (monday / friday) ** 2 == pytest.approx(4 / 5, abs=1e-4)


def test_an_expiry_dated_saturday_settles_on_fridays_close():
    ticks = daily([100, 104, 90], start="2015-01-15")
    leg = simulate(ticks, Order("X", [Leg("call", 100)], "2015-01-17")).trades.iloc[0]
    assert (leg["exit_time"], leg["exit_price"]) == (pd.Timestamp("2015-01-16T21:00Z"), 4)


@pytest.mark.parametrize(
    "opening", [fixing("2024-01-19T14:30Z", 5010), tick("2024-01-19", "open", 5010)]
)
def test_a_morning_expiry_settles_on_the_opening_and_its_twin_on_the_close(opening):
    ticks = frame(daily([5000], start="2024-01-18"), opening, close("2024-01-19", 4980))
    order = Order("X", [Leg("call", 5000, settle="AM"), Leg("call", 5000)], "2024-01-19")
    results = simulate(ticks, order, ["none"])
    assert results.trades["exit_price"].tolist() == [10, 0]
    assert results.ledger["pnl"].sum() == pytest.approx(10 - results.trades["price"].sum())


def test_a_close_stamped_before_the_calendars_still_settles_at_the_payoff():
    ticks = frame(daily([100]), close("2024-01-03T16:00Z", 100.25), close("2024-01-04", 90))
    assert simulate(ticks, straddle("1B", 100)).trades["exit_price"].tolist() == [0.25, 0]


def test_with_no_close_on_its_day_an_option_settles_hedged_at_the_next():
    ticks = frame(daily([100, 120]), fixing("2024-01-04T20:00Z", 125), close("2024-01-08", 130))
    results = simulate(ticks, Order("X", [Leg("call", 100, -1)], "2B"))
    assert results.trades["exit_price"][0] == 30
    assert results.ledger["hedge"][1:].tolist() == pytest.approx([1, 1, 0])
    assert results.ledger["pnl"][2:].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert noticed(results, "settled late")
    assert noticed(results, "no close: 2, the first on 2024-01-04")


def test_a_second_close_in_one_day_is_reported():
    ticks = frame(daily([100, 101, 102]), close("2024-01-02", 100), close("2024-01-03T16:00Z", 90))
    assert noticed(simulate(ticks), "Further closes", ": 1,")


def test_a_position_open_at_the_end_stays_at_mid():
    results = simulate(daily([100, 103]), straddle(), ["none"])
    legs = results.trades
    assert set(legs["status"]) == {"open"}
    assert legs["quantity"] @ legs["exit_price"] == pytest.approx(results.ledger.option_value[1])


@pytest.mark.parametrize(("stale_days", "struck"), [(5, [0, 5, 14]), (4, [0, 14])])
def test_stale_marks_are_reported_and_nothing_is_struck_on_them(stale_days, struck):
    days = weekdays(16)
    ticks = frame([close(day, 100) for day in days], vol(days[0], 0.2), vol(days[14], 0.3))
    results = simulate(ticks, straddle("5B", repeat=True), stale_days=stale_days)
    dates = results.trades["time"].dt.strftime("%Y-%m-%d").unique()
    assert list(dates) == [days[each] for each in struck]
    assert noticed(results, f"over {stale_days} trading days old", days[stale_days + 1])
    assert noticed(results, "waited for a fresh vol mark")


def test_an_open_option_is_still_marked_on_stale_vols():
    days = weekdays(30)
    fresh = daily([100] * 30)
    stale = frame([close(day, 100) for day in days], vol(days[0], 0.2, "1W"))
    values = [simulate(ticks, straddle("3M")).ledger["option_value"] for ticks in (fresh, stale)]
    assert values[1].tolist() == pytest.approx(values[0].tolist())


def test_start_and_end_are_both_included_and_earlier_ticks_only_warm_up():
    ticks = frame(daily([100, 101, 102, 103, 104]), fixing("2024-01-05T21:00:01Z", 1))
    results = simulate(ticks, start="2024-01-03", end="2024-01-05")
    assert results.ledger["spot"].tolist() == [101, 102, 103]
    assert results.ledger["pnl"][0] == 0


@pytest.mark.parametrize("tenor", ["0D", "2024-01-02", "2023-06-16", "1900-01-05"])
def test_an_expiry_that_is_not_in_the_future_is_refused(tenor):
    with pytest.raises(InputError, match="not in the future"):
        simulate(daily([100, 100]), straddle(tenor))


def test_an_option_out_of_the_money_fades_on_a_parabola_that_is_marked_until_expiry():
    times = [f"2024-01-09T{each}Z" for each in ("09:00", "15:00", "20:00", "20:55", "20:59")]
    smile = {"95%F": 0.24, "ATM": 0.2, "105%F": 0.175}
    marks = [vol(time, each, "1M", strike) for time in times for strike, each in smile.items()]
    ticks = frame([fixing(time, 100) for time in times], marks)
    values = simulate(ticks, Order("X", [Leg("put", 95)], "0D", at="tick")).ledger["option_value"]
    assert values.is_monotonic_decreasing
    assert values.iloc[-1] < 1e-6
