"""What plugins read by name, and what they leave for their author."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, daily, frame, scenario, simulate, straddle, tick, weekdays

from marketdata import InputError, Market
from simulator import Hedger, Hedging, PluginError, check, load_results, run, state

DAYS = weekdays(4, "2024-02-27")


def ticks():
    """The signal's second value and the third marks of Y come after X's close."""
    other = daily([50, 51, 52, 53], [0.3, 0.31, 0.32, 0.33], start=DAYS[0], symbol="Y")
    late = other["time"] == DAYS[2]
    other.loc[late, "time"] += "T21:00:01Z"
    other.loc[late & (other["kind"] == "close"), "kind"] = "fixing"
    signals = [(DAYS[1], -2.0), (f"{DAYS[2]}T21:00:01Z", 5.0)]
    rows = [tick(time, "signal", value, symbol="mood") for time, value in signals]
    return frame(daily([100, 101, 102, 103], start=DAYS[0]), other, rows)


@attrs.define
class Reader(Hedger):
    calls: int = state(0)

    def delta(self, risk):
        self.calls += 1
        risk.record("mood", risk.signal("mood"))
        risk.record("spot", risk.spot_of("Y"))
        risk.record("vol", risk.vol_of("Y"))
        risk.record("date", 100 * risk.today.month + risk.today.day + (risk.symbol != "X"))
        return risk.delta


@pytest.mark.parametrize("compile", [False, True])
def test_a_hedger_reads_and_records_other_series_as_of_now(compile, tmp_path):
    hedgers = ["none", Hedging(Reader(), compile=compile, label="reader")]
    results = run(scenario(ticks(), straddle(), hedgers), out=tmp_path / "saved")
    saved = load_results(tmp_path / "saved")
    assert not any("plain Python" in each for each in results.notices)
    for records in (results.records, saved.records):
        found = {name: table["value"].tolist() for name, table in records.items()}
        assert found.pop("vol") == pytest.approx([0.3, 0.31, 0.31, 0.33])
        assert found == {
            "mood": [-2, -2, 5],
            "spot": [50, 51, 51, 53],
            "date": [227, 228, 229, 301],
        }
    assert set(results.records["mood"]["hedger"]) == {"reader"}
    assert "Recorded: mood" in (tmp_path / "saved" / "report.html").read_text()
    assert results.fitted["reader"]["X"].model.calls == 4
    with pytest.raises(InputError, match="holds no plugins"):
        _ = saved.fitted


def test_a_strategy_reads_a_series_and_another_symbol_as_of_now():
    seen = []

    class Watcher(Orders):
        def on_close(self, context):
            seen.append((context.signal("score"), context.spot("Y")))

    score = pd.Series([1.5, -1.0], pd.to_datetime(DAYS[1:3]), name="score")
    simulate(Market([ticks(), score]), Watcher(straddle()))
    np.testing.assert_array_equal(seen, [(math.nan, 50), (1.5, 51), (-1, 51), (-1, 53)])


@pytest.mark.slow
def test_a_function_is_a_hedger_and_is_checked_as_one():
    def backwards(risk):
        return -risk.delta

    ledger = simulate(ticks(), straddle(), [backwards, "black-scholes", "sticky-delta"]).ledger
    assert ledger["hedger"][:3].tolist() == ["backwards", "black-scholes", "sticky-delta"]
    np.testing.assert_array_equal(ledger["hedge"][::3], -ledger["hedge"][1::3])
    assert "Check the sign" in str(check(backwards))


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (lambda risk: risk.detla, PluginError, "Did you mean 'delta'.* atm_vol, "),
        (lambda risk: risk.signal("mod"), InputError, "mood"),
        (lambda risk: risk.signal("Y"), InputError, "Read its spot instead"),
    ],
)
def test_a_wrong_name_is_answered_with_the_right_ones(model, error, words):
    with pytest.raises(error, match=words):
        simulate(ticks(), straddle(), [model])
