"""The strip of out-of-the-money options that replicates a variance or gamma swap."""

import math

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.pricing.black import black
from marketdata.surface.interpolation import vol_at
from marketdata.surface.records import Chunk, Form, Smile, Snapshot
from marketdata.surface.smile import WING, continue_wing

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(10))
# The most that wings with no bid add to a strip's variance. On SPXW in February 2018 they added
# 1 to 3% on ordinary days, and 70% on the 5th, when far puts were quoted 0 bid, 10 offered.
_NO_BID_SHARE = 0.02


@routine
def strip_variance(
    chunk: Chunk, marks: Snapshot, expiry_clock: float, low: float, high: float, tilt: float
) -> float:
    """2 / T times the integral of prices over K^(2 - tilt), for x = ln(K/F) from `low` to `high`.

    Where a quoted smile has a wing with no bid, each expiry has its own strip, and their total
    variances are interpolated, as the VIX's are.
    """
    after = marks.first_smile
    while after < marks.end_smile - 1 and chunk.smiles[after].expiry_clock < expiry_clock:
        after += 1
    early = late = chunk.smiles[after]
    if after > marks.first_smile and expiry_clock < late.expiry_clock:
        early = chunk.smiles[after - 1]
    time, everywhere = expiry_clock - marks.clock, (-math.inf, math.inf)
    if _bid_range(chunk, early) == everywhere and _bid_range(chunk, late) == everywhere:
        return _integral(chunk, marks, expiry_clock, low, high, tilt, False) / time
    if early.expiry_clock == late.expiry_clock:
        return _within_bids(chunk, marks, late, expiry_clock, low, high, tilt) / time
    first = _within_bids(chunk, marks, early, early.expiry_clock, low, high, tilt)
    second = _within_bids(chunk, marks, late, late.expiry_clock, low, high, tilt)
    weight = (expiry_clock - early.expiry_clock) / (late.expiry_clock - early.expiry_clock)
    return (first + weight * (second - first)) / time


@routine
def _within_bids(
    chunk: Chunk,
    marks: Snapshot,
    smile: Smile,
    expiry_clock: float,
    low: float,
    high: float,
    tilt: float,
) -> float:
    """The total variance at an expiry that reads `smile` alone.

    Its wings with no bid count for no more than a small share, or than their value at ATM vol.
    """
    left, right = _bid_range(chunk, smile)
    shift, scale = 0.0, math.sqrt((expiry_clock - marks.clock) / (smile.expiry_clock - marks.clock))
    if abs(smile.spot - marks.spot) > 0.0 and not chunk.conventions.sticky_moneyness:
        shift = math.log(marks.spot / smile.spot)
    if scale < 1.0 and chunk.conventions.flat_short_end:
        scale = 1.0
    left, right = (left - shift) * scale, (right - shift) * scale
    core = _integral(chunk, marks, expiry_clock, max(low, left), min(high, right), tilt, False)
    wings = flat = 0.0
    for start, end in ((low, min(high, left)), (max(low, right), high)):
        wings += _integral(chunk, marks, expiry_clock, start, end, tilt, False)
        flat += _integral(chunk, marks, expiry_clock, start, end, tilt, True)
    return core + min(wings, max(flat, _NO_BID_SHARE * core))


@routine
def _bid_range(chunk: Chunk, smile: Smile) -> tuple[float, float]:
    """In x. As in Cboe's rule, bids end where two strikes in a row have none."""
    knots, left, right = chunk.knots, -math.inf, math.inf
    for i in range(smile.first_knot + 1, smile.end_knot - 1):
        below, knot, above = knots[i - 1], knots[i], knots[i + 1]
        if knot.bid == 0.0 and below.bid == 0.0 and above.bid > 0.0 and knot.x < 0.0:
            left = above.x
        if knot.bid == 0.0 and above.bid == 0.0 and below.bid > 0.0 and knot.x > 0.0:
            right = min(right, below.x)
    return left, right


@routine
def _integral(
    chunk: Chunk,
    marks: Snapshot,
    expiry_clock: float,
    low: float,
    high: float,
    tilt: float,
    flat: bool,
) -> float:
    """The strip's total variance, on the smile or `flat` at its ATM vol.

    A bare parabola's strip diverges, so it gets wings at two ATM standard deviations.
    """
    if low >= high:
        return 0.0
    time, atm = expiry_clock - marks.clock, vol_at(chunk, marks, 0.0, expiry_clock).vol
    deviation = atm * math.sqrt(time)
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
                vol = atm if flat else max(vol, 1e-4)
                price = black(sign, math.exp(-sign * x), 1.0, sign * x, time, vol, 0.0, 0.0)
                panel += _WEIGHTS[i] * (end - near) / 2 * price.value * math.exp(tilt * sign * x)
            total, near = total + panel, end
            if panel <= 1e-7 * total:
                break
    return 2 * total


@inline
def _reads_parabola(chunk: Chunk, marks: Snapshot, expiry_clock: float) -> bool:
    """Whether a smile next to the expiry is a quoted parabola. An assumed one has its wings."""
    smiles, found = chunk.smiles[marks.first_smile : marks.end_smile], False
    for i in range(len(smiles)):
        hidden = i > 0 and smiles[i - 1].expiry_clock >= expiry_clock
        hidden |= i + 1 < len(smiles) and smiles[i + 1].expiry_clock <= expiry_clock
        found |= not hidden and smiles[i].form == Form.QUADRATIC and not smiles[i].assumed
    return found
