"""An option on a weighted sum of prices."""

import math

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.pricing.several.lognormals import LEAST_DEVIATION, Lognormals, covariance
from marketdata.pricing.several.two_assets import black_on


@kernel
def basket(market: Lognormals, weights: Array, sign: float, strike: float) -> float:
    """The sum is taken as the lognormal with the same first two moments (Levy, 1992)."""
    count, forwards, forward, excess = len(market.forwards), market.forwards, 0.0, 0.0
    for i in range(count):
        forward += weights[i] * forwards[i]
    moments, slopes = market.by_covariance, market.delta  # until they are filled
    for i in range(count):
        for j in range(count):
            shares = weights[i] * forwards[i] * weights[j] * forwards[j] / forward**2
            moments[i, j] = shares * math.exp(covariance(market, i, j))
            excess += shares * math.expm1(covariance(market, i, j))
    variance = max(math.log1p(excess), LEAST_DEVIATION**2)
    each, deviation = black_on(sign, forward, strike, variance), math.sqrt(variance)
    by_variance, mixed = each.vega / (2 * deviation), forward * each.vanna / (2 * deviation)
    twice = (each.volga - each.vega / deviation) / (4 * variance)
    for i in range(count):  # of the variance, by the log of each forward
        slopes[i] = -2 * weights[i] * forwards[i] / forward
        for j in range(count):
            moments[i, j] /= 1 + excess
            slopes[i] += 2 * moments[i, j]
    for i in range(count):
        for j in range(count):
            a, b = weights[i] * forwards[i] / forward, weights[j] * forwards[j] / forward
            bend = 2 * (moments[i, j] + a * b) - (slopes[i] + 2 * a) * (slopes[j] + 2 * b)
            through_vol = mixed * (a * slopes[j] + b * slopes[i]) + twice * slopes[i] * slopes[j]
            market.gamma[i, j] = a * b * forward**2 * each.gamma + through_vol + by_variance * bend
            market.by_covariance[i, j] = by_variance * moments[i, j]
    for i in range(count):
        market.delta[i] = weights[i] * forwards[i] * each.delta + by_variance * slopes[i]
    return each.value
