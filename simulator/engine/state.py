"""Everything that the compiled loop reads and writes.

The loop works on *blocks*: up to `MAX_ROWS` consecutive steps of one symbol over which its book is
fixed. Row 0 repeats the last step of the block before, marked on the book as it is after that
step's trades. So a block books P&L on rows 1 to n, and takes hedging decisions on rows 0 to n - 1.
"""

from enum import IntEnum
from typing import Annotated, TypeAlias

from marketdata.compiled.jit import inline
from marketdata.compiled.structs import Array, Bundle, Ints, Matrix, Record
from marketdata.tape.chunk import Chunk

LANES = 8
MAX_ROWS = 128
WIDTH = MAX_ROWS + LANES  # an odd number of cache lines, so that columns do not evict each other
NONE = -1  # ends a linked list
TRADED = 128  # beside the tape's flags: the book changed at this step

Column: TypeAlias = Annotated[Array, WIDTH]


@inline
def padded(rows: int) -> int:
    """Whole SIMD lanes: a few rows of waste cost less than a scalar tail."""
    return (rows + LANES - 1) & -LANES


class Outcome(IntEnum):
    DONE = 0
    FULL = 1  # Python must enlarge the tables of trades and legs, and call again
    PLUGIN_FAILED = 2
    EXPIRED = 3  # an order's expiry is not in the future
    NO_STRIKE = 4
    NO_SIZE = 5


class Sizing(IntEnum):
    UNITS = 0
    NOTIONAL = 1
    VEGA = 2
    CASH_GAMMA = 3


class Exit(IntEnum):
    OPEN = 0
    EXPIRED = 1
    CLOSED = 2


class Hook(IntEnum):
    """The methods of a hedger and of its rule, in the order in which they are called."""

    OBSERVE = 0
    RULE_OBSERVE = 1
    DUE = 2
    DELTA = 3
    TARGET = 4


class Rows(Record):
    """The market and the book's risk at each row. The columns up to `engine` make a `Risk`."""

    spot: Column
    value: Column
    delta: Column
    gamma: Column
    vega: Column
    theta: Column
    atm_vol: Column
    skew: Column
    convexity: Column
    vanna: Column
    volga: Column
    vega_slope: Column
    vega_skew: Column
    hedge: Column
    units: Column
    time_left: Column
    rate: Column
    yield_: Column
    open: Column
    high: Column
    low: Column
    time: Column
    timestamp: Column
    date: Column
    utc_offset: Column
    flags: Column
    row: Column
    engine: Column  # its address, through which a compiled `Risk` finds its legs
    years: Column  # the ACT/365 clock, for interest
    # What happened since the row before:
    move: Column  # of spot
    interest: Column  # on one unit of cash
    income: Column  # on one share: yield and dividend


LEVELS = Rows.dtype.names[:8]  # type: ignore[index]  # kept for each day


class Block(Record):
    symbol: int
    step: int  # of row 0
    rows: int  # n
    legs: int
    row: int  # where a plugin is being called
    day_runs: int  # how many runs of one trading day it has
    market_runs: int  # and of one snapshot


class Marks(Record):
    """One unit of one leg at each row."""

    value: Column
    delta: Column
    gamma: Column
    vega: Column
    theta: Column  # without its interest part
    vanna: Column
    volga: Column
    x: Column  # ln(K/F)
    time: Column  # to expiry, on the run's clock
    years: Column  # to expiry, ACT/365
    vol: Column
    slope: Column
    rate: Column
    yield_: Column
    # The smile at the leg's expiry when it was last marked, and the leg's x on it.
    marked_x: Column
    atm: Column
    skew: Column
    curvature: Column


class Flows(Record):
    """The first columns of a trade's P&L at each row. Those of the lenses follow in memory."""

    option_pnl: Column
    option_carry: Column


class Postings(Record):
    """One hedger's account at each row."""

    hedge_pnl: Column
    hedge_carry: Column
    traded: Column
    hedge_costs: Column
    turnover: Column
    hedge: Column


class Terms(Record):
    """What an order says of one leg."""

    instrument: int  # its place in the catalogue
    strike_at: int  # the addresses of its two kernels
    mark_at: int
    is_option: int  # the premium and smile lenses apply
    sign: float  # 1 for a call, -1 for a put
    strike_kind: int
    strike: float
    tenor: int
    quantity: float
    price: float  # NaN to trade at mid


class Holding(Record):
    """A leg once traded."""

    terms: int
    trade: int
    mark_at: int
    is_option: int
    sign: float
    strike: float
    quantity: float
    price: float  # the mid of one unit when traded
    exit: int
    next_expired: int
    expiry_day: int
    expiry_time: int
    expiry_clock: float
    expiry_years: float
    settles_from: int  # at the first step from this instant that has one of these flags
    settles_on: int
    split: float  # new shares per old since the trade
    opening_vol: float
    opening_rate: float
    opening_delta: float
    opening_gamma: float
    opening_vega: float
    closing_time: int
    closing_spot: float
    value: float  # of one unit at the last mark
    costs: float
    # The last reading of the market, as in `Marks`.
    vol: float
    slope: float
    rate: float
    yield_: float
    marked_x: float
    atm: float
    skew: float
    curvature: float
    # The premium lens's running sums.
    gamma_time: float
    squared_returns: float
    vol_premium: float


class Trade(Record):
    order: int
    next: int
    first_leg: int
    end_leg: int
    time: int
    clock: float
    spot: float
    units: float
    exits_from: int  # what is left is closed at the first step from here with the order's flags
    first_slot: int  # of its live legs in the block's marks
    end_slot: int
    # The premium lens's time-weighted sums of G, the trade's S^2 gamma, and of V = R^2 / dt.
    elapsed: float
    sum_g: float
    sum_gg: float
    sum_v: float
    sum_vv: float
    sum_gv: float


class Ticket(Record):
    """An order as the kernel holds it. One with no terms closes what `target` opened."""

    symbol: int
    next: int
    due: int  # fills at the first step from this instant that has one of these flags
    fills_on: int
    first_terms: int
    end_terms: int
    sizing: int
    amount: float
    monthly: int
    hold: int  # a tenor
    repeat: int
    target: int  # an earlier ticket, or NONE for all
    cancelled: int
    waits: int  # chances to fill that had no fresh vols


class Book(Record):
    """One symbol's place on the tape, its open trades and its waiting orders."""

    step: int
    finished: int  # the trades and hedges of `step` are done
    changed: int
    spot: float
    costs: float  # of option trades at `step`
    legs: int
    first_trade: int
    first_ticket: int
    last_ticket: int
    day_row: int  # add a day to get its row in the table of days
    late_settlements: int


class Desk(Record):
    """One hedger's setup. A hook's address is 0 where the plugin does not define it."""

    observe: int
    rule_observe: int
    due: int
    delta: int
    target: int
    model_compiled: int
    rule_compiled: int
    lag: int  # in spot ticks
    lag_to_close: int
    lot: float
    limit: float


class Account(Record):
    """One hedger in one symbol."""

    model: int  # the addresses of its compiled plugins' records
    rule: int
    hedge: float
    ticks: int


class Lens(Record):
    book_at: int  # the address of its kernel
    columns: int  # the address of its columns among the flows


class LegView(Record):
    """The fields of `LegRisk`."""

    sign: float
    strike: float
    quantity: float
    time: float
    vol: float
    slope: float
    rate: float
    yield_: float
    value: float
    delta: float
    gamma: float
    vega: float


class Setup(Record):
    start_day: int
    max_rows: int
    by_day: int  # otherwise every day of a symbol adds into one row
    hedge_cost: float  # of the value traded
    option_cost: float  # in vol


class Status(Record):
    trades: int
    legs: int
    first_expired: int
    # What an outcome is about.
    ticket: int
    desk: int
    hook: int
    result: float
    argument: float  # of the rule's `target`


class Engine(Bundle):
    chunk: Chunk
    setup: Setup
    status: Status
    books: Annotated[Array, Book]
    tickets: Annotated[Array, Ticket]
    terms: Annotated[Array, Terms]
    trades: Annotated[Array, Trade]
    legs: Annotated[Array, Holding]
    desks: Annotated[Array, Desk]
    accounts: Annotated[Array, Account]  # by symbol, then hedger
    queues: Matrix  # each account's lagged targets; NaN for no decision
    lenses: Annotated[Array, Lens]

    # Scratch space for the block at hand.
    block: Block
    rows: Rows
    day_runs: Ints  # the row at which each run begins
    market_runs: Ints
    marks: Annotated[Array, Marks]
    slots: Ints  # the leg that each of `marks` belongs to
    views: Annotated[Array, LegView]
    flows: Flows  # the top of `trade_flows`
    trade_flows: Matrix
    book_flows: Matrix
    work: Matrix  # spare columns for a lens or an instrument
    postings: Postings

    # Output. `simulator.sheet.Layout` names the columns.
    trade_totals: Matrix  # a row for each trade
    days: Matrix  # a row for each symbol and day
    events: Matrix  # a column for each step, or none
