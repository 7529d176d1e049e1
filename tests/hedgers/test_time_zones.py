import pytest
from helpers import close, fixing, frame, simulate, vol, weekdays

from hedgers import TimeOfDay
from simulator import Hedging


@pytest.mark.parametrize(
    ("calendar", "own", "time", "zone", "expected"),
    [
        ("XTKS", "Asia/Tokyo", "20:00", "America/New_York", "10:00"),
        ("XNYS", "America/New_York", "04:00", "Asia/Tokyo", "14:00"),
    ],
)
def test_a_time_on_another_date_hedges_once_on_mondays_and_fridays_too(
    calendar, own, time, zone, expected
):
    ticks = []
    for day in weekdays(8, "2024-01-16"):
        ticks += [
            fixing(f"{day} {each}", 100 + len(ticks) / 9) for each in ("09:45", "10:00", "14:00")
        ]
        ticks += [close(day, 100), vol(day, 0.2)]
    hedger = Hedging("sticky-strike", rebalance=TimeOfDay(time=time, timezone=zone))
    ledger = simulate(frame(ticks), hedgers=[hedger], calendar=calendar).ledger
    times = ledger.loc[ledger["traded"] != 0, "time"].dt.tz_convert(own).dt.strftime("%H:%M")
    assert times.tolist() == [expected] * 7
