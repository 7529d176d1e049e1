"""Post a block's columns to the tables of days and events, laid out as `sheet.Layout` says."""

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array, as_matrix
from simulator.engine.prefetch import prefetch
from simulator.engine.state import LEVELS, Book, Detail, Engine, span

# After the flows come these columns of the book, then those of each account. Events that are seldom
# zero lie together, so that the others' pages of memory are never touched.
BOOK_EVENTS = ("option_costs", "option_value")
BOOK_DAYS = ("option_costs", "step", *LEVELS)
ACCOUNT_EVENTS = ("hedge_pnl", "traded", "hedge", "hedge_carry", "hedge_costs")
ACCOUNT_DAYS = ("hedge_pnl", "hedge_carry", "traded", "hedge_costs", "turnover", "hedge")
_BOOK_EVENTS, _BOOK_DAYS, _LEVELS = len(BOOK_EVENTS), len(BOOK_DAYS), len(LEVELS)
_ACCOUNT_EVENTS, _ACCOUNT_DAYS = len(ACCOUNT_EVENTS), len(ACCOUNT_DAYS)


@inline
def _any(column: Array, low: int, high: int) -> bool:
    found = low < high and column[low] != 0.0
    for i in span(low, low if found else high):
        found |= column[i] != 0.0
    return found


@routine
def find_active(engine: Engine, flows: Array) -> None:
    """List the flows that are worth adding up and writing out."""
    count, rows, active = 0, engine.block.rows, engine.active
    for column in range(len(flows)):
        active[count] = column
        count += _any(flows[column], 1, rows + 1)
    engine.block.active = count


@routine
def add_rows(engine: Engine, flows: Array, low: int, high: int, totals: Array) -> None:
    """Add rows `low` to `high` of the active flows into `totals`.

    Row by row, so that no sum depends on where a block ends; four columns at once hide the wait.
    """
    active, last = engine.active, engine.block.active - 1
    if high == low + 1:  # a day of daily data
        for column in active[: last + 1]:
            totals[np.uint64(column)] += flows[np.uint64(column), np.uint64(low)]
        return
    for n in range(0, last + 1 if low < high else 0, 4):
        j, k = active[n], active[min(n + 1, last)]
        m, p = active[min(n + 2, last)], active[min(n + 3, last)]
        a, b, c, d = flows[j], flows[k], flows[m], flows[p]
        w, x, y, z = totals[j], totals[k], totals[m], totals[p]
        for i in span(low, high):
            w, x, y, z = w + a[i], x + b[i], y + c[i], z + d[i]
        totals[j], totals[k], totals[m], totals[p] = w, x, y, z


@routine
def _write(engine: Engine, source: Array, low: int, high: int, column: int) -> None:
    """The table of events starts as zeros, and a page that stays so costs nothing."""
    if _any(source, low, high):
        target = engine.events[column, engine.block.step :]
        for i in span(low, high):
            target[i] = source[i]
        for i in range(high, 2 * high, 8):  # where the next block will go
            prefetch(target, i)


@inline
def _day(engine: Engine, book: Book, run: int) -> tuple[int, int, int]:
    """The row of `days` for a run of one day, and the run's bounds."""
    if not engine.setup.by_day:
        return book.day_row, 0, engine.block.rows + 1
    low = engine.day_runs[run]
    # A chunk's lead-in step posts nothing, and its day has no row.
    step = max(engine.block.step + low, engine.chunk.bounds[engine.block.symbol] + 1)
    return book.day_row + engine.chunk.day[step], low, engine.day_runs[run + 1]


@routine
def post_book(engine: Engine, book: Book, flows: Array, first: int, end: int) -> None:
    """Post the moves of rows 1 to n, and the book as it stands at rows `first` to `end`."""
    count, width, levels = engine.block.rows, len(flows), as_matrix(engine.rows)
    for run in range(engine.block.day_runs if engine.setup.by_day else 1):
        row, low, high = _day(engine, book, run)
        day = engine.days[row]
        add_rows(engine, flows, max(low, 1), high, day)
        day[width] += book.costs if run == 0 else 0.0
        last = min(high, end) - 1
        if last >= max(low, first) and engine.block.detail == Detail.ALL:
            day[width + 1] = engine.block.step + last
            for level in range(_LEVELS):
                day[width + 2 + level] = levels[level, last]
    if len(engine.events):
        for column in engine.active[: engine.block.active]:
            if not engine.memos[column]:
                _write(engine, flows[column], 1, count + 1, column)
        if book.costs:
            engine.events[width, engine.block.step] = book.costs
        _write(engine, engine.rows.value, first, end, width + 1)
    book.costs = 0.0


@routine
def post_account(engine: Engine, book: Book, desk: int, first: int, end: int) -> None:
    """Post what the hedge made on rows 1 to n, and its trades on rows `first` to `end`."""
    postings, count, width = engine.postings, engine.block.rows, len(engine.trade_flows)
    at = width + _BOOK_DAYS + desk * _ACCOUNT_DAYS
    for run in range(engine.block.day_runs if engine.setup.by_day else 1):
        row, low, high = _day(engine, book, run)
        day = engine.days[row, at:]
        pnl, carry, traded, costs, turnover = day[0], day[1], day[2], day[3], day[4]
        for i in span(low, high):  # rows outside either range hold zeros
            pnl, carry = pnl + postings.hedge_pnl[i], carry + postings.hedge_carry[i]
            traded, costs = traded + postings.traded[i], costs + postings.hedge_costs[i]
            turnover += postings.turnover[i]
        day[0], day[1], day[2], day[3], day[4] = pnl, carry, traded, costs, turnover
        if high > first:  # a finished row may since have been restated for a split
            day[5] = postings.hedge[high - 1]
    if len(engine.events):
        at = width + _BOOK_EVENTS + desk * _ACCOUNT_EVENTS
        _write(engine, postings.hedge_pnl, 1, count + 1, at)
        _write(engine, postings.traded, first, end, at + 1)
        _write(engine, postings.hedge, first, end, at + 2)
        _write(engine, postings.hedge_carry, 1, count + 1, at + 3)
        _write(engine, postings.hedge_costs, first, end, at + 4)
