"""Options on the highest or lowest value of a lognormal price (Conze and Viswanathan, 1991)."""

from marketdata.compiled.jit import kernel
from marketdata.compiled.vectormath import exp, log
from marketdata.pricing.barriers import Walk
from marketdata.pricing.lognormal import cdf, density, vanilla_value


@kernel
def beyond_extreme(sign: float, walk: Walk, level: float) -> float:
    """How far the highest price (`sign` 1) or the lowest is expected to go beyond `level`."""
    spot, deviation, growth = walk
    passed = max(sign * (spot - level), 0.0)
    level = spot if passed else level
    away = log(spot / level)
    d1 = (away + growth) / deviation + 0.5 * deviation
    if abs(growth) < 1e-4 * deviation:  # the limit, where the difference below has no digits
        more = deviation * (sign * d1 * cdf(sign * d1) + density(d1))
    else:
        power = 2.0 * growth / deviation**2
        mirrored = exp(-power * away) * cdf(sign * (d1 - power * deviation))
        more = sign * (exp(growth) * cdf(sign * d1) - mirrored) / power
    return passed + vanilla_value(sign, spot * exp(growth), level, deviation) + spot * more
