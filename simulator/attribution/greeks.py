"""The `greeks` lens: a Taylor expansion on start-of-step Greeks, with each leg's own vol change."""

from marketdata.compiled.jit import hook, inline
from marketdata.compiled.structs import Record
from simulator.engine.marking import financing_theta
from simulator.engine.positions import Trade
from simulator.engine.state import Column, Engine, Marks, Rows, padded


class GreeksColumns(Record):
    delta: Column
    gamma: Column
    theta: Column
    vega: Column
    vanna: Column
    volga: Column
    rates: Column


@hook
def book_greeks(engine: Engine, trade: Trade, out: GreeksColumns, _: GreeksColumns) -> None:
    rows = engine.rows
    for slot in range(trade.first_slot, trade.end_slot):
        marks, quantity = engine.marks[slot], engine.legs[engine.slots[slot]].quantity
        for i in range(padded(engine.block.rows)):
            move, vol_move = rows.move[i + 1], marks.vol[i + 1] - marks.vol[i]
            decay = marks.theta[i] * (marks.time[i] - marks.time[i + 1])
            out.delta[i + 1] += quantity * marks.delta[i] * move
            out.gamma[i + 1] += quantity * 0.5 * marks.gamma[i] * move * move
            out.theta[i + 1] += quantity * (decay + financing(rows, marks, i))
            out.vega[i + 1] += quantity * marks.vega[i] * vol_move
            out.vanna[i + 1] += quantity * marks.vanna[i] * move * vol_move
            out.volga[i + 1] += quantity * 0.5 * marks.volga[i] * vol_move * vol_move
            out.rates[i + 1] += quantity * rate_moves(rows, marks, i)


@inline
def financing(rows: Rows, marks: Marks, i: int) -> float:
    """Theta's interest part, from row i to the next."""
    return financing_theta(rows, marks, i) * (marks.years[i] - marks.years[i + 1])


@inline
def rate_moves(rows: Rows, marks: Marks, i: int) -> float:
    """What the changes of the leg's rate and yield made, from row i to the next."""
    stock = rows.spot[i] * marks.delta[i]
    rate, yield_ = marks.rate[i + 1] - marks.rate[i], marks.yield_[i + 1] - marks.yield_[i]
    return marks.years[i] * ((stock - marks.value[i]) * rate - stock * yield_)
