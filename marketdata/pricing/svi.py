"""Gatheral's SVI smile, and its weighted least-squares fit."""

import math
from typing import NamedTuple

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array

SVI_QUOTES = 5  # as many as it has parameters
_REACH = 1.3  # standard deviations, about 10 delta
_FADE = 300.0  # at most, or a wing would be free to run off


class Svi(NamedTuple):
    """vol^2 = level + right (r + y) / 2 + left (r - y) / 2, y = x - centre, r = hypot(y, width).

    `left` and `right` are the slopes of the wings: b (1 - rho) and b (1 + rho) of the raw form.
    """

    level: float
    left: float
    right: float
    centre: float
    width: float


class _Trial(NamedTuple):
    """A corner of the simplex, in units of the quotes' range of x."""

    error: float
    centre: float
    log_width: float


@inline
def svi_at(svi: Svi, x: float) -> tuple[float, float, float]:
    """The vol and its first two derivatives in x."""
    y = x - svi.centre
    r = math.sqrt(y * y + svi.width * svi.width)
    mean, tilt = 0.5 * (svi.right + svi.left), 0.5 * (svi.right - svi.left)
    vol = math.sqrt(svi.level + mean * r + tilt * y)
    slope = 0.5 * (mean * y / r + tilt) / vol
    return vol, slope, (0.5 * mean * svi.width * svi.width / (r * r * r) - slope * slope) / vol


@routine
def fit_svi(points: Array, time: float) -> Svi:
    """Fit records of `x` (rising), `vol` and `weight`, that of a squared error in vol.

    Five parameters cannot follow the far wings too, so `weight` is made to fade there. Given the
    centre and the width the rest is linear, so Nelder and Mead's search is over those two.
    """
    for point in points:
        reach = point.x / (point.vol * math.sqrt(time) * _REACH)
        point.weight /= point.vol**2 * min(1.0 + reach**8, _FADE)
    best = _Trial(math.inf, 0.5, 0.0)
    for i in range(5):
        for j in range(3):
            trial = _try(points, 0.25 * i, -3.5 + 1.25 * j)
            best = trial if trial.error < best.error else best
    good = _try(points, best.centre + 0.1, best.log_width)
    worst = _try(points, best.centre, best.log_width + 0.5)
    for _ in range(200):
        if worst.error < good.error:
            good, worst = worst, good
        if good.error < best.error:
            best, good = good, best
        if worst.error < good.error:
            good, worst = worst, good
        if worst.error <= best.error * (1.0 + 1e-5):
            break
        centre, width = (best.centre + good.centre) / 2, (best.log_width + good.log_width) / 2
        across, up = centre - worst.centre, width - worst.log_width
        trial = _try(points, centre + across, width + up)
        if trial.error < best.error:
            further = _try(points, centre + 2 * across, width + 2 * up)
            worst = further if further.error < trial.error else trial
        elif trial.error < good.error:
            worst = trial
        else:
            trial = _try(points, centre - across / 2, width - up / 2)
            if trial.error >= worst.error:
                good = _try(points, centre, width)
                trial = _try(
                    points, (best.centre + worst.centre) / 2, (best.log_width + worst.log_width) / 2
                )
            worst = trial
    return _solve(points, best.centre, best.log_width)[0]


@routine
def _try(points: Array, centre: float, log_width: float) -> _Trial:
    allowed = -1.0 <= centre <= 2.0 and -7.0 <= log_width <= 1.0
    return _Trial(_solve(points, centre, log_width)[1] if allowed else math.inf, centre, log_width)


@routine
def _solve(points: Array, place: float, log_width: float) -> tuple[Svi, float]:
    """The best level and slopes, with no slope negative, and their error."""
    span = points[len(points) - 1].x - points[0].x
    centre, width = points[0].x + place * span, math.exp(log_width) * span
    total = a = b = v = aa = ab = bb = av = bv = 0.0  # a and b multiply left and right
    lowest = math.inf
    for point in points:
        lowest = min(lowest, point.vol)
        left, right = _wings(point.x - centre, width)
        w, variance = point.weight, point.vol * point.vol
        total, a, b, v = total + w, a + w * left, b + w * right, v + w * variance
        aa, ab, bb = aa + w * left * left, ab + w * left * right, bb + w * right * right
        av, bv = av + w * left * variance, bv + w * right * variance
    aa, ab, bb = aa - a * a / total, ab - a * b / total, bb - b * b / total
    av, bv = av - a * v / total, bv - b * v / total
    determinant = aa * bb - ab * ab
    left, right = (av * bb - bv * ab) / determinant, (bv * aa - av * ab) / determinant
    if not (left >= 0.0 and right >= 0.0 and determinant > 0.0):
        left, right = max(av / aa, 0.0), max(bv / bb, 0.0)
        left, right = (left, 0.0) if left * av > right * bv else (0.0, right)
    # No vol, between the quotes or beyond them, is under half the lowest.
    floor = 0.25 * lowest**2 - width * math.sqrt(left * right)
    level = max((v - left * a - right * b) / total, floor)
    error = 0.0
    for point in points:
        a, b = _wings(point.x - centre, width)
        error += point.weight * (level + left * a + right * b - point.vol * point.vol) ** 2
    return Svi(level, left, right, centre, width), error


@inline
def _wings(y: float, width: float) -> tuple[float, float]:
    r = math.sqrt(y * y + width * width)
    return 0.5 * (r - y), 0.5 * (r + y)
