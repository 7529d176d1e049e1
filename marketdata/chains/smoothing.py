"""Fit a smooth curve to each expiry's vols, weighted by their spreads."""

import math

import numpy as np

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Record
from marketdata.compiled.vectormath import exp, log
from marketdata.pricing.arbitrage import density_ratio
from marketdata.pricing.black import VOL_POINT
from marketdata.pricing.svi import SVI_QUOTES, fit_svi, svi_at
from marketdata.threads import in_threads

CORE = 1.2815515655446004  # |d1| at 10 and 90 delta
_RUNGS = 14  # of stiffness, each a quarter of the last
_SMILES_A_TASK = 256
_CLOSE_ENOUGH = 0.3  # half-spreads, root mean square
_OUTLIER = 4.0  # times both its half-spread and the typical miss
_ASSUMED_SPREAD = 0.1 * VOL_POINT  # half of it, at the money, for the weight of a lone price
_LEAST_SPREAD = 0.005 * VOL_POINT


class Vols(Bundle):
    """Expiry i has the strikes from bounds[i] up to bounds[i + 1], by rising x."""

    bounds: Ints
    times: Floats  # by expiry
    x: Floats
    bid: Floats  # 0 where there is none
    mid: Floats
    ask: Floats
    fitted: Floats  # the answer
    weight: Floats  # that the spline gave each quote


class Node(Record):
    """One strike of the expiry being fitted."""

    x: float
    vol: float
    spread: float  # half of it, in vol
    ask: float  # the most that a quote with no bid allows; infinite for any other
    fitted: float
    weight: float
    u: float  # the spline is of y = ln(vol) against u = asinh(x / ATM deviation)
    y: float
    value: float
    bend: float
    pivot: float  # these three are the LDL' factors
    lower: float
    lowest: float


def smooth(vols: Vols, fit: str) -> None:
    """Fill in `vols.fitted`. SVI takes its weights from the spline, which finds the outliers."""
    vols.fitted, vols.weight = np.empty((2, len(vols.x)))
    size, count = np.diff(vols.bounds).max(), len(vols.times)

    def fit_some(first: int) -> None:
        nodes, end = Node.table(size), min(first + _SMILES_A_TASK, count)
        _fit_splines(vols, nodes, first, end)
        if fit == "svi":
            _fit_svis(vols, nodes, first, end)

    list(in_threads(fit_some, range(0, count, _SMILES_A_TASK)))


@kernel
def _fit_splines(vols: Vols, nodes: Array, first: int, end: int) -> None:
    for i, time in enumerate(vols.times[first:end], first):
        smile = nodes[: vols.bounds[i + 1] - vols.bounds[i]]
        _load(vols, i, smile)
        scale = _prepare(smile, time)
        if len(smile) > 2:
            for attempt in range(4):
                if attempt and not _discount_outliers(smile):
                    break
                _choose_spline(smile, scale, time)
        for j, node in enumerate(smile, vols.bounds[i]):
            vols.fitted[j], vols.weight[j] = node.fitted, node.weight


@kernel
def _fit_svis(vols: Vols, nodes: Array, first: int, end: int) -> None:
    for i, time in enumerate(vols.times[first:end], first):
        smile = nodes[: vols.bounds[i + 1] - vols.bounds[i]]
        _load(vols, i, smile)
        if len(smile) >= SVI_QUOTES:
            for j, node in enumerate(smile, vols.bounds[i]):
                node.weight = vols.weight[j] / node.vol**2
            svi = fit_svi(smile, time)
            for j, node in enumerate(smile, vols.bounds[i]):
                vols.fitted[j] = svi_at(svi, node.x)[0]


@inline
def _load(vols: Vols, expiry: int, smile: Array) -> None:
    for j, node in enumerate(smile, vols.bounds[expiry]):
        node.x, node.vol = vols.x[j], vols.mid[j]
        node.ask = math.inf if vols.bid[j] > 0.0 else vols.ask[j]
        node.spread = max((vols.ask[j] - vols.bid[j]) / 2, _LEAST_SPREAD)
        if vols.ask[j] == vols.bid[j]:  # a lone price says less about vol where vega is small
            d1 = _d1(node.x, node.vol, vols.times[expiry])
            node.spread = _ASSUMED_SPREAD * exp(min(0.5 * d1 * d1, 5.0))


@routine
def _prepare(smile: Array, time: float) -> float:
    """Returns the ATM deviation."""
    scale, nearest = 1.0, math.inf
    for node in smile:
        if abs(node.x) < nearest:
            scale, nearest = node.vol * math.sqrt(time), abs(node.x)
    for i, node in enumerate(smile):
        node.u, node.y = math.asinh(node.x / scale), log(node.vol)
        # One quote far tighter than those beside it must not outweigh them all.
        beside = min(smile[i - 1].spread if i else math.inf, smile[(i + 1) % len(smile)].spread)
        node.weight, node.fitted = (node.vol / max(node.spread, 0.7 * beside)) ** 2, node.vol
    return scale


@routine
def _choose_spline(smile: Array, scale: float, time: float) -> None:
    """Relax the spline until it is well inside the spreads, but not into butterfly arbitrage."""
    stiffness, least = 0.0, math.inf
    for node in smile:
        stiffness += 4.0 * node.weight
    for _ in range(_RUNGS):
        _smooth(smile, stiffness)
        faults, squares = _judge(smile, scale, time)
        if faults + squares < least:
            least = faults + squares
            for node in smile:
                node.fitted = exp(node.value)
        if faults == 0.0 and squares < _CLOSE_ENOUGH**2 * len(smile):
            return
        stiffness /= 4.0


@routine
def _judge(smile: Array, scale: float, time: float) -> tuple[float, float]:
    """A penalty for arbitrage and for misses of the spread, and the sum of squared misses."""
    faults = squares = 0.0
    for i in range(len(smile)):
        node, other = smile[i], smile[i - 1 if i else 1]
        width, vol = other.u - node.u, exp(node.value)
        rise = (other.value - node.value) / width - width * (2 * node.bend + other.bend) / 6
        du = 1.0 / math.sqrt(node.x * node.x + scale * scale)
        slope = rise * du
        curvature = slope * slope + (node.bend - slope * node.x) * du * du
        if density_ratio(node.x, time, vol, vol * slope, vol * curvature) < 0.02:
            faults += 1e9 if abs(_d1(node.x, vol, time)) < 1.5 * CORE else 2.0
        miss = node.weight * (node.value - node.y) ** 2
        squares += miss
        faults += miss > 1.0
        if vol > node.ask:  # only a ceiling is known, so it counts once it is touched
            faults += 1.0
            node.weight = min(4.0 * node.weight, (node.vol / (node.ask - node.vol)) ** 2)
    return faults, squares


@routine
def _discount_outliers(smile: Array) -> bool:
    """Take nearly all weight from quotes that miss by far more than the rest do."""
    typical = worst = 0.0
    for node in smile:
        typical += _miss(node) / len(smile)
        worst = max(worst, _miss(node))
    limit = _OUTLIER * max(typical, 1.0)
    for node in smile:
        if _miss(node) > max(limit, 0.5 * worst):
            node.weight *= 1e-3 / _miss(node) ** 2
    return worst > limit


@inline
def _d1(x: float, vol: float, time: float) -> float:
    deviation = vol * math.sqrt(time)
    return deviation / 2 - x / deviation


@inline
def _miss(node: Node) -> float:
    return abs(node.fitted / node.vol - 1.0) * math.sqrt(node.weight)


@routine
def _smooth(smile: Array, stiffness: float) -> None:
    """Reinsch's algorithm: minimise sum(weight (y - f)^2) + stiffness * integral(f''^2)."""
    last = len(smile) - 1
    for i in (0, last):
        smile[i].bend = smile[i].pivot = smile[i].lower = smile[i].lowest = 0.0
    for i in range(1, last):
        earlier, left, node, right = smile[max(i - 2, 0)], smile[i - 1], smile[i], smile[i + 1]
        before, after = 1.0 / (node.u - left.u), 1.0 / (right.u - node.u)
        own, next_ = stiffness / node.weight, stiffness / right.weight
        beyond = 1.0 / (smile[i + 2].u - right.u) if i + 1 < last else 0.0
        diagonal = (right.u - left.u) / 3 + stiffness / left.weight * before**2
        diagonal += own * (before + after) ** 2 + next_ * after**2
        band = (right.u - node.u) / 6 - after * (own * (before + after) + next_ * (after + beyond))
        node.pivot = diagonal - left.lower**2 * left.pivot - earlier.lowest**2 * earlier.pivot
        node.lower = (band - left.lower * left.lowest * left.pivot) / node.pivot
        node.lowest = next_ * after * beyond / node.pivot
        kink = (right.y - node.y) * after - (node.y - left.y) * before
        node.bend = kink - left.lower * left.bend - earlier.lowest * earlier.bend
    for i in range(last - 1, 0, -1):
        node = smile[i]
        node.bend /= node.pivot
        node.bend -= node.lower * smile[i + 1].bend + node.lowest * smile[min(i + 2, last)].bend
    jerk = 0.0
    for i in range(last + 1):
        node, right, previous = smile[i], smile[min(i + 1, last)], jerk
        jerk = (right.bend - node.bend) / (right.u - node.u) if i < last else 0.0
        node.value = node.y - stiffness / node.weight * (jerk - previous)
