"""Write a path's smiles over those of the path before, with no ticks and no tape builder.

The smiles are the builder's, to rounding. A model quotes three or five strikes around the forward,
so their parabola or natural spline is a closed form, which runs in SIMD lanes.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np

from marketdata.compiled.hooks import signature
from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.prefetch import prefetch
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Matrix, Record
from marketdata.compiled.vectormath import choose
from marketdata.surface.interpolation import vol_at
from marketdata.surface.records import Chunk, Form, Smile
from marketdata.surface.smile import fit_smile

GROUP = 32  # smiles
MAX_KNOTS = 5
_LINE = 8  # numbers in a cache line

Lanes: TypeAlias = Annotated[Array, GROUP]
KnotLanes: TypeAlias = Annotated[Array, MAX_KNOTS * GROUP]  # by knot, then smile


class Target(Record):
    """A smile to write."""

    smile: int
    step: int
    row: int  # where its path 0 is in `rows`, divided by the number of paths
    tenor: int  # its place among the model's


class Placing(Record):
    """For a group of targets: a quote times `scale` is a vol, at x = fixed + vol (a + b vol)."""

    scale: Lanes
    fixed: KnotLanes
    a: KnotLanes
    b: KnotLanes


class Fit(Record):
    vol: KnotLanes
    x: KnotLanes
    curvature: KnotLanes
    skew: Lanes
    reach: Lanes  # of a parabola
    in_order: Lanes
    row: Lanes


class PathSmiles(Bundle):
    """With no `placings`, vols never move, and the smiles only follow spot."""

    marked: Ints  # the steps that have vol marks
    months: Floats  # the clock a month after each, if anything reads the vol there
    targets: Annotated[Array, Target]
    placings: Annotated[Array, Placing]
    fit: Fit
    table: Matrix  # a row for each state and tenor, and a column for each strike
    tenors: Ints  # only their number
    rows: Matrix  # a column for each path


@signature
def write_smiles(address: int, chunk: Chunk, plan: PathSmiles, path: int) -> None:
    """The chunk already has the path's spots."""


@hook
def write_path(chunk: Chunk, plan: PathSmiles, path: int) -> None:
    snapshots, smiles, spots, held = chunk.snapshots, chunk.smiles, chunk.spot, chunk.snapshot
    for step in plan.marked:
        snapshots[np.uint64(held[np.uint64(step)])].spot = spots[np.uint64(step)]
    for target in plan.targets:
        smiles[np.uint64(target.smile)].spot = spots[np.uint64(target.step)]
    for group in range(len(plan.placings)):
        targets = plan.targets[group * GROUP : (group + 1) * GROUP]
        if plan.table.shape[1] == MAX_KNOTS:
            _look_up(plan, targets, path, MAX_KNOTS)
            _place(plan.fit, plan.placings[group], MAX_KNOTS)
            _fit_splines(plan.fit)
            _store(chunk, plan.fit, targets, MAX_KNOTS)
        else:
            _look_up(plan, targets, path, 3)
            _place(plan.fit, plan.placings[group], 3)
            _fit_parabolas(plan.fit)
            _store(chunk, plan.fit, targets, 3)
    for i in range(len(plan.months)):
        snapshot = snapshots[held[plan.marked[i]]]
        point = vol_at(chunk, snapshot, 0.0, plan.months[i])
        snapshot.atm_vol, snapshot.skew = point.vol, point.slope
        snapshot.convexity = point.curvature * point.vol


@inline
def _look_up(plan: PathSmiles, targets: Array, path: int, count: int) -> None:
    table, rows, fit, tenors = plan.table, plan.rows, plan.fit, plan.tenors[0]
    last = len(table) // tenors - 1
    for i in range(len(targets)):  # in a loop of their own, these reads wait for memory together
        fit.row[i] = min(max(rows[np.uint64(targets[i].row), np.uint64(path)], 0.0), last)
    for i in range(path % _LINE, len(targets), _LINE):  # paths share lines, and so the fetching
        prefetch(rows[np.uint64(targets[i].row)], path + _LINE)
    for i in range(len(targets)):
        low = min(int(fit.row[i]), last - 1)
        at, share = low * tenors + targets[i].tenor, fit.row[i] - low
        below, above = table[np.uint64(at)], table[np.uint64(at + tenors)]
        for k in range(count):
            fit.vol[k * GROUP + i] = below[k] + share * (above[k] - below[k])


@inline
def _place(fit: Fit, placing: Placing, count: int) -> None:
    for k in range(count):
        for i in range(GROUP):
            j = k * GROUP + i
            vol = fit.vol[j] = placing.scale[i] * fit.vol[j]
            fit.x[j] = placing.fixed[j] + vol * (placing.a[j] + placing.b[j] * vol)


@inline
def _chord(fit: Fit, i: int, knot: int) -> tuple[float, float]:
    """The width and the slope from a knot to the next."""
    j = knot * GROUP + i
    width = fit.x[j + GROUP] - fit.x[j]
    return width, (fit.vol[j + GROUP] - fit.vol[j]) / width


@inline
def _fit_splines(fit: Fit) -> None:
    for i in range(GROUP):
        (h0, s0), (h1, s1) = _chord(fit, i, 0), _chord(fit, i, 1)
        (h2, s2), (h3, s3) = _chord(fit, i, 2), _chord(fit, i, 3)
        left, right = 0.5 / (h0 + h1), 0.5 / (h2 + h3)
        before, after = 6 * (s1 - s0) * left, 6 * (s3 - s2) * right
        middle = 6 * (s2 - s1) - h1 * before - h2 * after
        middle /= 2 * (h1 + h2) - h1 * h1 * left - h2 * h2 * right
        after -= h2 * right * middle
        fit.curvature[GROUP + i] = before - h1 * left * middle
        fit.curvature[2 * GROUP + i], fit.curvature[3 * GROUP + i] = middle, after
        fit.skew[i] = s2 - h2 * (2 * middle + after) * (1 / 6)
        rising = (h0 > 0.0) & (h1 > 0.0) & (h2 > 0.0) & (h3 > 0.0)
        fit.in_order[i] = choose(rising & (fit.x[2 * GROUP + i] == 0.0), 1.0, 0.0)


@inline
def _fit_parabolas(fit: Fit) -> None:
    for i in range(GROUP):
        (h0, s0), (h1, s1) = _chord(fit, i, 0), _chord(fit, i, 1)
        curvature = fit.curvature[GROUP + i] = 2 * (s1 - s0) / (h0 + h1)
        fit.skew[i] = s1 - h1 * curvature / 2
        fit.reach[i] = choose(
            curvature > 0.0, math.sqrt(abs(2 * fit.vol[GROUP + i] / curvature)), math.inf
        )
        fit.in_order[i] = choose((h0 > 0.0) & (h1 > 0.0) & (fit.x[GROUP + i] == 0.0), 1.0, 0.0)


@inline
def _store(chunk: Chunk, fit: Fit, targets: Array, count: int) -> None:
    smiles, knots, middle = chunk.smiles, chunk.knots, count // 2 * GROUP
    is_closed = count < MAX_KNOTS or chunk.conventions.form == Form.SPLINE
    for i in range(len(targets)):
        smile = smiles[np.uint64(targets[i].smile)]
        first, low, high = np.uint64(smile.first_knot), fit.x[i], fit.x[2 * middle + i]
        is_drawn = is_closed and fit.in_order[i] != 0.0
        if count == MAX_KNOTS or not is_drawn:
            for k in range(count):
                knot, j = knots[first + np.uint64(k)], k * GROUP + i
                knot.x, knot.vol, knot.curvature = fit.x[j], fit.vol[j], fit.curvature[j]
        else:
            low, high = min(low, -fit.reach[i]), max(high, fit.reach[i])
        smile.atm, smile.skew = fit.vol[middle + i], fit.skew[i]
        smile.curvature, smile.low, smile.high = fit.curvature[middle + i], low, high
        if not is_drawn:
            _sort_and_fit(chunk, smile)


@routine
def _sort_and_fit(chunk: Chunk, smile: Smile) -> None:
    """At high vols a delta's strike can pass the forward."""
    knots = chunk.knots
    for last in range(smile.first_knot + 1, smile.end_knot):
        for i in range(last, smile.first_knot, -1):
            left, right = knots[i - 1], knots[i]
            if left.x > right.x:
                left.x, left.vol, right.x, right.vol = right.x, right.vol, left.x, left.vol
    fit_smile(smile, knots, chunk.conventions)
