import numpy as np
import pandas as pd

from hedgers import EveryClose, ExpectedVol
from simulator.contracts.hedging import honest_label
from simulator.results.report.blocks import Table
from simulator.results.report.cells import cells


def column(block, position, field):
    return [getattr(row[position], field) for _, row in cells(block)["rows"]]


def test_large_amounts_are_short_and_keep_their_full_text_but_prices_stay_whole():
    table = pd.DataFrame({"pnl": [-12_345_678.0, 999_600.0, 12.0], "strike": 105_250.0})
    block = Table("", "", table)
    assert column(block, 0, "text") == ["-12.3M", "1.00M", "12"]
    assert column(block, 0, "full") == ["-12,345,678", "999,600", ""]
    assert column(block, 1, "text") == ["105,250"] * 3


def test_the_best_is_the_highest_gain_or_the_lowest_risk_and_a_draw_has_none():
    measures = {"pnl": [1.0, 2.0, np.nan], "daily_std": [1.0, 2.0, 3.0], "costs": 1.0, "skew": 0.0}
    block = Table("", "", pd.DataFrame(measures, pd.Index(list("abc"), name="hedger")))
    best = [column(block, position, "best") for position in range(4)]
    assert best == [[False, True, False], [True, False, False], [False] * 3, [False] * 3]


def test_a_hedger_with_hindsight_is_never_the_best():
    seer = honest_label("seer", ExpectedVol(forecast="realised"), EveryClose())
    table = pd.DataFrame([[3.0, 2.0, 1.0]], columns=pd.Index(["a", "b", seer], name="hedger"))
    ((_, row),) = cells(Table("", "", table, best="low"))["rows"]
    assert [cell.best for cell in row] == [False, True, False]
