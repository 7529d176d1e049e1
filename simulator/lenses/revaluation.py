"""The `revaluation` lens: each leg is repriced with every set of the causes that moved in a step.

A cause earns its Shapley value: what it adds, averaged over every order of the moves.
"""

import math
from typing import NamedTuple

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Record
from marketdata.conventions.expiries import AT_OPEN
from marketdata.surface.interpolation import carry_to, curve_at, surface_at, vol_at
from marketdata.surface.records import DIVIDEND
from marketdata.ticks import Kind
from simulator.engine import hooks
from simulator.engine.blocks import todays_open
from simulator.engine.positions import (
    AMERICAN,
    DELTA_ONE,
    NORMAL,
    ON_FORWARD,
    ON_GROUP,
    PAYS_CASH,
    TOTAL_RETURN,
    VANILLA,
    PositionRecord,
    Trade,
)
from simulator.engine.state import Column, Engine, Marks, is_due
from simulator.lenses.basis import follows_forwards

SPOT, TIME, VOL, RATES, BASIS = 1, 2, 4, 8, 16  # a set of causes is a sum of these
_SETS = 32
_FACTORIALS = (1.0, 1.0, 2.0, 6.0, 24.0, 120.0)


class RevaluationColumns(Record):
    delta: Column  # the part of spot's share that a hedge is meant to offset
    spot: Column
    time: Column
    vol: Column
    skew: Column
    smile: Column
    rates: Column
    basis: Column
    carry: Column


class RevaluationWork(Record):
    values: Column  # of one unit, for each set of causes


class Stock(NamedTuple):
    """What a leg is on, with the cash dividends that its forward holds taken out of its yield."""

    price: float  # less those dividends
    yield_: float
    cash: float  # their present value


class Step(NamedTuple):
    """One leg's way from `row` to the next."""

    row: int
    before: Stock
    after: Stock
    announced: float  # the change in cash dividends, other than by going ex
    cut: float  # of the strike
    quoted: bool  # forwards set the yield


@hook
def book_revaluation(
    engine: Engine, trade: Trade, out: RevaluationColumns, work: RevaluationWork
) -> None:
    for slot in range(trade.first_slot, trade.end_slot):
        marks, leg = engine.marks[slot], engine.legs[engine.slots[slot]]
        for i in range(engine.block.rows):
            _book_step(engine, leg, marks, i, out, work)


@routine
def _book_step(
    engine: Engine,
    leg: PositionRecord,
    marks: Marks,
    i: int,
    out: RevaluationColumns,
    work: RevaluationWork,
) -> None:
    step, unfelt = _step_of(engine, leg, marks, i)
    moved, j, quantity = _causes(engine, leg, marks, step), i + 1, leg.quantity
    for causes in range(_SETS):
        if causes & moved == causes:
            work.values[causes] = _value(engine, leg, marks, step, causes)
    delta = quantity * marks.delta[i]
    # The hedge does feel spot drop by a dividend, and earns it as carry. The leg mirrors both.
    out.delta[j] += delta * engine.rows.move[j]
    out.spot[j] += quantity * _shapley(work, moved, SPOT) - delta * (engine.rows.move[j] + unfelt)
    out.carry[j] += delta * unfelt
    out.time[j] += quantity * _shapley(work, moved, TIME)
    out.rates[j] += quantity * _shapley(work, moved, RATES)
    out.basis[j] += quantity * _shapley(work, moved, BASIS)
    if moved & VOL:
        _book_vol(engine, leg, marks, i, _shapley(work, moved, VOL), out)


@routine
def _step_of(engine: Engine, leg: PositionRecord, marks: Marks, i: int) -> tuple[Step, float]:
    """The step, and the part of a dividend going ex in it whose drop the leg does not feel."""
    chunk, at = engine.chunk, engine.block.step + i + 1
    quoted = leg.capabilities & ON_FORWARD != 0 and follows_forwards(engine, i + 1)
    before, after = _stock(engine, leg, marks, i, quoted), _stock(engine, leg, marks, i + 1, quoted)
    paid = cut = 0.0
    if chunk.flags[at] & DIVIDEND:
        held = chunk.snapshots[chunk.snapshot[at]]
        cut = held.special if leg.capabilities & VANILLA else 0.0
        paid = min(held.dividend - cut, before.cash)
        if leg.capabilities & TOTAL_RETURN:
            return Step(i, before, after, 0.0, 0.0, quoted), held.dividend
    on_open = not leg.capabilities & DELTA_ONE and leg.settles == AT_OPEN
    if on_open and is_due(chunk, at, leg.settles_from, leg.settles_on):
        opening = todays_open(chunk, at)
        if not math.isnan(opening):
            after = Stock(opening, after.yield_, after.cash)
    return Step(i, before, after, after.cash - before.cash + paid, cut, quoted), paid + cut


@routine
def _stock(engine: Engine, leg: PositionRecord, marks: Marks, row: int, quoted: bool) -> Stock:
    chunk, spot, years = engine.chunk, engine.rows.spot[row], marks.years[row]
    if leg.capabilities & AMERICAN:
        return Stock(spot - marks.escrow[row], marks.net_yield[row], marks.escrow[row])
    held = chunk.snapshots[chunk.snapshot[engine.block.step + row]]
    if quoted or not (leg.capabilities & ON_FORWARD and held.ex_day and years > 0.0):
        return Stock(spot, marks.yield_[row], 0.0)
    carry = carry_to(chunk, held, leg.expiry_time)
    extra = carry.yield_ - curve_at(chunk, held, Kind.YIELD.value, leg.expiry_time)
    new_shares = spot / chunk.spot[engine.block.step + row]  # row 0 may be restated for a split
    cash = -held.spot * new_shares * math.expm1(-extra * carry.years)
    return Stock(spot * math.exp(-extra * years), marks.yield_[row] - extra, cash)


@routine
def _causes(engine: Engine, leg: PositionRecord, marks: Marks, step: Step) -> int:
    """Those that may have moved the leg. The others need no repricing."""
    i, at, moved = step.row, engine.block.step + step.row, SPOT | TIME
    if not _is_option(leg):  # it may read more of the market than its vol and rate
        changed = engine.chunk.snapshot[at] != engine.chunk.snapshot[at + 1]
        moved |= RATES if leg.capabilities & PAYS_CASH else 0  # a plugin's signals count as rates
        return moved | VOL | RATES if changed or leg.capabilities & ON_GROUP else moved
    if marks.vol[i + 1] != marks.vol[i]:
        moved |= VOL
    if marks.rate[i + 1] != marks.rate[i] or step.announced:
        moved |= RATES
    if step.after.yield_ != step.before.yield_:
        moved |= BASIS if step.quoted else RATES
    return moved


@routine
def _value(engine: Engine, leg: PositionRecord, marks: Marks, step: Step, causes: int) -> float:
    """Of one unit, had only these causes moved."""
    at, i = engine.pricing, step.row
    at.row, at.spot_row, at.time_row = i, i + (causes & SPOT != 0), i + (causes & TIME != 0)
    at.vol_row, at.rate_row = i + (causes & VOL != 0), i + (causes & RATES != 0)
    at.spot = step.after.price + step.announced if causes & SPOT else step.before.price
    if causes & RATES:
        at.spot -= step.announced
    at.strike = leg.strike if causes & SPOT else leg.strike + step.cut
    at.vol = marks.vol[at.vol_row]
    yield_moved = causes & (BASIS if step.quoted else RATES)
    at.yield_ = step.after.yield_ if yield_moved else step.before.yield_
    return hooks.reprice(engine.specs[leg.spec].reprice, engine, leg, marks, at)


@routine
def _shapley(work: RevaluationWork, moved: int, cause: int) -> float:
    others, total = moved & ~cause, 0.0
    if others == moved:
        return 0.0
    count = _size(others)
    for earlier in range(_SETS):
        if earlier & others == earlier:
            size = _size(earlier)
            orders = _FACTORIALS[size] * _FACTORIALS[count - size]
            total += orders * (work.values[earlier | cause] - work.values[earlier])
    return total / _FACTORIALS[count + 1]


@inline
def _size(causes: int) -> int:
    return (causes & 1) + (causes >> 1 & 1) + (causes >> 2 & 1) + (causes >> 3 & 1) + (causes >> 4)


@inline
def _is_option(leg: PositionRecord) -> bool:
    return leg.capabilities & (VANILLA | NORMAL) != 0


@routine
def _book_vol(
    engine: Engine, leg: PositionRecord, marks: Marks, i: int, made: float, out: RevaluationColumns
) -> None:
    """Share what an option's vol `made` by how far each part of the smile moved that vol.

    Level and skew are compared strike for strike, at the new forward.
    """
    chunk, j, quantity = engine.chunk, i + 1, leg.quantity
    if not _is_option(leg):
        out.vol[j] += quantity * made
        return
    step, x, change = engine.block.step + i, marks.marked_x[j], marks.vol[j] - marks.vol[i]
    old = vol_at(chunk, surface_at(chunk, step), marks.marked_x[i] - x, leg.expiry_clock)
    new = vol_at(chunk, surface_at(chunk, step + 1), 0.0, leg.expiry_clock)
    vega = made / change if abs(change) > 1e-7 else 0.5 * (marks.vega[i] + marks.vega[j])
    level, skew = vega * (new.vol - old.vol), vega * (new.slope - old.slope) * x
    out.vol[j] += quantity * level
    out.skew[j] += quantity * skew
    out.smile[j] += quantity * (made - level - skew)
