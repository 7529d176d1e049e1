"""Undiscounted values of simple claims on a lognormal price. A `deviation` is vol sqrt(time)."""

import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.vectormath import choose, exp, log, scaled_tail

TINY = 1e-12  # a deviation at which every claim is worth its payoff


@inline
def density(d: float) -> float:
    return exp(-0.5 * d * d) * (1 / math.sqrt(2 * math.pi))


@inline
def cdf(d: float) -> float:
    tail = choose(abs(d) < 37.0, exp(-0.5 * d * d) * scaled_tail(d), 0.0)
    return choose(d > 0.0, 1.0 - tail, tail)


@inline
def d2_of(forward: float, strike: float, deviation: float) -> float:
    return log(forward / strike) / max(deviation, TINY) - 0.5 * deviation


@routine
def vanilla_value(sign: float, forward: float, strike: float, deviation: float) -> float:
    d2 = d2_of(forward, strike, deviation)
    return sign * (forward * cdf(sign * (d2 + deviation)) - strike * cdf(sign * d2))


@kernel
def shifted_value(sign: float, forward: float, strike: float, deviation: float) -> float:
    """`vanilla_value` where a part already fixed has cut the strike, perhaps to below zero."""
    if strike <= 0.0 or forward <= 0.0:
        return max(sign * (forward - strike), 0.0)
    return vanilla_value(sign, forward, strike, deviation)


@routine
def digital_value(
    sign: float, forward: float, strike: float, deviation: float, slope: float
) -> float:
    """Minus the slope in strike of a call's value. `slope` is that of the deviation, in ln K."""
    d2 = d2_of(forward, strike, deviation)
    return min(max(cdf(sign * d2) - sign * density(d2) * slope, 0.0), 1.0)
