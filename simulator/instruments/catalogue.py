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
from simulator.engine.positions import Family, Holding, Terms
from simulator.engine.state import Engine, Marks
from simulator.instruments.listed import listed_spread, strike_listed
from simulator.instruments.options import mark_option, strike_option
from simulator.instruments.swaps import Swap, mark_swap, strike_swap
from simulator.instruments.underlying import mark_underlying, strike_underlying


@attrs.frozen
class Instrument:
    strike: Callable[[Engine, Holding, Terms], None]
    mark: Callable[[Engine, Holding, Marks], None]
    family: Family
    sign: float = 0.0
    variety: int = 0


INSTRUMENTS = {
    "call": Instrument(strike_option, mark_option, Family.OPTION, sign=1.0),
    "put": Instrument(strike_option, mark_option, Family.OPTION, sign=-1.0),
    "underlying": Instrument(strike_underlying, mark_underlying, Family.SHARES),
    "variance-swap": Instrument(strike_swap, mark_swap, Family.SWAP, variety=Swap.VARIANCE),
    "forward-variance": Instrument(strike_swap, mark_swap, Family.SWAP, variety=Swap.VARIANCE),
    "gamma-swap": Instrument(strike_swap, mark_swap, Family.SWAP, variety=Swap.GAMMA),
    "corridor-swap": Instrument(strike_swap, mark_swap, Family.SWAP, variety=Swap.CORRIDOR),
    "vol-swap": Instrument(strike_swap, mark_swap, Family.SWAP, variety=Swap.VOL),
}


@functools.cache
def kernels_of(name: str, listed: bool) -> tuple[int, int, int]:
    """The addresses of an instrument's `strike`, `mark` and any spread, compiled on first use."""
    instrument, shared = INSTRUMENTS[name], (Engine.numba_type, Holding.numba_type)
    listed = listed and instrument.family == Family.OPTION
    strike = strike_listed if listed else instrument.strike
    spread = types.float64(*shared, Marks.numba_type, types.float64)
    return (
        address_of(strike, types.none(*shared, Terms.numba_type)),
        address_of(instrument.mark, types.none(*shared, Marks.numba_type)),
        address_of(listed_spread, spread) if listed else 0,
    )
