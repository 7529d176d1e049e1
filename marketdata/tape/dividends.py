"""Cash dividends: in the forward from their announcement, and paid once when they go ex."""

import math

from marketdata.compiled.jit import routine
from marketdata.conventions.calendars import YEAR
from marketdata.conventions.tenors import NO_TENOR
from marketdata.surface.records import DIVIDEND, SPOT, Chunk, Snapshot
from marketdata.tape.builder_input import BuilderInput, Outcome
from marketdata.ticks import Kind


@routine
def pay_dividends(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, step: int) -> Outcome:
    """An announced dividend goes ex with its day's first spot. Ticks of that day restate it.

    `snapshot` has just been given its own points.
    """
    stated = math.nan
    for tick in range(inputs.cursor.first, inputs.cursor.end):
        if inputs.kind[tick] == Kind.DIVIDEND and inputs.tenor[tick] == NO_TENOR:
            stated = inputs.value[tick]
    goes_ex = chunk.flags[step] & SPOT != 0 or not math.isnan(stated)
    due, to_come, kept, snapshot.ex_day = math.nan, 0.0, snapshot.first_point, 0
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.DIVIDEND:
            if goes_ex and point.day <= snapshot.day:
                due = point.value if math.isnan(due) else due + point.value
                continue
            snapshot.ex_day = snapshot.ex_day or point.day
            to_come += point.value
        chunk.points[kept] = point
        kept += 1
    snapshot.end_point = kept

    today = due if math.isnan(stated) else stated
    if not math.isnan(today) and today != snapshot.paid:
        snapshot.dividend, snapshot.paid = today - snapshot.paid, today
        chunk.flags[step] |= DIVIDEND
        _keep_forwards(chunk, snapshot)
    inputs.cursor.culprit = inputs.cursor.end - 1
    return Outcome.DIVIDENDS if to_come >= snapshot.spot else Outcome.DONE


@routine
def _keep_forwards(chunk: Chunk, snapshot: Snapshot) -> None:
    """A forward quoted on an earlier day had the dividend in it, so it does not fall with spot."""
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind == Kind.FORWARD and point.day < snapshot.day:
            years = (point.maturity - snapshot.timestamp) / YEAR
            point.value += math.log1p(snapshot.dividend / snapshot.spot) / years
