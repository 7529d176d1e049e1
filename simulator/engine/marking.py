"""Load a block from the tape, mark its legs, and book what each trade made."""

import math

import numpy as np

from marketdata.black import interest_theta
from marketdata.calendars import YEAR
from marketdata.compiled.jit import call, inline, routine
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import expm1
from marketdata.tape.chunk import DIVIDEND
from simulator.engine.positions import Exit, Family, Holding
from simulator.engine.posting import add_rows, find_active
from simulator.engine.state import NONE, TRADED, Book, Engine, Marks, Rows, padded, span


@routine
def load_block(engine: Engine, symbol: int, count: int) -> None:
    """Fill the market's columns for the book's step and the `count` after it."""
    chunk, block, rows, book = engine.chunk, engine.block, engine.rows, engine.books[symbol]
    first, end = book.step, book.step + count + 1
    block.symbol, block.step, block.rows = symbol, first, count
    time, clock, spot = chunk.time[first:end], chunk.clock[first:end], chunk.spot[first:end]
    flags, origin = chunk.flags[first:end], chunk.days.table[0].close
    for i in range(count + 1):
        rows.spot[i], rows.time[i], rows.flags[i] = spot[i], clock[i], flags[i]
        rows.timestamp[i], rows.years[i] = time[i] * 1e-9, (time[i] - origin) * (1 / YEAR)
    rows.spot[0] = rows.spot[1] if math.isnan(book.spot) else book.spot
    rows.flags[0] += TRADED * book.changed

    _load_dates(engine, chunk.day[first:end])
    block.market_runs = _find_runs(chunk.snapshot[first:end], engine.market_runs)
    for run in range(block.market_runs):
        _load_snapshot(engine, run)

    for i in range(padded(count)):
        rows.move[i + 1] = rows.spot[i + 1] - rows.spot[i]
        rows.interest[i + 1] = rows.income[i + 1] = 0.0
    has_rates = block.market_runs > 1 or rows.rate[0] != 0.0 or rows.yield_[0] != 0.0
    for i in range(padded(count) if has_rates else 0):
        years = rows.years[i + 1] - rows.years[i]
        rows.interest[i + 1] = expm1(rows.rate[i] * years)
        rows.income[i + 1] = rows.spot[i] * expm1(rows.yield_[i] * years)
    for run in range(1, block.market_runs):
        step = first + engine.market_runs[run]
        if chunk.flags[step] & DIVIDEND:
            rows.income[step - first] += chunk.snapshots[chunk.snapshot[step]].dividend


@inline
def _load_dates(engine: Engine, days: Array) -> None:
    rows, table = engine.rows, engine.chunk.days.table
    if engine.setup.by_day:
        engine.block.day_runs = _find_runs(days, engine.day_runs)
    if days[0] == days[len(days) - 1]:
        date, offset = float(table[days[0]].date), table[days[0]].utc_offset * 1e-9
        for i in range(len(days)):
            rows.date[i], rows.utc_offset[i] = date, offset
    else:
        for i in range(len(days)):
            day = table[np.uint32(days[i])]
            rows.date[i], rows.utc_offset[i] = day.date, day.utc_offset * 1e-9


@routine
def _find_runs(rising: Array, starts: Array) -> int:
    """Note where `rising` changes, and its end. Returns the number of runs."""
    starts[0], count = 0, 1
    if rising[0] != rising[len(rising) - 1]:
        for i in range(1, len(rising)):
            starts[count] = i
            count += rising[i] != rising[i - 1]
    starts[count] = len(rising)
    return count


@inline
def rows_of(starts: Array, run: int) -> range:
    return span(starts[run], starts[run + 1])


@inline
def _load_snapshot(engine: Engine, run: int) -> None:
    chunk, rows = engine.chunk, engine.rows
    held = chunk.snapshots[chunk.snapshot[engine.block.step + engine.market_runs[run]]]
    rate, yield_, atm, skew = held.rate, held.yield_, held.atm_vol, held.skew
    convexity, open_, high, low = held.convexity, held.open, held.high, held.low
    date = chunk.days.table[held.day].date
    for i in rows_of(engine.market_runs, run):
        rows.rate[i], rows.yield_[i] = rate, yield_
        rows.atm_vol[i], rows.skew[i], rows.convexity[i] = atm, skew, convexity
        today = rows.date[i] == date
        rows.open[i] = open_ if today else math.nan
        rows.high[i] = high if today else math.nan
        rows.low[i] = low if today else math.nan


@routine
def mark_book(engine: Engine, book: Book) -> bool:
    """Mark every leg, add up the book's risk, and book each trade's P&L through every lens.

    Returns whether the book's flows are in `trade_flows`, as they are with at most one trade.
    """
    rows, count = engine.rows, engine.block.rows
    for i in range(padded(count + 1)):
        rows.value[i] = rows.delta[i] = rows.gamma[i] = rows.vega[i] = rows.theta[i] = 0.0
        rows.vanna[i] = rows.volga[i] = rows.vega_slope[i] = rows.vega_skew[i] = 0.0
        rows.units[i], rows.time_left[i] = 0.0, math.inf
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
            if leg.exit == Exit.OPEN:
                engine.slots[slot], engine.block.slot = position, slot
                call(leg.mark_at, (engine, leg, marks))
                _add_leg(engine, leg, marks, trade.units if slot == trade.first_slot else 0.0)
                if count and len(engine.lenses):
                    _split_carry(engine, leg, marks)
                slot += 1
        trade.end_slot = slot
        if count:
            for lens in engine.lenses:
                call(lens.book_at, (engine, trade, lens.columns, lens.work))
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


@inline
def _add_leg(engine: Engine, leg: Holding, marks: Marks, units: float) -> None:
    rows, flows, count, quantity = engine.rows, engine.flows, engine.block.rows, leg.quantity
    keep_mark(leg, marks, count)
    for i in range(padded(count + 1)):
        vega = quantity * marks.vega[i]
        rows.value[i] += quantity * marks.value[i]
        rows.delta[i] += quantity * marks.delta[i]
        rows.gamma[i] += quantity * marks.gamma[i]
        rows.vega[i] += vega
        rows.theta[i] += quantity * (marks.theta[i] + financing_theta(rows, marks, i))
        rows.vanna[i] += quantity * marks.vanna[i]
        rows.volga[i] += quantity * marks.volga[i]
        rows.vega_slope[i] += vega * marks.slope[i]
        rows.vega_skew[i] += vega * atm_slope(marks, i)
        rows.units[i] += units
        rows.time_left[i] = min(rows.time_left[i], marks.time[i])
    for i in range(padded(count)):
        flows.option_pnl[i + 1] += quantity * (marks.value[i + 1] - marks.value[i])
        flows.option_carry[i + 1] -= quantity * marks.value[i] * rows.interest[i + 1]


@routine
def _split_carry(engine: Engine, leg: Holding, marks: Marks) -> None:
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
    for run in range(1, block.market_runs if leg.family == Family.OPTION else 0):
        j = engine.market_runs[run]
        if (
            engine.chunk.flags[block.step + j] & DIVIDEND
        ):  # the option feels only its forward's move
            i = j - 1
            years, spot = marks.years[i] - marks.years[j], rows.spot[i]
            growth = marks.x[i] - marks.x[j] + (marks.rate[i] - rows.yield_[i]) * years
            marks.move[j] = spot * math.expm1(growth)
            accrued = spot * (marks.yield_[i] - rows.yield_[i]) * years  # already in `financing`
            discounting = marks.years[i] * marks.value[i] * (marks.rate[j] - marks.rate[i])
            marks.repricing[j] = (
                marks.delta[i] * (marks.move[j] - rows.move[j] - accrued) - discounting
            )


@inline
def keep_mark(leg: Holding, marks: Marks, i: int) -> None:
    leg.value, leg.time, leg.years = marks.value[i], marks.time[i], marks.years[i]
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
