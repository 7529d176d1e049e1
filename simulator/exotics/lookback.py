from typing import ClassVar

import attrs

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.reflection import METHOD, beyond
from simulator.exotics.terms import Monitor, at_closes, derived, watched


@attrs.define(kw_only=True)
class _Lookback(Instrument):
    sign: ClassVar[float]
    spreads_dividends: ClassVar[bool] = True
    floating: bool = False
    monitor: Monitor = "close"

    side: float = derived(lambda self: -self.sign if self.floating else self.sign)  # 1: the highest
    at_closes: bool = at_closes()
    extreme: float = state(0.0)  # so far, or the strike until that is passed

    def on_trade(self, market: MarketView) -> None:
        passed = self.floating or self.side * (market.spot - market.strike) > 0.0
        self.extreme = market.spot if passed else market.strike

    def observe(self, market: MarketView) -> Event:
        if self.side > 0.0:
            self.extreme = max(self.extreme, market.high)
        else:
            self.extreme = min(self.extreme, market.low)
        return Event.NONE

    def payoff(self, market: MarketView) -> float:
        return self.side * (self.extreme - (market.spot if self.floating else market.strike))

    def value(self, market: MarketView) -> float:
        against = market.forward() if self.floating else market.strike
        locked = market.discount() * self.side * (self.extreme - against)
        return locked + beyond(market, self.side, self.extreme, self.at_closes)

    def marking(self) -> str:
        return f"It is marked {METHOD}. {watched(self.monitor)}"


class LookbackCall(_Lookback):
    """Pays the highest price less the strike; if `floating`, the last price less the lowest."""

    cached, sign = True, 1.0


class LookbackPut(_Lookback):
    """Pays the strike less the lowest price; if `floating`, the highest price less the last."""

    cached, sign = True, -1.0
