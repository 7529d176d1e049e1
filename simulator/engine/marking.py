"""Mark a block's legs, and book what each trade made."""

import math

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from marketdata.pricing.black import interest_theta
from marketdata.surface.records import DIVIDEND
from simulator.engine import hooks
from simulator.engine.currency import convert
from simulator.engine.positions import (
    AMERICAN,
    DELTA_ONE,
    ON_CURVES,
    ON_FORWARD,
    PAYS_CASH,
    PER_SHARE,
    TOTAL_RETURN,
    Exit,
    PositionRecord,
    Trade,
)
from simulator.engine.posting import add_rows, find_active
from simulator.engine.state import NONE, Book, Detail, Engine, Marks, Rows, padded


@routine
def mark_book(engine: Engine, book: Book) -> bool:
    """Mark every leg, add up the book's risk, and book each trade's P&L through every lens.

    Returns whether the book's flows are in `trade_flows`, as they are with at most one trade.
    """
    count = engine.block.rows
    _clear_risk(engine)
    index, slot = book.first_trade, 0
    alone = index == NONE or engine.trades[index].next == NONE
    engine.block.active = 0
    if not alone:
        _clear(engine.book_flows, count)
    while index != NONE:
        trade = engine.trades[index]
        _clear(engine.trade_flows, count)
        trade.first_slot = slot
        for position in range(trade.first_leg, trade.end_leg):
            leg, marks = engine.legs[position], engine.marks[slot]
            if leg.exit == Exit.OPEN and leg.book == engine.block.symbol:
                engine.slots[slot], engine.block.slot = position, slot
                hooks.mark(leg.mark, engine, leg, marks)
                _add_leg(engine, leg, marks, trade.units if slot == trade.first_slot else 0.0)
                if count and len(engine.lenses) and not leg.capabilities & AMERICAN:
                    _split_carry(engine, leg, marks)
                slot += 1
        trade.end_slot = slot
        if count and slot > trade.first_slot:
            for lens in engine.lenses:
                hooks.book_lens(lens.book, engine, trade, lens.columns, lens.work)
            if book.currency:
                _convert_trade(engine, trade)
            find_active(engine, engine.trade_flows)
            if engine.setup.by_day:
                add_rows(engine, engine.trade_flows, 1, count + 1, engine.trade_totals[index])
            if not alone:
                _add_flows(engine)
        index = trade.next
    engine.block.legs, engine.block.slot = slot, 0
    if not alone:
        find_active(engine, engine.book_flows)
    return alone


@routine
def _convert_trade(engine: Engine, trade: Trade) -> None:
    for column in range(len(engine.trade_flows)):
        convert(engine, engine.trade_flows[column])
    for slot in range(trade.first_slot, trade.end_slot):
        leg, value = engine.legs[engine.slots[slot]], engine.marks[slot].value
        for i in range(engine.block.rows):
            leg.reported_pnl += leg.quantity * (value[i + 1] - value[i]) * engine.rows.fx[i + 1]


@inline
def _clear_risk(engine: Engine) -> None:
    rows, count, detail = engine.rows, padded(engine.block.rows + 1), engine.block.detail
    for i in range(count):
        rows.value[i] = rows.delta[i] = 0.0
    if detail >= Detail.SMILE:
        for i in range(count):
            rows.gamma[i] = rows.vega[i] = rows.units[i] = 0.0
            rows.vega_slope[i] = rows.vega_skew[i] = 0.0
    if detail == Detail.ALL:
        for i in range(count):
            rows.theta[i] = rows.vanna[i] = rows.volga[i] = 0.0
            rows.time_left[i] = math.inf


@inline
def _add_leg(engine: Engine, leg: PositionRecord, marks: Marks, units: float) -> None:
    rows, flows, block, quantity = engine.rows, engine.flows, engine.block, leg.quantity
    count, moves, detail = padded(block.rows + 1), padded(block.rows), block.detail
    keep_mark(leg, marks, block.rows)
    for i in range(count):
        rows.value[i] += quantity * marks.value[i]
        rows.delta[i] += quantity * marks.delta[i]
    if detail >= Detail.SMILE:
        for i in range(count):
            vega = quantity * marks.vega[i]
            rows.gamma[i] += quantity * marks.gamma[i]
            rows.vega[i] += vega
            rows.vega_slope[i] += vega * marks.slope[i]
            rows.vega_skew[i] += vega * atm_slope(marks, i)
            rows.units[i] += units
    if detail == Detail.ALL:
        for i in range(count):
            rows.theta[i] += quantity * (marks.theta[i] + financing_theta(rows, marks, i))
            rows.vanna[i] += quantity * marks.vanna[i]
            rows.volga[i] += quantity * marks.volga[i]
            rows.time_left[i] = min(rows.time_left[i], marks.tau[i])
    for i in range(moves):
        flows.option_pnl[i + 1] += quantity * (marks.value[i + 1] - marks.value[i])
    if block.financed:
        for i in range(moves):
            flows.option_carry[i + 1] -= quantity * marks.value[i] * rows.interest[i + 1]
    if block.financed and earns_dividends(engine, leg):
        for i in range(1, block.rows + 1):
            leg.dividends += quantity * rows.dividends[i]
    if leg.capabilities & PAYS_CASH:
        for i in range(1, block.rows + 1):
            flows.option_pnl[i] += quantity * marks.paid[i]
            leg.paid += marks.paid[i] * (leg.split if leg.capabilities & PER_SHARE else 1.0)
            leg.reported_pnl += quantity * marks.paid[i] * rows.fx[i] if block.converted else 0.0


@inline
def earns_dividends(engine: Engine, leg: PositionRecord) -> bool:
    """A future's yield only offsets its financing."""
    is_future = leg.contract != 0 or engine.books[engine.block.home].is_future != 0
    return leg.capabilities & DELTA_ONE != 0 and not is_future


@routine
def _split_carry(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    rows, block = engine.rows, engine.block
    for i in range(padded(block.rows)):
        stock = rows.spot[i] * marks.delta[i]
        rate, yield_ = marks.rate[i + 1] - marks.rate[i], marks.yield_[i + 1] - marks.yield_[i]
        marks.move[i + 1] = rows.move[i + 1]
        marks.financing[i + 1] = financing_theta(rows, marks, i) * (
            marks.years[i] - marks.years[i + 1]
        )
        rho = marks.years[i] * (stock - marks.value[i])
        # A known dividend's yield grows as expiry nears: at the step's end, that nets to nothing.
        marks.repricing[i + 1] = rho * rate - marks.years[i + 1] * stock * yield_
    if leg.capabilities & ON_CURVES:
        _book_curves(engine, marks)
    for run in range(1, block.market_runs):
        chunk, j = engine.chunk, engine.market_runs[run]
        if not chunk.flags[block.step + j] & DIVIDEND:
            continue
        if leg.capabilities & TOTAL_RETURN:
            marks.move[j] += chunk.snapshots[chunk.snapshot[block.step + j]].dividend
        elif leg.capabilities & ON_FORWARD:  # it feels only its forward's move
            i = j - 1
            years, spot = marks.years[i] - marks.years[j], rows.spot[i]
            growth = marks.x[i] - marks.x[j] + (marks.rate[i] - rows.yield_[i]) * years
            cut = chunk.snapshots[chunk.snapshot[block.step + j]].special
            if cut:  # its strike fell as far
                growth += math.log(leg.strike / (leg.strike + cut))
            marks.move[j] = spot * math.expm1(growth) + cut
            accrued = spot * (marks.yield_[i] - rows.yield_[i]) * years  # already in `financing`
            discounting = marks.years[i] * marks.value[i] * (marks.rate[j] - marks.rate[i])
            marks.repricing[j] = (
                marks.delta[i] * (marks.move[j] - rows.move[j] - accrued) - discounting
            )


@inline
def _book_curves(engine: Engine, marks: Marks) -> None:
    """With no vols, whatever spot and time did not make is due to rates, dividends or spreads."""
    engine.block.remarked = 1
    for i in range(engine.block.rows):
        move, decay = marks.move[i + 1], marks.theta[i] * (marks.tau[i] - marks.tau[i + 1])
        known = (marks.delta[i] + 0.5 * marks.gamma[i] * move) * move + decay
        made = marks.value[i + 1] + marks.paid[i + 1] - marks.value[i]
        marks.repricing[i + 1] = made - known - marks.financing[i + 1]


@inline
def keep_mark(leg: PositionRecord, marks: Marks, i: int) -> None:
    leg.value, leg.tau, leg.years = marks.value[i], marks.tau[i], marks.years[i]
    leg.delta, leg.gamma, leg.vega = marks.delta[i], marks.gamma[i], marks.vega[i]


@inline
def financing_theta(rows: Rows, marks: Marks, i: int) -> float:
    return interest_theta(
        marks.value[i], marks.delta[i], rows.spot[i], marks.rate[i], marks.yield_[i]
    )


@inline
def atm_slope(marks: Marks, i: int) -> float:
    """Between marks strikes keep their vols, so the forward travels along the smile."""
    return marks.skew[i] + marks.curvature[i] * (marks.marked_x[i] - marks.x[i])


@routine
def _clear(flows: Array, count: int) -> None:
    for column in range(len(flows)):
        for i in range(padded(count + 1)):
            flows[column, i] = 0.0


@routine
def _add_flows(engine: Engine) -> None:
    for column in engine.active[: engine.block.active]:
        total, flows = engine.book_flows[column], engine.trade_flows[column]
        for i in range(padded(engine.block.rows + 1)):
            total[i] += flows[i]
