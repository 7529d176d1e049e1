import math

import attrs

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.reflection import METHOD, sides, touch
from simulator.exotics.terms import Monitor, at_closes, watched


@attrs.define(kw_only=True)
class OneTouch(Instrument):
    """Pays 1 as soon as spot touches the strike, from above or from below."""

    cached = True
    per_share = False
    spreads_dividends = True

    monitor: Monitor = "close"

    at_closes: bool = at_closes()
    lower: float = state(0.0)
    upper: float = state(math.inf)
    touched: bool = state(False)

    def on_trade(self, market: MarketView) -> None:
        self.lower, self.upper = sides(market.strike, market.spot)

    def observe(self, market: MarketView) -> Event:
        self.touched = market.low <= self.lower or market.high >= self.upper
        return Event.TOUCH if self.touched else Event.NONE

    def payoff(self, market: MarketView) -> float:
        return 1.0 if self.touched else 0.0

    def value(self, market: MarketView) -> float:
        return touch(market, self.lower, self.upper, self.at_closes, True)

    def marking(self) -> str:
        return f"It is marked {METHOD}. {watched(self.monitor)}"
