"""Restate a snapshot for a split or a special dividend."""

from marketdata.compiled.jit import hook, routine
from marketdata.surface.records import Chunk
from marketdata.tape.copying import copy_snapshot
from marketdata.ticks import Kind


@routine
def restate(chunk: Chunk, index: int, ratio: float) -> int:
    """A copy of a snapshot whose smiles are on a spot that is `ratio` times lower."""
    index = copy_snapshot(chunk, chunk, index)
    marks = chunk.snapshots[chunk.snapshots[index].marked]
    marks.spot /= ratio
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[i].spot /= ratio
    return index


@hook
def apply_split(chunk: Chunk, index: int, ratio: float) -> int:
    first_point = chunk.used.points
    index = restate(chunk, index, ratio)
    marks = chunk.snapshots[chunk.snapshots[index].marked]
    for i in range(marks.first_smile, marks.end_smile):
        chunk.smiles[i].split *= ratio
    for i in range(first_point, chunk.used.points):
        if chunk.points[i].kind == Kind.DIVIDEND:
            chunk.points[i].value /= ratio
    return index
