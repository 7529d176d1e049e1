"""What a hedger sees: the book in one underlying, now."""

import datetime
import enum
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from marketdata.compiled.jit import kernel
from marketdata.conventions.calendars import as_date
from marketdata.pricing.black import black_scholes
from marketdata.surface.records import CLOSE, VOLS

TRADED = 128  # beside the tape's flags: the book changed at this step
OWN = "{symbol}"  # in a signal's name, it stands for each symbol's


class LegRisk(NamedTuple):
    """One leg. Its value and Greeks are those of one unit.

    `black_scholes(sign, spot, strike, time, vol, rate, yield_)` reprices an option on either clock.
    """

    sign: float  # 1 for a call, -1 for a put, 0 for anything else
    strike: float
    quantity: float
    time: float  # years to expiry
    vol: float
    slope: float  # of the smile at its strike, in ln(K/F)
    rate: float
    yield_: float
    value: float
    delta: float
    gamma: float
    vega: float
    credit_delta: float = 0.0  # per 1.00 of a credit spread
    dividend_delta: float = 0.0  # per 1 of the present value of the dividends that it is on


class ContractRisk(NamedTuple):
    """One of an overlay's contracts. Its value, Greeks and cost are those of one unit.

    One that has ended and never rolls is all zeros, and cannot be held.
    """

    sign: float = 0.0  # 1 for a call, -1 for a put, 0 for anything else
    strike: float = 0.0
    quantity: float = 0.0  # held now
    time: float = 0.0  # years to expiry
    vol: float = 0.0
    value: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    vanna: float = 0.0
    volga: float = 0.0
    cost: float = 0.0  # of trading it now, one way
    time_to_roll: float = 0.0  # years until it is replaced
    is_new: float = 0.0  # 1 the first time that the overlay is asked about it


class Source(enum.Enum):
    """The methods of `Risk` that take a name."""

    SIGNAL = "signal"
    SPOT = "spot_of"
    VOL = "vol_of"
    RECORD = "record"


class Risk(NamedTuple):
    """The book in one underlying. Greeks are Black-Scholes, per 1.00 of vol and per year."""

    spot: float = 100.0
    value: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    atm_vol: float = math.nan  # this and the next two describe the latest 1M smile
    skew: float = math.nan
    convexity: float = math.nan
    vanna: float = 0.0
    volga: float = 0.0
    vega_slope: float = 0.0  # each leg's vega times the smile's slope at its strike, summed
    vega_skew: float = 0.0  # the same with the slope at the forward, at the leg's expiry
    hedge: float = 0.0  # units of the underlying held now
    units: float = 0.0  # the size of the position: each trade's largest leg, netted and summed
    time_left: float = math.inf  # years to the nearest expiry
    rate: float = 0.0  # the shortest
    yield_: float = 0.0
    open: float = math.nan  # today's, once known
    high: float = math.nan
    low: float = math.nan
    time: float = 0.0  # years on the run's clock; only differences have meaning
    timestamp: float = 0.0  # seconds since 1970, UTC
    date: float = 0.0  # the trading day, in days since 1970
    utc_offset: float = 0.0  # of the calendar's timezone, in seconds
    flags: float = 0.0  # behind `is_close`, `is_trade` and `is_mark`
    days_a_year: float = 252.0  # the calendar's trading days
    dividend: float = 0.0  # in cash on one share, that goes ex at this tick
    hedge_cost: float = 0.0  # the scenario's `hedge_bps`, as a decimal
    find_legs: Callable[["Risk"], Sequence[LegRisk]] = lambda _: ()  # behind `legs`
    symbol: str = ""
    find_input: Callable[["Risk", Source, str], float] = lambda *_: math.nan  # behind `signal`
    keep_record: Callable[["Risk", str, float], None] = lambda *_: None  # behind `record`

    @property
    def today(self) -> datetime.date:
        """The trading day. Compiled code can read its `year`, `month` and `day`."""
        return as_date(int(self.date))

    @property
    def is_close(self) -> bool:
        """Whether this tick is the day's close."""
        return int(self.flags) & CLOSE != 0

    @property
    def is_trade(self) -> bool:
        """Whether the book changed at this tick: an option was traded or expired."""
        return int(self.flags) & TRADED != 0

    @property
    def is_mark(self) -> bool:
        """Whether vols were marked at this same instant."""
        return int(self.flags) & VOLS != 0

    @property
    def legs(self) -> Sequence[LegRisk]:
        """The open legs. They can be read only during the call that was handed this `Risk`."""
        return self.find_legs(self)

    def leg_delta(self, leg: LegRisk, vol: float) -> float:
        """A leg's delta, times its quantity, at `vol`. Shares and swaps keep their own."""
        if leg.sign == 0.0 or has_own_delta(self, leg):
            return leg.quantity * own_delta(self, leg, float(vol))
        return leg.quantity * _option_delta(
            leg.sign, self.spot, leg.strike, leg.time, float(vol), leg.rate, leg.yield_
        )

    def delta_at(self, vol: float) -> float:
        """The book's delta with every option priced at `vol`, which must be positive."""
        total = 0.0
        for leg in self.legs:
            total += self.leg_delta(leg, vol)
        return total

    def signal(self, name: str) -> float:
        """The latest `signal` tick of this name; NaN before the first."""
        return self.find_input(self, Source.SIGNAL, name)

    def spot_of(self, name: str) -> float:
        """The latest spot of any symbol in the files; NaN before the first."""
        return self.find_input(self, Source.SPOT, name)

    def vol_of(self, name: str) -> float:
        """The latest 1M ATM vol of any symbol in the files; NaN where it is missing or stale."""
        return self.find_input(self, Source.VOL, name)

    def record(self, name: str, value: float) -> None:
        """Keep a value for the results, which have the last of each trading day."""
        self.keep_record(self, name, value)


RISK_COLUMNS = Risk._fields[: Risk._fields.index("hedge_cost")]  # those that change from row to row


class RepricedLeg(LegRisk):
    """A leg that is no European option, and whose delta depends on the vol that it is priced at."""

    delta_at: Callable[[float], float]


def has_own_delta(risk: Risk, leg: LegRisk) -> bool:
    """Whether its instrument reprices it, as an American option's does."""
    return isinstance(leg, RepricedLeg)


def own_delta(risk: Risk, leg: LegRisk, vol: float) -> float:
    """The delta at `vol` of one unit of a leg that is no vanilla."""
    return leg.delta_at(vol) if isinstance(leg, RepricedLeg) else leg.delta


@kernel
def _option_delta(
    sign: float, spot: float, strike: float, time: float, vol: float, rate: float, yield_: float
) -> float:
    """NaN unless `vol` is positive: the formula alone would give a finite number."""
    delta = black_scholes(sign, spot, strike, time, vol, rate, yield_).delta
    return delta if vol > 0.0 else math.nan
