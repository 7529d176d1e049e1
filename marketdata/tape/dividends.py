"""Cash dividends: in the forward from their announcement, and paid once when they go ex."""

import math

from marketdata.compiled.jit import hook, routine
from marketdata.conventions.calendars import YEAR
from marketdata.surface.records import DIVIDEND, SPOT, Chunk, Snapshot
from marketdata.tape.splits import restate
from marketdata.ticks import Kind


@hook
def pay_dividends(chunk: Chunk, snapshot: Snapshot, step: int) -> bool:
    """A dividend goes ex with the first spot from its ex-date. `snapshot` has its own points."""
    to_come, kept, snapshot.ex_day = 0.0, snapshot.first_point, 0
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.DIVIDEND:
            if chunk.flags[step] & SPOT and point.day <= snapshot.day:
                snapshot.dividend += point.value
                snapshot.special += point.value if point.special else 0.0
                continue
            snapshot.ex_day = snapshot.ex_day or point.day
            to_come += point.value
        chunk.points[kept] = point
        kept += 1
    snapshot.end_point = kept
    if snapshot.dividend:
        chunk.flags[step] |= DIVIDEND
        _keep_forwards(chunk, snapshot)
    if snapshot.special:  # strikes fall with spot, so the smile does too
        snapshot.marked = restate(chunk, snapshot.marked, 1 + snapshot.special / snapshot.spot)
    return not (to_come > 0.0 and to_come >= snapshot.spot)


@routine
def _keep_forwards(chunk: Chunk, snapshot: Snapshot) -> None:
    """A forward quoted on an earlier day had the dividend in it, so it does not fall with spot."""
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.FORWARD and point.day < snapshot.day:
            years = (point.maturity - snapshot.timestamp) / YEAR
            point.value += (
                math.log1p((snapshot.dividend - snapshot.special) / snapshot.spot) / years
            )
