"""The `smile` lens (Sepp, 2010): P&L under the implied delta, on the parabola at the leg's expiry.

`theta` to `vanna` are his approximation 3.8. `higher_order` takes them to a full repricing with
skew and convexity frozen. `slide`, `skew` and `convexity` share the rest of the way to the actual
price, each by how far it moved the leg's vol.
"""

from typing import NamedTuple

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Record
from marketdata.compiled.vectormath import choose
from marketdata.pricing.black import discounted_black
from marketdata.surface.interpolation import surface_at, vol_at
from marketdata.surface.records import VOLS
from marketdata.surface.smile import FLOOR
from simulator.engine.marking import atm_slope
from simulator.engine.positions import AMERICAN, VANILLA, PositionRecord, Trade
from simulator.engine.state import Column, Engine, Marks, padded
from simulator.lenses.basis import book_basis
from simulator.lenses.non_options import book_non_option


class SmileColumns(Record):
    theta: Column
    gamma: Column
    vega: Column
    volga: Column
    vanna: Column
    higher_order: Column
    skew: Column
    convexity: Column
    slide: Column
    hedge: Column
    not_applicable: Column
    basis: Column
    carry: Column
    gamma_theta: Column  # the theta that the same cash gamma would pay at the money
    skew_theta: Column  # the rest of the leg's theta, interest apart


class SmileWork(Record):
    atm: Column
    skew: Column
    # What ageing alone does to the parabola, on an unchanged surface.
    aged_atm: Column
    aged_skew: Column
    aged_curvature: Column
    aged_wing: Column  # and to the leg's vol, beyond that
    # With skew and convexity frozen.
    frozen_curvature: Column
    predicted_vol: Column
    predicted: Column


class Weights(NamedTuple):
    """Sepp's 3.9, per unit of cash gamma."""

    theta: float
    gamma: float
    vega: float
    volga: float
    vanna: float


@inline
def sepp_weights(atm: float, skew: float, convexity: float, time: float, x: float) -> Weights:
    tilt, bend = skew / atm, convexity / (atm * atm)
    variance, tc, ts = atm * atm * time, time * convexity, atm * time * skew
    return Weights(
        1 + x * (2 * tilt + x * (tilt * tilt + bend)),
        1 + tc - ts * ts / 4 + x * (tilt * (tc - 2) + x * (3 * tilt * tilt - bend * (2 - tc / 2))),
        2 * (variance + ts * x),
        (1 + tc) * x * x - variance * variance / 4,
        variance * (1 + ts / 2) + x * (2 + ts + 2 * tc - x * tilt * (4 - 2 * tc)),
    )


@hook
def book_smile(engine: Engine, trade: Trade, out: SmileColumns, work: SmileWork) -> None:
    """A straddle is booked as two of its first leg, and the forward by which the other differs."""
    for slot in range(trade.first_slot, trade.end_slot):
        marks, leg = engine.marks[slot], engine.legs[engine.slots[slot]]
        if not leg.capabilities & VANILLA:
            book_non_option(engine, leg, marks, out)
        elif not leg.by_parity:
            quantity = leg.quantity
            for following in range(slot + 1, trade.end_slot):
                other = engine.legs[engine.slots[following]]
                if not other.by_parity:
                    break
                quantity += other.quantity
                _book_forward(engine, other.quantity, engine.marks[following], marks, out)
            _follow_parabola(engine, leg, marks, work)
            _predict(engine, leg, marks, work)
            _book_approximation(engine, quantity, marks, out, work)
            _book_remarks(engine, quantity, marks, out, work)
    book_basis(engine, trade, out.carry, out.basis)


@routine
def _book_forward(
    engine: Engine, quantity: float, own: Marks, other: Marks, out: SmileColumns
) -> None:
    for i in range(padded(engine.block.rows)):
        j = i + 1
        change = (own.value[j] - other.value[j]) - (own.value[i] - other.value[i])
        hedge = (own.delta[i] - other.delta[i]) * engine.rows.move[j]
        carry = (own.financing[j] - other.financing[j]) + (own.repricing[j] - other.repricing[j])
        out.hedge[j] += quantity * hedge
        out.carry[j] += quantity * carry
        out.higher_order[j] += quantity * (change - hedge - carry)


@routine
def _follow_parabola(engine: Engine, leg: PositionRecord, marks: Marks, work: SmileWork) -> None:
    chunk, block = engine.chunk, engine.block
    for i in range(padded(block.rows + 1)):
        travelled, slope = marks.marked_x[i] - marks.x[i], atm_slope(marks, i)
        atm = marks.atm[i] + 0.5 * (marks.skew[i] + slope) * travelled
        work.atm[i], work.skew[i] = max(atm, FLOOR * marks.atm[i]), slope
        work.aged_atm[i] = work.aged_skew[i] = work.aged_curvature[i] = work.aged_wing[i] = 0.0
    for run in range(1, block.market_runs):
        i = engine.market_runs[run]
        step = block.step + i
        if chunk.flags[step] & VOLS and marks.tau[i] > 0.0:
            old = surface_at(chunk, step - 1)
            shorter = leg.expiry_clock - surface_at(chunk, step).clock + old.clock
            aged = vol_at(chunk, old, 0.0, shorter)
            work.aged_atm[i] = aged.vol - marks.atm[i - 1]
            work.aged_skew[i] = aged.slope - marks.skew[i - 1]
            work.aged_curvature[i] = aged.curvature - marks.curvature[i - 1]
            if aged.slope or aged.curvature:
                x = marks.marked_x[i - 1]
                own = vol_at(chunk, old, x, shorter).vol - marks.vol[i - 1]
                work.aged_wing[i] = own - _aged_parabola(work, i, x)


@inline
def _aged_parabola(work: SmileWork, i: int, x: float) -> float:
    return work.aged_atm[i] + x * (work.aged_skew[i] + 0.5 * x * work.aged_curvature[i])


@inline
def _atm_move(work: SmileWork, i: int) -> float:
    return work.atm[i + 1] - work.atm[i] - work.aged_atm[i + 1]


@routine
def _predict(engine: Engine, leg: PositionRecord, marks: Marks, work: SmileWork) -> None:
    rows, count, sign, strike = engine.rows, engine.block.rows, leg.sign, leg.strike
    for i in range(padded(count)):
        x, shift, curvature = marks.x[i + 1], marks.x[i + 1] - marks.x[i], marks.curvature[i]
        atm, moved = work.atm[i], _atm_move(work, i)
        frozen = work.frozen_curvature[i + 1] = curvature * atm / max(atm + moved, FLOOR * atm)
        vol = marks.vol[i] + shift * (marks.slope[i] + 0.5 * curvature * shift) + moved
        work.predicted_vol[i + 1] = max(vol + 0.5 * (frozen - curvature) * x * x, FLOOR * atm)
        work.predicted[i + 1] = marks.value[i + 1]
    unmoved = 0
    for i in range(count):
        unmoved += work.predicted_vol[i + 1] == marks.vol[i + 1]
    if unmoved == count:  # as between the marks of a flat smile
        return
    for i in range(padded(count)):
        j = i + 1
        pv_strike, dividend_df = strike * marks.discount[j], marks.dividend_df[j]
        vol = work.predicted_vol[j]
        value = discounted_black(
            sign, rows.spot[j], pv_strike, dividend_df, marks.x[j], marks.tau[j], vol
        ).value
        repriced = (marks.tau[j] > 0.0) & (vol != marks.vol[j])
        work.predicted[j] = choose(repriced, value, marks.value[j])
    if leg.capabilities & AMERICAN:  # Black's formula lacks its early exercise
        for j in range(1, count + 1):
            change = work.predicted_vol[j] - marks.vol[j]
            slope = marks.vega[j] + 0.5 * marks.volga[j] * change
            work.predicted[j] = marks.value[j] + slope * change


@routine
def _book_approximation(
    engine: Engine, quantity: float, marks: Marks, out: SmileColumns, work: SmileWork
) -> None:
    rows = engine.rows
    for i in range(padded(engine.block.rows)):
        atm, per_spot = work.atm[i], 1.0 / rows.spot[i]
        weights = sepp_weights(
            atm, work.skew[i], marks.curvature[i] * atm, marks.tau[i], marks.x[i]
        )
        cash_gamma = 0.5 * quantity * rows.spot[i] ** 2 * marks.gamma[i]
        spot_return, vol_return = marks.move[i + 1] * per_spot, _atm_move(work, i) / atm
        dt = marks.tau[i] - marks.tau[i + 1]
        gamma_theta = -cash_gamma * atm * atm * dt
        theta = gamma_theta * weights.theta
        gamma = cash_gamma * weights.gamma * spot_return * spot_return
        vega = cash_gamma * weights.vega * vol_return
        volga = cash_gamma * weights.volga * vol_return * vol_return
        vanna = cash_gamma * weights.vanna * spot_return * vol_return

        implied_delta = marks.delta[i] - marks.vega[i] * marks.slope[i] * per_spot
        hedge = quantity * implied_delta * rows.move[i + 1]
        carry = quantity * (marks.financing[i + 1] + marks.repricing[i + 1])
        predicted = quantity * (work.predicted[i + 1] - marks.value[i]) - hedge - carry
        out.theta[i + 1] += theta
        out.gamma[i + 1] += gamma
        out.vega[i + 1] += vega
        out.volga[i + 1] += volga
        out.vanna[i + 1] += vanna
        out.higher_order[i + 1] += predicted - (theta + gamma + vega + volga + vanna)
        out.hedge[i + 1] += hedge
        out.carry[i + 1] += carry
        out.gamma_theta[i + 1] += gamma_theta
        out.skew_theta[i + 1] += quantity * marks.theta[i] * dt - gamma_theta


@routine
def _book_remarks(
    engine: Engine, quantity: float, marks: Marks, out: SmileColumns, work: SmileWork
) -> None:
    for i in range(padded(engine.block.rows)):
        j = i + 1
        x, gap = marks.x[j], marks.vol[j] - work.predicted_vol[j]
        secant = (marks.value[j] - work.predicted[j]) / gap
        vega = quantity * choose(abs(gap) > 1e-7, secant, marks.vega[j])
        aged = _aged_parabola(work, j, x) + work.aged_wing[j]
        bend = marks.curvature[j] - work.aged_curvature[j] - work.frozen_curvature[j]
        out.slide[j] += vega * aged
        out.skew[j] += vega * x * (work.skew[j] - work.skew[i] - work.aged_skew[j])
        out.convexity[j] += vega * 0.5 * x * x * bend
