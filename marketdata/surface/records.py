"""One stretch of the tape, as kernels read it.

A *step* is one symbol at one instant, with all of that instant's ticks applied. It points to a
*snapshot* of everything but spot. Snapshots never change, and each is fitted from earlier ticks
only. Steps are grouped by symbol; each group opens with a copy of the previous chunk's last step.
"""

from enum import IntEnum
from typing import Annotated

from marketdata.compiled.structs import Array, Bundle, Bytes, Floats, Int32s, Ints, Record
from marketdata.conventions.calendars import Days

# What arrived at a step.
SPOT = 1
CLOSE = 2
VOLS = 4
CURVES = 8  # rates, yields, forwards or dividends changed, or rolled to a new day
DIVIDEND = 16
SPLIT = 32
BAR = 64  # an open, high or low

# A symbol's traits.
FUTURE = 1  # its options are on futures, so its yield is its rate
VOL_INDEX = 2  # each expiry has a future of its own, which settles on the index
BACHELIER = 4  # its vols are in units of its price, and x is K - F
INDEX = 8  # swaps on it do not add dividends back
NO_SKEW = 16  # it is no equity, so the smile that is assumed by default is flat


class Form(IntEnum):
    """How a smile is drawn."""

    SPLINE = 0
    QUADRATIC = 1
    SVI = 2


class Origin(IntEnum):
    """Where a symbol's rate or yield comes from. A later origin displaces an earlier one."""

    SCENARIO = 0
    SHARED = 1  # a tick with no symbol
    OWN = 2


class Knot(Record):
    """One vol quote, and the point of the smile that it fixes."""

    strike_kind: int
    strike: float  # the number in the quote's strike
    quote: float
    bid: float
    ask: float
    day: int
    x: float  # ln(K/F)
    vol: float
    curvature: float  # of the spline
    pivot: float  # working space of the spline fit
    weight: float  # and of the other fits


class Smile(Record):
    """One expiry's vols. Beyond `low` and `high`, total variance is linear in x."""

    tenor: int
    day: int  # when it was marked
    expiry_day: int
    expiry_time: int
    expiry_clock: float
    spot: float  # when it was marked
    split: float  # new shares per old since then, which absolute strikes are divided by
    assumed: int  # from a VAR mark alone
    form: int
    first_knot: int
    end_knot: int
    atm: float
    skew: float
    curvature: float
    low: float
    high: float
    svi: Annotated[Array, 5]  # the fields of `Svi`


class Point(Record):
    """One point of a curve: a zero rate, a yield, a forward's carry, a dividend or a future."""

    kind: int
    tenor: int
    day: int  # when it was quoted, or when a dividend goes ex
    maturity: int
    value: float
    special: int  # a dividend that lowers strikes, and so is in no forward
    implied: int  # a future that is known by parity


class Snapshot(Record):
    timestamp: int
    clock: float
    day: int
    spot: float
    marked: int  # the snapshot that holds the latest vols, maybe this one
    first_smile: int  # by expiry
    end_smile: int
    first_point: int  # by kind, then maturity
    end_point: int
    rate_origin: int
    yield_origin: int
    rolls: int  # its curves depend on the date, so each day needs a new snapshot
    rate: float  # the shortest, which finances the book
    yield_: float
    atm_vol: float  # at the 1M date
    skew: float
    convexity: float
    skew_index: float  # Cboe's SKEW as a decimal, or 0
    skew_index_day: int
    open: float  # of `day`, or NaN
    high: float
    low: float
    dividend: float  # going ex at `timestamp`
    special: float  # the part of it that lowers strikes
    ex_day: int  # of the next known dividend, or 0
    split: float
    front: int  # the futures contract whose price is `spot`, or 0
    # As in `SymbolTerms`.
    quoting: int
    traits: int
    spot_days: int
    settles: int


class SymbolTerms(Record):
    quoting: int  # see `fx`
    traits: int
    spot_days: int
    settles: int  # see `expiries`


class Conventions(Record):
    form: int
    flat_short_end: int
    sticky_moneyness: int
    stale_days: int
    rate: float
    yield_: float
    assumed_skew: float  # NaN for the calibrated smile
    assumed_convexity: float
    quoting: int  # see `fx`
    days_a_year: float
    business: int  # the clock, before any weights
    requotes: int  # the clock has weights that the quoted vols have not
    usual_quoting: int  # the flags that are left to each symbol


class Used(Record):
    """How much of each of a chunk's pools is filled."""

    steps: int
    snapshots: int
    smiles: int
    knots: int
    points: int


class Chunk(Bundle):
    days: Days
    conventions: Conventions
    used: Used
    bounds: Ints  # symbol s has the steps from bounds[s] up to bounds[s + 1]
    timestamp: Ints
    clock: Floats
    spot: Floats
    day: Int32s
    snapshot: Int32s
    flags: Bytes
    snapshots: Annotated[Array, Snapshot]
    smiles: Annotated[Array, Smile]
    knots: Annotated[Array, Knot]
    points: Annotated[Array, Point]
