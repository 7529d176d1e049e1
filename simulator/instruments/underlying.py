"""The underlying as a leg. It is held until the order's expiry, and earns its yield."""

from marketdata.compiled.jit import hook
from simulator.engine.positions import DELTA_ONE, PER_SHARE, LegSpec, PositionRecord
from simulator.engine.state import Engine, Marks, Pricing, padded
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.instrument import Instrument


@hook
def resolve_underlying(engine: Engine, leg: PositionRecord, _: LegSpec) -> None:
    leg.strike = engine.rows.spot[0]


@hook
def mark_underlying(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    rows, count = engine.rows, engine.block.rows
    fill_time_left(engine, leg, marks)
    for i in range(padded(count + 1)):
        marks.value[i], marks.delta[i] = rows.spot[i], 1.0
        marks.gamma[i] = marks.vega[i] = marks.theta[i] = marks.vanna[i] = marks.volga[i] = 0.0
        marks.vol[i] = marks.slope[i] = marks.rate[i] = marks.yield_[i] = marks.x[i] = 0.0
        marks.marked_x[i] = marks.atm[i] = marks.skew[i] = marks.curvature[i] = 0.0
    for i in range(1, count + 1):
        engine.flows.option_carry[i] += leg.quantity * rows.dividends[i]


@hook
def reprice_underlying(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    return at.spot


UNDERLYING = Instrument(
    resolve=resolve_underlying,
    mark=mark_underlying,
    capabilities=DELTA_ONE | PER_SHARE,
    reprice=reprice_underlying,
)
