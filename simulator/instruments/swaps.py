"""Variance, gamma, corridor and vol swaps, and forward variance.

One unit is a vega notional of one a point: at settlement it pays 100 (realised^2 - K^2) / (2 K), or
100 (realised - K) for a vol swap. Realised variance is 252 / N sum(ln(S1/S0)^2) over closes, with
dividends added back and N the trading days expected at the trade. The days still to come are marked
at the strip's level.
"""

import math
from enum import IntEnum

import numpy as np

from marketdata.black import VOL_POINT
from marketdata.calendars import TRADING_DAYS, add_tenor
from marketdata.compiled.jit import hook, inline, kernel, routine
from marketdata.strikes import StrikeKind
from marketdata.strip import strip_variance
from marketdata.surface import carry_to, marks_at, vol_at
from marketdata.tape.chunk import CLOSE, DIVIDEND, Chunk, Snapshot
from marketdata.tenors import NO_TENOR
from simulator.engine.positions import Holding, Terms
from simulator.engine.state import Engine, Marks
from simulator.instruments.options import fill_time_left

# Typical vol of vol by maturity in years: Bennett and Gil, Volatility Trading, figure 35.
_MATURITIES, _VOLS_OF_VOL = (0.25, 0.5, 1.0, 2.0), (0.85, 0.70, 0.55, 0.40)
_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(8))
_BUMP = 1e-4


class Swap(IntEnum):
    VARIANCE = 0
    GAMMA = 1
    CORRIDOR = 2
    VOL = 3


@hook
def strike_swap(engine: Engine, leg: Holding, terms: Terms) -> None:
    chunk, step = engine.chunk, engine.block.step
    today = int(chunk.day[step])
    leg.start_day = today - (chunk.flags[step] & CLOSE == 0)
    leg.first_spot = leg.last_close = engine.rows.spot[0]
    if terms.start != NO_TENOR:
        leg.start_day, leg.last_close = add_tenor(chunk.days, today, terms.start), math.nan
    if leg.start_day >= leg.expiry_day:
        leg.strike = math.nan
        return
    years = (leg.expiry_day - leg.start_day) / TRADING_DAYS
    given = not math.isnan(terms.vol_of_vol)
    leg.vol_of_vol = terms.vol_of_vol if given else _typical_vol_of_vol(years)
    _read_level(chunk, step, leg, terms)
    leg.strike = terms.strike
    if terms.strike_kind != StrikeKind.ABSOLUTE:
        left = _days_left(chunk, step, leg)
        leg.strike = _expected(chunk, step, leg, terms, leg.first_spot, leg.vol, left)[0]


@routine
def _typical_vol_of_vol(years: float) -> float:
    years, i = min(max(years, _MATURITIES[0]), _MATURITIES[-1]), 1
    while _MATURITIES[i] < years:
        i += 1
    weight = (years - _MATURITIES[i - 1]) / (_MATURITIES[i] - _MATURITIES[i - 1])
    return _VOLS_OF_VOL[i - 1] + weight * (_VOLS_OF_VOL[i] - _VOLS_OF_VOL[i - 1])


@hook
def mark_swap(engine: Engine, leg: Holding, marks: Marks) -> None:
    chunk, block, terms = engine.chunk, engine.block, engine.terms[leg.terms]
    expires = fill_time_left(engine, leg, marks)
    for i in range(block.rows + 1):
        step, spot = block.step + i, engine.rows.spot[i] * leg.split  # in the trade's shares
        settles = expires and i == block.rows
        if i:
            _accrue(chunk, step, leg, terms, spot)
            if marks.time[i] > 0.0 and chunk.snapshot[step] != chunk.snapshot[step - 1]:
                _read_level(chunk, step, leg, terms)
        left = 0.0 if settles else _days_left(chunk, step, leg)
        marks.time[i] = left / TRADING_DAYS
        marks.vol[i] = marks.atm[i] = leg.vol
        marks.rate[i] = marks.yield_[i] = leg.rate  # so that only its value is financed
        marks.x[i] = marks.marked_x[i] = marks.slope[i] = marks.skew[i] = marks.curvature[i] = 0.0
        _differentiate(chunk, step, leg, terms, spot, left, settles, marks, i)


@kernel
def shocked_swap(engine: Engine, symbol: int, position: int, move: float, shift: float) -> float:
    """One unit's mark if spot moves by a share, and the vol still to come by `shift`."""
    chunk, book, leg = engine.chunk, engine.books[symbol], engine.legs[position]
    spot, level = book.spot * leg.split * (1 + move), max(leg.vol + shift, 0.0)
    terms, left = engine.terms[leg.terms], _days_left(chunk, book.step, leg)
    value = _payoff(chunk, book.step, leg, terms, spot, level, left, math.inf)
    return math.exp(-leg.rate * leg.years) * value


@routine
def _differentiate(
    chunk: Chunk,
    step: int,
    leg: Holding,
    terms: Terms,
    spot: float,
    left: float,
    settles: bool,
    marks: Marks,
    i: int,
) -> None:
    """Value and Greeks by central differences, which serve all four payoffs."""
    discount, vol, ds = math.exp(-leg.rate * marks.years[i]), leg.vol, _BUMP * spot
    cap = terms.cap if settles else math.inf
    value = _payoff(chunk, step, leg, terms, spot, vol, left, cap)
    up = _payoff(chunk, step, leg, terms, spot + ds, vol, left, cap)
    down = _payoff(chunk, step, leg, terms, spot - ds, vol, left, cap)
    higher = _payoff(chunk, step, leg, terms, spot, vol + _BUMP, left, cap)
    lower = _payoff(chunk, step, leg, terms, spot, vol - _BUMP, left, cap)
    both = _payoff(chunk, step, leg, terms, spot + ds, vol + _BUMP, left, cap)
    later = _payoff(chunk, step, leg, terms, spot, vol, max(left - _BUMP, 0.0), cap)
    ds /= leg.split
    marks.value[i] = discount * value
    marks.delta[i] = discount * (up - down) / (2 * ds)
    marks.gamma[i] = discount * (up - 2 * value + down) / ds**2
    marks.vega[i] = discount * (higher - lower) / (2 * _BUMP)
    marks.volga[i] = discount * (higher - 2 * value + lower) / _BUMP**2
    marks.vanna[i] = discount * (both - up - higher + value) / (ds * _BUMP)
    marks.theta[i] = discount * (later - value) / _BUMP * TRADING_DAYS


@routine
def _payoff(
    chunk: Chunk,
    step: int,
    leg: Holding,
    terms: Terms,
    spot: float,
    level: float,
    left: float,
    cap: float,
) -> float:
    vol, share = _expected(chunk, step, leg, terms, spot, level, left)
    vol = min(vol, cap * leg.strike)
    gain = vol - leg.strike if terms.variety == Swap.VOL else (vol**2 / leg.strike - leg.strike) / 2
    return share * gain / VOL_POINT


@routine
def _expected(
    chunk: Chunk, step: int, leg: Holding, terms: Terms, spot: float, level: float, left: float
) -> tuple[float, float]:
    """The vol that the swap is expected to realise, and the share of its days that count."""
    days = leg.expiry_day - leg.start_day
    accrued, to_come = leg.accrued, min(left, days)
    if not math.isnan(leg.last_close):
        accrued += (
            _weight(leg, terms, spot) * math.log((spot + leg.dividends) / leg.last_close) ** 2
        )
    counted = float(days)
    if terms.variety == Swap.GAMMA:
        growth = leg.growth * left / TRADING_DAYS
        to_come *= spot / leg.first_spot * (math.expm1(growth) / growth if growth else 1.0)
    elif terms.variety == Swap.CORRIDOR:
        # The last close has settled whether the next return counts.
        later = max(math.ceil(left - 1e-9) - 1.0, 0.0)
        inside = _weight(leg, terms, spot) if left > 0.0 else 0.0
        marks, now = marks_at(chunk, step), chunk.clock[step]
        start, moved = math.log(leg.first_spot / spot), math.log(spot / leg.marked_spot)
        expected = later * _time_inside(chunk, marks, leg, terms, now, start, moved, leg.growth)
        to_come, counted = inside * (left - later) + expected, leg.days_inside + inside + expected
    if counted <= 0.0:
        return level, 0.0
    future = level**2 * to_come
    total = TRADING_DAYS * accrued + future
    vol = math.sqrt(total / counted)
    if terms.variety == Swap.VOL and total > 0.0:  # Bennett's convexity, on what is still unknown
        vol /= 1 + (leg.vol_of_vol * future / total) ** 2 * left / TRADING_DAYS / 6
    return vol, counted / days


@inline
def _weight(leg: Holding, terms: Terms, spot: float) -> float:
    """Of the return from the last close to `spot`."""
    if terms.variety == Swap.GAMMA:
        return spot / leg.first_spot
    return 1.0 if terms.low < leg.last_close / leg.first_spot <= terms.high else 0.0


@routine
def _accrue(chunk: Chunk, step: int, leg: Holding, terms: Terms, spot: float) -> None:
    if chunk.flags[step] & DIVIDEND:
        leg.dividends += chunk.snapshots[chunk.snapshot[step]].dividend * leg.split
    if chunk.flags[step] & CLOSE and chunk.day[step] >= leg.start_day:
        if not math.isnan(leg.last_close):
            weight = _weight(leg, terms, spot)
            leg.accrued += weight * math.log((spot + leg.dividends) / leg.last_close) ** 2
            leg.days_inside += weight * (
                min(chunk.day[step], leg.expiry_day) - leg.start_day - leg.days
            )
        leg.days = min(chunk.day[step], leg.expiry_day) - leg.start_day
        leg.last_close, leg.dividends = spot, 0.0


@routine
def _days_left(chunk: Chunk, step: int, leg: Holding) -> float:
    day, table = chunk.day[step], chunk.days.table
    today = (table[day].close - chunk.time[step]) / (table[day].close - table[day - 1].close)
    return max(leg.expiry_day - day + (0.0 if chunk.flags[step] & CLOSE else today), 0.0)


@routine
def _read_level(chunk: Chunk, step: int, leg: Holding, terms: Terms) -> None:
    """Keep the strip's vol in `leg.vol`."""
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], leg.expiry_time)
    leg.rate, leg.growth = carry.rate, carry.rate - carry.yield_
    marks, clock = marks_at(chunk, step), leg.expiry_clock
    low, high, inside = -math.inf, math.inf, 1.0
    if terms.variety == Swap.CORRIDOR:
        spot = leg.marked_spot = marks.spot * leg.split
        start = math.log(leg.first_spot / spot) - 0.5 * leg.growth * carry.years
        low, high = start + math.log(terms.low), start + math.log(terms.high)
        # Over the strip's own time and barriers, so that a flat smile gives its vol.
        inside = _time_inside(chunk, marks, leg, terms, marks.clock, start, 0.0, 0.0)
        if inside < 1e-3:  # too far away for the strip's ratio to mean anything
            leg.vol = vol_at(chunk, marks, min(max(0.0, low), high), clock).vol
            return
    tilt = 1.0 if terms.variety == Swap.GAMMA else 0.0
    variance = strip_variance(chunk, marks, clock, low, high, tilt) / inside
    begins = chunk.days.table[leg.start_day].clock
    if terms.start != NO_TENOR and begins > marks.clock:
        before = strip_variance(chunk, marks, begins, low, high, tilt) * (begins - marks.clock)
        variance = (variance * (clock - marks.clock) - before) / (clock - begins)
    leg.vol = math.sqrt(max(variance, 1e-6))  # calendar arbitrage leaves no forward variance


@routine
def _time_inside(
    chunk: Chunk,
    marks: Snapshot,
    leg: Holding,
    terms: Terms,
    now: float,
    start: float,
    moved: float,
    growth: float,
) -> float:
    """The share of the time from `now` to expiry that spot is expected to spend in the corridor.

    `start` is ln(the first spot / spot), and `moved` ln(spot / that of the `marks`).
    """
    time, share = leg.expiry_clock - now, 0.0
    for i in range(len(_NODES) if time > 0.0 else 0):
        root = (_NODES[i] + 1) / 2  # integrate in sqrt(t), in which the chance is smooth
        t, chance = time * root * root, 0.0
        for barrier, sign in ((terms.low, 1.0), (terms.high, -1.0)):
            if barrier == 0.0:
                chance += 1.0
            elif barrier < math.inf:  # the chance of being above it is a digital call's price
                x = math.log(barrier) + start - growth * t
                point = vol_at(chunk, marks, x + moved, now + t)
                d2 = -x / (point.vol * math.sqrt(t)) - 0.5 * point.vol * math.sqrt(t)
                vega = math.exp(-0.5 * d2 * d2) * math.sqrt(t / (2 * math.pi))
                chance += sign * (0.5 * math.erfc(-d2 / math.sqrt(2.0)) - vega * point.slope)
        share += _WEIGHTS[i] * root * min(max(chance, 0.0), 1.0)
    return share
