"""Least squares that stays small where the problem is nearly singular."""

import math
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

Floats: TypeAlias = npt.NDArray[np.float64]

WEAKEST = 0.1  # the singular value below which a combination of contracts is damped
_NOTICED = 0.05  # the share of the target that damping must leave unhedged to be reported


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """A symmetric matrix's eigenvalues, and its eigenvectors as columns. It may be overwritten."""
    if len(matrix) > 2:
        squares, vectors = np.linalg.eigh(matrix)
        return squares, vectors.copy()
    # The usual sizes need at most one rotation, which is far quicker than a call of LAPACK.
    values = np.full(len(matrix), matrix[0, 0])
    matrix[0, 0] = 1.0
    if len(matrix) == 2:
        first, cross, second = values[0], matrix[0, 1], matrix[1, 1]
        angle = 0.5 * math.atan2(2 * cross, first - second)
        cos, sin = math.cos(angle), math.sin(angle)
        values[0] = first * cos * cos + 2 * cross * cos * sin + second * sin * sin
        values[1] = first + second - values[0]
        matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = cos, -sin, sin, cos
    return values, matrix


def bounded_solution(table: Floats, weights: Floats, held: Floats, most: float) -> int:
    """Replace `held` with the x that minimises |A x + b|^2 + sum(weights (x - held)^2).

    `table` is A with b as a last column. Where a singular value s is under a floor f, its part of
    the solution is multiplied by (s / f)^2. The floor is raised until sum(|x|) is at most `most`.
    Returns 1 if that left much unhedged, and otherwise 0.
    """
    count, target = len(held), 0.0
    normal, right, along = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    for j in range(count):
        normal[j, j], right[j] = weights[j], weights[j] * held[j]
    for row in range(len(table)):
        target += table[row, count] ** 2
        for j in range(count):
            right[j] -= table[row, j] * table[row, count]
            for k in range(count):
                normal[j, k] += table[row, j] * table[row, k]
    squares, vectors = _eigen(normal)
    for j in range(count):
        for k in range(count):
            along[k] += vectors[j, k] * right[j]
    floor = WEAKEST**2
    while True:
        gross = 0.0
        for j in range(count):
            held[j] = 0.0
            for k in range(count if most else 0):
                held[j] += vectors[j, k] * along[k] / max(squares[k], floor)
            gross += abs(held[j])
        if not gross > most:
            break
        floor *= 1.1
    missed = 0.0
    for k in range(count):
        if 1e-12 < squares[k] < floor:
            missed += (along[k] * (1 - squares[k] / floor)) ** 2 / squares[k]
    return int(math.sqrt(missed) > _NOTICED * math.sqrt(target) > 0.0)
