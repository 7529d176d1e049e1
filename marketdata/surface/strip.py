"""The strip of out-of-the-money options that replicates a variance or gamma swap."""

import math

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.pricing.black import black
from marketdata.surface.interpolation import vol_at
from marketdata.surface.records import Chunk, Form, Snapshot
from marketdata.surface.smile import WING, continue_wing

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(10))


@routine
def strip_variance(
    chunk: Chunk, marks: Snapshot, expiry_clock: float, low: float, high: float, tilt: float
) -> float:
    """2 / T times the integral of prices over K^(2 - tilt), for x = ln(K/F) from `low` to `high`.

    A bare parabola's strip diverges, so it gets wings at two ATM standard deviations.
    """
    time = expiry_clock - marks.clock
    deviation = vol_at(chunk, marks, 0.0, expiry_clock).vol * math.sqrt(time)
    edge = WING * deviation if _reads_parabola(chunk, marks, expiry_clock) else math.inf
    total = 0.0
    for sign in (-1.0, 1.0):
        near, far = max(min(sign * low, sign * high), 0.0), min(max(sign * low, sign * high), 300.0)
        bound = deviation
        while near < far:
            end, panel = min(bound, far), 0.0
            bound *= 2
            if end <= near:
                continue
            for i in range(len(_NODES)):
                x = near + (end - near) * (_NODES[i] + 1) / 2
                point = vol_at(chunk, marks, sign * min(x, edge), expiry_clock)
                vol = continue_wing(point, sign * (x - edge)).vol if x > edge else point.vol
                price = black(
                    sign, math.exp(-sign * x), 1.0, sign * x, time, max(vol, 1e-4), 0.0, 0.0
                )
                panel += _WEIGHTS[i] * (end - near) / 2 * price.value * math.exp(tilt * sign * x)
            total, near = total + panel, end
            if panel <= 1e-7 * total:
                break
    return 2 * total / time


@inline
def _reads_parabola(chunk: Chunk, marks: Snapshot, expiry_clock: float) -> bool:
    """Whether a smile next to the expiry is a quoted parabola. An assumed one has its wings."""
    smiles, found = chunk.smiles[marks.first_smile : marks.end_smile], False
    for i in range(len(smiles)):
        hidden = i > 0 and smiles[i - 1].expiry_clock >= expiry_clock
        hidden |= i + 1 < len(smiles) and smiles[i + 1].expiry_clock <= expiry_clock
        found |= not hidden and smiles[i].form == Form.QUADRATIC and not smiles[i].assumed
    return found
