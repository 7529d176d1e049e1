"""Post a block's columns to the tables of days and events, which `LedgerColumns` names."""

import numpy as np

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.lane_sum import lane_sum
from marketdata.compiled.prefetch import prefetch
from marketdata.compiled.structs import Array, Record, viewer
from simulator.engine.state import LANES, Book, Detail, Engine, span

# After the flows come the book's columns, then those of each account. Events that are seldom zero
# lie together, so that the others' pages of memory are never touched.
BOOK_EVENTS = ("option_costs", "option_value")
ACCOUNT_EVENTS = ("hedge_pnl", "traded", "hedge", "hedge_carry", "hedge_costs")


class BookDay(Record):
    option_costs: float
    # At the day's last step:
    step: float
    spot: float
    option_value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    atm_vol: float
    skew: float


class AccountDay(Record):
    hedge_pnl: float
    hedge_carry: float
    traded: float
    hedge_costs: float
    turnover: float
    hedge: float  # at the day's last step


_book_day, _account_day = viewer(BookDay), viewer(AccountDay)
_BOOK_EVENTS, _ACCOUNT_EVENTS = len(BOOK_EVENTS), len(ACCOUNT_EVENTS)
_BOOK_DAYS, _ACCOUNT_DAYS = len(BookDay.names), len(AccountDay.names)


@inline
def _any(column: Array, low: int, high: int) -> bool:
    found = low < high and column[low] != 0.0
    if not found:
        for i in span(low, high):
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
    if high <= low:
        return
    if high == low + 1:  # a day of daily data
        for column in active[: last + 1]:
            totals[np.uint64(column)] += flows[np.uint64(column), np.uint64(low)]
        return
    if not engine.setup.by_day:  # a simulated path always has the same blocks
        for column in active[: last + 1]:
            totals[column] += lane_sum(flows[column, low:], high - low)
        return
    for n in range(0, last + 1, 4):
        j, k = active[n], active[min(n + 1, last)]
        m, p = active[min(n + 2, last)], active[min(n + 3, last)]
        a, b, c, d = flows[j], flows[k], flows[m], flows[p]
        w, x, y, z = totals[j], totals[k], totals[m], totals[p]
        for i in span(low, high):
            w, x, y, z = w + a[i], x + b[i], y + c[i], z + d[i]
        totals[j], totals[k], totals[m], totals[p] = w, x, y, z


@routine
def _write(engine: Engine, source: Array, low: int, high: int, column: int) -> int:
    """Returns the next column. Events start as zeros, and a page that stays so costs nothing."""
    if _any(source, low, high):
        target = engine.events[column, engine.block.step :]
        if engine.block.symbol == engine.block.home:
            for i in span(low, high):
                target[i] = source[i]
        else:  # a further futures contract
            for i in span(low, high):
                target[i] += source[i]
        for i in range(high, 2 * high, 8):  # where the next block will go
            prefetch(target, i)
    return column + 1


@inline
def _day(engine: Engine, book: Book, run: int) -> tuple[int, int, int]:
    """The row of `days` for a run of one day, and the run's bounds."""
    if not engine.setup.by_day:
        return book.day_row, 0, engine.block.rows + 1
    low = engine.day_runs[run]
    # A chunk's lead-in step posts nothing, and its day has no row.
    step = max(engine.block.step + low, engine.chunk.bounds[engine.block.home] + 1)
    return book.day_row + engine.chunk.day[step], low, engine.day_runs[run + 1]


@routine
def post_book(engine: Engine, book: Book, flows: Array, first: int, end: int) -> None:
    """Post the moves of rows 1 to n, and the book as it stands at rows `first` to `end`."""
    count, width, rows = engine.block.rows, len(flows), engine.rows
    for run in range(engine.block.day_runs if engine.setup.by_day else 1):
        row, low, high = _day(engine, book, run)
        add_rows(engine, flows, max(low, 1), high, engine.days[row])
        day = _book_day(engine.days[row], width)
        day.option_costs += book.costs if run == 0 else 0.0
        last = min(high, end) - 1
        if last >= max(low, first) and engine.block.detail == Detail.ALL:
            _post_levels(engine, day, last)
    if len(engine.events):
        for column in engine.active[: engine.block.active]:
            if not engine.memos[column]:
                _write(engine, flows[column], 1, count + 1, column)
        option_costs, option_value = width, width + 1
        if book.costs:
            engine.events[option_costs, engine.block.step] = book.costs
        value = rows.value
        if book.currency:  # hedgers have yet to read it as it is
            value = engine.postings.turnover
            for i in range(count + 1):
                value[i] = rows.value[i] * rows.fx[i]
        _write(engine, value, first, end, option_value)
    book.costs = 0.0


@inline
def _post_levels(engine: Engine, day: BookDay, row: int) -> None:
    """Further futures contracts add to the symbol's own book."""
    rows, block = engine.rows, engine.block
    rate = rows.fx[row] if block.converted else 1.0
    value, vega, theta = rate * rows.value[row], rate * rows.vega[row], rate * rows.theta[row]
    if block.symbol == block.home:
        day.step, day.spot = block.step + row, rows.spot[row]
        day.atm_vol, day.skew = rows.atm_vol[row], rows.skew[row]
        day.option_value = day.delta = day.gamma = day.vega = day.theta = 0.0
    day.option_value, day.vega, day.theta = (
        day.option_value + value,
        day.vega + vega,
        day.theta + theta,
    )
    day.delta, day.gamma = day.delta + rows.delta[row], day.gamma + rows.gamma[row]


@routine
def post_account(engine: Engine, book: Book, hedger: int, first: int, end: int) -> None:
    """Post what the hedge made on rows 1 to n, and its trades on rows `first` to `end`."""
    postings, count, width = engine.postings, engine.block.rows, len(engine.trade_flows)
    at = width + _BOOK_DAYS + hedger * _ACCOUNT_DAYS
    for run in range(engine.block.day_runs if engine.setup.by_day else 1):
        row, low, high = _day(engine, book, run)
        day = _account_day(engine.days[row], at)
        pnl, carry, turnover = day.hedge_pnl, day.hedge_carry, day.turnover
        traded, costs = day.traded, day.hedge_costs
        if engine.setup.by_day or count < LANES:
            for i in span(low, high):  # rows outside either range hold zeros
                pnl, carry = pnl + postings.hedge_pnl[i], carry + postings.hedge_carry[i]
                traded, costs = traded + postings.traded[i], costs + postings.hedge_costs[i]
                turnover += postings.turnover[i]
        else:  # as in `add_rows`
            pnl += lane_sum(postings.hedge_pnl, high)
            carry += lane_sum(postings.hedge_carry, high)
            traded += lane_sum(postings.traded, high)
            costs += lane_sum(postings.hedge_costs, high)
            turnover += lane_sum(postings.turnover, high)
        day.hedge_pnl, day.hedge_carry, day.turnover = pnl, carry, turnover
        day.traded, day.hedge_costs = traded, costs
        if high > first:  # a finished row may since have been restated for a split
            others = 0.0 if engine.block.symbol == engine.block.home else day.hedge
            day.hedge = others + postings.hedge[high - 1]
    if len(engine.events):
        at = width + _BOOK_EVENTS + hedger * _ACCOUNT_EVENTS
        at = _write(engine, postings.hedge_pnl, 1, count + 1, at)
        at = _write(engine, postings.traded, first, end, at)
        at = _write(engine, postings.hedge, first, end, at)
        at = _write(engine, postings.hedge_carry, 1, count + 1, at)
        _write(engine, postings.hedge_costs, first, end, at)


@routine
def post_column(engine: Engine, column: Array, day_column: int, event_column: int) -> None:
    """Post a further column of P&L, on rows 1 to n."""
    book = engine.books[engine.block.home]
    for run in range(engine.block.day_runs if engine.setup.by_day else 1):
        row, low, high = _day(engine, book, run)
        for i in span(max(low, 1), high):
            engine.days[row, day_column] += column[i]
    if len(engine.events):
        _write(engine, column, 1, engine.block.rows + 1, event_column)
