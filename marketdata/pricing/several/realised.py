"""The expected covariance and correlation of daily returns, of which some are already known.

`known` has the sums of the products of the log returns that are fixed. Each of `forwards` is a
price over its last fixing.
"""

import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array
from marketdata.pricing.several.lognormals import Lognormals, covariance


@kernel
def expected_covariance(market: Lognormals, known: Array, years: float) -> float:
    """Of two assets, as a rate over `years`."""
    market.by_covariance[0, 0] = market.by_covariance[1, 1] = 0.0
    market.by_covariance[0, 1] = market.by_covariance[1, 0] = 0.5 / years
    _follow_open_returns(market)
    return _total(market, known, 0, 1) / years


@kernel
def expected_correlation(market: Lognormals, known: Array, days: float) -> float:
    """The mean over all pairs, with no mean return removed and `days` fixings to come."""
    count, slopes, value = len(market.forwards), market.by_covariance, 0.0
    weight = 2 / (count * (count - 1))
    for i in range(count):
        first, slopes[i, i] = _total(market, known, i, i), 0.0
        for j in range(i):
            second = _total(market, known, j, j)
            scale = 1 / math.sqrt(first * second)
            rho = _total(market, known, i, j) * scale
            slopes[i, j] = slopes[j, i] = weight * scale / 2
            slopes[i, i] -= weight * rho / (2 * first)
            slopes[j, j] -= weight * rho / (2 * second)
            # A sample's correlation is biased towards 0: by rho (1 - rho^2) / (2 days) when new.
            a, b = covariance(market, i, i) / first, covariance(market, j, j) / second
            c = covariance(market, i, j) * scale
            bias = rho * (0.75 * (a * a + b * b) + 0.5 * c * c) - c * (a + b)
            value += weight * (rho + bias / max(days, 1.0))
    _follow_open_returns(market)
    return value


@inline
def _total(market: Lognormals, known: Array, i: int, j: int) -> float:
    open_returns = math.log(market.forwards[i]) * math.log(market.forwards[j])
    return known[i, j] + open_returns + covariance(market, i, j)


@routine
def _follow_open_returns(market: Lognormals) -> None:
    """Fill `delta` and `gamma` from `by_covariance`."""
    for i in range(len(market.forwards)):
        market.delta[i] = 0.0
        for j in range(len(market.forwards)):
            market.gamma[i, j] = 2 * market.by_covariance[i, j]
            market.delta[i] += market.gamma[i, j] * math.log(market.forwards[j])
        market.gamma[i, i] -= market.delta[i]
