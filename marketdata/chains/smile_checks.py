"""Check that the tape can draw a sane smile through each expiry's fitted vols."""

import math

import numpy as np

from marketdata.chains.smoothing import Vols
from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.surface.records import Conventions, Knot, Smile
from marketdata.surface.smile import fit_smile, smile_at

_LEEWAY = 2.0  # the factor by which a smile may pass its highest or lowest quote


def erratic(vols: Vols) -> Array:
    """For each expiry, whether its smile runs away at the forward or between two strikes."""
    found = np.zeros(len(vols.times), bool)
    _check_smiles(
        vols, Smile.new(), Knot.table(np.diff(vols.bounds).max()), Conventions.new(), found
    )
    return found


@kernel
def _check_smiles(
    vols: Vols, smile: Smile, knots: Array, conventions: Conventions, found: Array
) -> None:
    for i in range(len(found)):
        first, low, high = vols.bounds[i], math.inf, 0.0
        smile.end_knot = vols.bounds[i + 1] - first
        for j in range(smile.end_knot):
            knots[j].x, knots[j].vol = vols.x[first + j], vols.fitted[first + j]
            # A quote with no bid only says how high the vol is not.
            low = min(low, vols.mid[first + j] if vols.bid[first + j] else knots[j].vol)
            high = max(high, vols.ask[first + j])
        if smile.end_knot:
            fit_smile(smile, knots, conventions)
        for j in range(smile.end_knot):
            vol = smile_at(smile, knots, (knots[j - 1].x + knots[j].x) / 2 if j else 0.0).vol
            found[i] |= not (low / _LEEWAY < min(vol, knots[j].vol))
            found[i] |= not (max(vol, knots[j].vol) < high * _LEEWAY)
