"""The compiled pass from sorted ticks to a chunk's steps and snapshots."""

import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.conventions.calendars import clock_at, day_of
from marketdata.surface.interpolation import has_fresh_vols, surface_at
from marketdata.surface.records import (
    BAR,
    CLOSE,
    CURVES,
    DIVIDEND,
    FUTURE,
    SPLIT,
    SPOT,
    VOLS,
    Chunk,
    Snapshot,
)
from marketdata.tape import hooks
from marketdata.tape.builder_input import BuilderInput, Findings, Outcome
from marketdata.tape.copying import copy_snapshot, has_room
from marketdata.tape.curves import open_curves
from marketdata.tape.marks import mark_vols
from marketdata.tape.outliers import check_actions, flag_gap, flag_price, flag_vols
from marketdata.ticks import Kind


@kernel
def build_chunk(chunk: Chunk, inputs: BuilderInput) -> int:
    """Fill `chunk`. Returns an `Outcome`."""
    for symbol in range(len(inputs.bounds) - 1):
        inputs.cursor.symbol = symbol
        chunk.bounds[symbol] = chunk.used.steps
        if not _lead_in(chunk, inputs):
            return Outcome.FULL.value
        outcome = _build_symbol(chunk, inputs)
        if outcome != Outcome.DONE:
            return outcome.value
        chunk.bounds[symbol + 1] = chunk.used.steps
    return Outcome.DONE.value


@routine
def _lead_in(chunk: Chunk, inputs: BuilderInput) -> bool:
    """Repeat the symbol's last step. In the first chunk, make one with no spot and no vols."""
    previous, step, symbol = inputs.previous, chunk.used.steps, inputs.cursor.symbol
    chunk.used.steps += 1
    chunk.flags[step] = 0
    if len(previous.bounds):
        last = previous.bounds[symbol + 1] - 1
        if not has_room(chunk, previous, previous.snapshot[last], 0):
            return False
        chunk.timestamp[step], chunk.clock[step] = previous.timestamp[last], previous.clock[last]
        chunk.spot[step], chunk.day[step] = previous.spot[last], previous.day[last]
        chunk.snapshot[step] = copy_snapshot(chunk, previous, previous.snapshot[last])
        return True
    index = chunk.used.snapshots
    if index >= len(chunk.snapshots) or chunk.used.points + 2 > len(chunk.points):
        return False
    chunk.used.snapshots += 1
    snapshot, first = chunk.snapshots[index], chunk.days.table[0]
    chunk.timestamp[step], chunk.clock[step], chunk.day[step] = first.close, first.clock, 0
    chunk.spot[step], chunk.snapshot[step] = math.nan, index
    snapshot.timestamp, snapshot.marked = first.close, index
    terms = inputs.terms[symbol]
    snapshot.quoting, snapshot.traits = terms.quoting, terms.traits
    snapshot.spot_days, snapshot.settles = terms.spot_days, terms.settles
    snapshot.spot = snapshot.atm_vol = snapshot.skew = snapshot.convexity = math.nan
    snapshot.open = snapshot.high = snapshot.low = math.nan
    open_curves(chunk, snapshot)
    return True


@routine
def _build_symbol(chunk: Chunk, inputs: BuilderInput) -> Outcome:
    cursor, days = inputs.cursor, chunk.days
    findings, times = inputs.findings[cursor.symbol], inputs.time
    tick, end = inputs.bounds[cursor.symbol], inputs.bounds[cursor.symbol + 1]
    step = chunk.used.steps
    spot, day, index = chunk.spot[step - 1], int(chunk.day[step - 1]), int(chunk.snapshot[step - 1])
    is_future, split = inputs.terms[cursor.symbol].traits & FUTURE, findings.unchecked_split
    while tick < end:
        time, first, flags, anchored = times[tick], tick, 0, not math.isnan(spot)
        if time > days.table[day].close:
            before, day = day, day_of(days, time)
            if anchored:
                flag_gap(inputs, tick, day - before)
            if chunk.snapshots[index].rolls:
                flags |= CURVES
        while tick < end and times[tick] == time:
            kind = inputs.kind[tick]
            if kind == Kind.SPLIT:
                spot /= inputs.value[tick]
                split += math.log(inputs.value[tick])
            elif kind <= Kind.CLOSE:
                if not (is_future and (chunk.snapshots[index].front or inputs.tenor[tick])):
                    flag_price(inputs, tick, spot)
                spot = inputs.value[tick]
            elif kind == Kind.FUTURE and math.isnan(spot):
                spot = inputs.value[tick]
            flags |= _flag(kind)
            tick += 1
        # A dividend to come is held as a yield, which must follow both spot and time.
        if flags & SPOT and (chunk.snapshots[index].ex_day or chunk.snapshots[index].front):
            flags |= CURVES
        chunk.timestamp[step], chunk.clock[step] = time, clock_at(days, day, time)
        chunk.spot[step], chunk.day[step] = spot, day
        chunk.snapshot[step], chunk.flags[step] = index, flags
        if not anchored and flags & SPOT:
            _anchor(chunk, surface_at(chunk, step), spot)
        if flags & ~(SPOT | CLOSE):
            cursor.first, cursor.end = first, tick
            outcome = _take_snapshot(chunk, inputs, step)
            if outcome != Outcome.DONE:
                return outcome
            index, spot = int(chunk.snapshot[step]), chunk.spot[step]
        if flags & SPOT and (split or chunk.flags[step] & DIVIDEND):
            check_actions(chunk, findings, step, split)
            split = 0.0
        if flags & CLOSE:
            _note_close(chunk, findings, step, cursor.start_day)
        if math.isnan(spot):  # nothing can be marked yet, so only the lead-in moves on
            chunk.snapshot[step - 1] = index
        else:
            step += 1
    chunk.used.steps, findings.unchecked_split = step, split
    return Outcome.DONE


@inline
def _flag(kind: int) -> int:
    if kind == Kind.FIXING:
        return SPOT
    if kind == Kind.CLOSE:
        return SPOT | CLOSE
    if kind == Kind.VOL:
        return VOLS
    if kind == Kind.SPLIT:
        return SPLIT
    if kind == Kind.FUTURE:
        return SPOT | CURVES
    return BAR if kind <= Kind.LOW else CURVES


@routine
def _anchor(chunk: Chunk, marks: Snapshot, spot: float) -> None:
    """Vols that came before any spot get their strikes from the first one."""
    marks.spot = spot
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[i].spot = spot


@routine
def _take_snapshot(chunk: Chunk, inputs: BuilderInput, step: int) -> Outcome:
    cursor, index = inputs.cursor, int(chunk.snapshot[step])
    if not has_room(chunk, chunk, index, cursor.end - cursor.first):
        return Outcome.FULL
    if chunk.flags[step] & SPLIT:
        index = hooks.apply_split(cursor.splits_at, chunk, index, inputs.value[cursor.first])
    chunk.snapshots[chunk.used.snapshots] = chunk.snapshots[index]
    index = chunk.snapshot[step] = chunk.used.snapshots
    chunk.used.snapshots += 1

    snapshot = chunk.snapshots[index]
    if snapshot.day != chunk.day[step]:
        snapshot.open = snapshot.high = snapshot.low = math.nan
    snapshot.timestamp, snapshot.clock = chunk.timestamp[step], chunk.clock[step]
    snapshot.day, snapshot.spot = chunk.day[step], chunk.spot[step]
    snapshot.dividend, snapshot.special, snapshot.split = 0.0, 0.0, 1.0
    for tick in range(cursor.first, cursor.end):
        kind, value = inputs.kind[tick], inputs.value[tick]
        if kind == Kind.OPEN:
            snapshot.open = value
        elif kind == Kind.HIGH:
            snapshot.high = value
        elif kind == Kind.LOW:
            snapshot.low = value
        elif kind == Kind.SPLIT:
            snapshot.split = value
        elif kind == Kind.FORWARD and math.isnan(snapshot.spot):
            cursor.culprit = tick
            return Outcome.NO_SPOT

    if chunk.flags[step] & CURVES or snapshot.rolls:
        hooks.update_curves(cursor.curves_at, chunk, inputs, snapshot)
        chunk.flags[step] |= CURVES
        pay = cursor.dividends_at
        if pay and not hooks.pay_dividends(pay, chunk, snapshot, step):
            cursor.culprit = cursor.end - 1
            return Outcome.DIVIDENDS
        if snapshot.traits & FUTURE:
            hooks.price_contracts(cursor.futures_at, chunk, inputs, snapshot, step)
    if chunk.flags[step] & VOLS:
        flag_vols(inputs, snapshot.spot, chunk.snapshots[snapshot.marked].atm_vol)
        cursor.first_new_knot = chunk.used.knots
        return mark_vols(chunk, inputs, index)
    return Outcome.DONE


@routine
def _note_close(chunk: Chunk, findings: Findings, step: int, start_day: int) -> None:
    day = chunk.day[step]
    if day >= start_day:
        missing = day - max(findings.last_close + 1, start_day) if findings.last_close else 0
        if missing > 0:
            findings.gaps_day = findings.gaps_day or day - missing
            findings.gaps += missing
        marks = surface_at(chunk, step)
        if marks.end_smile > marks.first_smile and not has_fresh_vols(chunk, step):
            findings.stale_day = findings.stale_day or day
            findings.stale += 1
        findings.closes += 1
        findings.first_close = findings.first_close or day
    findings.last_close = day
