"""One expiry's smile: vol as a function of x = ln(K/F), and its fit to quotes."""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from marketdata.pricing.svi import Svi, svi_at
from marketdata.surface.records import Conventions, Form, Smile

FLOOR = 0.1  # of the ATM vol
WING = 2.0  # ATM standard deviations, beyond which an assumed smile is no longer a parabola


class VolPoint(NamedTuple):
    """A vol with its first two derivatives in x."""

    vol: float
    slope: float
    curvature: float


@routine
def smile_at(smile: Smile, knots: Array, x: float) -> VolPoint:
    return read_smile(smile, knots, x)


@inline
def read_smile(smile: Smile, knots: Array, x: float) -> VolPoint:
    """`smile_at`, for a caller that runs at every step."""
    edge = min(max(x, smile.low), smile.high)
    if smile.form == Form.SPLINE:
        point = _spline(smile, knots, edge)
    elif smile.form == Form.QUADRATIC:
        point = _parabola(smile, edge)
    else:
        svi = smile.svi
        point = VolPoint(*svi_at(Svi(svi[0], svi[1], svi[2], svi[3], svi[4]), edge))
    if x != edge:
        point = continue_wing(point, x - edge)
    if point.vol < FLOOR * smile.atm:
        return VolPoint(FLOOR * smile.atm, 0.0, 0.0)
    return point


@inline
def continue_wing(edge: VolPoint, distance: float) -> VolPoint:
    """The vol at `distance` beyond `edge`, with total variance linear in x."""
    variance = edge.vol * (edge.vol + 2.0 * edge.slope * distance)
    if edge.vol <= 0.0 or variance <= 0.0:
        return VolPoint(0.0, 0.0, 0.0)
    vol = math.sqrt(variance)
    slope = edge.vol * edge.slope / vol
    return VolPoint(vol, slope, -slope * slope / vol)


@inline
def _parabola(smile: Smile, x: float) -> VolPoint:
    slope = smile.skew + smile.curvature * x
    return VolPoint(smile.atm + 0.5 * (smile.skew + slope) * x, slope, smile.curvature)


@inline
def _spline(smile: Smile, knots: Array, x: float) -> VolPoint:
    low, high = smile.first_knot, smile.end_knot - 1
    while high - low > 4:
        middle = (low + high) // 2
        if knots[np.uint64(middle)].x <= x:
            low = middle
        else:
            high = middle
    passed = 0  # counted without a branch, which spot would keep proving wrong
    for ahead in range(1, 4):
        passed += knots[np.uint64(min(low + ahead, high))].x <= x
    low = min(low + passed, high - 1)
    left, right = knots[np.uint64(low)], knots[np.uint64(low + 1)]
    width, u = right.x - left.x, x - left.x
    inverse = 1 / width
    jerk = (right.curvature - left.curvature) * inverse
    slope = (right.vol - left.vol) * inverse
    slope -= width * (2 * left.curvature + right.curvature) * (1 / 6)
    return VolPoint(
        left.vol + u * (slope + u * (left.curvature / 2 + u * jerk * (1 / 6))),
        slope + u * (left.curvature + u * jerk / 2),
        left.curvature + u * jerk,
    )


@routine
def fit_smile(smile: Smile, knots: Array, conventions: Conventions) -> None:
    """Draw `smile` through its knots, which are sorted by x."""
    count = smile.end_knot - smile.first_knot
    smile.form, smile.low, smile.high = Form.QUADRATIC, -math.inf, math.inf
    if count <= 3 or conventions.form == Form.QUADRATIC:
        _fit_parabola(smile, knots)
        if smile.curvature > 0.0 and smile.atm > 0.0:
            # Past here vol would outgrow |x|, and options would gain value as they near expiry.
            reach = math.sqrt(2 * smile.atm / smile.curvature)
            smile.low = min(-reach, knots[smile.first_knot].x)
            smile.high = max(reach, knots[smile.end_knot - 1].x)
        return
    _fit_spline(smile, knots)
    smile.form, smile.atm = Form.SPLINE, 0.0
    smile.low, smile.high = knots[smile.first_knot].x, knots[smile.end_knot - 1].x
    smile.atm, smile.skew, smile.curvature = smile_at(smile, knots, 0.0)


@routine
def _fit_parabola(smile: Smile, knots: Array) -> None:
    """Least squares on orthogonal polynomials, which is exact for up to three quotes."""
    count = smile.end_knot - smile.first_knot
    centre = level = 0.0
    for i in range(smile.first_knot, smile.end_knot):
        centre += knots[i].x / count
        level += knots[i].vol / count
    spread = lean = tilt = 0.0
    for i in range(smile.first_knot, smile.end_knot):
        u = knots[i].x - centre
        spread += u * u
        lean += u * u * u
        tilt += u * (knots[i].vol - level)
    slope = bend = 0.0
    if count > 1:
        slope, lean = tilt / spread, lean / spread
    if count > 2:
        norm = 0.0
        for i in range(smile.first_knot, smile.end_knot):
            u = knots[i].x - centre
            basis = u * u - lean * u - spread / count
            norm += basis * basis
            bend += basis * (knots[i].vol - level)
        bend /= norm
    smile.atm = level - slope * centre + bend * (centre * centre + lean * centre - spread / count)
    smile.skew = slope - bend * (2 * centre + lean)
    smile.curvature = 2 * bend


@routine
def _fit_spline(smile: Smile, knots: Array) -> None:
    """The natural spline's curvatures, by the Thomas algorithm."""
    first, last = smile.first_knot, smile.end_knot - 1
    knots[first].curvature = knots[last].curvature = knots[first].pivot = 0.0
    for i in range(first + 1, last):
        left, knot, right = knots[i - 1], knots[i], knots[i + 1]
        before, after = knot.x - left.x, right.x - knot.x
        kink = (right.vol - knot.vol) / after - (knot.vol - left.vol) / before
        diagonal = 2 * (before + after) - before * left.pivot
        knot.pivot = after / diagonal
        knot.curvature = (6 * kink - before * left.curvature) / diagonal
    for i in range(last - 1, first, -1):
        knots[i].curvature -= knots[i].pivot * knots[i + 1].curvature
