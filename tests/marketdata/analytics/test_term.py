import math

import numpy as np
import pandas as pd
import pytest
from helpers import close, frame, vol
from scipy import integrate, stats

from marketdata import InputError, Market
from marketdata.analytics.term import (
    forward_vol,
    implied_jump,
    normalised_skew,
    normalised_term_structure,
    term_structure,
    vol_cone,
)


def test_calendar_arbitrage_has_no_forward_vol():
    with pytest.raises(InputError, match="calendar arbitrage"):
        forward_vol(0.5, 0.25, 0.2, 0.5)


def test_skews_of_bennetts_figure_85_are_all_two_points():
    skews = {0.25: 4.0, 0.5: 2.8, 1: 2.0, 2: 1.4, 3: 1.2, 4: 1.0}
    for time, skew in skews.items():
        assert normalised_skew(skew, time) == pytest.approx(2.0, abs=0.05 * math.sqrt(time))


@pytest.mark.parametrize(("near", "far"), [(0.25, 1.0), (1 / 12, 0.5), (2.0, 5.0)])
def test_any_two_expiries_give_the_same_normalised_term_structure(near, far):
    vols = [0.25 - 0.03 / math.sqrt(time) for time in (near, far)]
    assert normalised_term_structure(vols[0], near, vols[1], far) == pytest.approx(0.03)


def test_implied_jump_recovers_a_planted_one():
    time, deviation = 15 / 252, 0.08
    jump = implied_jump(math.sqrt((0.3**2 * 14 / 252 + deviation**2) / time), time, 0.3)
    move = integrate.quad(lambda r: abs(math.expm1(r)) * stats.norm.pdf(r, 0, deviation), -1, 1)
    assert jump == pytest.approx((deviation, move[0]))


def test_term_structure_reads_the_last_marked_close():
    day = "2024-01-02"
    marks = [
        vol(day, atm + wing, tenor, strike)
        for tenor, atm, skew in (("63B", 0.2, 0.04), ("252B", 0.23, 0.02))
        for strike, wing in (("90%F", skew), ("ATM", 0))
    ]
    ticks = frame(close(day, 100), marks, close("2024-02-01", 100))
    table = term_structure(Market(ticks, clock="business").load().history("X"), ["252B", "63B"])
    assert str(table.attrs["date"]) == day
    assert table["normalised_skew"].tolist() == pytest.approx([0.02, 0.02])
    assert table.loc["252B", "normalised_term"] == pytest.approx(0.03)
    assert table.loc["252B", "forward_vol"] ** 2 == pytest.approx((0.23**2 - 0.01) / 0.75)


def test_cone_spans_a_calm_and_a_wild_regime():
    moves = np.r_[[0.005, -0.005] * 30, [0.02, -0.02] * 30]
    cone = vol_cone(pd.Series(np.exp(np.r_[0, moves.cumsum()])), [10, 120, 500])
    low, high = np.sqrt(252) * np.array([0.005, 0.02])
    assert cone.loc[10, ["min", "max", "latest"]].tolist() == pytest.approx([low, high, high])
    assert cone.loc[120, "median"] == pytest.approx(math.sqrt((low**2 + high**2) / 2))
    assert 500 not in cone.index


def test_cone_refuses_too_short_a_history():
    with pytest.raises(InputError, match="too short"):
        vol_cone(pd.Series([100.0, 101.0]))
