"""The forward that put-call parity implies, at a given discount factor."""

import math

from marketdata.compiled.jit import kernel, routine
from marketdata.compiled.structs import Array, Record

_REACH = 5  # strikes used on each side of the money


class Pair(Record):
    """A call and a put of one strike."""

    forward: float
    tolerance: float  # half their spreads, added up
    distance: float  # from the money, by the price of the straddle


@kernel
def parity_forwards(pairs: Array, bounds: Array, forwards: Array) -> None:
    """Expiry i has the pairs from bounds[i] up to bounds[i + 1], by strike. NaN with none."""
    for i in range(len(forwards)):
        centre = bounds[i]
        for j in range(bounds[i], bounds[i + 1]):
            centre = j if pairs[j].distance < pairs[centre].distance else centre
        near = pairs[max(centre - _REACH, bounds[i]) : min(centre + _REACH + 1, bounds[i + 1])]
        forwards[i] = _consensus(near) if len(near) else math.nan


@routine
def _consensus(pairs: Array) -> float:
    """The mean, weighted by spread, of the pairs that agree with the median."""
    median, least = 0.0, math.inf
    for pair in pairs:
        cost = 0.0
        for other in pairs:
            cost += abs(other.forward - pair.forward) / other.distance
        if cost < least:
            median, least = pair.forward, cost
    total = weights = 0.0
    for pair in pairs:
        if abs(pair.forward - median) <= pair.tolerance:
            total += (pair.forward - median) / pair.tolerance**2
            weights += 1.0 / pair.tolerance**2
    return median + total / weights
