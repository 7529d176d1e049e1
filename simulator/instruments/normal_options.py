"""Calls and puts on a future, in Bachelier's model."""

import attrs

from marketdata.compiled.jit import hook, inline
from marketdata.compiled.structs import Record, viewer
from marketdata.compiled.vectormath import exp
from marketdata.pricing.bachelier import bachelier
from simulator.engine.positions import NORMAL, PositionRecord
from simulator.engine.state import Engine, Marks, Pricing
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.instrument import InstrumentKernels
from simulator.instruments.options import LOWEST_VOL, fill_readings


class NormalTerms(Record):
    sign: float


_terms = viewer(NormalTerms)


def as_normal(option: InstrumentKernels) -> InstrumentKernels:
    """Its `sign` is 0, so that no hedger reprices it by Black's formula."""

    def terms(_: object) -> NormalTerms:
        own = NormalTerms.new()
        own.sign = option.sign
        return own

    return attrs.evolve(
        option, mark=mark_normal, reprice=reprice_normal, capabilities=NORMAL, sign=0.0, terms=terms
    )


@inline
def sign_of(engine: Engine, leg: PositionRecord) -> float:
    return _terms(engine.terms, engine.specs[leg.spec].terms).sign


@hook
def mark_normal(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    fill_time_left(engine, leg, marks)
    fill_readings(engine, leg, marks)
    sign = sign_of(engine, leg)
    for i in range(engine.block.rows + 1):
        price, discount = engine.rows.spot[i], exp(-marks.rate[i] * marks.years[i])
        each = bachelier(sign, price, leg.strike, marks.tau[i], marks.vol[i], discount)
        marks.value[i], marks.delta[i], marks.gamma[i] = each.value, each.delta, each.gamma
        marks.vega[i], marks.theta[i] = each.vega, each.theta
        marks.vanna[i], marks.volga[i] = each.vanna, each.volga
        marks.discount[i], marks.x[i] = discount, leg.strike - price
        # Hedgers divide a slope by spot, as if it were in ln(K/F).
        marks.slope[i] *= price
        marks.skew[i] *= price
        marks.curvature[i] = 0.0


@hook
def reprice_normal(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    tau, vol = marks.tau[at.time_row], max(at.vol, LOWEST_VOL)
    discount = exp(-marks.rate[at.rate_row] * marks.years[at.time_row])
    return bachelier(sign_of(engine, leg), at.spot, at.strike, tau, vol, discount).value
