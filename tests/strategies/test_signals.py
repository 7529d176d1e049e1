import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, fixing, frame, scenario, simulate, tick, vol
from helpers.ticks import weekdays

from marketdata import InputError
from simulator import Strategy, load_scenario, run
from strategies import IronButterfly, IronCondor, LongStraddle, ShortStraddle, Signal

DAYS = pd.to_datetime(weekdays(8))


def values(signal, ticks, **market):
    """The signal at each tick."""
    found = []

    class Watch(Strategy):
        def on_tick(self, context):
            found.append(signal.value(context))

    simulate(ticks, Watch(), **market)
    return found


@pytest.mark.parametrize(
    ("name", "expected"), [("iv-rank", [0.25, 1, 0]), ("iv-percentile", [2 / 3, 1, 0])]
)
def test_vol_is_ranked_among_the_days_before(name, expected):
    ticks = daily([100] * 6, [0.10, 0.30, 0.12, 0.15, 0.40, 0.11])
    found = values(Signal(name=name, above=0.5, window=3), ticks)
    assert found == pytest.approx([np.nan] * 3 + expected, nan_ok=True)


def test_realised_vol_is_annualised_by_the_calendars_days():
    days = pd.date_range("2024-01-02", periods=4).strftime("%Y-%m-%d")
    closes = [close(day, 100 * np.exp(0.01 * i)) for i, day in enumerate(days)]
    ticks = frame(closes, [vol(day, 0.5) for day in days])
    found = values(Signal(name="vol-premium", above=0, window=3), ticks, calendar="24/7")
    assert found[-1] == pytest.approx(0.5 - 0.01 * np.sqrt(365))


def test_a_value_is_known_from_its_close_or_its_instant():
    ticks = frame(daily([100] * 3), fixing("2024-01-03T15:00:00Z", 100))
    by_date = Signal(name="x", series=pd.Series([1, 2, 3], DAYS[:3]), above=0)
    assert values(by_date, ticks) == [1, 1, 2, 3]
    timed = Signal(
        name="x", series={"2024-01-03T09:00-05:00": 7, "2024-01-03T16:01-05:00": 8}, above=0
    )
    assert values(timed, ticks) == pytest.approx([np.nan, 7, 7, 8], nan_ok=True)


def trips(results):
    table = results.round_trips
    return list(zip(table["time"].dt.day, table["exit_reason"], strict=True))


def test_series_open_and_close_trades_and_are_saved_with_the_scenario():
    score, ticks = pd.Series([0, 1, 1, -1, 0, 1, 1, 1], DAYS), daily([100] * 8)
    results = simulate(ticks, ShortStraddle(signal=score > 0, exit_signal=score < 0))
    assert trips(results) == [(3, "signal"), (9, "open")]
    assert results.round_trips["days_held"].iloc[0] == 2
    assert trips(run(results.scenario | {"market": {"files": ticks}})) == trips(results)


def test_signal_ticks_open_and_close_trades_once_they_are_known():
    times = ["2024-01-03T12:00Z", "2024-01-04T22:00Z", "2024-01-09"]  # the second is after a close
    moods = [tick(t, "signal", x, symbol="mood") for t, x in zip(times, (1, -1, 1), strict=True)]
    ticks, good = frame(daily([100] * 8), moods), Signal(name="mood", above=0)
    strategy = ShortStraddle(signal=good, exit_signal=Signal(name="mood", below=0))
    results = simulate(ticks, strategy)
    assert trips(results) == [(3, "signal"), (9, "open")]
    assert results.round_trips["exit_time"].iloc[0].day == 5
    with pytest.raises(InputError, match="unknown signal 'moood'\\. Did you mean 'mood'"):
        simulate(ticks, ShortStraddle(signal=Signal(name="moood", above=0)))


def test_a_signal_file_is_found_beside_the_scenario(tmp_path):
    daily([100] * 8).to_csv(tmp_path / "x.csv", index=False)
    (tmp_path / "s.csv").write_text("Date;Score\n15/01/2023;0,5\n04/01/2024;1,5\n")
    text = """hedgers = ["none"]\nmarket = { files = "x.csv" }\n[strategy]\nname = "put-write"
    signal_file = "s.csv"\nsignal = { name = "score", above = 1 }"""
    (tmp_path / "s.toml").write_text(text)
    made = load_scenario(tmp_path / "s.toml")
    assert trips(results := run(made)) == [(4, "open")]
    leaving = attrs.evolve(made.strategy, signal=None, exit_signal={"name": "score", "below": 1})
    notices = run(attrs.evolve(made, strategy=leaving)).notices
    assert "The signal score ends on 2024-01-04, and keeps its last value." in notices
    assert results.notices == []
    (tmp_path / "s.csv").write_text("date,score\n2024-01-02,1\n2024-01-02,2\n")
    with pytest.raises(InputError, match=r"s\.csv line 3: this date is in the file twice"):
        run(made)


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        ({"name": "iv-rnk", "above": 0.5}, "iv-rank"),
        ({"name": "iv-rank", "above": 50}, "write 50 as 0.5"),
        (pd.Series([1.5], DAYS[:1]), "booleans"),
        (pd.Series([True]), "indexed by date"),
        (pd.Series([True], pd.to_datetime(["2024-01-02 10:00"])), "timezone"),
        (pd.Series([True], pd.to_datetime(["2030-01-02"])), "no value by the end"),
    ],
)
def test_a_bad_signal_is_refused(signal, words):
    with pytest.raises(InputError, match=words):
        run(scenario(daily([100] * 3), ShortStraddle(signal=signal)))


@pytest.mark.parametrize(
    ("strategy", "payoff"),
    [
        (LongStraddle(strike=100), 20),
        (IronCondor(put=95, call=105, long_put=88, long_call=110), -7),
        (IronButterfly(strike=100, long_put=90, long_call=110), -10),
    ],
)
def test_payoffs_after_a_fall(strategy, payoff):
    legs = simulate(daily([100, 80]), attrs.evolve(strategy, tenor="1B", roll="never")).trades
    assert legs["quantity"] @ legs["exit_price"] == pytest.approx(payoff)
