"""The vol at which Black's formula gives a price."""

import math
from typing import Any

import numpy as np
import numpy.typing as npt

from marketdata.compiled.jit import inline, kernel
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import choose, exp, log, scaled_tail
from marketdata.errors import InputError

_BLOCK = 64  # options solved side by side
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_SETTLED = 1e-6  # Halley's method cubes the error, so a step this small leaves only rounding


def implied_vol(
    sign: npt.ArrayLike,
    spot: npt.ArrayLike,
    strike: npt.ArrayLike,
    time: npt.ArrayLike,
    price: npt.ArrayLike,
    rate: npt.ArrayLike = 0.0,
    yield_: npt.ArrayLike = 0.0,
) -> Any:
    """The inverse of `black_scholes`, for numbers or arrays: calls have `sign` 1, puts -1.

    NaN where no positive vol gives the price: it is at or below the option's floor, at or above
    its ceiling, or no time is left.

    >>> round(implied_vol(-1, 70, 100, 1.0, 25.5644, rate=0.05), 4)
    0.2
    """
    signs, spots, strikes, times, prices, rates, yields = (
        np.asarray(each, float) for each in (sign, spot, strike, time, price, rate, yield_)
    )
    if (np.abs(signs) != 1).any():
        raise InputError("sign must be 1 for a call or -1 for a put.")
    stock, pv_strike = spots * np.exp(-yields * times), strikes * np.exp(-rates * times)
    vols = implied_deviation(signs, stock, pv_strike, prices) / np.sqrt(
        np.where(times > 0, times, np.nan)
    )
    return vols if vols.ndim else float(vols)


def implied_deviation(sign: Array, stock: Array, pv_strike: Array, price: Array) -> Array:
    """vol * sqrt(T), where `stock` and `pv_strike` are the discounted forward and strike."""
    extrinsic = price - np.maximum(sign * (stock - pv_strike), 0.0)
    ceiling = np.minimum(stock, pv_strike)
    with np.errstate(all="ignore"):
        share, distance = extrinsic / ceiling, np.abs(np.log(pv_strike / stock))
    solvable = (share > 1e-300) & (share < 1.0) & (ceiling > 0.0) & (distance < 600.0)
    share = np.where(solvable, share, 0.1).ravel()
    deviation, step = np.empty((2, len(share)))
    _solve(np.where(solvable, distance, 0.0).ravel(), share, deviation, step)
    return np.where(solvable, deviation.reshape(solvable.shape), np.nan)


@kernel
def _solve(distance: Array, share: Array, deviation: Array, step: Array) -> None:
    """Options `distance` = |ln(K/F)| out of the money, worth `share` of their ceilings."""
    for first in range(0, len(share), _BLOCK):
        end = first + _BLOCK
        _solve_block(distance[first:end], share[first:end], deviation[first:end], step[first:end])


@inline
def _solve_block(distance: Array, share: Array, deviation: Array, step: Array) -> None:
    for i in range(len(share)):
        deviation[i], step[i] = _first_guess(distance[i], share[i]), 1.0
    for _ in range(60):
        moving = 0
        for i in range(len(share)):
            # A settled option stays put, so its vol does not depend on its neighbours.
            move = _halley(distance[i], share[i], deviation[i])
            step[i] = choose(abs(step[i]) > _SETTLED, move, 0.0)
            deviation[i] *= 1.0 + step[i]
            moving += abs(step[i]) > _SETTLED
        if not moving:
            return


@inline
def _first_guess(distance: float, share: float) -> float:
    """Joins the limits at the money and far from it."""
    d = math.sqrt(-2.0 * log(min(share, 1.0 - share)))
    root = math.sqrt(d * d + 2.0 * distance)
    return choose(share > 0.5, root + d, 2.0 * distance / (root + d) + _ROOT_TWO_PI * share)


@inline
def _halley(distance: float, share: float, deviation: float) -> float:
    """The relative step, on the log of the price or, above half the ceiling, of what it lacks."""
    ratio = distance / deviation
    d1, d2 = 0.5 * deviation - ratio, -0.5 * deviation - ratio
    density, near, far = exp(-0.5 * d1 * d1), scaled_tail(d1), scaled_tail(d2)
    lack, tails = density * (near + far), density * (near - far)
    high = share > 0.5
    value = choose(high, choose(d1 > 0.0, lack, 1.0 - tails), choose(d1 > 0.0, 1.0 - lack, tails))
    value = max(value, 1e-305)
    miss = log(value / choose(high, 1.0 - share, share))
    slope = choose(high, -deviation, deviation) * density / (_ROOT_TWO_PI * value)
    newton = -miss / slope
    step = newton / max(1.0 + 0.5 * newton * (d1 * d2 - slope), 0.25)
    return min(max(step, -0.5), 1.0)
