"""What the tape builder reads, and what it reports back."""

from enum import IntEnum
from typing import Annotated

from marketdata.compiled.structs import Array, Bundle, Bytes, Floats, Int32s, Ints, Record
from marketdata.surface.records import Chunk, SymbolTerms


class Outcome(IntEnum):
    DONE = 0
    FULL = 1  # a pool is too small
    SAME_STRIKE = 2
    NO_SMILE = 3
    UNPAIRED = 4
    NO_SPOT = 5
    NO_DELTA = 6
    NO_STRANGLE = 7  # not fatal: the butterflies were read as smile strangles
    DIVIDENDS = 8
    NEGATIVE_STRIKE = 9
    NORMAL_VARIANCE = 10


class Findings(Record):
    """What the builder noticed about one symbol. Each count has the day of its first case."""

    closes: int
    first_close: int  # past the warm-up
    last_close: int
    gaps: int
    gaps_day: int
    stale: int
    stale_day: int
    arbitrage: int
    arbitrage_day: int
    arbitrage_early: int  # tenors
    arbitrage_late: int
    carried: int
    carried_day: int
    expired: int
    expired_day: int
    unused: int
    unused_day: int
    lapsed: int
    lapsed_day: int
    strangles: int
    strangles_day: int
    late: int
    late_day: int
    unrated: int  # closes before the first rate
    unrated_day: int
    unyielded: int
    unyielded_day: int
    unfollowed_splits: int
    unfollowed_splits_day: int
    unfollowed_dividends: int
    unfollowed_dividends_day: int
    dead_futures: int
    dead_futures_day: int
    assumed: int
    indexed: int  # calibrated smiles that had Cboe's SKEW
    unindexed: int
    business_marks: int
    forwards: int  # that are far enough away to show a rate
    flat_forwards: int  # and those of them that equal spot
    last_spot: float  # of a symbol with futures, whose steps hold a contract's price
    unchecked_split: float  # ln of the ratio of splits since the last price


class Cursor(Record):
    symbol: int
    first: int  # the ticks of the instant at hand
    end: int
    first_new_knot: int  # knots from here on are this instant's
    start_day: int  # findings count from here
    culprit: int  # the tick that an outcome is about
    # The addresses of the kernels in `hooks`, or 0 for one that no tick so far has needed.
    curves_at: int
    dividends_at: int
    splits_at: int
    assumed_at: int
    svi_at: int
    strangles_at: int
    futures_at: int
    special: int  # the strike that marks a special dividend
    skew_index: int  # and Cboe's SKEW


class BuilderInput(Bundle):
    """Ticks sorted by symbol, time, kind, tenor and strike."""

    previous: Chunk
    cursor: Cursor
    findings: Annotated[Array, Findings]
    terms: Annotated[Array, SymbolTerms]
    bounds: Ints
    time: Ints
    kind: Bytes
    value: Floats
    tenor: Int32s
    strike: Int32s  # an index into the next two
    strike_kinds: Ints
    strike_numbers: Floats
    shared: Bytes  # came with no symbol
    bid: Floats  # empty where the files have none
    ask: Floats
    outliers: Bytes  # written by the builder: a `Outlier`, or 0
