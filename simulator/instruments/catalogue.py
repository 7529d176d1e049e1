"""The instruments that an order can name.

An instrument is two kernels. `strike(engine, leg, terms)` fixes a new leg's terms at row 0 of the
block. `mark(engine, leg, marks)` fills every column of `marks` for rows 0 to n, with the payoff at
the last row if the leg settles there. Row 0 may be marked many times, the others only once.
"""

import functools
from collections.abc import Callable

import attrs
from numba import types

from marketdata.compiled.jit import address_of
from simulator.engine.state import Engine, Holding, Marks, Terms
from simulator.instruments.options import mark_option, strike_option


@attrs.frozen
class Instrument:
    strike: Callable[[Engine, Holding, Terms], None]
    mark: Callable[[Engine, Holding, Marks], None]
    sign: float = 0.0
    is_option: bool = False  # the premium and smile lenses apply
    per_share: bool = True  # a split changes its strike and quantity


INSTRUMENTS = {
    "call": Instrument(strike_option, mark_option, sign=1.0, is_option=True),
    "put": Instrument(strike_option, mark_option, sign=-1.0, is_option=True),
}


@functools.cache
def kernels_of(name: str) -> tuple[int, int]:
    """The addresses of an instrument's two kernels, compiled or loaded on first use."""
    instrument, shared = INSTRUMENTS[name], (Engine.numba_type, Holding.numba_type)
    return (
        address_of(instrument.strike, types.none(*shared, Terms.numba_type)),
        address_of(instrument.mark, types.none(*shared, Marks.numba_type)),
    )
