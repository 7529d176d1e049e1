"""The smile that is assumed under a variance-swap mark, which says nothing of strikes.

Its strip of options always reproduces the mark. By default its ATM vol comes from a regression on
the S&P 500, whose data and errors are in the manual's conventions.
"""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from marketdata.pricing.black import black
from marketdata.surface.records import Conventions, Form, Smile
from marketdata.surface.smile import WING, smile_at

SKEW, CONVEXITY = -0.68, 0.5  # at one month, for the one of the two that a market leaves out
SKEW_INDEX = "SKEW"  # the strike of a vol tick that holds Cboe's SKEW, as a decimal
# The regression's mean absolute error in one-month ATM vol, without that index and with it.
ERROR, ERROR_WITH_INDEX = 0.009, 0.004
_MONTH = 30 / 365
_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(12))


class Clues(NamedTuple):
    """What is known of the smile."""

    quote: float  # the mark, before it was restated on the run's clock
    term_slope: float  # ln(the 93-day mark / the 30-day mark), or NaN
    skew_index: float  # or NaN


def stated_shape(skew: float | None, convexity: float | None) -> tuple[float, float]:
    """A market's skew and convexity as kernels read them: NaN where it states neither."""
    if skew is None and convexity is None:
        return math.nan, math.nan
    return SKEW if skew is None else skew, CONVEXITY if convexity is None else convexity


@routine
def atm_share(time: float, clues: Clues) -> float:
    """ATM vol over the mark. No input reaches far beyond those that were fitted."""
    height = math.log(min(max(clues.quote, 0.09), 0.8) / 0.2)
    length = math.log(min(max(time / _MONTH, 0.3), 6.2))
    if not math.isnan(clues.skew_index):
        tail = min(max(clues.skew_index, 1.05), 1.85) - 1.35
        share = 0.834 - 0.427 * tail + length * (-0.056 + 0.072 * height + 0.127 * tail)
    elif not math.isnan(clues.term_slope):
        share = 0.853 - 0.264 * min(max(clues.term_slope, -0.3), 0.4) - 0.033 * length
    else:
        share = 0.819 + 0.068 * height + length * (-0.053 + 0.048 * height)
    return min(share, 0.97)


@routine
def calibrated_smile(smile: Smile, knots: Array, level: float, time: float, clues: Clues) -> None:
    """Take ATM vol and skew from the regression, and solve for the convexity, by false position."""
    smile.atm = level * atm_share(time, clues)
    low, high = -1.0, 2.0
    below, above = smile.atm - level, _miss(smile, knots, level, time, high)
    while above < 0.0 and high < 100.0:
        low, below, high = high, above, 2 * high
        above = _miss(smile, knots, level, time, high)
    for _ in range(60):
        bend = (low * above - high * below) / (above - below)
        miss = _miss(smile, knots, level, time, bend)
        if abs(miss) < 1e-9 * level:
            return
        if miss * above < 0.0:
            low, below = high, above
        else:  # the Illinois step, so that neither end sticks
            below /= 2
        high, above = bend, miss
    smile.atm = math.nan


@routine
def _miss(smile: Smile, knots: Array, level: float, time: float, bend: float) -> float:
    """`bend` is the one-month convexity. Below 0 it takes away skew, until -1 leaves none."""
    skew = -0.65 - 0.22 * math.log(min(max(time / _MONTH, 1.0), 6.2))
    _shape(smile, skew * min(1.0 + bend, 1.0), max(bend, 0.0), time)
    return math.sqrt(_strip_variance(smile, knots, time)) - level


@inline
def flat_smile(smile: Smile, level: float) -> None:
    smile.form, smile.low, smile.high = Form.QUADRATIC, -math.inf, math.inf
    smile.atm, smile.skew, smile.curvature = level, 0.0, 0.0


@routine
def stated_smile(
    smile: Smile, knots: Array, conventions: Conventions, level: float, time: float
) -> None:
    """Take skew and convexity from the market's settings, and solve for the ATM vol."""
    atm, previous_atm, previous_miss = 0.89 * level, 0.0, 0.0
    for attempt in range(50):
        smile.atm = atm
        _shape(smile, conventions.assumed_skew, conventions.assumed_convexity, time)
        strip = math.sqrt(_strip_variance(smile, knots, time))
        miss = strip - level
        if abs(miss) < 1e-9 * level:
            return
        gain = strip / atm if attempt == 0 else (miss - previous_miss) / (atm - previous_atm)
        previous_atm, previous_miss = atm, miss
        atm = max(atm - miss / gain, 0.5 * atm)
    smile.atm = math.nan


@inline
def _shape(smile: Smile, skew: float, convexity: float, time: float) -> None:
    """A parabola around the smile's ATM vol, from its skew and convexity at one month."""
    months = 12.0 * time
    smile.form, smile.skew = Form.QUADRATIC, skew / math.sqrt(months)
    smile.curvature = convexity / (months * smile.atm)
    smile.high = WING * smile.atm * math.sqrt(time)
    smile.low = -smile.high


@routine
def _strip_variance(smile: Smile, knots: Array, time: float) -> float:
    """2 / T times the integral of out-of-the-money prices over K^2, by Gauss-Legendre panels."""
    total = 0.0
    for sign in (-1.0, 1.0):
        near, far = 0.0, smile.high
        for _ in range(12):
            panel = 0.0
            for i in range(len(_NODES)):
                x = sign * (near + (far - near) * (_NODES[i] + 1) / 2)
                vol = smile_at(smile, knots, x).vol
                # A price over its strike is the price with a strike of one.
                price = black(sign, math.exp(-x), 1.0, x, time, vol, 0.0, 0.0).value
                panel += _WEIGHTS[i] * (far - near) / 2 * price
            total += panel
            near, far = far, min(4 * far, 300.0)
            if panel < 1e-6 * total:
                break
    return 2 * total / time
