"""Early exercise under a yield, by the integral equation of its boundary.

The method is system B of Andersen, Lake and Offengenden, "High-performance American option
pricing" (2016). Times are shares of the option's life, and the boundary is solved for a put.
"""

import math
from typing import Annotated

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.stack import in_lanes, on_stack
from marketdata.compiled.structs import Array, Record
from marketdata.compiled.vectormath import choose, exp, log, polynomial, scaled_tail
from marketdata.pricing.american.terms import Option, Premium, as_put

_NODES = 8  # of the boundary, and the terms of the sum at each
_CELLS = _NODES * _NODES
_ROUNDS = 8  # a fixed number keeps the price smooth in every input
_POINTS = 24  # of the premium's integral
_BUMP = 0.02  # of the vol
_NEAR = 0.04  # standard deviations from the boundary, within which the integral loses gamma
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


def _quadrature(count: int) -> tuple[Array, Array, Array]:
    """The roots of t and of 1 - t, and weights. With t = sin^2 the integrands are smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    angle = (nodes + 1) * np.pi / 4
    return np.sin(angle), np.cos(angle), weights * np.pi / 4 * np.sin(2 * angle)


# The square of the boundary's depth is a polynomial in the root of the time left.
_ROOTS = (1 - np.cos(np.arange(1, _NODES + 1) * np.pi / _NODES)) / 2
_FIT = np.linalg.inv(_ROOTS[:, None] ** np.arange(1, _NODES + 1)).T.ravel()
# A cell is one term at one node. The last term of each is the European option's.
_sin, _cos, _weights = _quadrature(_NODES - 1)
_WAIT = np.outer(np.r_[_sin, 1.0], _ROOTS).ravel()
_WEIGHT = np.outer(np.r_[_weights, 0.0], _ROOTS**2).ravel()
_EUROPEAN = (_WEIGHT == 0).astype(float)
_LEFT = np.outer(np.r_[_cos, 0.0], _ROOTS).ravel()
_SIN, _COS, _WEIGHTS = _quadrature(_POINTS)


class Boundary(Record):
    """A put's ln(B / K) is `top` less a depth. It serves any spot and strike, and later times."""

    time: float  # to expiry, when it was solved
    top: float
    depths: Annotated[Array, 3 * _NODES]  # their polynomials: at the vol, above it and below it


class _Cells(Record):
    paid: Annotated[Array, _CELLS]  # the weights of the strike and of the stock
    held: Annotated[Array, _CELLS]
    scale: Annotated[Array, _CELLS]
    d1: Annotated[Array, _CELLS]
    above: Annotated[Array, _CELLS]
    below: Annotated[Array, _CELLS]


class _Nodes(Record):
    depth: Annotated[Array, _NODES]


class _Points(Record):
    level: Annotated[Array, 3 * _POINTS]
    terms: Annotated[Array, 6 * _POINTS]  # of each field of `Premium`


_cells, _nodes, _points = on_stack(_Cells), on_stack(_Nodes), on_stack(_Points)


@routine
def solve_boundary(option: Option, with_vega: bool, out: Boundary) -> None:
    rt, qt = as_put(option)
    deviation = option.vol * math.sqrt(option.time)
    out.time, out.top = option.time, log(rt / max(qt, rt))
    _solve(rt, qt, deviation, out, 0)
    if with_vega:
        _solve(rt, qt, deviation * (1 + _BUMP), out, _NODES)
        _solve(rt, qt, deviation * (1 - _BUMP), out, 2 * _NODES)
    else:
        for k in range(_NODES):
            out.depths[_NODES + k] = out.depths[2 * _NODES + k] = out.depths[k]


@inline
def _normal(d: float, density: float) -> float:
    tail = density * scaled_tail(d)
    return choose(d > 0.0, 1.0 - tail, tail)


@routine
def _solve(rt: float, qt: float, deviation: float, out: Boundary, first: int) -> None:
    cells, depth, top = _cells(), _nodes().depth, out.top
    for c in range(in_lanes(_CELLS)):
        wait = _WAIT[c] * _WAIT[c]
        cells.paid[c] = exp(-rt * wait) * (rt * _WEIGHT[c] + _EUROPEAN[c])
        cells.held[c] = exp(-qt * wait) * (qt * _WEIGHT[c] + _EUROPEAN[c])
        cells.scale[c] = 1.0 / (deviation * _WAIT[c])
    # The first guess joins the boundary at expiry to that of a perpetual put.
    drift = (rt - qt) / deviation**2 - 0.5
    power = drift + math.sqrt(drift * drift + 2.0 * rt / deviation**2)
    deepest = max(top + log(1.0 + 1.0 / max(power, 1e-12)), 1e-12)
    speed = (0.7 if qt > rt else 2.0) * deviation / deepest
    for i in range(in_lanes(_NODES)):
        depth[i] = deepest * (1.0 - exp(-speed * _ROOTS[i]))
    for _ in range(_ROUNDS):
        _improve(cells, depth, rt - qt + 0.5 * deviation**2, deviation, top)
    fitted = _fit(depth)
    for k in range(_NODES):
        out.depths[first + k] = fitted[k]


@inline
def _fit(depth: Array) -> tuple[float, ...]:
    a = _nodes().depth
    for k in range(_NODES):
        a[k] = 0.0
    for i in range(_NODES):
        for k in range(in_lanes(_NODES)):
            a[k] += _FIT[i * _NODES + k] * depth[i] ** 2
    return _eight(a, 0)


@inline
def _eight(a: Array, i: int) -> tuple[float, ...]:
    return a[i], a[i + 1], a[i + 2], a[i + 3], a[i + 4], a[i + 5], a[i + 6], a[i + 7]


@inline
def _depth(fitted: tuple[float, ...], root: float) -> float:
    return math.sqrt(max(root * polynomial(root, fitted), 0.0))


@inline
def _improve(cells: _Cells, depth: Array, drift: float, deviation: float, top: float) -> None:
    """One round of B = K N / D, at which holding is worth as much as exercising."""
    fitted = _fit(depth)
    for c in range(in_lanes(_CELLS)):
        cells.d1[c] = _depth(fitted, _LEFT[c]) + top * _EUROPEAN[c] + drift * _WAIT[c] ** 2
    for j in range(_NODES):
        for i in range(in_lanes(_NODES)):
            c = j * _NODES + i
            cells.d1[c] = (cells.d1[c] - depth[i]) * cells.scale[c]
    for c in range(in_lanes(_CELLS)):
        d2 = cells.d1[c] - deviation * _WAIT[c]
        cells.above[c] = cells.paid[c] * _normal(d2, exp(-0.5 * d2 * d2))
    for c in range(in_lanes(_CELLS)):
        d1 = cells.d1[c]
        cells.below[c] = cells.held[c] * _normal(d1, exp(-0.5 * d1 * d1))
    for i in range(in_lanes(_NODES)):
        depth[i] = max(top + log(_total(cells.below, i) / _total(cells.above, i)), 0.0)


@inline
def _total(a: Array, i: int) -> float:
    """Of the cells of one node."""
    early = (a[i] + a[i + 8]) + (a[i + 16] + a[i + 24])
    return max(early + (a[i + 32] + a[i + 40]) + (a[i + 48] + a[i + 56]), 1e-150)


@inline
def _level(boundary: Boundary, first: int, root: float) -> float:
    return boundary.top - _depth(_eight(boundary.depths, first), root)


@routine
def room_to_boundary(option: Option, boundary: Boundary) -> tuple[float, float]:
    """How far the log of the stock must move before exercise is best, and how far is near."""
    level = _level(boundary, 0, math.sqrt(option.time / boundary.time))
    near = _NEAR * min(option.vol * math.sqrt(option.time), 2.0 * max(-level, 1e-6))
    return -option.sign * log(option.stock / option.strike) - level, near


@routine
def integrate_premium(option: Option, boundary: Boundary) -> Premium:
    """What the exercised option earns in interest and yield, while spot is beyond the boundary."""
    sign, stock, strike, time, vol, rt, qt = option
    points, root, deviation = _points(), math.sqrt(time / boundary.time), vol * math.sqrt(time)
    for k in range(in_lanes(_POINTS)):
        points.level[k] = _level(boundary, 0, root * _COS[k])
        points.level[_POINTS + k] = _level(boundary, _NODES, root * _COS[k])
        points.level[2 * _POINTS + k] = _level(boundary, 2 * _NODES, root * _COS[k])
    x, terms = log(stock / strike), points.terms
    for k in range(in_lanes(_POINTS)):
        wait, spread = _SIN[k] * _SIN[k], deviation * _SIN[k]
        level, up, down = points.level[k], points.level[_POINTS + k], points.level[2 * _POINTS + k]
        scale = 1.0 / spread
        d1 = (x + sign * level + (rt - qt) * wait) * scale + 0.5 * spread
        d2 = d1 - spread
        density1, density2 = exp(-0.5 * d1 * d1), exp(-0.5 * d2 * d2)
        held = _WEIGHTS[k] * qt * stock * exp(-qt * wait)
        paid = _WEIGHTS[k] * rt * strike * exp(-rt * wait)
        shares = sign * held * _normal(sign * d1, density1)
        a, b = held * density1 * _NORMAL_PEAK, paid * density2 * _NORMAL_PEAK
        # The derivatives of d1 and d2 by the vol, in shares of it. The boundary moves with it.
        slide = sign * (up - down) * (0.5 / _BUMP) * scale
        bend = sign * (up + down - 2.0 * level) * (1.0 / _BUMP**2) * scale - slide
        e1, e2 = slide - d2, slide - d1
        f1, f2 = bend - e2 + d2, bend - e1 + d1
        terms[k] = shares - sign * paid * _normal(sign * d2, density2)
        terms[_POINTS + k] = shares + (a - b) * scale
        terms[2 * _POINTS + k] = (b * d1 - a * d2) * scale * scale
        terms[3 * _POINTS + k] = a * e1 - b * e2
        terms[4 * _POINTS + k] = (b * (1.0 + d2 * e2) - a * (1.0 + d2 * e1)) * scale
        terms[5 * _POINTS + k] = a * (f1 - d1 * e1 * e1) - b * (f2 - d2 * e2 * e2)
    value = delta = gamma = vega = vanna = volga = 0.0
    for k in range(_POINTS):
        value, delta = value + terms[k], delta + terms[_POINTS + k]
        gamma, vega = gamma + terms[2 * _POINTS + k], vega + terms[3 * _POINTS + k]
        vanna, volga = vanna + terms[4 * _POINTS + k], volga + terms[5 * _POINTS + k]
    return Premium(
        value, delta / stock, gamma / stock**2, vega / vol, vanna / (vol * stock), volga / vol**2
    )
