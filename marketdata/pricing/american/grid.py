"""Early exercise on a grid: for cash dividends, and for negative rates, which give two boundaries.

The nodes are those of the stock's Brownian motion, and times are shares of the option's life. An
explicit step of a third of the squared spacing is exact to the fourth order, and runs in lanes.
"""

import math
from typing import Annotated

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.stack import on_stack
from marketdata.compiled.structs import Array, Record
from marketdata.compiled.vectormath import exp
from marketdata.pricing.american.terms import (
    Dividends,
    Option,
    as_put,
    european,
    pays_between_dividends,
)

NODES = 64  # on each side of spot, for most options
_MOST_NODES = 3 * NODES
_REACH = 4.5  # standard deviations
_SOON = 0.125  # from here on the nodes are closer, as spot may be near the boundary
_SIZE = 2 * _MOST_NODES + 8


class _Grid(Record):
    value: Annotated[Array, _SIZE]
    spare: Annotated[Array, _SIZE]
    stock: Annotated[Array, _SIZE]  # before its drift
    half: int
    spacing: float
    widest: float  # the time whose spread the nodes cover


_grid = on_stack(_Grid)


@inline
def nodes_for(option: Option) -> int:
    """Enough for an error under 1e-5 of spot, which grows with variance and with interest."""
    size = option.vol * math.sqrt(option.time) + 2.0 * abs(as_put(option)[0])
    return NODES if size < 0.4 else 2 * NODES if size < 0.75 else _MOST_NODES


@routine
def roll_back(option: Option, dividends: Dividends, half: int) -> tuple[float, float, float]:
    """The value, delta and gamma of an option that is not exercised now, on 2 `half` nodes."""
    grid, last, steady = _grid(), dividends.count - 1, pays_between_dividends(option)
    now, cash = 1.0 if steady else dividends.when[last], 0.0
    if now <= 0.0:  # tomorrow's dividend is its last reason to be exercised
        held = european(option)
        return held.value, held.delta, held.gamma
    reach = _REACH + option.vol * math.sqrt(option.time)
    grid.half, grid.spacing, grid.widest = half, reach * math.sqrt(now) / half, now
    _place(grid, option)
    _fill_european(grid, option, now)
    for i in range(last, -2, -1):
        then = dividends.when[i] if i >= 0 else 0.0
        if then < _SOON < 0.5 * now and steady:
            _step_back(grid, option, now, _SOON, cash)
            now = _SOON
            _narrow(grid, option, now)
        if then < now:
            _step_back(grid, option, now, then, cash)
        if then <= 0.0:
            break
        now, cash = then, cash + dividends.value[i]
        if now < 0.5 * grid.widest:
            _narrow(grid, option, now)
        if option.sign > 0.0:
            _exercise_at_once(grid, option, now, cash)
    low, mid, high = grid.value[half - 1], grid.value[half], grid.value[half + 1]
    down, up = option.stock - grid.stock[half - 1], grid.stock[half + 1] - option.stock
    left, right = (mid - low) / down, (high - mid) / up
    return mid, (left * up + right * down) / (up + down), 2.0 * (right - left) / (up + down)


@inline
def _place(grid: _Grid, option: Option) -> None:
    step = option.vol * math.sqrt(option.time) * grid.spacing
    for j in range(2 * grid.half + 2):
        grid.stock[j] = option.stock * exp(step * (j - grid.half))


@inline
def _growth(option: Option, time: float) -> tuple[float, float]:
    """Of the nodes' stock, and of the dividends' value, up to `time`."""
    carry = (option.rt - option.qt) * time
    return exp(carry - 0.5 * option.vol**2 * option.time * time), exp(carry)


@routine
def _step_back(grid: _Grid, option: Option, now: float, then: float, cash: float) -> None:
    steps = 2 * math.ceil(1.5 * (now - then) / grid.spacing**2)
    length, count, sign = (now - then) / steps, 2 * grid.half, option.sign
    discount = exp(-option.rt * length)
    side = discount * 0.5 * length / grid.spacing**2
    centre = discount - 2.0 * side
    (growth, carry), (shrink, unwind) = _growth(option, now), _growth(option, -length)
    old, new = grid.value, grid.spare
    new[0], new[count + 1] = old[0], old[count + 1]
    for step in range(steps):
        growth, carry = growth * shrink, carry * unwind
        slope, level = sign * growth, sign * (cash * carry - option.strike)
        if step == steps - 1 and then <= 0.0:  # today's choice is the caller's
            level = -math.inf
        for j in range(count):
            held = side * (old[j] + old[j + 2]) + centre * old[j + 1]
            new[j + 1] = max(held, slope * grid.stock[j + 1] + level)
        old, new = new, old


@routine
def _fill_european(grid: _Grid, option: Option, now: float) -> None:
    sign, _, strike, time, vol, rt, qt = option
    growth, left = _growth(option, now)[0], 1.0 - now
    for j in range(2 * grid.half + 2):
        grid.value[j] = 0.0
        if left > 0.0:
            rest = Option(
                sign, growth * grid.stock[j], strike, time * left, vol, rt * left, qt * left
            )
            grid.value[j] = european(rest).value
    if left <= 0.0:
        _exercise_at_once(grid, option, 1.0, 0.0)


@routine
def _exercise_at_once(grid: _Grid, option: Option, now: float, cash: float) -> None:
    """A sum over nodes misjudges a kink between two, by Euler and Maclaurin's first term."""
    growth, carry = _growth(option, now)
    gain = grid.spare
    for j in range(2 * grid.half + 2):
        payoff = option.sign * (growth * grid.stock[j] + cash * carry - option.strike)
        gain[j] = payoff - grid.value[j]
        grid.value[j] += max(gain[j], 0.0)
    for j in range(2 * grid.half):
        if (gain[j] > 0.0) != (gain[j + 1] > 0.0):
            at = gain[j] / (gain[j] - gain[j + 1])
            missed = 0.5 * abs(gain[j] - gain[j + 1]) * (at * at - at + 1 / 6)
            grid.value[j] += missed * (1.0 - at)
            grid.value[j + 1] += missed * at


@routine
def _narrow(grid: _Grid, option: Option, now: float) -> None:
    """Draw the nodes in, by cubics, so that a near ex-date is as well resolved as a far one."""
    ratio, half = math.sqrt(now / grid.widest), grid.half
    for j in range(2 * half + 2):
        place = half + (j - half) * ratio
        k = int(place)
        t = place - k
        a, b, c, d = grid.value[k - 1], grid.value[k], grid.value[k + 1], grid.value[k + 2]
        bend = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d)
        grid.spare[j] = b + t * (c - b) - t * (1.0 - t) * bend / 6.0
    for j in range(2 * half + 2):
        grid.value[j] = grid.spare[j]
    grid.spacing, grid.widest = grid.spacing * ratio, now
    _place(grid, option)
