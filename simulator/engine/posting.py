"""Post a block's columns to the tables of days and events, laid out as `sheet.Layout` says."""

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array, as_matrix
from simulator.engine.state import LEVELS, Book, Engine

# After the flows come these columns of the book, then those of each account.
BOOK_EVENTS = ("option_costs", "option_value")
BOOK_DAYS = ("option_costs", "step", *LEVELS)
ACCOUNT_EVENTS = ("hedge_pnl", "hedge_carry", "traded", "hedge_costs", "hedge")
ACCOUNT_DAYS = ("hedge_pnl", "hedge_carry", "traded", "hedge_costs", "turnover", "hedge")
_BOOK_EVENTS, _BOOK_DAYS, _LEVELS = len(BOOK_EVENTS), len(BOOK_DAYS), len(LEVELS)
_ACCOUNT_EVENTS, _ACCOUNT_DAYS = len(ACCOUNT_EVENTS), len(ACCOUNT_DAYS)


@routine
def add_rows(
    columns: Array, first: int, count: int, low: int, high: int, totals: Array, at: int
) -> None:
    """Add rows `low` to `high` of `count` columns into `totals[at:]`.

    Row by row, so that no sum depends on where a block ends; three columns at once hide the wait.
    """
    low, last = max(low, 0), count - 1
    for j in range(0, count, 3):
        k, m = min(j + 1, last), min(j + 2, last)
        a, b, c = columns[first + j], columns[first + k], columns[first + m]
        x, y, z = totals[at + j], totals[at + k], totals[at + m]
        for i in range(low, high):
            x, y, z = x + a[i], y + b[i], z + c[i]
        totals[at + j], totals[at + k], totals[at + m] = x, y, z


@inline
def _write(engine: Engine, source: Array, low: int, high: int, column: int) -> None:
    step = engine.block.step
    target, source = engine.events[column, step + low : step + high], source[low:high]
    for i in range(len(target)):
        target[i] = source[i]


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
        add_rows(flows, 0, width, max(low, 1), high, day, 0)
        day[width] += book.costs if run == 0 else 0.0
        last = min(high, end) - 1
        if last >= max(low, first):
            day[width + 1] = engine.block.step + last
            for level in range(_LEVELS):
                day[width + 2 + level] = levels[level, last]
    if len(engine.events):
        for column in range(width):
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
        for i in range(max(low, 0), high):  # rows outside either range hold zeros
            pnl, carry = pnl + postings.hedge_pnl[i], carry + postings.hedge_carry[i]
            traded, costs = traded + postings.traded[i], costs + postings.hedge_costs[i]
            turnover += postings.turnover[i]
        day[0], day[1], day[2], day[3], day[4] = pnl, carry, traded, costs, turnover
        day[5] = postings.hedge[high - 1]
    if len(engine.events):
        at = width + _BOOK_EVENTS + desk * _ACCOUNT_EVENTS
        _write(engine, postings.hedge_pnl, 1, count + 1, at)
        _write(engine, postings.hedge_carry, 1, count + 1, at + 1)
        _write(engine, postings.traded, first, end, at + 2)
        _write(engine, postings.hedge_costs, first, end, at + 3)
        _write(engine, postings.hedge, first, end, at + 4)
