"""What a run says of the ATM vol that it had to assume."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, simulate, vol, weekdays
from helpers.scenarios import straddle


def notice_of(results):
    return next((each for each in results.notices if each.startswith("ATM vol is assumed")), "")


@pytest.mark.parametrize("terms", [{}, {"hold": "2W"}])
def test_the_stated_change_of_pnl_is_that_of_a_rerun(terms):
    def run(level):
        closes = 100 + 0.3 * (-1) ** np.arange(30)
        days = zip(weekdays(30), closes, strict=True)
        ticks = [(close(day, spot), vol(day, level, "30D", "VAR")) for day, spot in days]
        flat = {"assumed_skew": 0, "assumed_convexity": 0}
        return simulate(frame(*map(list, ticks)), straddle(quantity=-100, **terms), **flat)

    gain = run(0.21).ledger["pnl"].sum() - run(0.2).ledger["pnl"].sum()
    words, _, size = notice_of(run(0.2)).rpartition(" ")
    assert words.endswith("a point too high throughout, the P&L is too high by about")
    assert float(size[:-1]) == pytest.approx(gain, rel=0.02)


def test_quoted_vols_need_no_such_notice():
    assert not notice_of(simulate(daily([100, 101, 100])))


@pytest.mark.skipif("HEDGESIM_DATA" not in os.environ, reason="HEDGESIM_DATA is not set")
def test_vix_marks_sell_the_vol_that_was_quoted():
    folder = Path(os.environ["HEDGESIM_DATA"]) / "ticks"
    quoted, vix = (pd.read_csv(folder / f"spx-{name}.csv.gz") for name in ("surface", "vix"))
    marks = vix[vix["time"].isin(quoted["time"]) & (vix["kind"] == "vol")]
    assumed = pd.concat([marks, quoted[quoted["kind"] != "vol"]])
    right, found = (simulate(each, calendar="XNYS", ledger="totals") for each in (quoted, assumed))
    assert found.trades["vol"].mean() == pytest.approx(right.trades["vol"].mean(), abs=0.005)
    stated = float(notice_of(found).split()[-1][:-1])
    assert abs(found.ledger["pnl"].sum() - right.ledger["pnl"].sum()) < stated / 2
