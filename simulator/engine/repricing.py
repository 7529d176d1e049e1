"""Value an open leg in a market that has moved, through its instrument's `reprice`."""

from marketdata.compiled.jit import kernel
from simulator.engine import hooks
from simulator.engine.state import Engine


@kernel
def reprice_leg(
    engine: Engine, address: int, symbol: int, position: int, move: float, shift: float
) -> float:
    return hooks.reprice(address, engine, engine.books[symbol], engine.legs[position], move, shift)
