import math
from typing import ClassVar

import attrs

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.reflection import METHOD, sides, touch
from simulator.exotics.terms import Monitor, at_closes, between, derived, watched


@attrs.define(kw_only=True)
class _Contingent(Instrument):
    """A vanilla, less one-touches on its premium. By default that makes it free at the trade."""

    sign: ClassVar[float]
    spreads_dividends: ClassVar[bool] = True
    premium: float | None = between(0, math.inf, None)
    monitor: Monitor = "close"

    due: float = derived(lambda self: math.nan if self.premium is None else float(self.premium))
    at_closes: bool = at_closes()
    lower: float = state(0.0)
    upper: float = state(math.inf)
    touched: bool = state(False)

    def on_trade(self, market: MarketView) -> None:
        if self.sign * (market.strike - market.spot) <= 0.0:
            raise ValueError("its strike must be out of the money, or the premium is due already")
        self.lower, self.upper = sides(market.strike, market.spot)
        if math.isnan(self.due):
            chance = touch(market, self.lower, self.upper, self.at_closes, True)
            self.due = market.option(self.sign, market.strike) / max(chance, 1e-300)

    def observe(self, market: MarketView) -> Event:
        if self.touched or (self.lower < market.low and market.high < self.upper):
            return Event.NONE
        self.touched = True
        return Event.PAYMENT

    def payment(self, market: MarketView) -> float:
        return -self.due

    def payoff(self, market: MarketView) -> float:
        return max(self.sign * (market.spot - market.strike), 0.0)

    def value(self, market: MarketView) -> float:
        owed = 0.0 if self.touched else touch(market, self.lower, self.upper, self.at_closes, True)
        return market.option(self.sign, market.strike) - self.due * owed

    def marking(self) -> str:
        return f"Its premium is a one-touch, marked {METHOD}. {watched(self.monitor)}"


class ContingentCall(_Contingent):
    """A call whose `premium` is paid only once spot reaches the strike."""

    cached, sign = True, 1.0


class ContingentPut(_Contingent):
    """A put whose `premium` is paid only once spot reaches the strike."""

    cached, sign = True, -1.0
