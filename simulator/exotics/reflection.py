"""Touches and knock-outs on the smile, by reflection.

Spot is taken as one rising function of a Brownian motion, chosen so that digitals to the leg's
expiry have their prices on the smile. That motion is then reflected in the barrier. With a flat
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
from marketdata.pricing.lognormal import d2_of, digital_value, vanilla_value
from simulator.contracts.market_view import (
    MarketView,
    digital_on_smile,
    forward_to_expiry,
    smile_at,
)

METHOD = "by reflection in the barrier, on the distribution that the smile of its expiry implies"


@routine
def _quantile(market: MarketView, price: float) -> tuple[float, float]:
    """z, where N(z) is the chance of ending above `price`; and the deviation of that strike."""
    point, root = smile_at(market, price, math.inf), math.sqrt(market.time)
    d2, skew = d2_of(forward_to_expiry(market), price, point.vol * root), point.slope * root
    return d2 - skew * min(max(1.0 - 0.5 * d2 * skew, 0.5), 2.0), point.vol * root


@inline
def _deviation(distance: float, fall: float, usual: float) -> float:
    """That over which z has this `fall` in this log `distance`. The bounds tame an arbitrage."""
    ratio = fall * usual / distance if abs(distance) > 1e-12 else 1.0
    return usual / min(max(ratio, 0.25), 4.0)


@routine
def _fitted_walk(market: MarketView, lower: float, upper: float, anchor: float) -> Walk:
    """A lognormal price with the smile's quantiles at the barriers, at spot and near `anchor`."""
    barrier, side = (lower, 1.0) if lower > 0.0 else (upper, -1.0)
    (at_barrier, usual), at_spot = _quantile(market, barrier), _quantile(market, market.spot)[0]
    away = log(market.spot / barrier)
    near = deviation = _deviation(away, at_barrier - at_spot, usual)
    if lower > 0.0 and upper < math.inf:
        deviation = _deviation(log(upper / lower), at_barrier - _quantile(market, upper)[0], usual)
    elif anchor:
        far = side * min(max(side * log(anchor / barrier), 0.5 * usual), 3.0 * usual)
        deviation = _deviation(far, at_barrier - _quantile(market, barrier * exp(far))[0], usual)
    spot = barrier * exp(away * deviation / near)
    return Walk(spot, deviation, deviation * (at_spot + 0.5 * deviation))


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
    walk = _fitted_walk(market, lower, upper, market.strike)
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


def sides(level: float, spot: float) -> tuple[float, float]:
    """One barrier as `lower` and `upper`."""
    if level == spot:
        raise ValueError("its barrier is at spot, so it is touched already")
    return (level, math.inf) if level < spot else (0.0, level)
