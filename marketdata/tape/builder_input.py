"""What the tape builder reads, and what it reports back."""

from enum import IntEnum
from typing import Annotated

from marketdata.compiled.structs import Array, Bundle, Bytes, Floats, Int32s, Ints, Record
from marketdata.surface.records import Chunk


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


class Findings(Record):
    """What the builder noticed about one symbol. Each count has the day of its first case."""

    closes: int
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
    assumed: int


class Cursor(Record):
    symbol: int
    first: int  # the ticks of the instant at hand
    end: int
    first_new_knot: int  # knots from here on are this instant's
    start_day: int  # findings count from here
    culprit: int  # the tick that an outcome is about
    svi_at: int  # addresses from `fitting`, or 0
    strangles_at: int


class BuilderInput(Bundle):
    """Ticks sorted by symbol, time, kind, tenor and strike."""

    previous: Chunk
    cursor: Cursor
    findings: Annotated[Array, Findings]
    quoting: Ints  # by symbol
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
