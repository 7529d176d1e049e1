"""What an open leg would make if its market moved."""

import functools
from collections.abc import Sequence

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.engine.positions import NORMAL
from simulator.engine.repricing import reprice_leg
from simulator.engine.state import Engine
from simulator.instruments.catalogue import instrument_names
from simulator.replay.workspace import instrument_of


def shocked(
    engine: Engine, symbol: int, position: int, spots: Sequence[float], vols: Sequence[float]
) -> Array:
    """The leg's P&L for each move of spot (a share) and of vol (in lognormal terms)."""
    leg, address = engine.legs[position], instrument_of(engine, position).address("reprice")
    if not address:
        name = instrument_names()[engine.specs["instrument"][leg["spec"]]]
        raise InputError(f"a {name} cannot be repriced, so its margin cannot be scanned.")
    scale = abs(engine.books["spot"][leg["book"]]) if leg["capabilities"] & NORMAL else 1.0
    value = functools.partial(reprice_leg, engine, address, symbol, position)
    grid = np.array([[value(move, scale * shift) for shift in vols] for move in spots])
    return leg["quantity"] * (grid - value(0.0, 0.0))
