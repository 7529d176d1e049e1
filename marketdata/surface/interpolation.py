"""Read a snapshot: rates, forwards and vols for any strike and expiry."""

import math
from typing import NamedTuple

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.conventions.calendars import DAY, YEAR
from marketdata.surface.contracts import underlying_at, underlying_of
from marketdata.surface.records import BACHELIER, FUTURE, Chunk, Point, Smile, Snapshot
from marketdata.surface.smile import VolPoint, read_smile
from marketdata.ticks import Kind

# A forward this near differs from spot mostly by noise, so its carry is not extrapolated.
_NEAR_FORWARD = 14 * DAY
REACH = 1.5  # the factor in time beyond the outer quoted expiries up to which their vols will do


class Carry(NamedTuple):
    """Zero rates to one expiry. The yield takes in known dividends and quoted forwards."""

    rate: float
    yield_: float
    years: float  # ACT/365


@routine
def curve_at(chunk: Chunk, snapshot: Snapshot, kind: int, maturity: int) -> float:
    """r T is linear between points and r is flat outside them. NaN where there is no curve."""
    value, near = math.nan, 0
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind != kind:
            continue
        if point.maturity >= maturity:
            if math.isnan(value):
                return point.value
            weight = (maturity - near) / (point.maturity - near)
            share = weight * (point.maturity - snapshot.timestamp) / (maturity - snapshot.timestamp)
            return value + share * (point.value - value)
        value, near = point.value, point.maturity
    return value


@inline
def has_forwards(chunk: Chunk, snapshot: Snapshot) -> bool:
    return snapshot.rolls != 0 and chunk.points[snapshot.end_point - 1].kind == Kind.FORWARD


@inline
def carry_to(chunk: Chunk, snapshot: Snapshot, expiry: int) -> Carry:
    years = (expiry - snapshot.timestamp) / YEAR
    if not snapshot.rolls:
        return Carry(snapshot.rate, snapshot.yield_, years)
    return _carry_on_curves(chunk, snapshot, expiry, years)


@routine
def _carry_on_curves(chunk: Chunk, snapshot: Snapshot, expiry: int, years: float) -> Carry:
    rate = curve_at(chunk, snapshot, Kind.RATE.value, expiry)
    if snapshot.traits & FUTURE:
        return Carry(rate, rate, years)
    growth = curve_at(chunk, snapshot, Kind.FORWARD.value, expiry)
    yield_ = curve_at(chunk, snapshot, Kind.YIELD.value, expiry)
    if not math.isnan(growth):
        last = chunk.points[snapshot.end_point - 1].maturity  # forwards sort last
        if last < expiry and last - snapshot.timestamp < _NEAR_FORWARD:
            growth += (rate - yield_ - growth) * (expiry - last) / (expiry - snapshot.timestamp)
        return Carry(rate, rate - growth, years)
    dividends = 0.0
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        regular = point.kind == Kind.DIVIDEND and not point.special
        if regular and chunk.days.table[point.day].open <= expiry:
            dividends += dividend_value(chunk, snapshot, point, yield_)
    if dividends > 0.0:
        yield_ -= math.log1p(-dividends / snapshot.spot) / years
    return Carry(rate, yield_, years)


@inline
def dividend_value(chunk: Chunk, snapshot: Snapshot, point: Point, yield_: float) -> float:
    """What a known dividend takes off spot: it is discounted at the rate to its own date."""
    rate = curve_at(chunk, snapshot, Kind.RATE.value, point.maturity)
    return point.value * math.exp((yield_ - rate) * ((point.maturity - snapshot.timestamp) / YEAR))


@inline
def moneyness(chunk: Chunk, snapshot: Snapshot, strike: float, expiry: int) -> float:
    """x = ln(K/F), with the forward of `snapshot`."""
    carry, spot = carry_to(chunk, snapshot, expiry), underlying_of(chunk, snapshot, expiry)
    if snapshot.traits & BACHELIER:
        return strike - spot
    return math.log(strike / spot) - (carry.rate - carry.yield_) * carry.years


@inline
def _read(chunk: Chunk, marks: Snapshot, smile: Smile, x: float) -> VolPoint:
    spot = underlying_of(chunk, marks, smile.expiry_time)
    moved = abs(smile.spot - spot) > 0.0  # both are NaN before the first spot
    if moved and not chunk.conventions.sticky_moneyness:  # an older smile keeps its strikes
        x += spot - smile.spot if marks.traits & BACHELIER else math.log(spot / smile.spot)
    if x == 0.0 and not smile.assumed:
        return VolPoint(smile.atm, smile.skew, smile.curvature)
    return read_smile(smile, chunk.knots, x)


@routine
def vol_at(chunk: Chunk, marks: Snapshot, x: float, expiry_clock: float) -> VolPoint:
    """The surface that was marked in `marks`, which has at least one smile."""
    return read_vol(chunk, marks, x, expiry_clock)


@inline
def read_vol(chunk: Chunk, marks: Snapshot, x: float, expiry_clock: float) -> VolPoint:
    """`vol_at`, for a caller that runs at every step."""
    time = max(expiry_clock - marks.clock, 1e-12)
    smiles, after = chunk.smiles, marks.first_smile
    while after < marks.end_smile and smiles[np.uint64(after)].expiry_clock < expiry_clock:
        after += 1
    late, scale = smiles[np.uint64(min(after, marks.end_smile - 1))], 1.0
    is_between = marks.first_smile < after < marks.end_smile
    if not is_between and not (after == marks.first_smile and chunk.conventions.flat_short_end):
        scale = math.sqrt((late.expiry_clock - marks.clock) / time)
    b = _read(chunk, marks, late, x * scale)
    if not is_between:
        return VolPoint(b.vol, b.slope * scale, b.curvature * scale * scale)

    early = smiles[np.uint64(after - 1)]
    a = _read(chunk, marks, early, x)
    # Total variance is linear in time, which gives the later smile this share of the variance.
    share = (expiry_clock - early.expiry_clock) * (late.expiry_clock - marks.clock)
    share /= (late.expiry_clock - early.expiry_clock) * time
    vol = math.sqrt((1 - share) * a.vol * a.vol + share * b.vol * b.vol)
    inverse = 1 / vol
    slope = ((1 - share) * a.vol * a.slope + share * b.vol * b.slope) * inverse
    bend = (1 - share) * (a.slope * a.slope + a.vol * a.curvature)
    bend += share * (b.slope * b.slope + b.vol * b.curvature)
    return VolPoint(vol, slope, (bend - slope * slope) * inverse)


@inline
def surface_at(chunk: Chunk, step: int) -> Snapshot:
    """The snapshot that holds the vols in force at `step`."""
    held = chunk.snapshots[np.uint32(chunk.snapshot[step])]
    return chunk.snapshots[np.uint64(held.marked)]


@inline
def has_fresh_vols(chunk: Chunk, step: int) -> bool:
    """Whether a new option may be traded at `step`."""
    marks = surface_at(chunk, step)
    age = chunk.day[step] - marks.day
    return marks.end_smile > marks.first_smile and age <= chunk.conventions.stale_days


@routine
def is_quoted(chunk: Chunk, marks: Snapshot, expiry_clock: float) -> bool:
    """Whether the expiry is among or near those of `marks`, which has at least one smile."""
    shortest = chunk.smiles[marks.first_smile].expiry_clock - marks.clock
    longest = chunk.smiles[marks.end_smile - 1].expiry_clock - marks.clock
    return shortest / REACH <= expiry_clock - marks.clock <= longest * REACH


@routine
def forward_at(chunk: Chunk, step: int, expiry: int) -> float:
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], expiry)
    years = (expiry - chunk.timestamp[step]) / YEAR
    return underlying_at(chunk, step, expiry) * math.exp((carry.rate - carry.yield_) * years)


@inline
def surface_x(chunk: Chunk, step: int, strike: float, expiry: int) -> float:
    """Where `strike` lies on the latest marks: between marks it keeps its vol, unless asked."""
    if chunk.conventions.sticky_moneyness:
        forward = forward_at(chunk, step, expiry)
        is_normal = surface_at(chunk, step).traits & BACHELIER
        return strike - forward if is_normal else math.log(strike / forward)
    return moneyness(chunk, surface_at(chunk, step), strike, expiry)


@routine
def strike_vol(chunk: Chunk, step: int, strike: float, expiry: int, clock: float) -> VolPoint:
    """The vol at `step` of the option that expires at the instant `expiry`, at `clock`."""
    return vol_at(chunk, surface_at(chunk, step), surface_x(chunk, step, strike, expiry), clock)
