"""Variance, gamma, corridor and vol swaps, and forward variance.

One unit is a vega notional of one a point: at settlement it pays 100 (realised^2 - K^2) / (2 K), or
100 (realised - K) for a vol swap. Realised variance is A / N sum(ln(S1/S0)^2) over closes, with
A the calendar's days a year and N the trading days expected at the trade. Dividends are added back,
except on an index. `swap_payoffs` has the formulas.
"""

import math
from functools import partial

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import viewer
from marketdata.conventions.calendars import add_tenor
from marketdata.conventions.closures import unexpected_closures
from marketdata.conventions.expiries import AT_OPEN
from marketdata.conventions.strikes import StrikeKind
from marketdata.conventions.tenors import NO_TENOR, UNITS, Unit
from marketdata.pricing.vol_of_vol import typical_vol_of_vol
from marketdata.surface.contracts import underlying_of
from marketdata.surface.interpolation import carry_to, surface_at, vol_at
from marketdata.surface.records import CLOSE, DIVIDEND, INDEX, Chunk
from marketdata.surface.strip import strip_variance
from simulator.engine.blocks import todays_open
from simulator.engine.positions import TOTAL_RETURN, VEGA_NOTIONAL, LegSpec, PositionRecord
from simulator.engine.state import HISTORY, Engine, Marks, Pricing
from simulator.instruments.expiry import fill_time_left, settle_as_asked
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.swap_payoffs import (
    Left,
    Swap,
    SwapState,
    expected_vol,
    payoff,
    time_inside,
    weight,
)
from simulator.instruments.swap_terms import Payoff, SwapTerms, swap_terms

_BUMP = 1e-4
_MOMENT = 1e-7  # years
_terms, _state = viewer(SwapTerms), viewer(SwapState)


@inline
def _terms_of(engine: Engine, leg: PositionRecord) -> SwapTerms:
    return _terms(engine.terms, engine.specs[leg.spec].terms)


@hook
def resolve_swap(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    chunk, step = engine.chunk, engine.block.step
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    _, terms, state = swap
    if chunk.snapshots[chunk.snapshot[step]].traits & INDEX:
        leg.capabilities &= ~TOTAL_RETURN
    today = int(chunk.day[step])
    state.start_day = today - (chunk.flags[step] & CLOSE == 0)
    state.first_spot = state.last_close = engine.rows.spot[0]
    if terms.start != NO_TENOR:
        state.start_day, state.last_close = add_tenor(chunk.days, today, terms.start), math.nan
    if not settle_as_asked(engine, leg, spec) or state.start_day >= leg.expiry_day:
        leg.strike = math.nan
        return
    _count_days(chunk, step, swap, spec.tenor)
    years = (leg.expiry_day - state.start_day) * state.day_length
    given = not math.isnan(terms.vol_of_vol)
    state.vol_of_vol = terms.vol_of_vol if given else typical_vol_of_vol(years)
    _read_level(chunk, step, swap)
    leg.strike = spec.strike
    if spec.strike_kind != StrikeKind.ABSOLUTE:
        left = _left(chunk, step, leg)
        leg.strike = expected_vol(chunk, step, swap, state.first_spot, leg.vol, left)[0]


@routine
def _count_days(chunk: Chunk, step: int, swap: Swap, tenor: int) -> None:
    leg, terms, state = swap
    table, days = chunk.days.table, leg.expiry_day - state.start_day
    expected = days
    if tenor % UNITS != Unit.TRADING_DAYS:  # which gets its number of fixings whatever happens
        today = int(chunk.day[step])
        expected += unexpected_closures(chunk.days, today, state.start_day, leg.expiry_day)
    state.day_length = expected / days / chunk.conventions.days_a_year
    state.start_clock = (
        chunk.clock[step] if terms.start == NO_TENOR else table[state.start_day].clock
    )
    # A power of 2 would match the variance of realised variance; 1.5 fits its root's mean better.
    powers, clock = 0.0, state.start_clock
    for day in range(state.start_day + 1, leg.expiry_day + 1):
        end = min(table[day].clock, leg.expiry_clock)
        powers, clock = powers + max(end - clock, 0.0) ** 1.5, end
    span = max(clock - state.start_clock, _MOMENT)
    state.clock_ratio = days * state.day_length / span
    state.unevenness = max(days * powers**2 / span**3, 1.0)


@hook
def mark_swap(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    chunk, block = engine.chunk, engine.block
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    expires = fill_time_left(engine, leg, marks)
    for i in range(block.rows + 1):
        step, spot = block.step + i, engine.rows.spot[i] * leg.split  # in the trade's shares
        settles = expires and i == block.rows
        if settles and leg.settles == AT_OPEN and not math.isnan(todays_open(chunk, step)):
            spot = todays_open(chunk, step) * leg.split
        if i:
            _add_dividend(chunk, step, swap)
            _fix(chunk, step, swap, spot)
            if marks.tau[i] > 0.0 and chunk.snapshot[step] != chunk.snapshot[step - 1]:
                _read_level(chunk, step, swap)
        left = Left(0.0, 0.0, chunk.clock[step]) if settles else _left(chunk, step, leg)
        _keep(swap.state, left, marks, i)
        marks.tau[i] = left.time * swap.state.clock_ratio
        marks.vol[i] = marks.atm[i] = leg.vol
        marks.rate[i] = marks.yield_[i] = leg.rate  # so that only its value is financed
        marks.x[i] = marks.marked_x[i] = marks.slope[i] = marks.skew[i] = marks.curvature[i] = 0.0
        _differentiate(chunk, step, swap, spot, left, marks, i)
        if not leg.price and not leg.tau:  # it has yet to be traded
            swap.state.opening_over_cap = swap.state.over_cap


@hook
def reprice_swap(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    """A dividend comes with the move of spot, and a fixing with the passing of time."""
    chunk, first, spot = engine.chunk, engine.block.step, at.spot * leg.split
    swap = Swap(leg, _terms_of(engine, leg), _state(engine.states, leg.state))
    _recall(swap.state, marks, at.row, at.vol_row, at.rate_row)
    if at.spot_row > at.row:
        _add_dividend(chunk, first + at.spot_row, swap)
    if at.time_row > at.row:
        _fix(chunk, first + at.time_row, swap, spot)
    kept = marks.history[HISTORY * at.time_row :]
    left = Left(kept[7], kept[8], chunk.clock[first + at.time_row])
    value = payoff(chunk, first + at.vol_row, swap, spot, max(at.vol, 0.0), left, swap.terms.cap)
    last = engine.block.rows
    _recall(swap.state, marks, last, last, last)
    return math.exp(-marks.rate[at.rate_row] * marks.years[at.time_row]) * value


@inline
def _keep(state: SwapState, left: Left, marks: Marks, row: int) -> None:
    kept = marks.history[HISTORY * row :]
    kept[0], kept[1], kept[2] = state.accrued, state.last_close, state.dividends
    kept[3], kept[4] = state.days, state.days_inside
    kept[5], kept[6], kept[7], kept[8] = state.marked_spot, state.growth, left.days, left.time


@routine
def _recall(state: SwapState, marks: Marks, row: int, vol_row: int, rate_row: int) -> None:
    """Put back what `_keep` kept."""
    kept = marks.history[HISTORY * row :]
    state.accrued, state.last_close, state.dividends = kept[0], kept[1], kept[2]
    state.days, state.days_inside = int(kept[3]), kept[4]
    state.marked_spot = marks.history[HISTORY * vol_row + 5]
    state.growth = marks.history[HISTORY * rate_row + 6]


@routine
def _differentiate(
    chunk: Chunk, step: int, swap: Swap, spot: float, left: Left, marks: Marks, i: int
) -> None:
    """Value and Greeks by central differences, which serve all four payoffs."""
    leg, terms, state = swap
    discount, vol, ds = math.exp(-leg.rate * marks.years[i]), leg.vol, _BUMP * spot
    cap = math.inf  # in the bumps, as the cap's kink would give a gamma without bound
    value = payoff(chunk, step, swap, spot, vol, left, cap)
    capped = payoff(chunk, step, swap, spot, vol, left, terms.cap)
    state.over_cap = discount * (value - capped)
    if capped < value:
        state.capped_from = state.capped_from or chunk.days.table[chunk.day[step]].date
        marks.value[i] = discount * capped
        marks.delta[i] = marks.gamma[i] = marks.theta[i] = 0.0
        marks.vega[i] = marks.volga[i] = marks.vanna[i] = 0.0
        return
    up = payoff(chunk, step, swap, spot + ds, vol, left, cap)
    down = payoff(chunk, step, swap, spot - ds, vol, left, cap)
    higher = payoff(chunk, step, swap, spot, vol + _BUMP, left, cap)
    lower = payoff(chunk, step, swap, spot, vol - _BUMP, left, cap)
    both = payoff(chunk, step, swap, spot + ds, vol + _BUMP, left, cap)
    later = payoff(chunk, step, swap, spot, vol, _a_moment_later(chunk, leg, left), cap)
    ds /= leg.split
    marks.value[i] = discount * value
    marks.delta[i] = discount * (up - down) / (2 * ds)
    marks.gamma[i] = discount * (up - 2 * value + down) / ds**2
    marks.vega[i] = discount * (higher - lower) / (2 * _BUMP)
    marks.volga[i] = discount * (higher - 2 * value + lower) / _BUMP**2
    marks.vanna[i] = discount * (both - up - higher + value) / (ds * _BUMP)
    marks.theta[i] = discount * (later - value) / (_MOMENT * state.clock_ratio)


@inline
def _a_moment_later(chunk: Chunk, leg: PositionRecord, left: Left) -> Left:
    """Days pass at the pace of the trading day under way, which may hold a weekend."""
    table, day = chunk.days.table, leg.expiry_day - max(math.ceil(left.days - 1e-9) - 1, 0)
    length = max(min(table[day].clock, leg.expiry_clock) - table[day - 1].clock, _MOMENT)
    return Left(max(left.days - _MOMENT / length, 0.0), max(left.time - _MOMENT, 0.0), left.now)


@routine
def _add_dividend(chunk: Chunk, step: int, swap: Swap) -> None:
    if chunk.flags[step] & DIVIDEND and swap.leg.capabilities & TOTAL_RETURN:
        swap.state.dividends += chunk.snapshots[chunk.snapshot[step]].dividend * swap.leg.split


@routine
def _fix(chunk: Chunk, step: int, swap: Swap, spot: float) -> None:
    leg, state = swap.leg, swap.state
    if chunk.flags[step] & CLOSE and chunk.day[step] >= state.start_day:
        if not math.isnan(state.last_close):
            share = weight(swap, spot)
            state.accrued += share * math.log((spot + state.dividends) / state.last_close) ** 2
            state.days_inside += share * (
                min(chunk.day[step], leg.expiry_day) - state.start_day - state.days
            )
        state.days = min(chunk.day[step], leg.expiry_day) - state.start_day
        state.last_close, state.dividends = spot, 0.0


@routine
def _left(chunk: Chunk, step: int, leg: PositionRecord) -> Left:
    day, table = chunk.day[step], chunk.days.table
    today = (table[day].close - chunk.timestamp[step]) / (table[day].close - table[day - 1].close)
    days = max(leg.expiry_day - day + (0.0 if chunk.flags[step] & CLOSE else today), 0.0)
    return Left(days, max(leg.expiry_clock - chunk.clock[step], 0.0), chunk.clock[step])


@routine
def _read_level(chunk: Chunk, step: int, swap: Swap) -> None:
    """Keep the strip's vol, on the run's clock, in `leg.vol`."""
    leg, terms, state = swap
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], leg.expiry_time)
    leg.rate, state.growth = carry.rate, carry.rate - carry.yield_
    marks, clock = surface_at(chunk, step), leg.expiry_clock
    low, high, inside = -math.inf, math.inf, 1.0
    if terms.payoff == Payoff.CORRIDOR:
        spot = state.marked_spot = underlying_of(chunk, marks, leg.expiry_time) * leg.split
        start = math.log(state.first_spot / spot) - 0.5 * state.growth * carry.years
        low, high = start + math.log(terms.low), start + math.log(terms.high)
        # Over the strip's own time and barriers, so that a flat smile gives its vol.
        inside = time_inside(chunk, marks, swap, marks.clock, start, 0.0, 0.0)
        if inside < 1e-3:  # too far away for the strip's ratio to mean anything
            leg.vol = vol_at(chunk, marks, min(max(0.0, low), high), clock).vol
            return
    tilt = 1.0 if terms.payoff == Payoff.GAMMA else 0.0
    variance = strip_variance(chunk, marks, clock, low, high, tilt) / inside
    begins = state.start_clock
    if terms.start != NO_TENOR and begins > marks.clock:
        before = strip_variance(chunk, marks, begins, low, high, tilt) * (begins - marks.clock)
        variance = (variance * (clock - marks.clock) - before) / (clock - begins)
    leg.vol = math.sqrt(max(variance, 1e-6))  # calendar arbitrage leaves no forward variance


def _swap(kind: Payoff, keys: tuple[str, ...] = (), *, needed: bool = False) -> InstrumentKernels:
    return InstrumentKernels(
        resolve=resolve_swap,
        mark=mark_swap,
        capabilities=TOTAL_RETURN | VEGA_NOTIONAL,
        keys=keys,
        terms=partial(swap_terms, kind, needs=keys if needed else ()),
        state=SwapState,
        reprice=reprice_swap,
        shock_note="Swaps realise the move of spot, and the level of their days to come moves.",
    )


VARIANCE_SWAP = _swap(Payoff.VARIANCE)
FORWARD_VARIANCE = _swap(Payoff.VARIANCE, ("start",), needed=True)
GAMMA_SWAP = _swap(Payoff.GAMMA)
CORRIDOR_SWAP = _swap(Payoff.CORRIDOR, ("low", "high"), needed=True)
VOL_SWAP = _swap(Payoff.VOL, ("vol_of_vol",))
