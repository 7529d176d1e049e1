"""Variance, gamma, corridor and vol swaps, and forward variance.

One unit is a vega notional of one a point: at settlement it pays 100 (realised^2 - K^2) / (2 K), or
100 (realised - K) for a vol swap. Realised variance is 252 / N sum(ln(S1/S0)^2) over closes, with
dividends added back and N the trading days expected at the trade. The days still to come are marked
at the strip's level.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Record, viewer
from marketdata.conventions.calendars import TRADING_DAYS, add_tenor
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import NO_TENOR
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.interpolation import carry_to, surface_at, vol_at
from marketdata.surface.records import CLOSE, DIVIDEND, Chunk, Snapshot
from marketdata.surface.strip import strip_variance
from simulator.engine.positions import TOTAL_RETURN, VEGA_NOTIONAL, LegSpec, PositionRecord
from simulator.engine.state import Book, Engine, Marks
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.instrument import Instrument
from simulator.instruments.swap_terms import Payoff, SwapTerms, swap_terms

# Typical vol of vol by maturity in years: Bennett and Gil, Volatility Trading, figure 35.
_MATURITIES, _VOLS_OF_VOL = (0.25, 0.5, 1.0, 2.0), (0.85, 0.70, 0.55, 0.40)
_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(8))
_BUMP = 1e-4


class SwapState(Record):
    """Prices are in the shares of the trade date."""

    start_day: int
    days: int  # fixed so far
    days_inside: float
    accrued: float
    growth: float  # the forward's rate
    first_spot: float
    marked_spot: float  # at the last vol mark
    last_close: float
    dividends: float  # since the last close
    vol_of_vol: float


class Swap(NamedTuple):
    """One traded swap."""

    leg: PositionRecord
    terms: SwapTerms
    state: SwapState


_terms, _state = viewer(SwapTerms), viewer(SwapState)


@inline
def _terms_of(engine: Engine, leg: PositionRecord) -> SwapTerms:
    return _terms(engine.terms, engine.specs[leg.spec].terms)


@hook
def resolve_swap(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    chunk, step = engine.chunk, engine.block.step
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    _, terms, state = swap
    today = int(chunk.day[step])
    state.start_day = today - (chunk.flags[step] & CLOSE == 0)
    state.first_spot = state.last_close = engine.rows.spot[0]
    if terms.start != NO_TENOR:
        state.start_day, state.last_close = add_tenor(chunk.days, today, terms.start), math.nan
    if state.start_day >= leg.expiry_day:
        leg.strike = math.nan
        return
    years = (leg.expiry_day - state.start_day) / TRADING_DAYS
    given = not math.isnan(terms.vol_of_vol)
    state.vol_of_vol = terms.vol_of_vol if given else _typical_vol_of_vol(years)
    _read_level(chunk, step, swap)
    leg.strike = spec.strike
    if spec.strike_kind != StrikeKind.ABSOLUTE:
        left = _days_left(chunk, step, swap)
        leg.strike = _expected(chunk, step, swap, state.first_spot, leg.vol, left)[0]


@routine
def _typical_vol_of_vol(years: float) -> float:
    years, i = min(max(years, _MATURITIES[0]), _MATURITIES[-1]), 1
    while _MATURITIES[i] < years:
        i += 1
    weight = (years - _MATURITIES[i - 1]) / (_MATURITIES[i] - _MATURITIES[i - 1])
    return _VOLS_OF_VOL[i - 1] + weight * (_VOLS_OF_VOL[i] - _VOLS_OF_VOL[i - 1])


@hook
def mark_swap(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    chunk, block = engine.chunk, engine.block
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    expires = fill_time_left(engine, leg, marks)
    for i in range(block.rows + 1):
        step, spot = block.step + i, engine.rows.spot[i] * leg.split  # in the trade's shares
        settles = expires and i == block.rows
        if i:
            _accrue(chunk, step, swap, spot)
            if marks.tau[i] > 0.0 and chunk.snapshot[step] != chunk.snapshot[step - 1]:
                _read_level(chunk, step, swap)
        left = 0.0 if settles else _days_left(chunk, step, swap)
        marks.tau[i] = left / TRADING_DAYS
        marks.vol[i] = marks.atm[i] = leg.vol
        marks.rate[i] = marks.yield_[i] = leg.rate  # so that only its value is financed
        marks.x[i] = marks.marked_x[i] = marks.slope[i] = marks.skew[i] = marks.curvature[i] = 0.0
        _differentiate(chunk, step, swap, spot, left, settles, marks, i)


@hook
def reprice_swap(
    engine: Engine, book: Book, leg: PositionRecord, move: float, shift: float
) -> float:
    chunk = engine.chunk
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    spot, level = book.spot * leg.split * (1 + move), max(leg.vol + shift, 0.0)
    left = _days_left(chunk, book.step, swap)
    value = _payoff(chunk, book.step, swap, spot, level, left, math.inf)
    return math.exp(-leg.rate * leg.years) * value


@routine
def _differentiate(
    chunk: Chunk,
    step: int,
    swap: Swap,
    spot: float,
    left: float,
    settles: bool,
    marks: Marks,
    i: int,
) -> None:
    """Value and Greeks by central differences, which serve all four payoffs."""
    leg, terms = swap.leg, swap.terms
    discount, vol, ds = math.exp(-leg.rate * marks.years[i]), leg.vol, _BUMP * spot
    cap = terms.cap if settles else math.inf
    value = _payoff(chunk, step, swap, spot, vol, left, cap)
    up = _payoff(chunk, step, swap, spot + ds, vol, left, cap)
    down = _payoff(chunk, step, swap, spot - ds, vol, left, cap)
    higher = _payoff(chunk, step, swap, spot, vol + _BUMP, left, cap)
    lower = _payoff(chunk, step, swap, spot, vol - _BUMP, left, cap)
    both = _payoff(chunk, step, swap, spot + ds, vol + _BUMP, left, cap)
    later = _payoff(chunk, step, swap, spot, vol, max(left - _BUMP, 0.0), cap)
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
    chunk: Chunk, step: int, swap: Swap, spot: float, level: float, left: float, cap: float
) -> float:
    leg, terms = swap.leg, swap.terms
    vol, share = _expected(chunk, step, swap, spot, level, left)
    vol = min(vol, cap * leg.strike)
    gain = (
        vol - leg.strike if terms.payoff == Payoff.VOL else (vol**2 / leg.strike - leg.strike) / 2
    )
    return share * gain / VOL_POINT


@routine
def _expected(
    chunk: Chunk,
    step: int,
    swap: Swap,
    spot: float,
    level: float,
    left: float,
) -> tuple[float, float]:
    """The vol that the swap is expected to realise, and the share of its days that count."""
    leg, terms, state = swap
    days = leg.expiry_day - state.start_day
    accrued, to_come = state.accrued, min(left, days)
    if not math.isnan(state.last_close):
        accrued += _weight(swap, spot) * math.log((spot + state.dividends) / state.last_close) ** 2
    counted = float(days)
    if terms.payoff == Payoff.GAMMA:
        growth = state.growth * left / TRADING_DAYS
        to_come *= spot / state.first_spot * (math.expm1(growth) / growth if growth else 1.0)
    elif terms.payoff == Payoff.CORRIDOR:
        # The last close has settled whether the next return counts.
        later = max(math.ceil(left - 1e-9) - 1.0, 0.0)
        inside = _weight(swap, spot) if left > 0.0 else 0.0
        marks, now = surface_at(chunk, step), chunk.clock[step]
        start, moved = math.log(state.first_spot / spot), math.log(spot / state.marked_spot)
        expected = later * _time_inside(chunk, marks, swap, now, start, moved, state.growth)
        to_come, counted = inside * (left - later) + expected, state.days_inside + inside + expected
    if counted <= 0.0:
        return level, 0.0
    future = level**2 * to_come
    total = TRADING_DAYS * accrued + future
    vol = math.sqrt(total / counted)
    if terms.payoff == Payoff.VOL and total > 0.0:  # Bennett's convexity, on what is still unknown
        vol /= 1 + (state.vol_of_vol * future / total) ** 2 * left / TRADING_DAYS / 6
    return vol, counted / days


@inline
def _weight(swap: Swap, spot: float) -> float:
    """Of the return from the last close to `spot`."""
    terms, state = swap.terms, swap.state
    if terms.payoff == Payoff.GAMMA:
        return spot / state.first_spot
    return 1.0 if terms.low < state.last_close / state.first_spot <= terms.high else 0.0


@routine
def _accrue(chunk: Chunk, step: int, swap: Swap, spot: float) -> None:
    leg, state = swap.leg, swap.state
    if chunk.flags[step] & DIVIDEND:
        state.dividends += chunk.snapshots[chunk.snapshot[step]].dividend * leg.split
    if chunk.flags[step] & CLOSE and chunk.day[step] >= state.start_day:
        if not math.isnan(state.last_close):
            weight = _weight(swap, spot)
            state.accrued += weight * math.log((spot + state.dividends) / state.last_close) ** 2
            state.days_inside += weight * (
                min(chunk.day[step], leg.expiry_day) - state.start_day - state.days
            )
        state.days = min(chunk.day[step], leg.expiry_day) - state.start_day
        state.last_close, state.dividends = spot, 0.0


@routine
def _days_left(chunk: Chunk, step: int, swap: Swap) -> float:
    leg = swap.leg
    day, table = chunk.day[step], chunk.days.table
    today = (table[day].close - chunk.timestamp[step]) / (table[day].close - table[day - 1].close)
    return max(leg.expiry_day - day + (0.0 if chunk.flags[step] & CLOSE else today), 0.0)


@routine
def _read_level(chunk: Chunk, step: int, swap: Swap) -> None:
    """Keep the strip's vol in `leg.vol`."""
    leg, terms, state = swap
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], leg.expiry_time)
    leg.rate, state.growth = carry.rate, carry.rate - carry.yield_
    marks, clock = surface_at(chunk, step), leg.expiry_clock
    low, high, inside = -math.inf, math.inf, 1.0
    if terms.payoff == Payoff.CORRIDOR:
        spot = state.marked_spot = marks.spot * leg.split
        start = math.log(state.first_spot / spot) - 0.5 * state.growth * carry.years
        low, high = start + math.log(terms.low), start + math.log(terms.high)
        # Over the strip's own time and barriers, so that a flat smile gives its vol.
        inside = _time_inside(chunk, marks, swap, marks.clock, start, 0.0, 0.0)
        if inside < 1e-3:  # too far away for the strip's ratio to mean anything
            leg.vol = vol_at(chunk, marks, min(max(0.0, low), high), clock).vol
            return
    tilt = 1.0 if terms.payoff == Payoff.GAMMA else 0.0
    variance = strip_variance(chunk, marks, clock, low, high, tilt) / inside
    begins = chunk.days.table[state.start_day].clock
    if terms.start != NO_TENOR and begins > marks.clock:
        before = strip_variance(chunk, marks, begins, low, high, tilt) * (begins - marks.clock)
        variance = (variance * (clock - marks.clock) - before) / (clock - begins)
    leg.vol = math.sqrt(max(variance, 1e-6))  # calendar arbitrage leaves no forward variance


@routine
def _time_inside(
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
    leg, terms = swap.leg, swap.terms
    time, share = leg.expiry_clock - now, 0.0
    if time <= 0.0:
        return 0.0
    for i in range(len(_NODES)):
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


def _swap(payoff: Payoff, keys: tuple[str, ...] = (), *, needed: bool = False) -> Instrument:
    return Instrument(
        resolve=resolve_swap,
        mark=mark_swap,
        capabilities=TOTAL_RETURN | VEGA_NOTIONAL,
        keys=keys,
        terms=partial(swap_terms, payoff, needs=keys if needed else ()),
        state=SwapState,
        reprice=reprice_swap,
        shock_note="Swaps realise the move of spot, and the level of their days to come moves.",
    )


VARIANCE_SWAP = _swap(Payoff.VARIANCE)
FORWARD_VARIANCE = _swap(Payoff.VARIANCE, ("start",), needed=True)
GAMMA_SWAP = _swap(Payoff.GAMMA)
CORRIDOR_SWAP = _swap(Payoff.CORRIDOR, ("low", "high"), needed=True)
VOL_SWAP = _swap(Payoff.VOL, ("vol_of_vol",))
