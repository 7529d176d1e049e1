"""Load a block of steps from the tape into the market's columns."""

import math

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.prefetch import prefetch
from marketdata.compiled.structs import Array
from marketdata.compiled.vectormath import expm1
from marketdata.conventions.calendars import YEAR
from marketdata.surface.records import DIVIDEND, Chunk
from simulator.contracts.risk import TRADED
from simulator.engine.currency import load_rates
from simulator.engine.state import Detail, Engine, padded, span


@routine
def load_block(engine: Engine, symbol: int, count: int) -> None:
    """Fill the market's columns for the book's step and the `count` after it."""
    chunk, block, rows, book = engine.chunk, engine.block, engine.rows, engine.books[symbol]
    first, end = book.step, book.step + count + 1
    block.home = block.symbol = symbol
    block.step, block.rows, block.detail = first, count, engine.setup.detail
    block.converted = book.currency
    time, clock, spot = chunk.timestamp[first:end], chunk.clock[first:end], chunk.spot[first:end]
    flags, origin = chunk.flags[first:end], chunk.days.table[0].close
    for i in range(count + 1):
        rows.spot[i], rows.clock[i], rows.flags[i] = spot[i], clock[i], flags[i]
        rows.years[i] = (time[i] - origin) * (1 / YEAR)
    rows.spot[0] = rows.spot[1] if math.isnan(book.spot) else book.spot
    rows.flags[0] += TRADED * book.changed
    for i in range(padded(count)):
        rows.move[i + 1] = rows.spot[i + 1] - rows.spot[i]
        rows.interest[i + 1] = rows.dividends[i + 1] = 0.0

    if book.currency:
        load_rates(engine, book)
    if engine.setup.by_day:
        block.day_runs = _find_runs(chunk.day[first:end], engine.day_runs)
        if block.day_runs > 1 or not count:  # a day may end here, and the book's levels are kept
            block.detail = Detail.ALL
    block.market_runs = _find_runs(chunk.snapshot[first:end], engine.market_runs)
    block.financed = _is_financed(engine)
    block.remarked = block.market_runs > 1 or chunk.conventions.sticky_moneyness != 0
    if block.detail == Detail.ALL:
        _load_dates(engine, time, chunk.day[first:end])
    if block.financed or block.detail == Detail.ALL:
        for run in range(block.market_runs):
            _load_snapshot(engine, run)
    if block.financed:
        _load_financing(engine)


@inline
def _is_financed(engine: Engine) -> bool:
    chunk, first = engine.chunk, engine.block.step
    for row in engine.market_runs[: engine.block.market_runs]:
        step = np.uint64(first + row)
        held = chunk.snapshots[np.uint32(chunk.snapshot[step])]
        if held.rate != 0.0 or held.yield_ != 0.0 or (row and chunk.flags[step] & DIVIDEND):
            return True
    return False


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
def _load_dates(engine: Engine, times: Array, days: Array) -> None:
    rows, table = engine.rows, engine.chunk.days.table
    for i in range(len(times)):
        rows.timestamp[i] = times[i] * 1e-9
    if days[0] == days[len(days) - 1]:
        date, offset = float(table[days[0]].date), table[days[0]].utc_offset * 1e-9
        for i in range(len(days)):
            rows.date[i], rows.utc_offset[i] = date, offset
    else:
        for i in range(len(days)):
            day = table[np.uint32(days[i])]
            rows.date[i], rows.utc_offset[i] = day.date, day.utc_offset * 1e-9


@inline
def _load_snapshot(engine: Engine, run: int) -> None:
    chunk, rows = engine.chunk, engine.rows
    low, high = engine.market_runs[run], engine.market_runs[run + 1]
    held = chunk.snapshots[chunk.snapshot[engine.block.step + low]]
    rate, yield_, atm, skew = held.rate, held.yield_, held.atm_vol, held.skew
    convexity, open_, top, bottom = held.convexity, held.open, held.high, held.low
    date = chunk.days.table[held.day].date
    rows.rate[low], rows.yield_[low] = rate, yield_  # often the only row, which needs no lanes
    for i in span(low + 1, high):
        rows.rate[i], rows.yield_[i] = rate, yield_
    if engine.block.detail < Detail.ALL:
        return
    for i in span(low, high):
        rows.atm_vol[i], rows.skew[i], rows.convexity[i] = atm, skew, convexity
        today = rows.date[i] == date
        rows.open[i] = open_ if today else math.nan
        rows.high[i] = top if today else math.nan
        rows.low[i] = bottom if today else math.nan
        rows.dividend[i] = 0.0
    rows.dividend[low] = dividend_at(chunk, engine.block.step + low)


@inline
def _load_financing(engine: Engine) -> None:
    chunk, block, rows = engine.chunk, engine.block, engine.rows
    for i in range(padded(block.rows)):
        years = rows.years[i + 1] - rows.years[i]
        rows.interest[i + 1] = expm1(rows.rate[i] * years)
        rows.dividends[i + 1] = rows.spot[i] * expm1(rows.yield_[i] * years)
    for row in engine.market_runs[1 : block.market_runs]:
        rows.dividends[row] += dividend_at(chunk, block.step + row)


@inline
def dividend_at(chunk: Chunk, step: int) -> float:
    """The cash on one share that goes ex at this step."""
    return chunk.snapshots[chunk.snapshot[step]].dividend if chunk.flags[step] & DIVIDEND else 0.0


@inline
def todays_open(chunk: Chunk, step: int) -> float:
    """NaN unless it is known at this step."""
    held = chunk.snapshots[chunk.snapshot[step]]
    return held.open if held.day == chunk.day[step] else math.nan


@inline
def prefetch_steps(chunk: Chunk, first: int, count: int) -> None:
    """Ask for the next block's steps while this one is computed."""
    time, clock, spot, flags = chunk.timestamp, chunk.clock, chunk.spot, chunk.flags
    for step in range(first, first + count, 8):  # a cache line of each
        prefetch(time, step)
        prefetch(clock, step)
        prefetch(spot, step)
        prefetch(flags, step)
    prefetch(chunk.day, first + count)
    prefetch(chunk.snapshot, first + count)
