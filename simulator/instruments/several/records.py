"""What the kernels of products on several assets read and write."""

from typing import Annotated

from marketdata.compiled.hooks import signature
from marketdata.compiled.jit import inline, routine
from marketdata.compiled.pointers import bundle_reader
from marketdata.compiled.structs import Array, Bundle, Ints, Matrix, Record, viewer
from marketdata.conventions.groups import MAX_MEMBERS
from marketdata.pricing.several.extremes import Points
from marketdata.pricing.several.lognormals import Lognormals
from marketdata.surface.records import Chunk
from simulator.engine.positions import PositionRecord
from simulator.engine.state import Engine, bisect_steps
from simulator.instruments.several.terms import GroupTerms

# mypy: disable-error-code="empty-body"

# For `Risk.leg_delta`, each member is priced at these powers of `VOL_STEP` times its 1M ATM vol.
VOL_POWERS = (-2.0, -1.0, 0.0, 1.0, 2.0)
VOL_STEP = 1.6


class Link(Record):
    """One of a group's symbols. The last three fields are its `Conversion`."""

    symbol: int
    power: float
    scale: float
    pair: int  # a symbol, or NONE
    pair_power: float


class Member(Record):
    """One member of one leg at one step. Prices are in the shares of the trade, apart from spot."""

    step: int
    has_closed: int  # its latest price is a close
    is_final: int  # that close is on or after the leg's expiry, so later prices do not count
    spot: float
    shares: float  # now, for each at the trade
    base: float  # what its return is measured from: the price at the trade, or the last fixing
    dividends: float  # since the last fixing
    fx: float  # its currency in the product's
    growth: float  # the forward's rate
    felt: float  # the move of its forward since the step before, as a share
    vol: float
    slope: float
    atm: float
    skew: float
    # Of one unit, in the product's currency, for moves as a share of the price.
    delta: float
    vega: float
    deltas: Annotated[Array, len(VOL_POWERS)]
    gamma: Annotated[Array, MAX_MEMBERS]
    accrued: Annotated[Array, MAX_MEMBERS]  # sums of the products of daily log returns


class Reading(Record):
    """The rest of one leg at one step."""

    tau: float
    years: float
    days: float  # fixings to come
    rate: float
    correlation: float  # of its series
    value: float
    theta: float
    by_correlation: float


class Deal(Record):
    """A leg's state. After it come two steps, each a `Reading` and then its `Member`s."""

    latest: int  # which of the two is that of the last step marked
    scale: float  # the notional of one unit
    years: float  # of a swap's fixings
    is_held: int  # and not only quoted


class Exposure(Record):
    """A group's legs on one member at one step, in its shares and its currency."""

    delta: float
    gamma: float
    vega: float
    vega_slope: float
    vega_skew: float
    units: float
    vol_units: float  # each leg's units times its vol
    time_left: float
    changed: int  # the instant at which the group's legs last did
    deltas: Annotated[Array, len(VOL_POWERS)]


class Progress(Record):
    symbol: int
    changed: int
    first_leg: int  # the first that it has held, or NONE
    at_other_vols: int  # whether a hedger may ask for `Risk.leg_delta`
    shocked: int  # the only member that a repricing moves, or NONE for all


class GroupBook(Bundle):
    progress: Progress
    links: Annotated[Array, Link]  # of its members
    rate_link: Link  # whose rate, or with a power of -1 whose yield, discounts its legs
    correlations: Matrix  # a row for each series, and a column for each of its steps in the chunk
    exposures: Annotated[Array, Exposure]  # by step, then member
    words: Ints  # the leg that is being priced, as its state has a step: `now` and `members`
    now: Reading
    members: Annotated[Array, Member]
    market: Lognormals
    known: Matrix
    points: Points


@signature
def read_vols(address: int, engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    """Fill each of `group.members` with its `vol` and `slope`. `atm` and `skew` are known."""


@signature
def price(address: int, engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    """The expected payoff for a notional of 1, from `group.market`, whose Greeks it fills."""


group_at = bundle_reader(GroupBook)
_terms, _deal = viewer(GroupTerms), viewer(Deal)
_reading, _member = viewer(Reading), viewer(Member)
_DEAL, _READING, _MEMBER = (each.dtype.itemsize // 8 for each in (Deal, Reading, Member))


def step_words(members: int) -> int:
    return _READING + members * _MEMBER


def state_words(members: int) -> int:
    return _DEAL + 2 * step_words(members)


def last_reading(state: Array, members: int) -> Array:
    """`reading_of` for Python, from the words that begin at a leg's state."""
    first = _DEAL + state[:_DEAL].view(Deal.dtype)["latest"][0] * step_words(members)
    return state[first : first + _READING].view(Reading.dtype)[0]


@inline
def terms_of(engine: Engine, leg: PositionRecord) -> GroupTerms:
    return _terms(engine.terms, engine.specs[leg.spec].terms)


@inline
def deal_of(engine: Engine, leg: PositionRecord) -> Deal:
    return _deal(engine.states, leg.state)


@inline
def group_of(engine: Engine) -> GroupBook:
    """That of the block."""
    return group_at(engine.books[engine.block.home].sharing)


@inline
def first_word(engine: Engine, leg: PositionRecord, back: int) -> int:
    """Of the leg's last step marked, or with `back` of 1 of the step before."""
    return leg.state + _DEAL + (deal_of(engine, leg).latest ^ back) * len(group_of(engine).words)


@inline
def reading_of(engine: Engine, leg: PositionRecord, back: int) -> Reading:
    return _reading(engine.states, first_word(engine, leg, back))


@inline
def member_of(engine: Engine, leg: PositionRecord, back: int, i: int) -> Member:
    return _member(engine.states, first_word(engine, leg, back) + _READING + i * _MEMBER)


@routine
def step_at(chunk: Chunk, symbol: int, time: int) -> int:
    """A symbol's last step that is not after `time`, or its first."""
    return bisect_steps(chunk, chunk.bounds[symbol], chunk.bounds[symbol + 1], time)
