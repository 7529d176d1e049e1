"""An American option's value and Greeks, for compiled code."""

import math

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.stack import on_stack
from marketdata.compiled.vectormath import exp
from marketdata.pricing.american.boundary import (
    Boundary,
    integrate_premium,
    room_to_boundary,
    solve_boundary,
)
from marketdata.pricing.american.grid import NODES, nodes_for, roll_back
from marketdata.pricing.american.terms import (
    Dividends,
    Option,
    Premium,
    european,
    has_boundary,
    pays_between_dividends,
    pays_to_exercise,
)
from marketdata.pricing.black import Greeks

_COARSE = NODES // 2  # enough for the premium's vega
_BUMP = 0.08  # of the vol: wide enough to drown the grid's noise

new_boundary, new_dividends = on_stack(Boundary), on_stack(Dividends)


@routine
def american(option: Option, dividends: Dividends, with_vega: bool) -> tuple[Greeks, bool]:
    """Its Greeks, and whether it is best exercised now. Theta is the variance part alone.

    Vega, vanna and volga mean nothing unless they are asked for, which takes three times as long.
    """
    if not pays_to_exercise(option, dividends):
        return european(option), False
    if not uses_boundary(option, dividends):
        return _on_grid(option, dividends, with_vega)
    boundary = new_boundary()
    solve_boundary(option, with_vega, boundary)
    return on_boundary(option, boundary)


@inline
def uses_boundary(option: Option, dividends: Dividends) -> bool:
    return option.time > 0.0 and dividends.count == 0 and has_boundary(option)


@routine
def on_boundary(option: Option, boundary: Boundary) -> tuple[Greeks, bool]:
    """As `american`, on a boundary that was solved for this vol and these rates."""
    sign, stock, strike, time, vol, rt, qt = option
    room, near = room_to_boundary(option, boundary)
    if room <= 0.0:
        return exercised(option, sign * (stock - strike)), True
    at = stock if room >= near else stock * exp(sign * (room - near))
    away = Option(sign, at, strike, time, vol, rt, qt)
    each = _added(away, european(away), integrate_premium(away, boundary))
    if room >= near:
        return each, False
    # The value meets the payoff as a parabola does its tangent.
    share, time_value = room / near, max(each.value - sign * (at - strike), 0.0)
    value, delta = sign * (stock - strike) + share**2 * time_value, each.delta - sign
    _, _, gamma, vega, theta, vanna, volga = each
    return Greeks(value, sign + share * delta, gamma, share * vega, theta, vanna, volga), False


@inline
def exercised(option: Option, payoff: float) -> Greeks:
    """Its value does not decay, so this part of theta cancels the interest part."""
    carry = option.sign * (option.rt - option.qt) * option.stock - option.rt * payoff
    return Greeks(payoff, option.sign, 0.0, 0.0, carry / option.time, 0.0, 0.0)


@inline
def _added(option: Option, base: Greeks, extra: Premium) -> Greeks:
    gamma = base.gamma + extra.gamma
    return Greeks(
        base.value + extra.value,
        base.delta + extra.delta,
        gamma,
        base.vega + extra.vega,
        -0.5 * (option.vol * option.stock) ** 2 * gamma,
        base.vanna + extra.vanna,
        base.volga + extra.volga,
    )


@routine
def _on_grid(option: Option, dividends: Dividends, with_vega: bool) -> tuple[Greeks, bool]:
    sign, spot, base = option.sign, option.stock, european(option)
    for i in range(dividends.count):
        spot += dividends.value[i]
    value, delta, gamma = _premium(option, dividends, 1.0, nodes_for(option))
    payoff = sign * (spot - option.strike)
    if base.value + value <= payoff and payoff > 0.0:
        # Where waiting costs nothing, the two differ only by the grid's error.
        on_eve = sign > 0.0 and dividends.count > 0 and dividends.when[0] <= 0.0
        earns = sign * (option.qt * spot - option.rt * option.strike) > 0.0
        return exercised(option, payoff), on_eve or earns
    vega = vanna = volga = math.nan
    if with_vega:
        up = _premium(option, dividends, 1 + _BUMP, _COARSE)
        down = _premium(option, dividends, 1 - _BUMP, _COARSE)
        bump, mid = _BUMP * option.vol, _premium(option, dividends, 1.0, _COARSE)[0]
        vega, vanna = (up[0] - down[0]) / (2 * bump), (up[1] - down[1]) / (2 * bump)
        volga = (up[0] + down[0] - 2 * mid) / bump**2
    return _added(option, base, Premium(max(value, 0.0), delta, gamma, vega, vanna, volga)), False


@routine
def _premium(
    option: Option, dividends: Dividends, scale: float, nodes: int
) -> tuple[float, float, float]:
    """The value, delta and gamma that early exercise adds, at `scale` times the vol."""
    sign, stock, strike, time, vol, rt, qt = option
    bumped = Option(sign, stock, strike, time, vol * scale, rt, qt)
    (value, delta, gamma), base = roll_back(bumped, dividends, nodes), european(bumped)
    if pays_between_dividends(option):
        # Richardson's extrapolation: exercise only at the steps errs in proportion to their length.
        value += (value - roll_back(bumped, dividends, nodes // 2)[0]) / 3.0
    return value - base.value, delta - base.delta, gamma - base.gamma
