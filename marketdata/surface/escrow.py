"""Tell a forward's cash dividends from its yield, as early exercise needs."""

import math
from typing import NamedTuple

from marketdata.compiled.jit import inline, routine
from marketdata.errors import InputError
from marketdata.pricing.american.terms import MAX_DIVIDENDS, Dividends
from marketdata.surface.interpolation import carry_to, curve_at, dividend_value, has_forwards
from marketdata.surface.records import CLOSE, FUTURE, Chunk, Point, Snapshot
from marketdata.ticks import Kind

_TOO_MANY = f"an American option may span at most {MAX_DIVIDENDS} announced dividends."


class Escrow(NamedTuple):
    """The forward is (spot - cash) exp((rate - yield_) years), at the snapshot."""

    cash: float
    yield_: float
    years: float


@inline
def _is_held(chunk: Chunk, snapshot: Snapshot, point: Point, expiry: int) -> bool:
    regular = point.kind == Kind.DIVIDEND and not point.special and not snapshot.traits & FUTURE
    return regular and point.value > 0.0 and chunk.days.table[point.day].open <= expiry


@routine
def escrow_to(chunk: Chunk, snapshot: Snapshot, expiry: int) -> Escrow:
    """Beside a quoted forward, the yield is what the announced dividends do not explain."""
    carry, yield_ = carry_to(chunk, snapshot, expiry), 0.0
    quoted, cash = has_forwards(chunk, snapshot), 0.0
    if not quoted:
        yield_ = curve_at(chunk, snapshot, Kind.YIELD.value, expiry)
    for _ in range(8 if quoted else 1):
        cash = 0.0
        for point in chunk.points[snapshot.first_point : snapshot.end_point]:
            if _is_held(chunk, snapshot, point, expiry):
                cash += dividend_value(chunk, snapshot, point, yield_)
        if quoted:
            yield_ = carry.yield_ + math.log1p(-cash / snapshot.spot) / carry.years
    return Escrow(cash, yield_, carry.years)


@routine
def list_dividends(
    chunk: Chunk, step: int, expiry: int, time: float, yield_: float, out: Dividends
) -> None:
    """Those that exercise can still earn: each until the close before its ex-date."""
    snapshot, out.count = chunk.snapshots[chunk.snapshot[step]], 0
    for point in chunk.points[snapshot.first_point : snapshot.end_point]:
        if not (time > 0.0 and _is_held(chunk, snapshot, point, expiry)):
            continue
        when = (chunk.days.table[point.day - 1].clock - chunk.clock[step]) / time
        if chunk.flags[step] & CLOSE and chunk.day[step] == point.day - 1:
            when = 0.0
        if when >= 0.0 and chunk.day[step] < point.day:
            if out.count == MAX_DIVIDENDS:
                raise InputError(_TOO_MANY)
            out.when[out.count] = min(when, 1.0)
            out.value[out.count] = dividend_value(chunk, snapshot, point, yield_)
            out.count += 1
