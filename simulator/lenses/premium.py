"""The `premium` lens (Daviaud and Mukhopadhyay, 2022): the vol premium, and luck with gamma.

Each leg is measured from its trade at vol v0, with G = exp(-rt) S^2 gamma of the position.
"""

from marketdata.compiled.jit import hook, inline
from marketdata.compiled.structs import Record
from marketdata.compiled.vectormath import choose, exp
from simulator.engine.positions import VANILLA, PositionRecord, Trade
from simulator.engine.state import Column, Engine, Marks, padded
from simulator.lenses.basis import book_basis
from simulator.lenses.non_options import book_non_option


class PremiumColumns(Record):
    vol_premium: Column
    gamma_covariance: Column
    vega: Column
    dgamma: Column
    drift: Column
    hedge: Column
    not_applicable: Column
    basis: Column
    carry: Column


class PremiumWork(Record):
    elapsed: Column  # since the trade
    squared_return: Column
    variance: Column  # R^2 / dt
    trade_g: Column
    discount: Column
    g: Column
    gamma_time: Column  # the running sum of G dt
    squared_returns: Column
    vol_premium: Column


@hook
def book_premium(engine: Engine, trade: Trade, out: PremiumColumns, work: PremiumWork) -> None:
    rows, count, opened = engine.rows, engine.block.rows, trade.clock
    for i in range(padded(count + 1)):
        work.elapsed[i], work.trade_g[i] = rows.clock[i] - opened, 0.0
    first = trade.first_slot  # the trade's first option, whose forward may hold a dividend
    while (
        first < trade.end_slot - 1 and not engine.legs[engine.slots[first]].capabilities & VANILLA
    ):
        first += 1
    moves = engine.marks[first].move
    for i in range(padded(count)):
        squared, dt = (moves[i + 1] / rows.spot[i]) ** 2, rows.clock[i + 1] - rows.clock[i]
        work.squared_return[i + 1] = squared
        work.variance[i + 1] = choose(dt > 0.0, squared / dt, 0.0)
    for slot in range(trade.first_slot, trade.end_slot):
        marks, leg = engine.marks[slot], engine.legs[engine.slots[slot]]
        if leg.capabilities & VANILLA:
            _accumulate(engine, trade, leg, marks, work)
            _book_leg(engine, leg, marks, out, work)
        else:
            book_non_option(engine, leg, marks, out)
    book_basis(engine, trade, out.carry, out.basis)

    g1, g2, v1, v2, gv = trade.sum_g, trade.sum_gg, trade.sum_v, trade.sum_vv, trade.sum_gv
    for i in range(count):
        g, squared = work.trade_g[i], work.squared_return[i + 1]
        dt = rows.clock[i + 1] - rows.clock[i]
        g1, g2, gv = g1 + g * dt, g2 + g * g * dt, gv + g * squared
        v1, v2 = v1 + squared, v2 + squared * work.variance[i + 1]
    trade.sum_g, trade.sum_gg, trade.sum_v, trade.sum_vv, trade.sum_gv = g1, g2, v1, v2, gv
    trade.elapsed = work.elapsed[count]


@inline
def _accumulate(
    engine: Engine, trade: Trade, leg: PositionRecord, marks: Marks, work: PremiumWork
) -> None:
    """Fill the leg's G, and its vol premium so far: t mean(G) (vr^2 - v0^2) / 2."""
    rows, count = engine.rows, engine.block.rows
    quantity, rate, traded, opened = leg.quantity, leg.opening_rate, leg.opening_vol**2, trade.years
    for i in range(padded(count + 1)):
        work.discount[i] = 1.0
    if rate:
        for i in range(padded(count + 1)):
            work.discount[i] = exp(-rate * (rows.years[i] - opened))
    for i in range(padded(count + 1)):
        work.g[i] = work.discount[i] * quantity * rows.spot[i] ** 2 * marks.gamma[i]
        work.trade_g[i] += work.g[i]
    gamma_time = work.gamma_time[0] = leg.gamma_time
    squared_returns = work.squared_returns[0] = leg.squared_returns
    for i in range(count):
        gamma_time += work.g[i] * (rows.clock[i + 1] - rows.clock[i])
        squared_returns += work.squared_return[i + 1]
        work.gamma_time[i + 1], work.squared_returns[i + 1] = gamma_time, squared_returns
    leg.gamma_time, leg.squared_returns = gamma_time, squared_returns
    leg.elapsed = work.elapsed[count]
    for i in range(padded(count + 1)):
        realised = choose(work.elapsed[i] > 0.0, work.squared_returns[i] / work.elapsed[i], 0.0)
        work.vol_premium[i] = 0.5 * work.gamma_time[i] * (realised - traded)


@inline
def _book_leg(
    engine: Engine, leg: PositionRecord, marks: Marks, out: PremiumColumns, work: PremiumWork
) -> None:
    rows, quantity, traded = engine.rows, leg.quantity, leg.opening_vol**2
    for i in range(padded(engine.block.rows)):
        g, g_next, dt = work.g[i], work.g[i + 1], rows.clock[i + 1] - rows.clock[i]
        vol, vol_next = marks.vol[i], marks.vol[i + 1]
        gap, gap_next = vol * vol - traded, vol_next * vol_next - traded
        premium = work.vol_premium[i + 1] - work.vol_premium[i]
        out.vol_premium[i + 1] += premium
        out.gamma_covariance[i + 1] += (
            0.5 * g * (work.squared_return[i + 1] - traded * dt) - premium
        )
        out.vega[i + 1] += 0.5 * (g_next * marks.tau[i + 1] * gap_next - g * marks.tau[i] * gap)
        out.dgamma[i + 1] -= 0.5 * marks.tau[i + 1] * gap * (g_next - g)
        # Both papers print this term with a minus sign; their derivation gives plus.
        convexity = g * marks.tau[i] - work.discount[i] * quantity * marks.volga[i]
        out.drift[i + 1] += 0.5 * convexity * (vol_next - vol) ** 2

        delta = marks.delta[i] * rows.move[i + 1]
        interest = marks.financing[i + 1] + marks.repricing[i + 1]
        hedged = marks.value[i + 1] - marks.value[i] - delta - interest
        out.hedge[i + 1] += quantity * delta
        out.carry[i + 1] += quantity * (interest + (1.0 - work.discount[i]) * hedged)
