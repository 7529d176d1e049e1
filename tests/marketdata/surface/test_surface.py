import numpy as np
import pytest
from helpers import START, close, daily, frame, simulate, straddle, tick, vol, weekdays
from helpers.chains import skewed

from marketdata import InputError, Market


def history(*ticks, **market):
    return Market(frame(close(START, 100), *ticks), **market).load().history("X")


def test_svi_gives_the_vol_and_its_derivatives_between_and_beyond_the_quotes():
    quotes = [vol(START, skewed(np.log(k / 100)), "3M", k) for k in (80, 88, 95, 100, 106, 115)]
    past, step = history(quotes, smile="svi"), 1e-4
    for strike in (50, 91, 103, 160):
        down, level, up = skewed(np.log(strike / 100) + np.array([-step, 0, step]))
        expected = [level, (up - down) / (2 * step), (up - 2 * level + down) / step**2]
        point = past.options("3M", strike).iloc[0]
        assert list(point[["vol", "slope", "curvature"]]) == pytest.approx(expected, rel=1e-4)


def test_svi_leaves_fewer_than_five_quotes_to_the_default_form():
    quotes = [vol(START, v, "3M", k) for k, v in ((90, 0.25), (100, 0.2), (110, 0.19))]
    assert (
        history(quotes, smile="svi").vols("3M", 93).item() == history(quotes).vols("3M", 93).item()
    )


def test_a_tenor_that_is_no_longer_marked_is_dropped_and_said():
    ticks = frame(daily([100] * 8, tenor="1W"), vol(START, 0.3, "1Y"))
    notices = " ".join(simulate(ticks, straddle("1Y")).notices)
    assert "no mark for over 5 trading days: 1, the first on 2024-01-10" in notices


@pytest.mark.parametrize("setting", [{"assumed_skew": -68}, {"stale_days": 10**30}])
def test_a_setting_out_of_all_range_is_refused(setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))} must be from"):
        Market(**setting)


def test_calendar_arbitrage_names_both_tenors_and_leaves_no_nan():
    days = weekdays(3)
    marks = [[close(day, 100), vol(day, 0.5, "3M"), vol(day, 0.2, "6M")] for day in days]
    results = simulate(frame(*marks), straddle("4M"))
    assert "total variance falls from 3M to 6M" in " ".join(results.notices)
    assert results.ledger["pnl"].notna().all()
    assert 0.2 < results.trades["vol"][0] < 0.5


@pytest.mark.parametrize(("tenor", "expected"), [("1D", 100.1), ("3M", 100 * 1.001 ** (365 / 91))])
def test_the_carry_of_a_forward_is_extrapolated_unless_it_is_only_days_away(tenor, expected):
    past = history(vol(START, 0.2), tick(START, "forward", 100.1, tenor))
    assert past.options("365D")["forward"].item() == pytest.approx(expected, rel=2e-5)
