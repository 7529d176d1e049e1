"""The `greeks` lens: a Taylor expansion on start-of-step Greeks, with each leg's own vol change."""

from marketdata.compiled.jit import hook
from marketdata.compiled.structs import Record
from simulator.engine.positions import Trade
from simulator.engine.state import Column, Engine, padded
from simulator.lenses.basis import book_basis


class GreeksColumns(Record):
    delta: Column
    gamma: Column
    theta: Column
    vega: Column
    vanna: Column
    volga: Column
    rates: Column
    basis: Column


@hook
def book_greeks(engine: Engine, trade: Trade, out: GreeksColumns, _: GreeksColumns) -> None:
    rows = engine.rows
    for slot in range(trade.first_slot, trade.end_slot):
        marks, quantity = engine.marks[slot], engine.legs[engine.slots[slot]].quantity
        for i in range(padded(engine.block.rows)):
            move, decay = marks.move[i + 1], marks.theta[i] * (marks.tau[i] - marks.tau[i + 1])
            out.delta[i + 1] += quantity * marks.delta[i] * rows.move[i + 1]
            out.gamma[i + 1] += quantity * 0.5 * marks.gamma[i] * move * move
            out.theta[i + 1] += quantity * (decay + marks.financing[i + 1])
        if engine.block.remarked:
            for i in range(padded(engine.block.rows)):
                move, vol_move = marks.move[i + 1], marks.vol[i + 1] - marks.vol[i]
                out.vega[i + 1] += quantity * marks.vega[i] * vol_move
                out.vanna[i + 1] += quantity * marks.vanna[i] * move * vol_move
                out.volga[i + 1] += quantity * 0.5 * marks.volga[i] * vol_move * vol_move
                out.rates[i + 1] += quantity * marks.repricing[i + 1]
    book_basis(engine, trade, out.rates, out.basis)
