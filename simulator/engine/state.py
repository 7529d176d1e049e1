"""Everything that the compiled loop reads and writes.

The loop works on *blocks*: up to `MAX_ROWS` consecutive steps of one symbol over which its book is
fixed. Row 0 repeats the last step of the block before, marked on the book as it is after that
step's trades. So a block books P&L on rows 1 to n, and takes hedging decisions on rows 0 to n - 1.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, TypeAlias

import numpy as np

from marketdata.compiled.jit import inline
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Matrix, Record
from marketdata.surface.records import Chunk
from simulator.contracts.risk import RISK_COLUMNS, ContractRisk, LegRisk
from simulator.engine.positions import LegEvent, LegSpec, OrderRecord, PositionRecord, Trade

LANES = 8
MAX_ROWS = 127  # with row 0, whole lanes
WIDTH = 136  # an odd number of cache lines, so that columns do not evict each other
HISTORY = 9  # the numbers that an instrument may keep for each row
NONE = -1  # ends a linked list
NEVER = 2**63 - 1

Column: TypeAlias = Annotated[Array, WIDTH]


@inline
def padded(rows: int) -> int:
    """Whole SIMD lanes: a few rows of waste cost less than a scalar tail."""
    return (rows + LANES - 1) & -LANES


@inline
def span(start: int, end: int) -> range:
    """A range that LLVM knows to hold no negative index, so that its loop can vectorise."""
    return range(np.uint64(start), np.uint64(end))


@inline
def is_due(chunk: Chunk, step: int, time: int, flags: int) -> bool:
    """Whether a step is at or past an instant, and has one of these flags."""
    return chunk.timestamp[step] >= time and chunk.flags[step] & flags != 0


@inline
def bisect_steps(chunk: Chunk, low: int, high: int, time: int) -> int:
    """The last step from `low` up to `high` that is not after `time`, or `low`."""
    while high - low > 1:
        middle = (low + high) // 2
        if chunk.timestamp[middle] <= time:
            low = middle
        else:
            high = middle
    return low


class Outcome(IntEnum):
    DONE = 0
    FULL = 1  # Python must enlarge the tables of trades and legs, and call again
    PLUGIN_FAILED = 2
    EXPIRED = 3  # an order's expiry is not in the future
    NO_STRIKE = 4
    NO_SIZE = 5
    NOT_LISTED = 6
    NO_CONTRACT = 7
    NO_FUTURE = 8
    NEW_CONTRACT = 9  # Python must find a book for each future that is held, and call again


class Hook(IntEnum):
    """The methods of a hedger and of its rule, and then those of an overlay and of its rule."""

    OBSERVE = 0
    RULE_OBSERVE = 1
    DUE = 2
    DELTA = 3
    TARGET = 4
    OVERLAY_OBSERVE = 5
    OVERLAY_RULE_OBSERVE = 6
    OVERLAY_DUE = 7
    OVERLAY_HEDGE = 8


class Detail(IntEnum):
    """How much of a block is filled: a run does not pay for columns that nothing reads."""

    DELTA = 0
    SMILE = 1  # also each leg's parabola
    ALL = 2


# The fields and methods of a `Risk` that need less than `ALL`.
DETAIL_OF = {
    **dict.fromkeys(("spot", "value", "delta", "hedge", "time", "hedge_cost"), Detail.DELTA),
    "days_a_year": Detail.DELTA,
    **dict.fromkeys(("is_close", "is_trade", "is_mark"), Detail.DELTA),
    **dict.fromkeys(("symbol", "signal", "spot_of", "vol_of", "record"), Detail.DELTA),
    **dict.fromkeys(("legs", "leg_delta", "delta_at"), Detail.DELTA),
    **dict.fromkeys(("gamma", "vega", "vega_slope", "vega_skew", "units"), Detail.SMILE),
}


# `Risk.time` is public; the engine keeps apart `timestamp`, `clock` and `tau`, the time to expiry.
ROW_NAMES = {name: "clock" if name == "time" else name for name in RISK_COLUMNS}


class Rows(Record, first=dict.fromkeys(ROW_NAMES.values(), Column)):
    """The market and the book's risk at each row: the fields of a `Risk`, and then these."""

    row: Column
    engine: Column  # its address, through which a compiled `Risk` finds its legs
    years: Column  # the ACT/365 clock, for interest
    # What happened since the row before:
    move: Column  # of spot
    interest: Column  # on one unit of cash
    dividends: Column  # on one share, its yield included
    fx: Column  # the rate into the reporting currency, where the book has another

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...


class Block(Record):
    home: int  # the symbol
    symbol: int  # the book whose accounts it is for: the symbol's, or a spare one for a future
    converted: int
    step: int  # of row 0
    rows: int  # n
    legs: int
    slot: int  # of the leg being marked with the rest of its book; 0 for one alone
    row: int  # where a plugin is being called
    day_runs: int  # how many runs of one trading day it has, where days are posted apart
    market_runs: int  # and of one snapshot
    active: int  # how many flows are not all zero
    detail: int
    financed: int  # whether `interest` and `dividends` may be other than zero
    remarked: int  # whether a leg's vol or rates may change from row to row
    contracts: int  # how many the overlay at hand has
    add_legs: int  # while a hedger sees its overlay's holdings, the hook that lists them


class Marks(Record):
    """One unit of one leg at each row."""

    value: Column
    delta: Column
    gamma: Column
    vega: Column
    theta: Column  # without its interest part
    vanna: Column
    volga: Column
    dividend_df: Column  # exp(-qT)
    discount: Column  # exp(-rT)
    forward: Column  # the value of a forward at the leg's strike
    x: Column  # ln(K/F)
    tau: Column  # to expiry, on the run's clock
    years: Column  # to expiry, ACT/365
    vol: Column
    slope: Column
    rate: Column
    yield_: Column
    paid: Column  # to the holder at rows 1 to n, and no longer in `value`; see `PAYS_CASH`
    # The smile at the leg's expiry when it was last marked, and the leg's x on it.
    marked_x: Column
    atm: Column
    skew: Column
    curvature: Column
    escrow: Column  # of an `AMERICAN` leg: the value of the cash dividends before its expiry
    net_yield: Column  # and its yield without them
    credit_delta: Column
    dividend_delta: Column
    # Since the row before, for the lenses; the engine fills these.
    move: Column  # of spot, less any drop by a dividend that the forward already held
    financing: Column  # theta's interest part
    repricing: Column  # what changes of rate, yield and dividends made
    history: Annotated[Array, HISTORY * WIDTH]  # what its `reprice` needs of its state at each row


class Pricing(Record):
    """A market in which to reprice a leg: that of one row, with some parts from the next."""

    row: int  # the leg has the fixings and dividends up to here
    spot_row: int
    time_row: int
    vol_row: int
    rate_row: int
    # These need not be those of any row.
    spot: float
    strike: float
    vol: float
    yield_: float


class BlackColumns(Record):
    """`BlackTerms` at each row."""

    deviation: Column
    scale: Column
    d1: Column
    density: Column
    tail1: Column
    tail2: Column


class Flows(Record):
    """The first columns of a trade's P&L at each row. Those of the lenses follow in memory."""

    option_carry: Column
    option_pnl: Column


class Postings(Record):
    """One hedger's account at each row."""

    hedge_pnl: Column
    hedge_carry: Column
    traded: Column
    hedge_costs: Column
    turnover: Column
    hedge: Column


class Book(Record):
    """One symbol's place on the tape, its open trades and its waiting orders."""

    step: int
    finished: int  # the trades and hedges of `step` are done
    changed: int
    knocked: int  # a leg did at `step`, so hedgers that wait for closes act there too
    watched: int  # the last instant at which its limits and signals were looked at
    spot: float
    costs: float  # of option trades at `step`
    shares: float  # of the underlying, bought as legs at `step`
    share_leg: int  # which pays for them
    legs: int
    first_trade: int
    first_order: int
    last_order: int
    day_row: int  # add a day to get its row in the table of days
    late_settlements: int
    deliveries: int  # of shares into the hedges
    unquoted: int  # legs struck far outside the quoted expiries
    size: float  # the largest quantity that it has traded
    shares_now: float  # for each at the start of the tape
    currency: int  # its row of `fx`, or 0 where it needs no converting
    is_future: int
    contract: int  # the future that its accounts hedge in, or 0 for spot
    next_contract: int  # the spare book of the symbol's next future, or 0
    unplaced: int  # it has new legs on futures
    unpriced: int  # closes at which a future that it held had no price
    is_group: int  # of several symbols: it goes a step at a time, and its members hold its hedges
    share: int  # the kernel by which a group gives its risk, or a member takes it; or 0
    sharing: int  # and the address of what that works on


class HedgerConfig(Record):
    """One hedger's setup. A hook's address is 0 where the plugin does not define it."""

    observe: int
    rule_observe: int
    due: int
    delta: int
    target: int
    acts_on: int  # the flags of the ticks at which it decides
    lag: int  # in spot ticks
    lag_to_close: int
    forward: int
    in_proxy: int  # it holds no shares, and so takes no delivery
    lot: float
    limit: float
    account: int  # a kernel in place of `run_account`, or 0
    own: int  # and the address of what that works on


class Account(Record):
    """One hedger in one symbol."""

    model: int  # the addresses of its plugins' records
    rule: int
    hedge: float
    ticks: int
    scale: float  # of the lot and the limit, where they follow splits
    sold: float  # the hedge in the future that the book has just left
    sold_at: float


class Lens(Record):
    book: int  # the address of its kernel
    columns: int  # the address of its columns among the flows
    work: int


class LegView(Record, first=dict.fromkeys(LegRisk._fields, float)):
    """A `LegRisk`, as compiled code has it."""

    slot: int


class ContractView(Record, first=dict.fromkeys(ContractRisk._fields, float)):
    """A `ContractRisk`, as compiled code has it."""


class Setup(Record):
    start_day: int
    max_rows: int
    detail: int  # the least that plugins and lenses need
    by_day: int  # otherwise every day of a symbol adds into one row, and trades keep no totals
    reprices: int  # a lens calls each instrument's `reprice`
    has_delta_at: int  # whether any instrument ordered so far has that kernel
    has_events: int  # and whether any has `next_event`
    watch: int  # the address of that hook, where an order has a limit or a signal
    watcher: int  # and of what it works on
    hedge_cost: float  # of the value traded
    fixed_cost: float
    impact: float  # of the value traded, per square root of a unit
    unit_cost: float  # of each unit traded
    option_cost: float  # in vol
    option_fee: float  # of an option on one unit


class Status(Record):
    trades: int
    legs: int
    states: int  # words of that pool
    first_expired: int
    leg_events: int
    # What an outcome is about.
    order: int
    hedger: int  # while the loop runs, the one that is being asked
    hook: int
    result: float
    argument: float  # of the rule's `target`


class Engine(Bundle):
    chunk: Chunk
    setup: Setup
    status: Status
    books: Annotated[Array, Book]  # the symbols', and then any spare ones
    orders: Annotated[Array, OrderRecord]
    specs: Annotated[Array, LegSpec]
    trades: Annotated[Array, Trade]
    legs: Annotated[Array, PositionRecord]
    leg_events: Annotated[Array, LegEvent]
    terms: Ints  # a pool of records, each of its instrument's own class: one for each spec
    states: Ints  # and one for each leg
    hedgers: Annotated[Array, HedgerConfig]
    accounts: Annotated[Array, Account]  # by symbol, then hedger
    queues: Matrix  # each account's lagged targets; NaN for no decision
    lenses: Annotated[Array, Lens]
    fx: Matrix  # a row for each currency and a column for each day
    names: Matrix  # the code points of each book's symbol, and then zeros
    series: Matrix  # what plugins read and record by name, with a column for each step
    series_keys: Ints  # of its rows

    # Scratch space for the block at hand.
    block: Block
    rows: Rows
    day_runs: Ints  # the row at which each run begins
    market_runs: Ints
    marks: Annotated[Array, Marks]
    slots: Ints  # the leg that each of `marks` belongs to
    views: Annotated[Array, LegView]
    contracts: Annotated[Array, ContractView]
    quantities: Floats
    flows: Flows  # the top of `trade_flows`
    trade_flows: Matrix
    book_flows: Matrix
    active: Ints  # which flows are not all zero: between marks, most are
    memos: Ints  # for each flow, whether the table of events does without it
    work: Matrix  # spare columns for a lens
    black: BlackColumns
    pricing: Pricing
    postings: Postings

    # Output. `LedgerColumns` names the columns.
    trade_totals: Matrix  # a row for each trade
    days: Matrix  # a row for each symbol and day
    events: Matrix  # a column for each step, or none
