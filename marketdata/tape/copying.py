"""Copy steps, with the snapshots that they need, from one chunk to another."""

from marketdata.compiled.jit import kernel, routine
from marketdata.compiled.structs import Array
from marketdata.surface.records import Chunk, Snapshot


@routine
def has_room(chunk: Chunk, source: Chunk, index: int, ticks: int) -> bool:
    """Whether `chunk` can take three copies of a snapshot of `source`, and `ticks` more quotes."""
    snapshot = source.snapshots[index]
    marks = source.snapshots[snapshot.marked]
    knots = 0
    for i in range(marks.first_smile, marks.end_smile):
        knots += source.smiles[i].end_knot - source.smiles[i].first_knot
    points = snapshot.end_point - snapshot.first_point + marks.end_point - marks.first_point
    used, extra = chunk.used, ticks + 3  # a spare for sorting, and the scenario's two rates
    return (
        used.snapshots + 4 <= len(chunk.snapshots)
        and used.smiles + 3 * (marks.end_smile - marks.first_smile) + extra <= len(chunk.smiles)
        and used.knots + 3 * knots + extra <= len(chunk.knots)
        and used.points + 3 * points + extra <= len(chunk.points)
    )


@routine
def _copy_with_points(chunk: Chunk, source: Chunk, snapshot: Snapshot) -> int:
    used, index = chunk.used, chunk.used.snapshots
    chunk.snapshots[index] = snapshot
    used.snapshots += 1
    chunk.snapshots[index].first_point = used.points
    for i in range(snapshot.first_point, snapshot.end_point):
        chunk.points[used.points] = source.points[i]
        used.points += 1
    chunk.snapshots[index].end_point = used.points
    return index


@routine
def copy_snapshot(chunk: Chunk, source: Chunk, index: int) -> int:
    """Copy a snapshot and the one that holds its vols. Returns the copy's index."""
    used, marked = chunk.used, source.snapshots[index].marked
    marks = source.snapshots[marked]
    copy = held = _copy_with_points(chunk, source, marks)
    chunk.snapshots[held].first_smile = used.smiles
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[used.smiles] = source.smiles[i]
        chunk.smiles[used.smiles].first_knot = used.knots
        for j in range(source.smiles[i].first_knot, source.smiles[i].end_knot):
            chunk.knots[used.knots] = source.knots[j]
            used.knots += 1
        chunk.smiles[used.smiles].end_knot = used.knots
        used.smiles += 1
    chunk.snapshots[held].end_smile = used.smiles
    if marked != index:
        copy = _copy_with_points(chunk, source, source.snapshots[index])
    chunk.snapshots[held].marked = chunk.snapshots[copy].marked = held
    return copy


@kernel
def copy_snapshots(chunk: Chunk, source: Chunk, indices: Array) -> bool:
    """Point `chunk`'s steps at copies of these snapshots of `source`. False if out of room."""
    for step in range(len(indices)):
        if step and indices[step] == indices[step - 1]:
            chunk.snapshot[step] = chunk.snapshot[step - 1]
        elif has_room(chunk, source, indices[step], 0):
            chunk.snapshot[step] = copy_snapshot(chunk, source, indices[step])
        else:
            return False
    return True
