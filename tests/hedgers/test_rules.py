import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, close, daily, fixing, frame, random_ticks, simulate, straddle, tick, vol

from hedgers import Band, EveryPeriod, SpotMove, TimeOfDay, WhalleyWilmott, Zakamouline
from marketdata import InputError
from simulator import Execution, Hedger, Hedging, Leg, Order, Risk, Size


def ledger_of(ticks, rule, order=None, execution=None, **market):
    hedging = Hedging("sticky-strike", rebalance=rule, execution=execution or Execution())
    return simulate(ticks, order or straddle("3M"), [hedging], **market).ledger


def trade_times(ticks, rule, **market):
    ledger = ledger_of(ticks, rule, **market)
    return list(ledger["time"][ledger["traded"] != 0].dt.strftime("%m-%d %H:%M"))


def around_the_clock(first, last, every="30min"):
    """A close on `first`, then fixings with no break, and each weekday's close."""
    times = pd.date_range(f"{first} 21:00", f"{last} 21:00", freq=every, tz="UTC")
    kinds = np.where(
        (times.hour == 21) & (times.minute == 0) & (times.day_of_week < 5), close, fixing
    )
    spots = 100 + 0.01 * np.arange(len(times))
    ticks = [kind(t.isoformat(), spot) for kind, t, spot in zip(kinds, times, spots, strict=True)]
    return frame(ticks, vol(first, 0.2))


def test_a_band_of_no_width_hedges_at_every_chance():
    ticks = random_ticks(20, fixings=5)
    for to in ("centre", "edge"):
        found = ledger_of(ticks, Band(width=0.0, to=to))
        pd.testing.assert_frame_equal(found, ledger_of(ticks, "every-tick"))


@pytest.mark.parametrize(("to", "left"), [("centre", 0.0), ("edge", 5.0)])
def test_a_band_is_per_unit_of_the_position(to, left):
    ticks, order = random_ticks(20, fixings=5), straddle("3M", size=Size(units=100))
    ledger = ledger_of(ticks, Band(width=0.05, to=to), order)
    gap = ledger["hedge"] - ledger_of(ticks, "every-tick", order)["hedge"]
    traded = ledger["traded"] != 0
    assert 3 < traded.sum() < len(ledger) / 2
    np.testing.assert_allclose(gap[traded].abs(), left, atol=1e-9)
    assert ((gap - ledger["traded"]).abs() > 5).equals(traded)


def test_a_lagged_band_does_not_undo_its_own_fills():
    ledger = ledger_of(daily([100, *[110] * 9]), Band(width=0.2), execution=Execution(lag=1))
    assert list(np.flatnonzero(ledger["traded"])) == [2, 3]


@pytest.mark.parametrize(
    "rule", ["band", "every-period", "spot-move", "whalley-wilmott", "zakamouline"]
)
def test_the_hedge_goes_when_the_options_do(rule):
    ledger = ledger_of(daily([100, 110, 110.2, 110.3, 110.4]), rule, straddle("3B", 95.0))
    assert list(ledger["hedge"] != 0) == [True, True, True, False, False]


def test_time_of_day_follows_its_own_timezones_clock_change():
    rule = TimeOfDay(time="10:00", timezone="America/New_York")
    found = trade_times(around_the_clock("2024-03-07", "2024-03-12"), rule)
    assert found == ["03-07 21:00", "03-08 15:00", "03-11 14:00", "03-12 14:00"]


def test_time_of_day_defaults_to_the_calendars_timezone():
    ticks, market = around_the_clock("2024-07-01", "2024-07-03"), {"timezone": "Europe/London"}
    found = trade_times(ticks, TimeOfDay(time="9:15"), close_time="22:00", **market)
    assert found == ["07-01 21:00", "07-02 08:30", "07-03 08:30"]


def test_a_day_with_no_tick_after_the_time_hedges_at_its_close():
    ticks = daily([100, 101, 102])
    assert trade_times(ticks, TimeOfDay(time="22:00")) == trade_times(ticks, "every-close")


def test_every_period_keeps_to_the_clock():
    found = trade_times(around_the_clock("2024-03-07", "2024-03-08"), EveryPeriod(period="8h"))
    assert found == ["03-07 21:00", "03-08 00:00", "03-08 08:00", "03-08 16:00"]


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("1W", ["01-08", "01-16", "01-22"]),
        ("5B", ["01-08", "01-16", "01-23"]),
        (6, ["01-08", "01-17"]),
    ],
)
def test_a_holiday_moves_one_weekly_hedge_but_every_count_of_closes(period, days):
    ticks = daily(100 + np.arange(13), start="2024-01-08").query("time != '2024-01-15'")
    found = trade_times(ticks, EveryPeriod(period=period), calendar="XNYS")
    assert [time[:5] for time in found] == days


@pytest.mark.parametrize(
    ("start", "period", "days"),
    [
        ("2000-01-12", "1M", ["01-12", "02-14", "03-13", "04-12"]),
        ("2023-11-30", "1M", ["11-30", "01-01", "01-30", "03-01"]),
        ("2024-01-10", "3M", ["01-10", "04-10"]),
    ],
)
def test_months_keep_the_day_of_the_month_or_take_the_next_close(start, period, days):
    rule = EveryPeriod(period=period, on_trade=False)
    found = trade_times(daily(100 + np.arange(75), start=start), rule)
    assert [time[:5] for time in found] == days


def test_spot_move_counts_from_the_last_hedge_and_ignores_a_split():
    ticks = frame(daily([100, 100.6, 101, 101.5, 50.6, 49.9]), tick("2024-01-08", "split", 2))
    assert trade_times(ticks, SpotMove(move=0.01)) == ["01-02 21:00", "01-04 21:00", "01-09 21:00"]


def test_whalley_wilmott_matches_pfhedge(reference, option_risk):
    case = reference["whalley_wilmott"]
    for x, expected in zip(
        case["inputs"]["log_moneyness"], case["recomputed"]["new_hedge"], strict=True
    ):
        risk = option_risk(math.exp(x), 1, 0.1, 0.2, hedge=0.5, hedge_cost=1e-5)
        assert WhalleyWilmott().target(risk, risk.delta) == pytest.approx(expected, abs=1e-9)


def test_zakamouline_matches_the_reference_band(reference, option_risk):
    case = reference["zakamouline"]["recomputed"]["with_T_powers"]
    centre = -option_risk(100, 100, 0.5, case["short_vol"], 0.05).delta
    for hedge, side in ((0.0, -1), (1.0, 1)):
        risk = option_risk(100, 100, 0.5, 0.25, 0.05, hedge=hedge)
        found = Zakamouline(cost_bps=100).target(risk, risk.delta)
        assert found == pytest.approx(centre + side * (case["H0"] + case["H1"]), abs=1e-10)


def test_zakamouline_refuses_long_gamma_beyond_his_fit(option_risk):
    risk = option_risk(100, 100, 0.01, 0.1, quantity=1.0)
    with pytest.raises(InputError, match="variance would be negative"):
        Zakamouline(cost_bps=200).target(risk, risk.delta)


@pytest.mark.parametrize(
    ("rule", "parameters", "message"),
    [
        (Band, {"width": -1}, "zero or more"),
        (EveryPeriod, {"period": "15m"}, "min is minutes, and M months"),
        (EveryPeriod, {"period": "monthly"}, "1W, 1M"),
        (SpotMove, {"move": 1}, "0.01 for 1%"),
        (TimeOfDay, {"time": "10am"}, "10:00"),
        (TimeOfDay, {"timezone": "America/NewYork"}, "Did you mean 'America/New_York'"),
        (WhalleyWilmott, {"aversion": 0}, "positive"),
    ],
)
def test_bad_parameters_are_refused(rule, parameters, message):
    with pytest.raises(ValueError, match=message):
        rule(**parameters)


@attrs.frozen
class Units(Hedger):
    """Shows the size of the position as its hedge."""

    def delta(self, risk: Risk) -> float:
        return -risk.units


def calls(*quantities, strike=100.0, **terms):
    return Order("X", [Leg("call", strike, each) for each in quantities], "1M", **terms)


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        ([calls(10), calls(-4)], [6, 6, 12]),
        ([calls(10), calls(-4, strike=105.0)], [14, 14, 28]),
        ([calls(10), calls(-10)], [0, 0, 0]),
        ([calls(3, 3, -1)], [5, 5, 10]),
        ([calls(10, hold="1B"), calls(-4)], [6, 4, 8]),
        ([calls(10), calls(-4, hold="1B")], [6, 10, 20]),
        ([Order("X", [Leg("call", 100.0, 50, "1B"), Leg("put", 100.0, 2)], "1M")], [50, 2, 4]),
    ],
)
def test_the_position_is_what_is_still_open_net_of_offsetting_legs(orders, expected):
    ticks = frame(daily([100, 100, 50]), tick("2024-01-04", "split", 2))
    assert list(simulate(ticks, Orders(*orders), [Units()]).ledger["hedge"]) == expected
