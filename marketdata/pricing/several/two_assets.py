"""Closed forms on two assets. `sign` is 1 for a call and -1 for a put."""

import math

from marketdata.compiled.jit import inline, kernel
from marketdata.pricing.black import Greeks, discounted_black
from marketdata.pricing.lognormal import cdf, density
from marketdata.pricing.several.bivariate import bivariate_cdf
from marketdata.pricing.several.lognormals import (
    LEAST_DEVIATION,
    Lognormals,
    covariance,
    diffuse,
)


@inline
def black_on(sign: float, forward: float, strike: float, variance: float) -> Greeks:
    """Undiscounted, and with a time of 1, so that vega is by the deviation."""
    deviation = max(math.sqrt(max(variance, 0.0)), LEAST_DEVIATION)
    return discounted_black(sign, forward, strike, 1.0, math.log(strike / forward), 1.0, deviation)


@kernel
def stulz(market: Lognormals, side: float, sign: float, strike: float) -> float:
    """An option on the lesser or the greater of two prices (Stulz, 1982)."""
    forwards, deviations, shared = market.forwards, market.deviations, covariance(market, 0, 1)
    apart = math.sqrt(max(deviations[0] ** 2 + deviations[1] ** 2 - 2 * shared, 0.0))
    apart, value, cross = max(apart, 1e-8 * deviations[0]), 0.0, 0.0
    for i in range(2):  # under each asset's own measure: is it in the money, and the one that pays?
        forward, own, other = forwards[i], deviations[i], deviations[1 - i]
        pays = sign * (math.log(forward / strike) / own + own / 2)
        leads = side * (math.log(forwards[1 - i] / forward) / apart - apart / 2)
        rho = sign * side * ((other - own) * (other + own) / apart - apart) / (2 * own)
        rest = math.sqrt(max(1 - rho * rho, 1e-16))
        market.delta[i] = sign * forward * bivariate_cdf(pays, leads, rho)
        at_strike = density(pays) / own * cdf((leads - rho * pays) / rest)
        at_other = density(leads) / apart * cdf((pays - rho * leads) / rest)
        market.gamma[i, i] = forward * at_strike
        cross, value = sign * side * forward * at_other, value + market.delta[i]
    for i in range(2):
        market.gamma[i, i] -= cross
        market.gamma[i, 1 - i] = cross
    diffuse(market)
    first = side * (math.log(forwards[0] / strike) / deviations[0] - deviations[0] / 2)
    second = side * (math.log(forwards[1] / strike) / deviations[1] - deviations[1] / 2)
    both = bivariate_cdf(first, second, market.correlation[0, 1])
    return value - sign * strike * (both if sign == side else 1.0 - both)


@kernel
def kirk(market: Lognormals, sign: float, hurdle: float) -> float:
    """An option on the first price less the second, struck at `hurdle` (Kirk, 1995).

    With no hurdle it is Margrabe's (1978) exact formula.
    """
    first, second = market.forwards[0], market.forwards[1]
    own, shared, other = (
        covariance(market, 0, 0),
        covariance(market, 0, 1),
        covariance(market, 1, 1),
    )
    strike = max(second + hurdle, 1e-9 * second)  # below that it is sure to be exercised
    share = second / strike if strike == second + hurdle else 0.0
    variance = max(own - 2 * share * shared + share * share * other, LEAST_DEVIATION**2)
    each, deviation = black_on(sign, first, strike, variance), math.sqrt(variance)
    # The second price moves the strike, and through `share` the deviation.
    pace = share * (1 - share)
    slope = (share * other - shared) * pace / deviation
    bend = (other * pace * pace - slope * slope) / deviation - 2 * share * slope
    gamma, vanna = first * first * each.gamma, first * each.vanna
    market.delta[0] = first * each.delta
    market.delta[1] = second / strike * (each.value - first * each.delta) + each.vega * slope
    market.gamma[0, 0] = gamma
    market.gamma[0, 1] = market.gamma[1, 0] = vanna * slope - share * gamma
    through_vol = slope * (2 * share * (each.vega - vanna) + each.volga * slope) + each.vega * bend
    market.gamma[1, 1] = share * share * gamma + through_vol
    market.by_covariance[0, 0], market.by_covariance[1, 1] = gamma / 2, share * share * gamma / 2
    market.by_covariance[0, 1] = market.by_covariance[1, 0] = -share * gamma / 2
    return each.value + max(sign, 0.0) * (strike - second - hurdle)


@kernel
def composite(market: Lognormals, sign: float, strike: float) -> float:
    """An option on an asset times an exchange rate, which is the second price."""
    forward = market.forwards[0] * market.forwards[1]
    variance = covariance(market, 0, 0) + 2 * covariance(market, 0, 1) + covariance(market, 1, 1)
    each = black_on(sign, forward, strike, variance)
    for i in range(2):
        market.delta[i] = forward * each.delta
        for j in range(2):
            market.gamma[i, j] = forward * forward * each.gamma + (i != j) * forward * each.delta
            # The product has its forward whatever the correlation.
            market.by_covariance[i, j] = 0.5 * forward * forward * each.gamma
    return each.value


@kernel
def quanto(market: Lognormals, sign: float, strike: float, drift_scale: float) -> float:
    """An option on an asset that pays in another currency at a rate of 1.

    The second price is the asset's currency in that one. Their covariance, times `drift_scale`,
    lowers the asset's forward.
    """
    forward = market.forwards[0] * math.exp(-drift_scale * covariance(market, 0, 1))
    each = black_on(sign, forward, strike, covariance(market, 0, 0))
    market.delta[0], market.delta[1] = forward * each.delta, 0.0
    market.gamma[0, 0] = forward * forward * each.gamma
    market.gamma[0, 1] = market.gamma[1, 0] = market.gamma[1, 1] = 0.0
    diffuse(market)
    market.by_covariance[0, 1] = market.by_covariance[1, 0] = -drift_scale * market.delta[0] / 2
    return each.value
