"""The smile under a variance-swap mark."""

import math

import numpy as np
import pytest
from helpers import close, frame, vol, weekdays
from helpers.ticks import START
from scipy import integrate, stats

from marketdata import Market


def smile_of(*marks, tenor="30D", **settings):
    market = Market(frame(close(START, 100), list(marks)), **settings)
    return market.load().history("X").smiles(tenor).iloc[0]


def strip_of(smile):
    time = smile["time"]
    width = 2 * smile["atm"] * math.sqrt(time)
    parabola = np.poly1d([smile["convexity"] / (2 * smile["atm"]), smile["skew"], smile["atm"]])

    def price_over_strike(x):
        edge = np.clip(x, -width, width)
        variance = parabola(edge) ** 2 + 2 * parabola(edge) * parabola.deriv()(edge) * (x - edge)
        deviation = math.sqrt(max(variance, (smile["atm"] / 10) ** 2) * time)
        sign, d1 = math.copysign(1, x), deviation / 2 - x / deviation
        exercised, paid = stats.norm.cdf(sign * np.array([d1, d1 - deviation]))
        return sign * (math.exp(-x) * exercised - paid)

    strip = integrate.quad(price_over_strike, -30, 30, points=[-5, -width, 0, width, 5], limit=200)
    return math.sqrt(2 * strip[0] / time)


@pytest.mark.parametrize("stated", [{"assumed_skew": -0.68}, {"assumed_convexity": 0.5}])
@pytest.mark.parametrize(("level", "atm"), [(0.09, 0.080), (0.20, 0.178), (0.80, 0.69)])
def test_a_stated_shape_is_kept_and_reproduces_the_mark(level, atm, stated):
    found = smile_of(vol(START, level, "30D", "VAR"), **stated)
    assert strip_of(found) == pytest.approx(level, rel=1e-5)
    assert found["atm"] == pytest.approx(atm, rel=0.01)
    assert found["skew"] == pytest.approx(-0.68 / math.sqrt(12 * 30 / 365))
    assert found["convexity"] == pytest.approx(0.5 / (12 * 30 / 365))


@pytest.mark.parametrize("tenor", ["1D", "30D", "366D"])
@pytest.mark.parametrize("level", [0.03, 0.2, 1.5])
def test_the_calibrated_smile_reproduces_the_mark(level, tenor):
    found = smile_of(vol(START, level, tenor, "VAR"), tenor=tenor)
    assert strip_of(found) == pytest.approx(level, rel=2e-4)  # the floor on vol is a kink
    assert found["skew"] < 0 <= found["convexity"]


def test_a_steeper_term_structure_lowers_atm_vol():
    steep, inverted = (
        smile_of(vol(START, 0.2, "30D", "VAR"), vol(START, later, "93D", "VAR"))["atm"]
        for later in (0.24, 0.18)
    )
    assert steep < inverted - 0.01


def test_cboes_skew_file_lowers_atm_vol_while_it_is_fresh(tmp_path):
    days, file = weekdays(9), tmp_path / "SKEW_History.csv"
    file.write_text("DATE,SKEW\n2024-01-02,120.000000\n2024-01-03,160.000000\n")
    marks = frame(*([close(day, 100), vol(day, 0.2, "30D", "VAR")] for day in days))
    marks["symbol"] = "SPX"
    alone, found = (
        Market(files).load().history("SPX").smiles("30D")["atm"] for files in (marks, [marks, file])
    )
    assert found.iloc[0] > alone.iloc[0] + 0.01 > found.iloc[1] + 0.02
    assert found.iloc[6] == found.iloc[1]
    assert found.iloc[7] == alone.iloc[7]
