"""Barriers and touches on a lognormal price, by the method of images.

With one barrier these are the formulas of Reiner and Rubinstein (1991), and with two those of
Kunitomo and Ikeda (1992). `low` is 0 and `high` is infinite where there is no such barrier.
"""

import math
from typing import NamedTuple

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.vectormath import exp, log
from marketdata.pricing.lognormal import cdf, d2_of

# A barrier that is looked at every dt acts like a continuous one this many vol sqrt(dt) further
# away (Broadie, Glasserman and Kou, 1997).
CONTINUITY = 0.5826
_MOST_IMAGES = 12  # each way. A corridor that needs more is all but sure to be left


class Walk(NamedTuple):
    """A lognormal price from now to an expiry."""

    spot: float
    deviation: float  # vol sqrt(T)
    growth: float  # (r - q) T


class Claim(NamedTuple):
    """Pays sign (S - strike) at expiry if S is then between `low` and `high`."""

    sign: float
    strike: float
    low: float
    high: float


@inline
def option_between(sign: float, strike: float, low: float, high: float) -> Claim:
    """The part of a call or put that ends between two prices."""
    if sign > 0.0:
        return Claim(sign, strike, max(low, strike), high)
    return Claim(sign, strike, low, min(high, strike))


@inline
def _between(upper: float, lower: float) -> float:
    """N(upper) - N(lower), from the nearer tail."""
    side = -1.0 if lower > 0.0 else 1.0
    first = cdf(side * upper) if upper < math.inf else 0.5 + 0.5 * side
    return side * (first - (cdf(side * lower) if lower > -math.inf else 0.0))


@routine
def _claim_value(claim: Claim, forward: float, deviation: float) -> float:
    upper = d2_of(forward, claim.low, deviation) if claim.low > 0.0 else math.inf
    lower = d2_of(forward, claim.high, deviation) if claim.high < math.inf else -math.inf
    stock = forward * _between(upper + deviation, lower + deviation)
    return claim.sign * (stock - claim.strike * _between(upper, lower))


@inline
def _corridor(walk: Walk, low: float, high: float) -> tuple[float, int]:
    """Its width in logs, and how many images each way it needs."""
    if low <= 0.0 or high == math.inf:
        return 0.0, 0
    width = log(high / low)
    return width, int(min(4.0 * walk.deviation / width, _MOST_IMAGES)) + 1


@kernel
def surviving_share(claim: Claim, walk: Walk, low: float, high: float) -> float:
    """The share of a claim's value that comes from paths which touch neither barrier."""
    width, images = _corridor(walk, low, high)
    if not (low < walk.spot < high and claim.low < claim.high) or images > _MOST_IMAGES:
        return 0.0
    forward, deviation = walk.spot * exp(walk.growth), walk.deviation
    drift = walk.growth / deviation**2 - 0.5
    mirror = 2.0 * log((low if low > 0.0 else high) / walk.spot)
    whole, lost = _claim_value(claim, forward, deviation), 0.0
    for n in range(-images, images + 1):
        shift = mirror + 2 * n * width
        lost += exp(drift * shift) * _claim_value(claim, forward * exp(shift), deviation)
        if n:
            shift -= mirror
            lost -= exp(drift * shift) * _claim_value(claim, forward * exp(shift), deviation)
    return min(max(1.0 - lost / whole, 0.0), 1.0) if whole > 1e-200 else 1.0


@kernel
def touch_value(walk: Walk, low: float, high: float, interest: float) -> float:
    """Of 1 paid at the first touch of either barrier. `interest` is r T, or 0 for the chance."""
    if not low < walk.spot < high:
        return 1.0
    width, images = _corridor(walk, low, high)
    deviation, total = walk.deviation, 0.0
    if images > _MOST_IMAGES:  # the touch comes long before expiry, so a nearer one will do
        nearer = 0.25 * _MOST_IMAGES * width / deviation
        walk = Walk(walk.spot, deviation * nearer, walk.growth * nearer**2)
        deviation, interest = walk.deviation, interest * nearer**2
    drift = walk.growth / deviation - 0.5 * deviation
    pace = math.sqrt(max(drift * drift + 2.0 * interest, 0.0))
    for barrier in (low, high):
        if 0.0 < barrier < math.inf:
            away = log(barrier / walk.spot) / deviation
            for n in range(-images, images + 1):
                signed = abs(away) + 2 * n * width / deviation
                far = abs(signed)
                early = exp(drift * away - pace * far) * cdf(pace - far)
                late = exp(drift * away + pace * far) * cdf(-pace - far)
                total += math.copysign(early + late, signed)
    return total
