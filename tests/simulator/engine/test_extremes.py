"""Compiled code checks no bounds, so outgrow every table and leave every range."""

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import (
    START,
    Orders,
    close,
    daily,
    fixing,
    frame,
    random_ticks,
    simulate,
    straddle,
    tick,
    vol,
    weekdays,
)

from marketdata import InputError, Market, black_scholes
from simulator import Hedger, Hedging, Leg, Order, Strategy


@attrs.frozen
class SumOfLegs(Hedger):
    def delta(self, risk):
        return sum(leg.quantity * leg.delta for leg in risk.legs)


def numbers(results):
    return results.ledger.select_dtypes("number").drop(columns="spot").to_numpy()


def test_a_thousand_legs_are_each_marked_and_shown_to_the_hedger():
    strikes, spots = np.linspace(70, 130, 1000), [100.0, 103.0, 98.0]
    order = Order("X", [Leg("call", strike, i + 1) for i, strike in enumerate(strikes)], "4W")
    ledger = simulate(daily(spots), order, [SumOfLegs()]).ledger
    for day, spot in enumerate(spots):
        each = [black_scholes(1.0, spot, k, (28 - day) / 365, 0.2, 0.0, 0.0)[:2] for k in strikes]
        expected = np.arange(1, 1001) @ each
        assert [ledger["option_value"][day], -ledger["hedge"][day]] == pytest.approx(expected)


def test_more_legs_than_the_limit_are_refused():
    with pytest.raises(InputError, match="1,000 legs"):
        Order("X", [Leg("call")] * 1001)


def test_hundreds_of_rolling_trades_add_up_to_one_large_one():
    ticks = random_ticks(12, symbols=("A", "B"), fixings=1, rates=True)
    many = [straddle("3B", symbol=each, repeat=True) for _ in range(300) for each in "AB"]
    few = [straddle("3B", quantity=-300, symbol=each, repeat=True) for each in "AB"]
    split, whole = simulate(ticks, Orders(*many)), simulate(ticks, Orders(*few))
    assert len(split.trades) == 300 * len(whole.trades) == 4800
    assert split.trades["pnl"].sum() == pytest.approx(whole.trades["pnl"].sum())
    np.testing.assert_allclose(numbers(split), numbers(whole), rtol=0, atol=1e-8)


def test_a_book_that_grows_by_the_day_keeps_every_leg():
    class Ladder(Strategy):
        def on_close(self, context):
            number = context.open(straddle("6M", f"{90 + context.date.day}%"))
            if number % 7 == 3:
                context.close(number - 3)

    results = simulate(random_ticks(300), Ladder(), ["none"])
    assert results.trades["status"].value_counts().min() > 50
    assert results.trades["trade"].nunique() == 300
    assert results.ledger["pnl"].sum() == pytest.approx(results.trades["pnl"].sum(), abs=1e-8)


def test_a_wide_surface_survives_many_updates_of_one_tenor():
    """Each update copies the other tenors, so the pools outgrow their first size many times."""
    tenors, percents = [f"{n}W" for n in range(1, 61)], range(60, 141, 2)
    surface = [vol(START, 0.4 - k / 500, tenor, f"{k}%F") for tenor in tenors for k in percents]
    curve = [tick(START, "rate", 0.0, tenor) for tenor in tenors]
    times = pd.date_range("2024-01-03T01:00Z", periods=1500, freq="2min")
    updates = [vol(time.isoformat(), 0.3, "2Y") for time in times]
    updates += [tick(time.isoformat(), "rate", 0.0, "2Y") for time in times]
    ticks = frame(surface, curve, updates, [close(day, 100) for day in weekdays(5)])
    whole = Market(ticks).load()
    for tape in (whole, attrs.evolve(whole, chunk_ticks=1)):
        assert tape.history("X").vols("2024-06-04", 90).tolist() == pytest.approx([0.22] * 5)


def test_a_day_of_many_blocks_with_a_mark_at_every_row():
    times = [each.isoformat() for each in pd.date_range("2024-01-03T01:00Z", periods=400, freq="s")]
    vols = np.linspace(0.2, 0.3, 400)
    ticks = frame(daily([100]), list(map(vol, times, vols)), [fixing(each, 101) for each in times])
    ledger = simulate(ticks, Order("X", [Leg("call", 100)], "4W")).ledger[1:]
    years = (pd.Timestamp("2024-01-30T21:00Z") - ledger["time"]) / pd.Timedelta(days=365)
    expected = [
        black_scholes(1.0, 101.0, 100.0, time, each, 0.0, 0.0).value
        for time, each in zip(years, vols, strict=True)
    ]
    assert ledger["option_value"].tolist() == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("chunk_ticks", [1, 10**6])
def test_symbols_may_start_late_stop_or_never_have_a_spot(chunk_ticks):
    parts = {
        "EARLY": daily([100, 101, 99], symbol="EARLY"),
        "LATE": daily([50, 52, 51], start="2024-03-04", symbol="LATE"),
        "NEVER": frame(vol("2024-02-01", 0.2, symbol="NEVER")),
    }
    tape = attrs.evolve(Market(frame(*parts.values()), rate=0.05).load(), chunk_ticks=chunk_ticks)
    results = simulate(tape, Orders(*(straddle(symbol=each) for each in parts)))
    alone = [numbers(simulate(parts[s], straddle(symbol=s), rate=0.05)) for s in ("EARLY", "LATE")]
    np.testing.assert_array_equal(numbers(results), np.concatenate(alone))
    assert any("NEVER" in notice for notice in results.notices)
    assert any("EARLY" in notice for notice in results.notices)


@pytest.mark.parametrize("chunk_ticks", [1, 10**6])
def test_marks_and_rates_before_the_first_spot_wait_for_it(chunk_ticks):
    smile = [vol(START, each, "2024-03-01", k) for each, k in ((0.3, "90%"), (0.2, "100%"))]
    ticks = frame(smile, tick("2024-01-03", "rate", 0.05), close("2024-01-05", 200))
    tape = attrs.evolve(Market(ticks).load(), chunk_ticks=chunk_ticks)
    results = simulate(tape, Order("X", [Leg("put", 180)], "2024-03-01"))
    expected = black_scholes(-1.0, 200.0, 180.0, 56 / 365, 0.3, 0.05, 0.0).value
    assert results.ledger["option_value"].tolist() == pytest.approx([expected])
    assert 0.15 < results.book["atm_vol"][0] < 0.25


def test_the_longest_tenor_fits_the_calendar():
    for tenor in ("30Y", "10980D", "7560B"):
        legs = simulate(daily([100], start="2024-12-31"), straddle(tenor)).trades
        assert 2053 <= legs["expiry"][0].year <= 2055
        assert legs["expiry"][0].month in (1, 12)


@pytest.mark.parametrize("date", ["2090-06-16", "9999-12-31"])
def test_an_expiry_beyond_the_calendar_is_refused(date):
    with pytest.raises(InputError, match="30 years"):
        simulate(daily([100]), straddle(date))
    with pytest.raises(InputError, match="30 years"):
        simulate(frame(daily([100]), vol(START, 0.3, date)))


@pytest.mark.parametrize("start", ["1900-01-02", "1962-01-02", "2199-01-01"])
def test_any_century_gives_the_same_results(start):
    class Again(Orders):
        def on_expiry(self, context, position):
            context.open(Order("X", [Leg(position.type)], "2B"))

    spots = [100, 101, 99, 102, 104, 103, 100]
    found, expected = (
        numbers(simulate(daily(spots, start=each), Again(straddle("2B")), rate=0.05))
        for each in (start, START)
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-8, 1e12])
def test_the_unit_of_price_does_not_change_the_pnl_of_a_notional(scale):
    ticks = random_ticks(30, rates=True)
    scaled = ticks.assign(value=ticks["value"] * np.where(ticks["kind"] == "close", scale, 1))
    found, expected = (simulate(each, hedgers=["implied-delta"]).ledger for each in (scaled, ticks))
    columns = list(expected.filter(regex="pnl|_"))
    np.testing.assert_allclose(found[columns], expected[columns], rtol=0, atol=1e-9)


def test_a_crash_and_a_rebound_leave_every_number_finite():
    ticks = random_ticks(25, fixings=1)
    ticks.loc[ticks.index[ticks["kind"] == "close"][[5, 10, 21]], "value"] = 0.01, 1e4, 30
    hedgers = [Hedging(name, rebalance="every-tick") for name in ("implied-delta", "expected-vol")]
    assert np.isfinite(numbers(simulate(ticks, "butterfly", hedgers))).all()
