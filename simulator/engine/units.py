"""The size of a position, as `Risk.units` has it: each trade's largest open leg, after netting."""

import math

from marketdata.compiled.jit import inline, routine
from marketdata.pricing.black import VOL_POINT
from simulator.engine.positions import IN_CASH, VANILLA, VEGA_NOTIONAL, Exit, PositionRecord, Trade
from simulator.engine.state import NONE, Book, Engine

_STRADDLE_VEGA = math.sqrt(2 / math.pi) * VOL_POINT  # at the money, over spot and root time


@inline
def units_of(leg: PositionRecord, tau: float) -> float:
    """In the underlying. A new swap counts as the ATM straddles that have its vega notional."""
    if leg.capabilities & VEGA_NOTIONAL:
        return abs(leg.quantity / (_STRADDLE_VEGA * leg.opening_spot * math.sqrt(tau)))
    return abs(leg.quantity / leg.opening_spot if leg.capabilities & IN_CASH else leg.quantity)


@routine
def count_units(engine: Engine, trade: Trade) -> None:
    trade.units = 0.0
    for position in range(trade.first_leg, trade.end_leg):
        leg = engine.legs[position]
        if leg.exit == Exit.OPEN:
            trade.units = max(trade.units, leg.units)


@routine
def net_units(engine: Engine, book: Book, traded: PositionRecord) -> None:
    """Count the open legs in the option just `traded` as one, in the earliest of them."""
    index, earliest, net = book.first_trade, NONE, 0.0
    while index != NONE and traded.capabilities & VANILLA:
        trade, held = engine.trades[index], False
        for position in range(trade.first_leg, trade.end_leg):
            leg = engine.legs[position]
            if leg.exit == Exit.OPEN and _is_same_option(leg, traded):
                leg.units, net, earliest, held = 0.0, net + leg.quantity, position, True
        if held:
            count_units(engine, trade)
        index = trade.next  # an earlier one
    if earliest != NONE:
        leg = engine.legs[earliest]
        leg.units = abs(net)
        count_units(engine, engine.trades[leg.trade])


@inline
def _is_same_option(leg: PositionRecord, other: PositionRecord) -> bool:
    return (
        leg.strike == other.strike
        and leg.sign == other.sign
        and leg.capabilities == other.capabilities
        and leg.expiry_time == other.expiry_time
    )
