"""The underlying as a leg. It is held until the order's expiry, and earns its yield."""

from typing import TYPE_CHECKING

from marketdata.compiled.jit import hook
from marketdata.compiled.structs import Record, viewer
from marketdata.errors import InputError
from simulator.engine.positions import DELTA_ONE, PER_SHARE, LegSpec, PositionRecord
from simulator.engine.state import Engine, Marks, Pricing, padded
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.instrument import InstrumentKernels

if TYPE_CHECKING:
    from simulator import Leg


class ShareTerms(Record):
    fee: float


_terms = viewer(ShareTerms)


def share_terms(leg: "Leg") -> ShareTerms:
    terms = ShareTerms.new()
    terms.fee = leg.fee or 0.0
    if not 0 <= terms.fee < 1:
        raise InputError("fee is a decimal a year, from 0 to under 1: write 0.85% as 0.0085.")
    return terms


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
def mark_with_fee(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    mark_underlying(engine, leg, marks)
    rows, fee = engine.rows, _terms(engine.terms, engine.specs[leg.spec].terms).fee
    for i in range(engine.block.rows):
        years = rows.years[i + 1] - rows.years[i]
        engine.flows.option_carry[i + 1] -= fee * abs(leg.quantity * rows.spot[i]) * years


@hook
def reprice_underlying(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    return at.spot


UNDERLYING = InstrumentKernels(
    resolve=resolve_underlying,
    mark=mark_with_fee,
    capabilities=DELTA_ONE | PER_SHARE,
    needs_vols=False,
    keys=("fee",),
    terms=share_terms,
    reprice=reprice_underlying,
)
