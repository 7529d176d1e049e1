"""What a run says of the ATM vol that it had to assume."""

import pandas as pd
import pytest
from helpers import close, daily, frame, simulate, vol, weekdays
from helpers.scenarios import straddle


def notice_of(results):
    return next((each for each in results.notices if each.startswith("ATM vol is assumed")), "")


@pytest.mark.parametrize("terms", [{}, {"hold": "2W"}])
def test_the_stated_change_of_pnl_is_that_of_a_rerun(terms):
    def run(level):
        ticks = [[close(day, 100), vol(day, level, "30D", "VAR")] for day in weekdays(30)]
        flat = {"assumed_skew": 0, "assumed_convexity": 0}
        return simulate(frame(*ticks), straddle(quantity=-100, **terms), **flat)

    gain = run(0.21).ledger["pnl"].sum() - run(0.2).ledger["pnl"].sum()
    words, _, size = notice_of(run(0.2)).rpartition(" ")
    assert words.endswith("a point too high on every day, the backtest's P&L is too high by about")
    assert float(size[:-1]) == pytest.approx(gain, rel=0.02)


def test_quoted_vols_need_no_such_notice():
    assert not notice_of(simulate(daily([100, 101, 100])))


def test_vix_marks_sell_the_vol_that_was_quoted(data):
    folder = data / "ticks"
    quoted, vix = (pd.read_csv(folder / f"spx-{name}.csv.gz") for name in ("surface", "vix"))
    marks = vix[vix["time"].isin(quoted["time"]) & (vix["kind"] == "vol")]
    assumed = pd.concat([marks, quoted[quoted["kind"] != "vol"]])
    right, found = (simulate(each, calendar="XNYS", ledger="totals") for each in (quoted, assumed))
    assert found.trades["vol"].mean() == pytest.approx(right.trades["vol"].mean(), abs=0.005)
    stated, pnl = float(notice_of(found).split()[-1][:-1]), found.ledger["pnl"].sum()
    assert abs(pnl - right.ledger["pnl"].sum()) < stated / 2
    # ATM vol is 0.82 of the mark, so this raises it by the stated 0.9 points.
    higher = assumed.assign(value=assumed["value"] + (assumed["kind"] == "vol") * 0.009 / 0.82)
    gain = simulate(higher, calendar="XNYS", ledger="totals").ledger["pnl"].sum() - pnl
    assert stated == pytest.approx(gain, rel=0.15)


def test_days_with_quoted_vols_add_nothing_to_the_stated_change():
    days, flat = weekdays(40), {"assumed_skew": 0, "assumed_convexity": 0}
    late = frame(*([close(day, 100), vol(day, 0.2, "1M", "VAR")] for day in days[20:]))
    rolling = {"name": "short-straddle", "tenor": "5B", "size": {"units": 100}}
    mixed, alone = (simulate(x, rolling, **flat) for x in (frame(daily([100] * 20), late), late))
    assert notice_of(mixed) == notice_of(alone) != ""
