"""The Black formula for European options."""

import math
from typing import NamedTuple

from marketdata.compiled.jit import inline, kernel
from marketdata.compiled.vectormath import choose, exp, log, scaled_tail

VOL_POINT = 0.01
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


class Greeks(NamedTuple):
    """One option's value and sensitivities, per 1.00 of vol and per year."""

    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    vanna: float
    volga: float


@inline
def black(
    sign: float, spot: float, strike: float, x: float, time: float, vol: float, rt: float, qt: float
) -> Greeks:
    """A call (`sign` 1) or put (-1) at x = ln(K/F), with discount factors exp(-rt) and exp(-qt)."""
    return discounted_black(sign, spot, strike * exp(-rt), exp(-qt), x, time, vol)


@inline
def discounted_black(
    sign: float, spot: float, bond: float, income: float, x: float, time: float, vol: float
) -> Greeks:
    """The same, given the strike's present value `bond`, and `income` = exp(-qt).

    Interest and variance may run on different clocks, so theta here is the variance part alone.
    With no time left the option is worth its payoff.
    """
    stock = spot * income
    deviation = vol * math.sqrt(max(time, 0.0))
    # One division serves every Greek.
    scale = 1.0 / (max(deviation, 1e-30) * spot * vol)
    per_deviation = scale * spot * vol
    d1 = 0.5 * deviation - x * per_deviation
    d2 = d1 - deviation
    bell = choose((time > 0.0) & (abs(d1) < 30.0), exp(-0.5 * d1 * d1), 0.0)

    # N(sign d) is a tail, or one less a tail.
    tail1, tail2 = bell * scaled_tail(d1), stock * bell * scaled_tail(d2)
    exercised = choose(sign * d1 > 0.0, 1.0 - tail1, tail1)
    paid = choose(sign * d2 > 0.0, bond - tail2, tail2)

    density = income * bell * _NORMAL_PEAK
    gamma = density * scale * vol
    vega = spot * spot * gamma * vol * time
    return Greeks(
        sign * (stock * exercised - paid),
        sign * income * exercised,
        gamma,
        vega,
        -0.5 * vol * vol * spot * spot * gamma,
        -vega * d2 * scale * vol,
        vega * d1 * d2 * scale * deviation * spot,
    )


@inline
def interest_theta(value: float, delta: float, spot: float, rate: float, yield_: float) -> float:
    """The part of theta that pays for financing the option and its delta, per ACT/365 year."""
    return rate * value - (rate - yield_) * spot * delta


@kernel
def black_scholes(
    sign: float, spot: float, strike: float, time: float, vol: float, rate: float, yield_: float
) -> Greeks:
    """A European call (`sign` 1) or put (-1). Callable from Python and from compiled plugins.

    >>> round(black_scholes(1.0, 60.0, 65.0, 0.25, 0.30, 0.08, 0.0).value, 4)
    2.1334
    """
    left = choose(time < 0, 0.0, float(time))
    sigma = choose(vol == 0, 1e-100, float(vol))  # `black` divides by it
    x = log(strike / spot) - (rate - yield_) * left
    each = black(
        float(sign), float(spot), float(strike), x, left, sigma, rate * left, yield_ * left
    )
    theta = each.theta + interest_theta(each.value, each.delta, spot, rate, yield_)
    return Greeks(each.value, each.delta, each.gamma, each.vega, theta, each.vanna, each.volga)
