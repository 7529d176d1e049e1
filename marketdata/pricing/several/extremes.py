"""An option on the least or the greatest of three or more prices, on fixed Sobol points."""

import functools
import math
from typing import Self

import numpy as np

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array, Bundle, Floats, Matrix
from marketdata.compiled.vectormath import choose, exp, scaled_tail
from marketdata.pricing.several.lognormals import Lognormals, diffuse

POINTS = 4096
SMOOTH_POINTS = 1024  # for the Greeks, in which each member's own move is integrated exactly
_SHRINK = 1 - 1e-6  # of the correlations, so that a singular matrix has a factor too
_PEAK = 1 / math.sqrt(2 * math.pi)


class Points(Bundle):
    """A row for each member. All that depends on the correlation is kept until that changes."""

    independent: Matrix
    correlation: Matrix
    factor: Matrix  # Cholesky's
    inverse: Matrix  # of that
    shocks: Matrix
    expected: Matrix  # each member's shock, given all the others
    unexplained: Floats  # and its deviation about that
    work: Matrix

    @classmethod
    def of(cls, count: int) -> Self:
        squares = {name: np.zeros((count, count)) for name in ("correlation", "factor", "inverse")}
        return cls(
            independent=_normals(count),
            shocks=np.zeros((count, POINTS)),
            expected=np.zeros((count, SMOOTH_POINTS)),
            unexplained=np.zeros(count),
            work=np.zeros((7, POINTS + 8)),  # so that rows do not evict each other
            **squares,
        )


@functools.cache
def _normals(count: int) -> Array:
    """Shifted Sobol points, each beside its opposite, with exactly the normal's covariance."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    digits = (qmc.Sobol(count, scramble=False).random(POINTS // 2) * 2**30).astype(np.int64)
    shift = (np.sqrt(np.arange(count) + math.pi) % 1 * 2**30).astype(np.int64)
    half = ndtri(((digits ^ shift) + 0.5) / 2**30)
    points = np.stack([half, -half], axis=1).reshape(POINTS, count).T
    for part in (points[:, :SMOOTH_POINTS], points[:, SMOOTH_POINTS:]):
        sizes, axes = np.linalg.eigh(part @ part.T / part.shape[1])
        part[:] = axes / np.sqrt(sizes) @ axes.T @ part
    return np.ascontiguousarray(points)


@kernel
def extreme(market: Lognormals, points: Points, side: float, sign: float, strike: float) -> float:
    """`side` is `WORST` or `BEST`. It works in `side` times log price, where the least one pays."""
    _correlate(market, points)
    count, least, paid = len(market.forwards), points.work[0], points.work[1]
    for p in range(POINTS):
        least[p] = math.inf
    for i in range(count):
        middle, scale, shocks = _middle(market, side, i), market.deviations[i], points.shocks[i]
        for p in range(POINTS):
            level = middle + scale * shocks[p]
            least[p] = choose(level < least[p], level, least[p])
    for p in range(POINTS):
        payoff = sign * (exp(side * least[p]) - strike)
        paid[p] = choose(payoff > 0.0, payoff, 0.0)
    value = _mean(paid, POINTS)
    _rank(market, points, side)
    for i in range(count):
        _differentiate(market, points, i, side, sign, side * math.log(strike))
    for i in range(count):  # each pair was measured from both of its ends
        for j in range(i):
            cross = (market.gamma[i, j] + market.gamma[j, i]) / 2
            market.gamma[i, j] = market.gamma[j, i] = cross
            market.gamma[i, i] -= cross
            market.gamma[j, j] -= cross
    diffuse(market)
    return value


@inline
def _middle(market: Lognormals, side: float, i: int) -> float:
    return side * (math.log(market.forwards[i]) - market.deviations[i] ** 2 / 2)


@inline
def _mean(values: Array, count: int) -> float:
    a = b = c = d = 0.0
    for p in range(0, count, 4):
        a, b, c, d = a + values[p], b + values[p + 1], c + values[p + 2], d + values[p + 3]
    return (a + b + c + d) / count


@routine
def _rank(market: Lognormals, points: Points, side: float) -> None:
    """The two least levels at each point, in rows 0 and 1 of `work`; whose they are in 2 and 3."""
    least, second, leader, runner = points.work[0], points.work[1], points.work[2], points.work[3]
    for p in range(SMOOTH_POINTS):
        least[p] = second[p] = math.inf
        leader[p] = runner[p] = 0.0
    for i in range(len(market.forwards)):
        middle, scale, shocks = _middle(market, side, i), market.deviations[i], points.shocks[i]
        for p in range(SMOOTH_POINTS):
            level = middle + scale * shocks[p]
            leads, follows = level < least[p], level < second[p]
            second[p] = choose(leads, least[p], choose(follows, level, second[p]))
            runner[p] = choose(leads, leader[p], choose(follows, float(i), runner[p]))
            least[p], leader[p] = choose(leads, level, least[p]), choose(leads, float(i), leader[p])


@routine
def _differentiate(
    market: Lognormals, points: Points, i: int, side: float, sign: float, strike: float
) -> None:
    """Given the others, member i is lognormal. It pays only while it is less than all of them."""
    least, second, leader, runner = points.work[0], points.work[1], points.work[2], points.work[3]
    delta, at_strike, at_other = points.work[4], points.work[5], points.work[6]
    scale, expected, pays_above = market.deviations[i], points.expected[i], sign == side
    deviation = scale * points.unexplained[i]
    middle, inverse = _middle(market, side, i) + side * deviation**2, 1 / deviation
    for p in range(SMOOTH_POINTS):
        centre = middle + scale * expected[p]  # under its own measure
        forward = exp(side * centre - deviation**2 / 2)
        other = choose(leader[p] == i, second[p], least[p])
        to_other, other_density = _normal((other - centre) * inverse)
        to_strike, strike_density = _normal((strike - centre) * inverse)
        is_above = other > strike
        below = choose(is_above, to_strike, to_other)
        delta[p] = forward * choose(pays_above, to_other - below, below)
        at_strike[p] = choose(is_above, forward * strike_density, 0.0)
        at_other[p] = choose(is_above == pays_above, forward * other_density, 0.0)
    gamma, share = market.gamma[i], sign * side * inverse / SMOOTH_POINTS
    for j in range(len(gamma)):
        gamma[j] = 0.0
    for p in range(SMOOTH_POINTS):
        gamma[np.uint64(choose(leader[p] == i, runner[p], leader[p]))] += share * at_other[p]
    gamma[i] = inverse * _mean(at_strike, SMOOTH_POINTS)
    market.delta[i] = sign * _mean(delta, SMOOTH_POINTS)


@inline
def _normal(d: float) -> tuple[float, float]:
    """The chance of less than d, and the density."""
    bell = choose(abs(d) < 30.0, exp(-0.5 * d * d), 0.0)
    tail = bell * scaled_tail(d)
    return choose(d > 0.0, 1.0 - tail, tail), _PEAK * bell


@routine
def _correlate(market: Lognormals, points: Points) -> None:
    count, same = len(market.forwards), True
    for i in range(count):
        for j in range(count):
            same &= points.correlation[i, j] == market.correlation[i, j]
            points.correlation[i, j] = market.correlation[i, j]
    if same:
        return
    _factorise(points)
    for i in range(count):
        shocks, expected, precision = points.shocks[i], points.expected[i], 0.0
        for p in range(POINTS):
            shocks[p] = 0.0
        for j in range(i + 1):
            _add(shocks, points.factor[i, j], points.independent[j])
        for j in range(i, count):
            precision += points.inverse[j, i] ** 2
        for p in range(SMOOTH_POINTS):
            expected[p] = shocks[p]
        for j in range(i, count):
            _add(expected, -points.inverse[j, i] / precision, points.independent[j])
        points.unexplained[i] = 1 / math.sqrt(precision)


@routine
def _add(total: Array, weight: float, values: Array) -> None:
    for p in range(len(total)):
        total[p] += weight * values[p]


@routine
def _factorise(points: Points) -> None:
    factor, inverse = points.factor, points.inverse
    for i in range(len(factor)):
        for j in range(i + 1):
            left = 1.0 if i == j else _SHRINK * points.correlation[i, j]
            for k in range(j):
                left -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(left) if i == j else left / factor[j, j]
        for j in range(i + 1):
            left = 1.0 if i == j else 0.0
            for k in range(j, i):
                left -= factor[i, k] * inverse[k, j]
            inverse[i, j] = left / factor[i, i]
