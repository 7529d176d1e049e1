"""The no-trade region of Hodges and Neuberger (1989), by dynamic programming in discrete time.

The forward starts at 1, is lognormal, and has no drift. The loss L is what the book owes at expiry,
less what the hedge earns, plus its costs. Each step back finds ln E exp(aversion L) for every
forward and holding. That is convex in the holding, so the best trade is to the edge of a band.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import numpy.typing as npt
from numpy.lib.stride_tricks import sliding_window_view

Array: TypeAlias = npt.NDArray[np.float64]

REACH = 5.0  # deviations of the option's whole life, either way
_DENSITY = 2  # points of the lattice in one step's deviation: enough for a normal's integral
_TAIL = 6 * _DENSITY  # points that one step may move, either way
_HOLDINGS = 81
_MAX_RISK = 8.0  # aversion times one step's deviation of the largest hedge
_MAX_EXPONENT = 300.0


class Problem(NamedTuple):
    """A book of shares and calls. By parity, a put is a call less a share."""

    steps: int
    deviation: float  # vol times the root of the time to expiry
    cost: float  # one way, as a share of the value traded
    aversion: float
    unwind: bool  # whether the last hedge is closed at expiry, at a cost
    shares: float
    strikes: tuple[float, ...]
    calls: tuple[float, ...]


class Region(NamedTuple):
    """Each edge is by steps left, less one, and by point of the lattice."""

    places: Array  # ln of the forward, in deviations of the whole life
    lower: Array
    upper: Array
    cost: float  # the certainty equivalent of the loss from no hedge, above the book's fair price


def can_solve(problem: Problem) -> bool:
    """False where the ends of the lattice would decide the answer, or would overflow."""
    step = problem.deviation / math.sqrt(problem.steps)
    exposure = problem.aversion * np.abs(_holdings(problem)).max()
    if exposure * step > _MAX_RISK or problem.deviation > 2:
        return False
    worst = math.expm1(step * _TAIL / _DENSITY) + 2 * problem.cost
    return exposure * math.exp(REACH * problem.deviation + step) * worst < _MAX_EXPONENT


def solve(problem: Problem) -> Region:
    step = problem.deviation / math.sqrt(problem.steps)
    half = math.ceil(REACH * math.sqrt(problem.steps) * _DENSITY)
    wide = np.exp(np.arange(-half - _TAIL, half + _TAIL + 1) * step / _DENSITY)
    forwards, holdings = wide[_TAIL:-_TAIL], _holdings(problem)
    chances, returns = _one_step(step)
    exposure = problem.aversion * forwards[:, None] * holdings
    # What a hedge earns is the same at every step, so its exponentials are taken once.
    weights = chances[:, None] * np.exp(-exposure[:, None, :] * returns[:, None])
    toll = problem.aversion * problem.cost * forwards[:, None]

    payoffs = np.maximum(forwards[:, None] - problem.strikes, 0.0)
    fair = -(payoffs * problem.calls).sum(axis=1) - problem.shares * forwards
    value = problem.aversion * fair[:, None] + problem.unwind * toll * np.abs(holdings)
    lower, upper = np.empty((2, problem.steps, len(forwards)))
    for left in range(problem.steps):
        held = _step_back(value, weights, wide)
        lower[left], bought = _least(held + toll * holdings, holdings)
        upper[left], sold = _least(held - toll * holdings, holdings)
        value = np.where(holdings < lower[left, :, None], bought[:, None] - toll * holdings, held)
        value = np.where(holdings > upper[left, :, None], sold[:, None] + toll * holdings, value)
        fair = (_moves(_extended(fair, wide)) * chances).sum(axis=1)
    cost = float(np.interp(0.0, holdings, value[half])) / problem.aversion - fair[half]
    return Region(np.log(forwards) / problem.deviation, lower, upper, cost)


def _holdings(problem: Problem) -> Array:
    """With no drift, nothing is gained by holding more than the book's delta can ever be."""
    order = np.argsort(problem.strikes, kind="stable")
    hedges = -problem.shares - np.cumsum(np.r_[0.0, np.take(problem.calls, order)])
    return np.linspace(min(hedges.min(), 0.0), max(hedges.max(), 0.0), _HOLDINGS)


def _one_step(deviation: float) -> tuple[Array, Array]:
    """The chance and the return of each move on the lattice."""
    moves = np.arange(-_TAIL, _TAIL + 1) / _DENSITY
    density = np.exp(-((moves + deviation / 2) ** 2) / 2)
    return density / density.sum(), np.expm1(moves * deviation)


def _step_back(value: Array, weights: Array, wide: Array) -> Array:
    """ln E exp(value - the hedge's gain). Each row's level is taken out, so nothing overflows."""
    level = value.min(axis=1)
    shape = np.pad(np.exp(value - level[:, None]), ((_TAIL, _TAIL), (0, 0)), "edge")
    rise = np.exp(_moves(_extended(level, wide)) - level[:, None])
    return level[:, None] + np.log(np.einsum("xk,xkh,xhk->xh", rise, weights, _moves(shape)))


def _moves(values: Array) -> Array:
    """For each point of the lattice, the values that one step can reach, along a last axis."""
    return sliding_window_view(values, 2 * _TAIL + 1, axis=0)


def _extended(values: Array, wide: Array) -> Array:
    """Beyond the lattice, a book's value is linear in the forward."""
    inner = wide[_TAIL:-_TAIL]
    below = (values[1] - values[0]) / (inner[1] - inner[0]) * (wide[:_TAIL] - inner[0])
    above = (values[-1] - values[-2]) / (inner[-1] - inner[-2]) * (wide[-_TAIL:] - inner[-1])
    return np.concatenate([values[0] + below, values, values[-1] + above])


def _least(values: Array, holdings: Array) -> tuple[Array, Array]:
    """Where each row is least, and its value there, from the parabola through three points.

    That may lie beyond the holdings, by up to their range: no trade toward that side then pays.
    """
    rows, best = np.arange(len(values)), np.clip(values.argmin(axis=1), 1, _HOLDINGS - 2)
    before, at, after = (values[rows, best + shift] for shift in (-1, 0, 1))
    slope, bend = (after - before) / 2, np.maximum(after - 2 * at + before, 1e-300)
    shift = -np.clip(slope, -_HOLDINGS * bend, _HOLDINGS * bend) / bend
    place = holdings[best] + shift * (holdings[1] - holdings[0])
    return place, at + shift * (slope + shift * bend / 2)
