"""The contract of instruments."""

import datetime
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import attrs

from simulator.contracts.events import Event

if TYPE_CHECKING:
    from simulator.contracts.market_view import MarketView

LEVEL = "hedgesim.level"
QUOTED = "hedgesim.quoted"


def level(default: Any = attrs.NOTHING) -> Any:
    """Declare a term that is written as a strike is, such as "80%". Once traded, it is a price."""
    return attrs.field(default=default, metadata={LEVEL: True})


def quoted(default: float | str | None, *, optional: bool = False) -> Any:
    """Declare a term that is a number or the name of a signal, in which "{symbol}" is the leg's.

    Once traded, it is the latest value; NaN for None. A trade needs a value unless `optional`.
    """
    return attrs.field(default=default, metadata={QUOTED: optional})


class Fixings(NamedTuple):
    """The closes at which a leg fixes: on the tenor or date `first`, and then `every` period.

    Without `first`, periods count from the trade. With `every`, the expiry is the last fixing.
    """

    first: str | datetime.date | None = None
    every: str | None = None


class Instrument:
    """A kind of leg. Its fields are the leg's own keys, and each traded leg gets a fresh copy.

    The same source runs as plain Python or compiled by numba. Amounts are for one unit. Only
    `on_trade` and `observe` may change the leg's state, which is numbers and NumPy arrays.
    """

    __slots__ = ()

    cached: ClassVar[bool] = False
    """Keep the compiled code on disk. Safe if it calls nothing outside its file and hedgesim."""

    reads_vols: ClassVar[bool] = True
    """If false it trades without vol marks, and the lenses book its moves with those of rates."""

    per_share: ClassVar[bool] = True
    """If false a unit pays a sum of cash, as a digital does, and bands count it as 1 / spot."""

    on_dividends: ClassVar[bool] = False
    """If true it is refused on futures, whose carry would pass for dividends."""

    def payoff(self, market: "MarketView") -> float:
        """What it pays as it ends: at expiry, or at an event that ends it."""
        raise NotImplementedError

    def value(self, market: "MarketView") -> float:
        """The value now of all that it has yet to pay. It is also asked in bumped markets."""
        raise NotImplementedError

    def fair_strike(self, market: "MarketView") -> float:
        """For a strike that is no price of the underlying: what "ATM" and "100%" stand for.

        It is asked before `on_trade`. With 0 the order waits.
        """
        raise NotImplementedError

    def on_trade(self, market: "MarketView") -> None:
        """Set its state as it is traded. A `ValueError` refuses the trade."""

    def observe(self, market: "MarketView") -> Event:
        """Update its state at each later close, and say what happened.

        With an attribute `monitor` of "continuous" it is called at every spot tick.
        """
        return Event.NONE

    def payment(self, market: "MarketView") -> float:
        """What it pays at once for the fixing or other event just observed, if it lives on."""
        return 0.0

    def delta(self, market: "MarketView") -> float:
        """With every strike's vol fixed. Each Greek that is not given comes from bumps."""
        raise NotImplementedError

    def gamma(self, market: "MarketView") -> float:
        raise NotImplementedError

    def vega(self, market: "MarketView") -> float:
        """Per 1.00 of every vol."""
        raise NotImplementedError

    def theta(self, market: "MarketView") -> float:
        """Per year of the run's clock, interest included."""
        raise NotImplementedError

    def credit_delta(self, market: "MarketView") -> float:
        """For one that reads no vols: see `LegRisk`. It is 0 unless given, and so is the next."""
        raise NotImplementedError

    def dividend_delta(self, market: "MarketView") -> float:
        raise NotImplementedError

    def cost(self, market: "MarketView") -> float:
        """Of trading one unit, in place of the scenario's cost of options."""
        raise NotImplementedError

    def fixings(self) -> Fixings:
        """Its schedule. Called in Python, once."""
        return Fixings()

    def marking(self) -> str:
        """A sentence that says how it is valued, for the run to state. Called in Python, once."""
        return "It is marked by its own formula."
