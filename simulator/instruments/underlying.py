"""The underlying as a leg. It is held until the order's expiry, and earns its yield."""

from marketdata.compiled.jit import hook
from simulator.engine.positions import Holding, Terms
from simulator.engine.state import Engine, Marks, padded
from simulator.instruments.options import fill_time_left


@hook
def strike_underlying(engine: Engine, leg: Holding, _: Terms) -> None:
    leg.strike = engine.rows.spot[0]


@hook
def mark_underlying(engine: Engine, leg: Holding, marks: Marks) -> None:
    rows, count = engine.rows, engine.block.rows
    fill_time_left(engine, leg, marks)
    for i in range(padded(count + 1)):
        marks.value[i], marks.delta[i] = rows.spot[i], 1.0
        marks.gamma[i] = marks.vega[i] = marks.theta[i] = marks.vanna[i] = marks.volga[i] = 0.0
        marks.vol[i] = marks.slope[i] = marks.rate[i] = marks.yield_[i] = marks.x[i] = 0.0
        marks.marked_x[i] = marks.atm[i] = marks.skew[i] = marks.curvature[i] = 0.0
    for i in range(1, count + 1):
        engine.flows.option_carry[i] += leg.quantity * rows.income[i]
