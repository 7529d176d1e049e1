"""The normal distribution in two dimensions."""

import math

import numpy as np

from marketdata.compiled.jit import inline, kernel
from marketdata.pricing.lognormal import cdf

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(20))
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_FAR = 12.0  # standard deviations, beyond which nothing is left in a double


@kernel
def bivariate_cdf(a: float, b: float, rho: float) -> float:
    """P(X < a, Y < b), by the method of Drezner and Wesolowsky as Genz (2004) refined it."""
    a, b = min(max(a, -_FAR), _FAR), min(max(b, -_FAR), _FAR)
    if rho >= 0.925:
        return cdf(min(a, b)) - _short_of_one(a, b, rho)
    if rho <= -0.925:
        return max(cdf(a) - cdf(-b), 0.0) + _short_of_one(a, -b, -rho)
    angle, total = math.asin(rho), 0.0
    for i in range(len(_NODES)):
        sine = math.sin(angle * (_NODES[i] + 1) / 2)
        total += _WEIGHTS[i] * math.exp((sine * a * b - (a * a + b * b) / 2) / (1 - sine * sine))
    return cdf(a) * cdf(b) + total * angle / (4 * math.pi)


@inline
def _short_of_one(a: float, b: float, rho: float) -> float:
    """How much less the probability is than at a correlation of 1."""
    if rho >= 1.0:
        return 0.0
    span, gap, product = (1 - rho) * (1 + rho), (a - b) ** 2, a * b
    c, d, root = (4 - product) / 8, (12 - product) / 16, math.sqrt(span)
    series = 1 - c * (gap - span) * (1 - d * gap / 5) / 3 + c * d * span * span / 5
    total = root * math.exp(-(gap / span + product) / 2) * series
    tail = math.exp(-product / 2) * _ROOT_TWO_PI * cdf(-math.sqrt(gap) / root)
    total -= tail * math.sqrt(gap) * (1 - c * gap * (1 - d * gap / 5) / 3)
    for i in range(len(_NODES)):
        x = (root * (_NODES[i] + 1) / 2) ** 2
        rest = math.sqrt(1 - x)
        left = math.exp(-product * (1 - rest) / (2 * (1 + rest))) / rest - (1 + c * x * (1 + d * x))
        total += root / 2 * _WEIGHTS[i] * math.exp(-(gap / x + product) / 2) * left
    return total / (2 * math.pi)
