"""Bachelier's formula, for prices that may be near or below zero."""

import math

from marketdata.compiled.jit import kernel
from marketdata.pricing.black import Greeks


@kernel
def bachelier(
    sign: float, forward: float, strike: float, time: float, vol: float, discount: float
) -> Greeks:
    """A call (`sign` 1) or put (-1) on a future whose `vol` is in units of its price.

    Theta leaves out interest. With no time left the option is worth its payoff.

    >>> round(bachelier(-1.0, -5.0, 0.0, 0.1, 60.0, 1.0).value, 4)
    10.3307
    """
    gain, deviation = sign * (forward - strike), vol * math.sqrt(max(time, 0.0))
    if not deviation > 0.0:
        paid = discount if gain > 0.0 else 0.0
        return Greeks(paid * gain, paid * sign, 0.0, 0.0, 0.0, 0.0, 0.0)
    d = (forward - strike) / deviation
    chance = discount * 0.5 * math.erfc(-sign * d / math.sqrt(2.0))
    density = discount * math.exp(-0.5 * d * d) / math.sqrt(2 * math.pi)
    gamma, vega = density / deviation, density * deviation / vol
    value, theta = gain * chance + deviation * density, -0.5 * vol * vol * gamma
    return Greeks(value, sign * chance, gamma, vega, theta, -density * d / vol, vega * d * d / vol)
