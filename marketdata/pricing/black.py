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


class BlackTerms(NamedTuple):
    """The costly parts of the formula. A block computes each in a loop of its own."""

    deviation: float  # vol sqrt(time)
    scale: float  # 1 / (deviation spot vol): one division serves every Greek
    d1: float
    density: float  # exp(-d1^2 / 2)
    tail1: float  # `scaled_tail` of d1 and of d2
    tail2: float


@inline
def black(
    sign: float, spot: float, strike: float, x: float, time: float, vol: float, rt: float, qt: float
) -> Greeks:
    """A call (`sign` 1) or put (-1) at x = ln(K/F), with discount factors exp(-rt) and exp(-qt)."""
    return discounted_black(sign, spot, strike * exp(-rt), exp(-qt), x, time, vol)


@inline
def discounted_black(
    sign: float,
    spot: float,
    pv_strike: float,
    dividend_df: float,
    x: float,
    time: float,
    vol: float,
) -> Greeks:
    """The same, given the strike's present value `pv_strike`, and `dividend_df` = exp(-qt)."""
    deviation, scale, d1 = standardise(spot, x, time, vol)
    terms = BlackTerms(
        deviation, scale, d1, density_at(d1, time), scaled_tail(d1), scaled_tail(d1 - deviation)
    )
    return greeks_of(terms, sign, spot, pv_strike, dividend_df, time, vol)


@inline
def standardise(spot: float, x: float, time: float, vol: float) -> tuple[float, float, float]:
    """The first three of `BlackTerms`."""
    deviation = vol * math.sqrt(max(time, 0.0))
    scale = 1.0 / (max(deviation, 1e-30) * spot * vol)
    return deviation, scale, 0.5 * deviation - x * (scale * spot * vol)


@inline
def density_at(d1: float, time: float) -> float:
    return choose((time > 0.0) & (abs(d1) < 30.0), exp(-0.5 * d1 * d1), 0.0)


@inline
def greeks_of(
    terms: BlackTerms,
    sign: float,
    spot: float,
    pv_strike: float,
    dividend_df: float,
    time: float,
    vol: float,
) -> Greeks:
    """Interest and variance may run on different clocks, so theta here is the variance part alone.
    With no time left the option is worth its payoff.
    """
    deviation, scale, d1, density = terms.deviation, terms.scale, terms.d1, terms.density
    stock, d2 = spot * dividend_df, d1 - deviation

    # N(sign d) is a tail, or one less a tail.
    tail1, tail2 = density * terms.tail1, stock * density * terms.tail2
    exercised = choose(sign * d1 > 0.0, 1.0 - tail1, tail1)
    paid = choose(sign * d2 > 0.0, pv_strike - tail2, tail2)

    peak = dividend_df * density * _NORMAL_PEAK
    gamma = peak * scale * vol
    vega = spot * spot * gamma * vol * time
    return Greeks(
        sign * (stock * exercised - paid),
        sign * dividend_df * exercised,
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
