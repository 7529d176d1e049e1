"""Bring a snapshot's rates, yields, forwards and known dividends up to date."""

import math

from marketdata.compiled.jit import hook, inline, routine
from marketdata.conventions.calendars import YEAR, add_tenor
from marketdata.conventions.expiries import AT_CLOSE, expiry_day, expiry_on
from marketdata.conventions.tenors import NO_TENOR, OVERNIGHT
from marketdata.surface.interpolation import curve_at
from marketdata.surface.records import FUTURE, Chunk, Origin, Point, Snapshot
from marketdata.tape.builder_input import BuilderInput
from marketdata.ticks import Kind


@routine
def open_curves(chunk: Chunk, snapshot: Snapshot) -> None:
    """Start a symbol on the scenario's rate and yield."""
    snapshot.rate, snapshot.yield_ = chunk.conventions.rate, chunk.conventions.yield_
    if snapshot.traits & FUTURE:
        snapshot.yield_ = snapshot.rate
    snapshot.first_point = snapshot.end_point = chunk.used.points
    _append(chunk, snapshot, Kind.RATE.value, NO_TENOR, snapshot.rate)
    _append(chunk, snapshot, Kind.YIELD.value, NO_TENOR, snapshot.yield_)
    chunk.used.points = snapshot.end_point


@hook
def update_curves(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot) -> None:
    first, end = snapshot.first_point, snapshot.end_point
    snapshot.first_point = snapshot.end_point = chunk.used.points
    for i in range(first, end):
        point = chunk.points[i]
        if point.kind == Kind.FORWARD and (
            point.maturity <= snapshot.timestamp
            or snapshot.day - point.day > chunk.conventions.stale_days
        ):
            continue
        chunk.points[snapshot.end_point] = point
        snapshot.end_point += 1
    for i in range(inputs.cursor.first, inputs.cursor.end):
        _apply(chunk, inputs, snapshot, i)
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.RATE or point.kind == Kind.YIELD:  # their tenors count from today
            point.maturity = _maturity(chunk, snapshot, point.tenor)
    sort_points(chunk, snapshot)
    _drop_matured(chunk, snapshot)
    chunk.used.points = snapshot.end_point
    snapshot.rolls = snapshot.end_point - snapshot.first_point > 2
    snapshot.rate = curve_at(chunk, snapshot, Kind.RATE.value, -(2**63 - 1))
    snapshot.yield_ = curve_at(chunk, snapshot, Kind.YIELD.value, -(2**63 - 1))
    if snapshot.traits & FUTURE:
        snapshot.yield_ = snapshot.rate


@routine
def _apply(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, tick: int) -> None:
    kind, tenor, value = int(inputs.kind[tick]), int(inputs.tenor[tick]), inputs.value[tick]
    if kind == Kind.RATE or kind == Kind.YIELD:
        origin = Origin.SHARED.value if inputs.shared[tick] else Origin.OWN.value
        held = snapshot.rate_origin if kind == Kind.RATE else snapshot.yield_origin
        if origin < held:
            return
        if held == Origin.SCENARIO:
            _note_first(inputs, kind)
        if kind == Kind.RATE:
            snapshot.rate_origin = origin
        else:
            snapshot.yield_origin = origin
        _remove(chunk, snapshot, kind, tenor, origin > held)
        _append(chunk, snapshot, kind, tenor, value)
        if tenor == NO_TENOR or origin > held:  # for `_compare_forward`; the curve comes later
            snapshot.rate = value if kind == Kind.RATE else snapshot.rate
            snapshot.yield_ = value if kind == Kind.YIELD else snapshot.yield_
    elif kind == Kind.FORWARD and not snapshot.traits & FUTURE:
        years = (_maturity(chunk, snapshot, tenor) - snapshot.timestamp) / YEAR
        _remove(chunk, snapshot, kind, tenor, False)
        if years > 0.0:
            value += _special_in(chunk, snapshot, value, years)
            _append(chunk, snapshot, kind, tenor, math.log(value / snapshot.spot) / years)
            _compare_forward(inputs, snapshot, chunk.points[snapshot.end_point - 1].value, years)
    elif kind == Kind.DIVIDEND:
        _announce(chunk, inputs, snapshot, tick)


@inline
def _note_first(inputs: BuilderInput, kind: int) -> None:
    findings = inputs.findings[inputs.cursor.symbol]
    if kind == Kind.RATE:
        findings.unrated, findings.unrated_day = findings.closes, findings.first_close
    else:
        findings.unyielded, findings.unyielded_day = findings.closes, findings.first_close


@routine
def _announce(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, tick: int) -> None:
    """The tick is the total of its sort of dividend for its ex-date, so it replaces any before."""
    tenor, special = int(inputs.tenor[tick]), inputs.strike[tick] == inputs.cursor.special
    ex_day = add_tenor(chunk.days, snapshot.day, tenor)
    if ex_day < snapshot.day:
        findings = inputs.findings[inputs.cursor.symbol]
        findings.late_day = findings.late_day or snapshot.day
        findings.late += 1
        return
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.DIVIDEND and point.tenor == tenor and point.special == special:
            point.value = inputs.value[tick]
            return
    _append(chunk, snapshot, Kind.DIVIDEND.value, tenor, inputs.value[tick])
    point = chunk.points[snapshot.end_point - 1]
    point.day, point.special = ex_day, special


@routine
def _special_in(chunk: Chunk, snapshot: Snapshot, forward: float, years: float) -> float:
    """The special dividends that a quoted forward has taken off, which strikes allow for instead.

    A forward from the parity of listed options has not, and then lies nearer to spot.
    """
    regular = special = 0.0
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        wait = (chunk.days.table[point.day].open - snapshot.timestamp) / YEAR
        if point.kind == Kind.DIVIDEND and point.day > snapshot.day and wait <= years:
            amount = point.value * math.exp(snapshot.rate * (years - wait))
            special += amount if point.special else 0.0
            regular += 0.0 if point.special else amount
    gap = snapshot.spot * math.exp((snapshot.rate - snapshot.yield_) * years) - regular - forward
    return special if gap > special / 2 else 0.0


@inline
def _compare_forward(inputs: BuilderInput, snapshot: Snapshot, growth: float, years: float) -> None:
    """A price that equals its forwards while rates are not zero is probably a future's."""
    carry, findings = snapshot.rate - snapshot.yield_, inputs.findings[inputs.cursor.symbol]
    if abs(carry) > 0.005 and years > 0.04:
        findings.forwards += 1
        findings.flat_forwards += abs(growth) < 0.15 * abs(carry)


@routine
def _maturity(chunk: Chunk, snapshot: Snapshot, tenor: int) -> int:
    tenor = OVERNIGHT if tenor == NO_TENOR else tenor
    day = expiry_day(chunk.days, snapshot.day, tenor, snapshot.spot_days)
    return expiry_on(chunk.days, day, tenor, AT_CLOSE).time


@routine
def _append(chunk: Chunk, snapshot: Snapshot, kind: int, tenor: int, value: float) -> None:
    point = chunk.points[snapshot.end_point]
    point.kind, point.tenor, point.day, point.value = kind, tenor, snapshot.day, value
    point.maturity, point.special, point.implied = _maturity(chunk, snapshot, tenor), 0, 0
    snapshot.end_point += 1


@routine
def _remove(chunk: Chunk, snapshot: Snapshot, kind: int, tenor: int, whole_curve: bool) -> None:
    kept = snapshot.first_point
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind != kind or not (whole_curve or point.tenor == tenor):
            chunk.points[kept] = point
            kept += 1
    snapshot.end_point = kept


@routine
def _drop_matured(chunk: Chunk, snapshot: Snapshot) -> None:
    """A rate to a date that has passed gives way, unless it is the last of its curve."""
    kept = snapshot.first_point
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        last = i + 1 == snapshot.end_point or chunk.points[i + 1].kind != point.kind
        lasting = point.kind == Kind.DIVIDEND or point.kind == Kind.FUTURE
        if last or lasting or point.maturity > snapshot.timestamp:
            chunk.points[kept] = point
            kept += 1
    snapshot.end_point = kept


@inline
def _before(a: Point, b: Point) -> bool:
    return a.kind < b.kind or (a.kind == b.kind and a.maturity < b.maturity)


@routine
def sort_points(chunk: Chunk, snapshot: Snapshot) -> None:
    points, spare = chunk.points, snapshot.end_point
    for i in range(snapshot.first_point + 1, snapshot.end_point):
        points[spare] = points[i]
        while i > snapshot.first_point and _before(points[spare], points[i - 1]):
            points[i] = points[i - 1]
            i -= 1
        points[i] = points[spare]
