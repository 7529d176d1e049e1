"""What the pricers of early exercise take and give."""

from typing import Annotated, NamedTuple

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array, Record
from marketdata.compiled.vectormath import log
from marketdata.pricing.black import Greeks, black

MAX_DIVIDENDS = 128  # in one option's life
_NEGLIGIBLE = 1e-9  # of the strike


class Option(NamedTuple):
    """Interest accrues evenly over the option's `time`, which may be on any clock."""

    sign: float
    stock: float  # spot, less the present value of the cash dividends before expiry
    strike: float
    time: float
    vol: float
    rt: float  # exp(-rt) is the discount factor
    qt: float  # of the yield, without cash dividends


class Dividends(Record):
    """The cash dividends that exercise can still earn, in order."""

    count: int
    when: Annotated[Array, MAX_DIVIDENDS]  # the last moment to do so, as a share of the time left
    value: Annotated[Array, MAX_DIVIDENDS]  # today


class Premium(NamedTuple):
    """What the right to exercise early adds to the European option."""

    value: float
    delta: float
    gamma: float
    vega: float
    vanna: float
    volga: float


@routine
def european(option: Option) -> Greeks:
    sign, stock, strike, time, vol, rt, qt = option
    return black(sign, stock, strike, log(strike / stock) - rt + qt, time, vol, rt, qt)


@inline
def as_put(option: Option) -> tuple[float, float]:
    """A call is a put with spot and strike swapped, and so with these as its rt and qt."""
    return (option.qt, option.rt) if option.sign > 0.0 else (option.rt, option.qt)


@inline
def has_boundary(option: Option) -> bool:
    """Whether, without cash dividends, it is exercised at all prices beyond some one level."""
    return as_put(option)[0] > _NEGLIGIBLE


@inline
def pays_between_dividends(option: Option) -> bool:
    earned, lost = as_put(option)
    return max(earned, earned - lost) > _NEGLIGIBLE


@inline
def pays_to_exercise(option: Option, dividends: Dividends) -> bool:
    """Whether early exercise is best at any price and time."""
    has_dividend = option.sign > 0.0 and dividends.count > 0
    return option.time > 0.0 and (has_dividend or pays_between_dividends(option))
