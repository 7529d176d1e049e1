"""A no-trade region as a table of fixed size, which compiled code asks for and reads.

A row is a number of steps left. It holds each edge less the Black-Scholes hedge, which changes
slowly, at evenly spaced forwards around the strikes.
"""

import functools
import math

import numpy as np
from scipy.special import ndtr

from hedgers.rebalancing.no_trade_region import REACH, Array, Problem, can_solve, solve
from simulator import in_python

ROWS, _POINTS = 32, 80
_LEFT, _FIRST, _SPACING, _LOWER = range(4)  # the columns
_UPPER = _LOWER + _POINTS
COLUMNS = _UPPER + _POINTS
TERMS = 6  # numbers of a problem that come before its pairs of a strike and a quantity


@in_python
def fill_table(terms: Array, table: Array) -> None:
    """`terms` are a `Problem`'s, with strikes as places. The table is NaN if it has no solution."""
    table[:] = _table(terms.tobytes()).ravel()


@functools.lru_cache(1024)  # 42 kB each
def _table(terms: bytes) -> Array:
    numbers = np.frombuffer(terms)
    steps, deviation, cost, aversion, unwind, shares = numbers[:TERMS].tolist()
    places, calls = numbers[TERMS::2], numbers[TERMS + 1 :: 2]
    strikes = tuple(np.exp(places * deviation))
    problem = Problem(
        int(steps), deviation, cost, aversion, bool(unwind), shares, strikes, (*calls,)
    )
    table = np.full((ROWS, COLUMNS), math.nan)
    if not can_solve(problem):
        return table
    region = solve(problem)
    for row, left in zip(table, _steps_left(problem.steps), strict=True):
        root = math.sqrt(left / steps)
        low, high = np.clip([places.min() - 4 * root, places.max() + 4 * root], -REACH, REACH)
        points, spacing = np.linspace(low, max(high, low + root), _POINTS, retstep=True)
        d1 = (region.places[:, None] - places) / root + deviation * root / 2
        delta = shares + (ndtr(d1) * calls).sum(axis=1)
        row[:_LOWER] = left, low, spacing
        row[_LOWER:_UPPER] = np.interp(points, region.places, region.lower[left - 1] + delta)
        row[_UPPER:] = np.interp(points, region.places, region.upper[left - 1] + delta)
    return table


def _steps_left(steps: int) -> list[int]:
    """Every step near expiry, where the region changes fast, and fewer before."""
    spread = np.maximum(np.rint(np.geomspace(1, steps, ROWS)), np.arange(1, ROWS + 1))
    return np.minimum(spread, steps).astype(int).tolist()


def edges_at(table: Array, left: float, place: float) -> tuple[float, float]:
    """The lower and the upper edge, less the Black-Scholes hedge."""
    row = 0
    while row < ROWS - 2 and table[row + 1, _LEFT] < left:
        row += 1
    gap = max(table[row + 1, _LEFT] - table[row, _LEFT], 1.0)
    share = min(max((left - table[row, _LEFT]) / gap, 0.0), 1.0)
    lower = upper = 0.0
    for each, weight in ((row, 1 - share), (row + 1, share)):
        at = min(max((place - table[each, _FIRST]) / table[each, _SPACING], 0.0), _POINTS - 1.0)
        point = min(int(at), _POINTS - 2)
        after, before = weight * (at - point), weight * (point + 1 - at)
        lower += before * table[each, _LOWER + point] + after * table[each, _LOWER + point + 1]
        upper += before * table[each, _UPPER + point] + after * table[each, _UPPER + point + 1]
    return lower, upper
