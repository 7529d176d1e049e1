import datetime
from typing import ClassVar

import attrs

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.forward_smile import METHODS, ForwardSmile, return_option, rule_number


@attrs.define(kw_only=True)
class _ForwardStart(Instrument):
    sign: ClassVar[float]
    start: str | datetime.date
    smile: ForwardSmile = "constant"

    rule: int = rule_number()
    moneyness: float = state(1.0)
    strike: float = state(0.0)  # once it has started

    def fixings(self) -> Fixings:
        return Fixings(first=self.start)

    def on_trade(self, market: MarketView) -> None:
        self.moneyness = market.strike / market.spot

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing:
            self.strike = self.moneyness * market.spot
        return Event.NONE

    def payoff(self, market: MarketView) -> float:
        return max(self.sign * (market.spot - self.strike), 0.0)

    def value(self, market: MarketView) -> float:
        if not market.fixings_left:
            return market.option(self.sign, self.strike)
        begin = market.fixing_time(0)
        each = return_option(market, self.sign, self.moneyness, begin, market.time, self.rule)
        return market.discount() * market.forward(begin) * each

    def marking(self) -> str:
        return f"Until it starts, it is marked by Black's formula at {METHODS[self.smile]}."


class ForwardStartCall(_ForwardStart):
    """A call that is struck at `start`, at the share of spot that its strike is at the trade."""

    cached, sign = True, 1.0


class ForwardStartPut(_ForwardStart):
    """A put that is struck at `start`, at the share of spot that its strike is at the trade."""

    cached, sign = True, -1.0
