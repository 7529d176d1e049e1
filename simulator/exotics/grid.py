"""The grid of Dupire's local vol, for what has no formula and to check what has.

It rolls back two layers of values: one that is `FREE` of the barriers, and one that is `WATCHED`.
"""

import math
from typing import NamedTuple

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import exp, log
from marketdata.pricing.barriers import CONTINUITY, option_between
from marketdata.pricing.finite_differences import cubic, dupire, step_back
from simulator.contracts.market_view import MarketView, carry_until, smile_at
from simulator.exotics.reflection import claim_on_smile

NODES, STEPS = 201, 32
FREE, WATCHED, _VARIANCES, _LATER, _EARLIER, _WORK = range(6)
SPACE = (6, NODES)  # the shape of the array that it works in
GRID_BUMP = 2e-3  # of spot: local vol is too rough for a smaller one
_STRIDE = 4  # nodes between two readings of the smile
_READINGS = NODES // _STRIDE + 1
_BELOW, _ABOVE = 7.0, 5.0  # standard deviations


class Grid(NamedTuple):
    start: float  # the log of the lowest node
    spacing: float
    first: int  # the nodes of the barriers, which may lie outside it
    last: int


@routine
def _as_continuous(market: MarketView, barrier: float, side: float) -> float:
    """A barrier that is watched at closes, moved by the local vol there: about twice the skew."""
    if not 0.0 < barrier < math.inf:
        return barrier
    here = smile_at(market, market.unbumped_spot, math.inf).vol
    there = smile_at(market, barrier, math.inf).vol
    return barrier * exp(side * CONTINUITY * there**2 / here / math.sqrt(market.days_a_year))


@routine
def lay_grid(market: MarketView, lower: float, upper: float, at_closes: bool) -> Grid:
    """With a node on each barrier. A bump for a Greek must not stretch it."""
    if at_closes:
        lower, upper = _as_continuous(market, lower, -1.0), _as_continuous(market, upper, 1.0)
    bump = market.shift if abs(market.shift) < 1e-3 else 0.0
    vol = smile_at(market, market.unbumped_spot, math.inf).vol - bump
    reach = vol * math.sqrt(market.time) + 0.2 * abs(market.rate - market.yield_) * market.time
    spacing, start = (
        (_BELOW + _ABOVE) * reach / (NODES - 1),
        log(market.unbumped_spot) - _BELOW * reach,
    )
    if lower > 0.0 and upper < math.inf:
        spacing = log(upper / lower) / max(math.floor(log(upper / lower) / spacing), 4)
        start = log(market.unbumped_spot) - _BELOW / (_BELOW + _ABOVE) * (NODES - 1) * spacing
    pivot = log(lower if lower > 0.0 else upper if upper < math.inf else market.strike)
    start = pivot - _STRIDE * spacing * round((pivot - start) / (_STRIDE * spacing))
    first = round((log(lower) - start) / spacing) if lower > 0.0 else -1
    last = round((log(upper) - start) / spacing) if upper < math.inf else NODES
    return Grid(start, spacing, first, last)


@inline
def price_at(grid: Grid, node: float) -> float:
    return exp(grid.start + node * grid.spacing)


@inline
def share_above(grid: Grid, node: int, price: float) -> float:
    """Of a node's cell."""
    if not 0.0 < price < math.inf:
        return 1.0 if price <= 0.0 else 0.0
    return min(max(node + 0.5 - (log(price) - grid.start) / grid.spacing, 0.0), 1.0)


@routine
def payoff_at(grid: Grid, node: int, sign: float, strike: float) -> float:
    """Of a call or put. At the strike it is the mean over the node's cell."""
    inside = share_above(grid, node, strike)
    inside = inside if sign > 0.0 else 1.0 - inside
    if 0.0 < inside < 1.0:
        return 0.5 * inside**2 * grid.spacing * strike
    return max(sign * (price_at(grid, node) - strike), 0.0)


@routine
def _read_variances(market: MarketView, grid: Grid, time: float, variances: Array) -> None:
    for k in range(_READINGS):
        vol = smile_at(market, price_at(grid, k * _STRIDE), time).vol if time > 0.0 else 0.0
        variances[k] = vol * vol * time


@routine
def _fill_local(grid: Grid, space: Array, log_forward: float, growth: float, share: float) -> None:
    """Each node's local variance over a step, which is this `share` of the time to its end.

    Differences of the readings are smoother than the smile's own curvature. The bounds tame an
    arbitrage.
    """
    later, earlier, local, gap = (
        space[_LATER],
        space[_EARLIER],
        space[_VARIANCES],
        _STRIDE * grid.spacing,
    )
    for k in range(1, _READINGS - 1):
        below, above = 0.5 * (later[k - 1] + earlier[k - 1]), 0.5 * (later[k + 1] + earlier[k + 1])
        here, slope = 0.5 * (later[k] + earlier[k]), (above - below) / (2 * gap)
        x = grid.start + k * gap - log_forward
        divisor = dupire(x, here, slope, (above - 2 * here + below) / gap**2)
        variance, usual = (
            (later[k] - earlier[k] + growth * slope) / max(divisor, 0.05),
            share * later[k],
        )
        local[k * _STRIDE] = min(max(variance, 0.01 * usual), 25.0 * usual)
    local[0], local[NODES - 1] = local[_STRIDE], local[NODES - 1 - _STRIDE]
    for i in range(NODES - 1):
        left = i - i % _STRIDE
        local[i] = local[left] + (local[left + _STRIDE] - local[left]) * (i - left) / _STRIDE


@routine
def _step(grid: Grid, space: Array, growth: float, implicit: float, knocks_in: bool) -> None:
    free, watched, local, work = space[FREE], space[WATCHED], space[_VARIANCES], space[_WORK]
    step_back(free, (free[0], free[NODES - 1]), local, growth, grid.spacing, implicit, work)
    first, last = max(grid.first, 0), min(grid.last, NODES - 1)
    if last - first > 1:
        low = watched[0] if grid.first < 0 else free[first] * knocks_in
        high = watched[last] if grid.last >= NODES else free[last] * knocks_in
        inside = watched[first : last + 1]
        step_back(inside, (low, high), local[first:], growth, grid.spacing, implicit, work)


@routine
def roll_back(
    market: MarketView,
    grid: Grid,
    space: Array,
    begin: float,
    end: float,
    steps: int,
    knocks_in: bool,
) -> None:
    """From `end` to `begin`. At a barrier the watched layer becomes the free one, or else 0."""
    _read_variances(market, grid, end, space[_EARLIER])
    for n in range(steps if end > begin else 0):
        late, early = (
            end - (end - begin) * n / steps,
            begin + (end - begin) * (steps - n - 1) / steps,
        )
        (interest, grown), (before, growth) = carry_until(market, late), carry_until(market, early)
        for k in range(_READINGS):
            space[_LATER, k] = space[_EARLIER, k]
        _read_variances(market, grid, early, space[_EARLIER])
        log_forward = log(market.spot) + 0.5 * (grown + growth)
        _fill_local(grid, space, log_forward, grown - growth, 1.0 - early / late)
        parts, discount = 2 if n < 2 else 1, exp(before - interest)  # Rannacher's start, for kinks
        for i in range(NODES):
            space[FREE, i] *= discount
            space[WATCHED, i] *= discount
            space[_VARIANCES, i] /= parts
        for _ in range(parts):
            _step(grid, space, (grown - growth) / parts, 0.5 * parts, knocks_in)


@routine
def value_at(market: MarketView, grid: Grid, values: Array, watched: bool) -> float:
    """At spot. NaN where that is beyond the barriers of a `watched` layer."""
    first, last = (max(grid.first, 0), min(grid.last, NODES - 1)) if watched else (0, NODES - 1)
    place = (log(market.spot) - grid.start) / grid.spacing
    if last - first < 3 or (watched and not grid.first < place < grid.last):
        return math.nan
    node = min(max(int(place) - 1, first), last - 3)
    return cubic(values[node:], place - node)


@kernel
def knock_out_on_grid(
    market: MarketView, sign: float, lower: float, upper: float, at_closes: bool, space: Array
) -> float:
    """As `reflection.knock_out`. The grid gives only the share of it that survives."""
    european = claim_on_smile(market, option_between(sign, market.strike, lower, upper))
    if not european or (at_closes and market.closes_left <= 1):
        return european
    grid = lay_grid(market, lower, upper, at_closes)
    for i in range(NODES):
        inside = share_above(grid, i, lower) - share_above(grid, i, upper)
        space[FREE, i] = space[WATCHED, i] = inside * payoff_at(grid, i, sign, market.strike)
    roll_back(market, grid, space, 0.0, market.time, STEPS, False)
    alive, free = (
        value_at(market, grid, space[WATCHED], True),
        value_at(market, grid, space[FREE], False),
    )
    if math.isnan(alive):
        return 0.0
    return european * (min(max(alive / free, 0.0), 1.0) if free > 0.0 else 1.0)
