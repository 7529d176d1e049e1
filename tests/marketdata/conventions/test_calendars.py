import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import close, fixing, frame, simulate, straddle, vol

from marketdata import Calendar, InputError, Market
from marketdata.conventions.calendars import DAY, add_tenor, as_date, day_of
from marketdata.conventions.tenors import parse_tenor

NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)


def day_in(days, date):
    return day_of(days, pd.Timestamp(date).value)


def closing_time(date, **calendar):
    days, _ = Calendar(**calendar).days(2023, 2024)
    return pd.Timestamp(days.table["close"][day_in(days, date)], tz="UTC")


@pytest.mark.parametrize(("name", "oracle"), [("weekdays", ql.WeekendsOnly()), ("XNYS", NYSE)])
def test_tenors_end_on_the_days_that_quantlib_gives(name, oracle):
    days, _ = Calendar(name).days(2023, 2024)
    dates = days.table["date"]
    for day in range(day_in(days, "2023-01-01"), day_in(days, "2024-11-01")):
        today = ql.Date.from_date(as_date(dates[day]))
        expected = {
            tenor: oracle.adjust(today + ql.Period(tenor), ql.Following)
            for tenor in ("1D", "30D", "1W", "1M", "3M", "1Y", "10Y")
        } | {"21B": oracle.advance(today, 21, ql.Days)}
        for tenor, date in expected.items():
            assert as_date(dates[add_tenor(days, day, parse_tenor(tenor))]) == date.to_date()


def test_a_month_from_31_january_is_the_last_of_february():
    days, _ = Calendar().days(2023, 2024)
    for today, expiry in (("2023-01-31", "2023-02-28"), ("2024-01-31", "2024-02-29")):
        assert add_tenor(days, day_in(days, today), parse_tenor("1M")) == day_in(days, expiry)


def test_new_york_closes_are_71_hours_apart_across_the_spring_clock_change():
    friday, monday = (closing_time(date, name="XNYS") for date in ("2024-03-08", "2024-03-11"))
    assert monday - friday == pd.Timedelta(hours=71)


def test_new_york_closes_at_one_on_the_day_after_thanksgiving():
    expected = pd.Timestamp("2023-11-24 13:00", tz="America/New_York")
    assert closing_time("2023-11-24", name="XNYS") == expected


@pytest.mark.parametrize(
    ("hours", "date", "utc"),
    [
        ({}, "2024-07-01", "21:00"),
        ({"close_time": "9:30"}, "2024-07-01", "09:30"),
        ({"close_time": "16:00", "timezone": "Europe/London"}, "2024-07-01", "15:00"),
        ({"close_time": "16:00", "timezone": "Europe/London"}, "2024-01-02", "16:00"),
    ],
)
def test_weekdays_close_at_their_local_time(hours, date, utc):
    assert closing_time(date, **hours) == pd.Timestamp(f"{date} {utc}", tz="UTC")


@pytest.mark.parametrize(
    "hours",
    [
        {"close_time": "00:00", "timezone": "Pacific/Kiritimati"},
        {"close_time": "23:59", "timezone": "Pacific/Pago_Pago"},
        {"name": "XNYS"},
    ],
)
def test_an_instant_belongs_to_the_first_close_that_is_not_before_it(hours):
    days, _ = Calendar(**hours).days(2023, 2024)
    closes = days.table["close"][:600]
    anywhere = np.random.default_rng(0).integers(closes[0] + DAY, closes[-1], 500)
    instants = np.r_[closes[1:-1], closes[1:-1] + 1, anywhere]
    assert [day_of(days, each) for each in instants] == np.searchsorted(closes, instants).tolist()


@pytest.mark.parametrize(
    ("time", "calendar_days", "business_days"),
    [
        ("2024-01-05T21:00Z", 7, 5),  # Friday's close
        ("2024-01-07T09:00Z", 5.5, 4.5),  # halfway to Monday's
        ("2024-01-08T21:00Z", 4, 4),
        ("2024-01-12T15:00Z", 0.25, 0.25),
    ],
)
def test_both_clocks_run_evenly_from_one_close_to_the_next(time, calendar_days, business_days):
    ticks = frame(fixing(time, 100), vol(time, 0.2))
    for clock, years in (("calendar", calendar_days / 365), ("business", business_days / 252)):
        leg = simulate(ticks, straddle("2024-01-12", 100, at="tick"), clock=clock).trades.iloc[0]
        assert leg["price"] == pytest.approx(ql.blackFormula(1, 100, 100, 0.2 * years**0.5), 1e-11)


@pytest.mark.parametrize(
    ("today", "expiry"),
    [("2008-02-19", "2008-03-20"), ("2014-03-24", "2014-04-17"), ("2014-04-17", "2014-05-16")],
)
def test_a_listed_monthly_expires_on_the_third_friday_rolled_back(today, expiry):
    after = (pd.Timestamp(expiry) + pd.Timedelta(days=4)).date()
    anchors = close("2008-01-02", 100), close("2014-12-31", 100)  # one calendar serves every case
    ticks = frame(*anchors, close(today, 100), vol(today, 0.2), close(expiry, 103), close(after, 9))
    results = simulate(ticks, straddle(expiries="monthly"), calendar="XNYS", start=today)
    assert set(results.trades["expiry"]) == {pd.Timestamp(expiry)}
    assert results.trades["exit_price"].tolist() == [3, 0]
    assert not results.ledger[["option_value", "hedge"]].iloc[1:].to_numpy().any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calendar": "XNYSE"}, "unknown calendar 'XNYSE'. Did you mean"),
        ({"timezone": "Europe/Londn"}, "Did you mean 'Europe/London'"),
        ({"close_time": "4pm"}, "Write it as 16:00"),
        ({"calendar": "XNYS", "close_time": "16:00"}, "XNYS has its own hours"),
        ({"clock": "trading"}, "unknown clock 'trading'"),
    ],
)
def test_a_calendar_that_cannot_be_built_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Market(frame(close("2024-01-02", 100)), **settings).load()
