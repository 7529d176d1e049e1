"""Value an open leg in a market that has moved, through its instrument's `reprice`."""

from marketdata.compiled.jit import kernel
from simulator.engine import hooks
from simulator.engine.blocks import load_block
from simulator.engine.contracts import load_contract
from simulator.engine.positions import NORMAL
from simulator.engine.state import Engine


@kernel
def reprice_leg(
    engine: Engine, address: int, symbol: int, position: int, move: float, shift: float
) -> float:
    """One unit's value at its book's step, had spot moved by the share `move`, vol by `shift`.

    In Bachelier's model too, the shift of vol is a share of the price.
    """
    leg, marks, at = engine.legs[position], engine.marks[0], engine.pricing
    load_block(engine, symbol, 0)
    if leg.contract:
        load_contract(engine, leg.contract, engine.books[leg.book].spot)
    hooks.mark(leg.mark, engine, leg, marks)
    spot = engine.rows.spot[0]
    at.row = at.spot_row = at.time_row = at.vol_row = at.rate_row = 0
    at.spot, at.strike, at.yield_ = spot + move * abs(spot), leg.strike, marks.yield_[0]
    at.vol = marks.vol[0] + shift * (abs(spot) if leg.capabilities & NORMAL else 1.0)
    return hooks.reprice(address, engine, leg, marks, at)
