"""The compiled pass from sorted ticks to a chunk's steps and snapshots."""

import math

from marketdata.calendars import clock_at, day_of
from marketdata.compiled.jit import inline, kernel, routine
from marketdata.surface import has_fresh_vols, marks_at
from marketdata.tape.chunk import (
    BAR,
    CLOSE,
    CURVES,
    SPLIT,
    SPOT,
    VOLS,
    Chunk,
    Snapshot,
)
from marketdata.tape.copying import copy_snapshot, has_room
from marketdata.tape.curves import open_curves, update_curves
from marketdata.tape.dividends import pay_dividends
from marketdata.tape.doubts import doubt_gap, doubt_price, doubt_vols
from marketdata.tape.feed import Feed, Findings, Outcome
from marketdata.tape.marks import mark_vols
from marketdata.ticks import Kind


@kernel
def build_chunk(chunk: Chunk, feed: Feed) -> int:
    """Fill `chunk`. Returns an `Outcome`."""
    for symbol in range(len(feed.bounds) - 1):
        feed.cursor.symbol = symbol
        chunk.bounds[symbol] = chunk.used.steps
        if not _lead_in(chunk, feed):
            return Outcome.FULL.value
        outcome = _build_symbol(chunk, feed)
        if outcome != Outcome.DONE:
            return outcome.value
        chunk.bounds[symbol + 1] = chunk.used.steps
    return Outcome.DONE.value


@routine
def _lead_in(chunk: Chunk, feed: Feed) -> bool:
    """Repeat the symbol's last step. In the first chunk, make one with no spot and no vols."""
    previous, step, symbol = feed.previous, chunk.used.steps, feed.cursor.symbol
    chunk.used.steps += 1
    chunk.flags[step] = 0
    if len(previous.bounds):
        last = previous.bounds[symbol + 1] - 1
        if not has_room(chunk, previous, previous.snapshot[last], 0):
            return False
        chunk.time[step], chunk.clock[step] = previous.time[last], previous.clock[last]
        chunk.spot[step], chunk.day[step] = previous.spot[last], previous.day[last]
        chunk.snapshot[step] = copy_snapshot(chunk, previous, previous.snapshot[last])
        return True
    index = chunk.used.snapshots
    if index >= len(chunk.snapshots) or chunk.used.points + 2 > len(chunk.points):
        return False
    chunk.used.snapshots += 1
    snapshot, first = chunk.snapshots[index], chunk.days.table[0]
    chunk.time[step], chunk.clock[step], chunk.day[step] = first.close, first.clock, 0
    chunk.spot[step], chunk.snapshot[step] = math.nan, index
    snapshot.time, snapshot.marked = first.close, index
    snapshot.quoting = feed.quoting[symbol]
    snapshot.spot = snapshot.atm_vol = snapshot.skew = snapshot.convexity = math.nan
    snapshot.open = snapshot.high = snapshot.low = math.nan
    open_curves(chunk, snapshot)
    return True


@routine
def _build_symbol(chunk: Chunk, feed: Feed) -> Outcome:
    cursor, days = feed.cursor, chunk.days
    findings, times = feed.findings[cursor.symbol], feed.time
    tick, end = feed.bounds[cursor.symbol], feed.bounds[cursor.symbol + 1]
    step = chunk.used.steps
    spot, day, index = chunk.spot[step - 1], int(chunk.day[step - 1]), int(chunk.snapshot[step - 1])
    while tick < end:
        time, first, flags, anchored = times[tick], tick, 0, not math.isnan(spot)
        if time > days.table[day].close:
            before, day = day, day_of(days, time)
            if anchored:
                doubt_gap(feed, tick, day - before)
            if chunk.snapshots[index].rolls:
                flags |= CURVES
        while tick < end and times[tick] == time:
            kind = feed.kind[tick]
            if kind == Kind.SPLIT:
                spot /= feed.value[tick]
            elif kind <= Kind.CLOSE:
                doubt_price(feed, tick, spot)
                spot = feed.value[tick]
            flags |= _flag(kind)
            tick += 1
        if flags & SPOT and 0 < chunk.snapshots[index].ex_day <= day:
            flags |= CURVES
        chunk.time[step], chunk.clock[step] = time, clock_at(days, day, time)
        chunk.spot[step], chunk.day[step] = spot, day
        chunk.snapshot[step], chunk.flags[step] = index, flags
        if not anchored and flags & SPOT:
            _anchor(chunk, marks_at(chunk, step), spot)
        if flags & ~(SPOT | CLOSE):
            cursor.first, cursor.end = first, tick
            outcome = _take_snapshot(chunk, feed, step)
            if outcome != Outcome.DONE:
                return outcome
            index = int(chunk.snapshot[step])
        if flags & CLOSE:
            _note_close(chunk, findings, step, cursor.start_day)
        if math.isnan(spot):  # nothing can be marked yet, so only the lead-in moves on
            chunk.snapshot[step - 1] = index
        else:
            step += 1
    chunk.used.steps = step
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
    return BAR if kind <= Kind.LOW else CURVES


@routine
def _anchor(chunk: Chunk, marks: Snapshot, spot: float) -> None:
    """Vols that came before any spot get their strikes from the first one."""
    marks.spot = spot
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[i].spot = spot


@routine
def _take_snapshot(chunk: Chunk, feed: Feed, step: int) -> Outcome:
    cursor, index = feed.cursor, int(chunk.snapshot[step])
    if not has_room(chunk, chunk, index, cursor.end - cursor.first):
        return Outcome.FULL
    if chunk.flags[step] & SPLIT:
        index = _split(chunk, index, feed.value[cursor.first])
    chunk.snapshots[chunk.used.snapshots] = chunk.snapshots[index]
    index = chunk.snapshot[step] = chunk.used.snapshots
    chunk.used.snapshots += 1

    snapshot = chunk.snapshots[index]
    if snapshot.day != chunk.day[step]:
        snapshot.open = snapshot.high = snapshot.low = math.nan
        snapshot.paid = 0.0
    snapshot.time, snapshot.clock = chunk.time[step], chunk.clock[step]
    snapshot.day, snapshot.spot = chunk.day[step], chunk.spot[step]
    snapshot.dividend, snapshot.split = 0.0, 1.0
    for tick in range(cursor.first, cursor.end):
        kind, value = feed.kind[tick], feed.value[tick]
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
        update_curves(chunk, feed, snapshot)
        chunk.flags[step] |= CURVES
        if pay_dividends(chunk, feed, snapshot, step) != Outcome.DONE:
            return Outcome.DIVIDENDS
    if chunk.flags[step] & VOLS:
        doubt_vols(feed, snapshot.spot, chunk.snapshots[snapshot.marked].atm_vol)
        cursor.first_new_knot = chunk.used.knots
        return mark_vols(chunk, feed, index)
    return Outcome.DONE


@routine
def _split(chunk: Chunk, index: int, ratio: float) -> int:
    """A copy of a snapshot in new shares."""
    first_point = chunk.used.points
    index = copy_snapshot(chunk, chunk, index)
    marks = chunk.snapshots[chunk.snapshots[index].marked]
    marks.spot /= ratio
    chunk.snapshots[index].paid /= ratio
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[i].spot /= ratio
        chunk.smiles[i].split *= ratio
    for i in range(first_point, chunk.used.points):
        if chunk.points[i].kind == Kind.DIVIDEND:
            chunk.points[i].value /= ratio
    return index


@routine
def _note_close(chunk: Chunk, findings: Findings, step: int, start_day: int) -> None:
    day = chunk.day[step]
    if day >= start_day:
        missing = day - max(findings.last_close + 1, start_day) if findings.last_close else 0
        if missing > 0:
            findings.gaps_day = findings.gaps_day or day - missing
            findings.gaps += missing
        marks = marks_at(chunk, step)
        if marks.end_smile > marks.first_smile and not has_fresh_vols(chunk, step):
            findings.stale_day = findings.stale_day or day
            findings.stale += 1
        findings.closes += 1
    findings.last_close = day
