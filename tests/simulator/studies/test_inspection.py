import json

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import START, close, daily, fixing, frame, random_ticks, tick, vol, weekdays
from helpers.chains import black_price, chain

from marketdata import InputError, Market
from marketdata.analytics.inspection.survey import survey
from marketdata.chains.marks import chain_ticks
from simulator.studies.inspection import inspect_market

DAYS = weekdays(40)
CLEAN = random_ticks(40, fixings=1)


def findings(*ticks, **market):
    table = inspect_market(Market(frame(*ticks), **market))["findings"]
    return [(f"{row.date:%Y-%m-%d}", row.problem, row.detail) for row in table.itertuples()]


def scaled(ticks, rows, factor):
    return ticks.assign(value=ticks["value"] * np.where(rows, factor, 1))


def test_clean_data_has_its_symbols_and_span_and_no_finding():
    study = inspect_market(random_ticks(40, symbols=("X", "Y")))
    assert study.title == f"X and Y, {DAYS[0]} to {DAYS[-1]}"
    assert study["contents"].loc["Y", ["close", "vol"]].tolist() == [40, 240]
    assert study.verdict == "No gaps, stale marks, jumps or arbitrage."


def test_a_gap_is_found_unless_the_exchange_was_shut():
    ticks = CLEAN[~CLEAN["time"].str.startswith("2024-01-15")]
    assert findings(ticks) == [("2024-01-15", "gap", "trading days in a row with no close: 1")]
    assert findings(ticks, calendar="XNYS") == []


def test_a_spell_of_stale_marks_is_one_finding():
    ticks = CLEAN[~((CLEAN["kind"] == "vol") & CLEAN["time"].isin(DAYS[10:18]))]
    assert findings(ticks) == [(DAYS[15], "stale", "the vol marks grow 8 trading days old")]


def test_values_copied_from_day_to_day_are_found():
    assert findings(daily([100] * 6 + [101], [0.19] + [0.2] * 6)) == [
        (DAYS[0], "unchanged", "the same close 6 days running"),
        (DAYS[1], "unchanged", "the same vol marks 6 days running"),
    ]


def test_a_bad_fixing_and_a_bad_vol_are_jumps():
    ticks = scaled(CLEAN, (CLEAN["kind"] == "fixing") & CLEAN["time"].str.startswith(DAYS[5]), 1.2)
    ticks = scaled(ticks, (ticks["kind"] == "vol") & (ticks["time"] == DAYS[-1]), 3)
    assert [(day, problem) for day, problem, _ in findings(ticks)] == [
        (DAYS[5], "jump"),
        (DAYS[5], "jump"),
        (DAYS[-1], "jump"),
    ]


@pytest.mark.parametrize(("kind", "value"), [("split", 2), ("dividend", 50)])
def test_a_move_that_a_corporate_action_explains_is_no_jump(kind, value):
    ticks = daily([101, 100, 50, 51], [0.2, 0.21, 0.22, 0.23])
    assert findings(ticks) == [(DAYS[2], "jump", "the price moves by -50.0%")]
    assert findings(ticks, tick(DAYS[2], kind, value)) == []


def test_calendar_arbitrage_names_both_tenors():
    [(_, problem, detail)] = findings(
        close(START, 100), vol(START, 0.5, "3M"), vol(START, 0.2, "6M")
    )
    # 50% for 91 days is 35.36% for 182.
    assert (problem, detail) == (
        "calendar",
        "variance falls from 3M to 6M at 100.0%F, by 15.36 vol points",
    )


def test_calendar_arbitrage_is_found_away_from_the_money():
    near = [vol(START, v, "3M", k) for k, v in (("90%F", 0.3), ("ATM", 0.2), ("110%F", 0.15))]
    far = [vol(START, 0.2, "4M", k) for k in ("90%F", "ATM", "110%F")]
    assert any("3M to 4M at 90.0%F" in each[2] for each in findings(close(START, 100), near, far))


@pytest.mark.parametrize("bump", [0.0005, 0.001, 0.002, 0.02])
def test_butterfly_arbitrage_is_found_just_where_call_prices_are_not_convex(bump):
    quotes = [vol(START, 0.2 + bump * (k == 100), "3M", k) for k in range(92, 109, 2)]
    history = Market(frame(close(START, 100), quotes)).load().history("X")
    strikes = np.array([99.99, 100, 100.01])
    vols = np.array([history.vols("3M", each).item() for each in strikes])
    concave = np.diff(black_price(1, 100, strikes, 91 / 365, vols), 2).item() < 0
    expected = [(START, "butterfly", "3M: the density is negative at 100.0%F")]
    assert findings(close(START, 100), quotes) == expected * int(concave)
    assert concave == (bump > 0.001)


def test_the_picture_is_the_surface_at_the_end():
    quotes = pd.concat([chain(), chain("2024-01-03", smile=lambda x: 0.3 + 0 * x)])
    ticks = chain_ticks(quotes).ticks
    assert inspect_market(ticks)["surface"]["vol"].to_numpy() == pytest.approx(30, abs=0.2)
    first = inspect_market(Market(ticks, end=START))["surface"]
    assert np.interp(100, first["strike"], first["vol"]) == pytest.approx(19.8, abs=0.2)


def test_vols_with_no_price_are_listed_and_said_to_be_unchecked():
    study = inspect_market(frame(vol(START, 0.2), fixing(f"{START}T12:00Z", 5, symbol="Y")))
    assert list(study["contents"].index) == ["X", "Y"]
    assert "X: the vols are not checked, as there is no price." in study.notices


def test_chunk_size_changes_no_finding():
    ticks = scaled(CLEAN, (CLEAN["kind"] != "vol") & (CLEAN["time"] >= DAYS[20]), 0.25)
    tape = Market(frame(ticks, tick(DAYS[20], "split", 2), vol(DAYS[9], 0.05, "6M"))).load()
    whole, parts = (
        sorted(survey(each, ["X"])[0]["X"].findings(5))
        for each in (tape, attrs.evolve(tape, chunk_ticks=1))
    )
    assert {each[1] for each in whole} == {"jump", "calendar"}
    assert [each[3] for each in parts] == [each[3] for each in whole]


def test_an_unknown_symbol_is_refused():
    with pytest.raises(InputError, match="unknown symbol 'Z'"):
        inspect_market(CLEAN, symbol="Z")


def test_the_command_prints_json_and_writes_the_picture(hedgesim, tmp_path):
    CLEAN[CLEAN["time"] != DAYS[3]].to_csv("ticks.csv", index=False)
    done = hedgesim("inspect", "ticks.csv", "--json", "--out", "look")
    assert (done.code, json.loads(done.out)["problems"]["X"]["gap"]) == (0, 1)
    assert "X: the surface on" in (tmp_path / "look/report.html").read_text(encoding="utf-8")
    assert "Found 1 gap." in hedgesim("inspect", "ticks.csv").out
