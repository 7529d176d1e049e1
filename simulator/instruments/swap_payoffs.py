"""What a swap is expected to realise and to pay, from its fixings so far and the strip's level.

A swap has two measures of time. The variance still to come is the strip's, over the time left on
the run's clock. It is annualised by the swap's own count of days, as its term sheet says.
"""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Record
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.interpolation import surface_at, vol_at
from marketdata.surface.records import Chunk, Snapshot
from simulator.engine.positions import PositionRecord
from simulator.instruments.swap_terms import Payoff, SwapTerms

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(8))
_SUMMED = 23  # a corridor with this many days left, or fewer, is summed day by day


class SwapState(Record):
    """Prices are in the shares of the trade date."""

    start_day: int
    start_clock: float
    day_length: float  # years a trading day: N / 252 over the days that the calendar has
    clock_ratio: float  # N / 252 over its life on the run's clock
    unevenness: float  # days of unequal length on the clock are worth this many times fewer fixings
    days: int  # fixed so far
    days_inside: float
    accrued: float
    growth: float  # the forward's rate
    first_spot: float
    marked_spot: float  # at the last vol mark
    last_close: float
    dividends: float  # since the last close
    vol_of_vol: float
    capped_from: int  # the date on which the cap first bound, or 0
    over_cap: float  # what the cap took off one unit's last mark
    opening_over_cap: float  # and off its price


class Swap(NamedTuple):
    """One traded swap."""

    leg: PositionRecord
    terms: SwapTerms
    state: SwapState


class Left(NamedTuple):
    """Until a swap's expiry."""

    days: float  # trading days
    time: float  # years on the run's clock
    now: float  # on that clock


@routine
def payoff(
    chunk: Chunk, step: int, swap: Swap, spot: float, level: float, left: Left, cap: float
) -> float:
    """Of one unit, if it realises what is expected, up to `cap` times its strike."""
    leg, terms = swap.leg, swap.terms
    vol, share = expected_vol(chunk, step, swap, spot, level, left)
    vol = min(vol, cap * leg.strike)
    gain = (
        vol - leg.strike if terms.payoff == Payoff.VOL else (vol**2 / leg.strike - leg.strike) / 2
    )
    return share * gain / VOL_POINT


@routine
def expected_vol(
    chunk: Chunk, step: int, swap: Swap, spot: float, level: float, left: Left
) -> tuple[float, float]:
    """The vol that the swap is expected to realise, and the share of its days that count.

    `level` is the strip's vol, on the run's clock.
    """
    leg, terms, state = swap
    days = leg.expiry_day - state.start_day
    accrued, to_come = state.accrued, min(left.time, leg.expiry_clock - state.start_clock)
    if not math.isnan(state.last_close):
        accrued += weight(swap, spot) * math.log((spot + state.dividends) / state.last_close) ** 2
    counted = float(days)
    if terms.payoff == Payoff.GAMMA:
        growth = state.growth * left.time
        to_come *= spot / state.first_spot * (math.expm1(growth) / growth if growth else 1.0)
    elif terms.payoff == Payoff.CORRIDOR:
        to_come, counted = _in_corridor(chunk, step, swap, spot, left)
    if counted <= 0.0:
        return level, 0.0
    future = level**2 * to_come
    total = accrued + future
    vol = math.sqrt(total / (counted * state.day_length))
    if terms.payoff == Payoff.VOL and future > 1e-9 * total:
        vol *= _convexity(state, future / total, left.days)
    return vol, counted / days


@routine
def _convexity(state: SwapState, unknown: float, days: float) -> float:
    """Expected vol over the root of expected variance, when a share of that is still `unknown`.

    It is Bennett's, from the vol of vol, but few fixings make realised vol uncertain even where
    vol is constant. That sets a limit: the mean of a chi distribution.
    """
    bennett = 1 / (1 + (state.vol_of_vol * unknown) ** 2 * days * state.day_length / 6)
    half = max(days / state.unevenness, 1.0) / unknown**2 / 2  # of the degrees of freedom
    if half > 50.0:  # the series, as `lgamma` would leave too few digits for the Greeks
        return min(bennett, math.exp(-1 / (8 * half) + 1 / (192 * half**3) - 1 / (640 * half**5)))
    return min(bennett, math.exp(math.lgamma(half + 0.5) - math.lgamma(half)) / math.sqrt(half))


@inline
def weight(swap: Swap, spot: float) -> float:
    """Of the return from the last close to `spot`."""
    terms, state = swap.terms, swap.state
    if terms.payoff == Payoff.GAMMA:
        return spot / state.first_spot
    return 1.0 if terms.low < state.last_close / state.first_spot <= terms.high else 0.0


@routine
def _in_corridor(
    chunk: Chunk, step: int, swap: Swap, spot: float, left: Left
) -> tuple[float, float]:
    """The years still to come in the corridor, and all its days there, as they are expected."""
    leg, state, table = swap.leg, swap.state, chunk.days.table
    # The last close has settled whether the next return counts.
    later = max(math.ceil(left.days - 1e-9) - 1, 0)
    later_time = max(leg.expiry_clock - table[leg.expiry_day - later].clock, 0.0)
    inside = weight(swap, spot) if left.days > 0.0 else 0.0
    time, days = inside * (left.time - later_time), state.days_inside + inside
    marks, now = surface_at(chunk, step), left.now
    start, moved = math.log(state.first_spot / spot), math.log(spot / state.marked_spot)
    if later > _SUMMED:
        chance = time_inside(chunk, marks, swap, now, start, moved, state.growth)
        return time + chance * later_time, days + chance * later
    for day in range(leg.expiry_day - later, leg.expiry_day):
        t = max(table[day].clock - now, 1e-12)
        chance = _chance_inside(chunk, marks, swap.terms, now, t, start - state.growth * t, moved)
        time += chance * (min(table[day + 1].clock, leg.expiry_clock) - table[day].clock)
        days += chance
    return time, days


@routine
def time_inside(
    chunk: Chunk,
    marks: Snapshot,
    swap: Swap,
    now: float,
    start: float,
    moved: float,
    growth: float,
) -> float:
    """The share of the time from `now` to expiry that spot is expected to spend in the corridor.

    `start` is ln(the first spot / spot), and `moved` ln(spot / that of the `marks`).
    """
    time, share = swap.leg.expiry_clock - now, 0.0
    if time <= 0.0:
        return 0.0
    for i in range(len(_NODES)):
        root = (_NODES[i] + 1) / 2  # integrate in sqrt(t), in which the chance is smooth
        t = time * root * root
        chance = _chance_inside(chunk, marks, swap.terms, now, t, start - growth * t, moved)
        share += _WEIGHTS[i] * root * chance
    return share


@routine
def _chance_inside(
    chunk: Chunk,
    marks: Snapshot,
    terms: SwapTerms,
    now: float,
    t: float,
    start: float,
    moved: float,
) -> float:
    """At `t` years from `now`. Here `start` is ln(the first spot / the forward)."""
    chance = 0.0
    for barrier, sign in ((terms.low, 1.0), (terms.high, -1.0)):
        if barrier == 0.0:
            chance += 1.0
        elif barrier < math.inf:  # the chance of being above it is a digital call's price
            x = math.log(barrier) + start
            point = vol_at(chunk, marks, x + moved, max(now, marks.clock) + t)
            d2 = -x / (point.vol * math.sqrt(t)) - 0.5 * point.vol * math.sqrt(t)
            vega = math.exp(-0.5 * d2 * d2) * math.sqrt(t / (2 * math.pi))
            chance += sign * (0.5 * math.erfc(-d2 / math.sqrt(2.0)) - vega * point.slope)
    return min(max(chance, 0.0), 1.0)
