"""Touches, knock-outs and extremes on the smile, by reflection.

Spot is taken as a rising function of a Brownian motion, as it is under local vol. A price is then
ln(price / spot) / vol(price) away (Berestycki, Busca and Florent, 2002). The motion gets the drift
that gives a digital at the barrier its price on the smile, and is reflected there. With a flat
smile this is exact. `lower` is 0 and `upper` is infinite where there is no such barrier.
"""

import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.vectormath import exp, log
from marketdata.pricing.barriers import (
    CONTINUITY,
    Claim,
    Walk,
    option_between,
    surviving_share,
    touch_value,
)
from marketdata.pricing.extremes import beyond_extreme
from marketdata.pricing.lognormal import digital_value, vanilla_value
from simulator.contracts.market_view import (
    MarketView,
    digital_on_smile,
    forward_to_expiry,
    option_on_smile,
    smile_at,
)

METHOD = "by the reflection principle, with the vols and the skew of its expiry's smile"


@routine
def _place(market: MarketView, price: float) -> tuple[float, float, float]:
    """How many deviations `price` is above spot; the drift, in deviations, that gives the smile's
    chance of ending above it; and that deviation.
    """
    point, root = smile_at(market, price, math.inf), math.sqrt(market.time)
    deviation, skew = point.vol * root, point.slope * root
    away = log(price / market.spot) / deviation
    drift = (market.rate - market.yield_) * market.time / deviation - 0.5 * deviation
    return away, drift - skew * min(max(1.0 - 0.5 * (drift - away) * skew, 0.5), 2.0), deviation


@routine
def _fitted_walk(market: MarketView, lower: float, upper: float, reach: float) -> Walk:
    """A lognormal price on which the barriers and spot are as far apart. So is the strike, or a
    price on the way to it at most `reach` deviations from the barrier.
    """
    barrier, side = (lower, 1.0) if lower > 0.0 else (upper, -1.0)
    away, drift, deviation = _place(market, barrier)
    is_double = lower > 0.0 and upper < math.inf
    if is_double or reach:
        far = side * min(
            max(side * log(market.strike / barrier), 0.5 * deviation), reach * deviation
        )
        far = log(upper / lower) if is_double else far
        other, other_drift, _ = _place(market, barrier * exp(far))
        deviation /= min(max((other - away) * deviation / far, 0.25), 4.0)  # to tame an arbitrage
        drift = 0.5 * (drift + other_drift) if is_double else drift
    return Walk(barrier * exp(-away * deviation), deviation, deviation * (drift + 0.5 * deviation))


@inline
def _gap(market: MarketView, walk: Walk, at_closes: bool) -> float:
    looks = market.time * market.days_a_year
    return exp(CONTINUITY * walk.deviation / math.sqrt(looks)) if at_closes else 1.0


@routine
def _beyond(market: MarketView, claim: Claim, edge: float) -> float:
    """The undiscounted value of what a claim would pay beyond `edge`, on its own side."""
    if not 0.0 < edge < math.inf:
        return 0.0
    point, root = smile_at(market, edge, math.inf), math.sqrt(market.time)
    sign, forward, deviation = claim.sign, forward_to_expiry(market), point.vol * root
    value = vanilla_value(sign, forward, edge, deviation)
    if edge != claim.strike:
        chance = digital_value(sign, forward, edge, deviation, point.slope * root)
        value += sign * (edge - claim.strike) * chance
    return value


@routine
def claim_on_smile(market: MarketView, claim: Claim) -> float:
    """The part of an option that ends between two prices: a spread of options and digitals."""
    if claim.low >= claim.high:
        return 0.0
    spread = claim.sign * (_beyond(market, claim, claim.low) - _beyond(market, claim, claim.high))
    return exp(-market.rate * market.time) * max(spread, 0.0)


@kernel
def knock_out(
    market: MarketView, sign: float, lower: float, upper: float, at_closes: bool
) -> float:
    """The leg's call (`sign` 1) or put, which dies at a touch of either barrier."""
    claim = option_between(sign, market.strike, lower, upper)
    european = claim_on_smile(market, claim)
    if not european or (at_closes and market.closes_left <= 1):
        return european
    pays_near = (sign < 0.0) == (lower > 0.0)  # it is in the money toward the barrier
    walk = _fitted_walk(market, lower, upper, 1.5 if pays_near else 0.1)  # the nearest to the grid
    gap = _gap(market, walk, at_closes)
    return european * surviving_share(claim, walk, lower / gap, upper * gap)


@kernel
def touch(market: MarketView, lower: float, upper: float, at_closes: bool, at_once: bool) -> float:
    """The value of 1 paid if either barrier is touched: `at_once`, or at expiry."""
    if at_closes and market.closes_left <= 1:
        below = digital_on_smile(market, -1.0, lower) if lower > 0.0 else 0.0
        return below + (digital_on_smile(market, 1.0, upper) if upper < math.inf else 0.0)
    walk, interest = _fitted_walk(market, lower, upper, 0.0), market.rate * market.time
    gap = _gap(market, walk, at_closes)
    value = touch_value(walk, lower / gap, upper * gap, interest if at_once else 0.0)
    return value if at_once else value * exp(-interest)


@kernel
def beyond(market: MarketView, side: float, level: float, at_closes: bool) -> float:
    """The value of how far the highest price (`side` 1) or the lowest will go beyond `level`."""
    european = option_on_smile(market, side, level)
    if at_closes and market.closes_left <= 1:
        return european
    lower, upper = (level, math.inf) if side > 0.0 else (0.0, level)
    walk = _fitted_walk(market, lower, upper, 0.5)
    gap = _gap(market, walk, at_closes) ** side
    plain = vanilla_value(side, walk.spot * exp(walk.growth), level, walk.deviation)
    if plain < 1e-200:
        return european
    return european * beyond_extreme(side, walk, level * gap) / (gap * plain)


def sides(level: float, spot: float) -> tuple[float, float]:
    """One barrier as `lower` and `upper`."""
    if level == spot:
        raise ValueError("its barrier is at spot, so it is touched already")
    return (level, math.inf) if level < spot else (0.0, level)
