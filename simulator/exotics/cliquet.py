import math

import attrs

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.forward_smile import METHODS, ForwardSmile, return_option, rule_number
from simulator.exotics.terms import between


@attrs.define(kw_only=True)
class Cliquet(Instrument):
    """Pays at expiry the sum of the returns of `every` period, each held between `floor` and
    `cap`, times spot at the trade.
    """

    cached = True

    every: str = "1M"
    floor: float = between(-1, 1, 0.0)
    cap: float = between(-1, math.inf, math.inf)
    smile: ForwardSmile = "constant"

    rule: int = rule_number()
    notional: float = state(0.0)
    last: float = state(0.0)  # fixing
    earned: float = state(0.0)

    def __attrs_post_init__(self) -> None:
        if self.cap <= self.floor:
            raise ValueError("cap must be above floor.")
        if 1.0 <= self.cap < math.inf or self.floor == 1.0:
            raise ValueError("floor and cap are decimals under 1: write 0.03 for 3%.")

    def fixings(self) -> Fixings:
        return Fixings(every=self.every)

    def on_trade(self, market: MarketView) -> None:
        self.notional = self.last = market.spot

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing:
            self.earned += min(max(market.spot / self.last - 1.0, self.floor), self.cap)
            self.last = market.spot
        return Event.NONE

    def payoff(self, market: MarketView) -> float:
        return self.notional * self.earned

    def value(self, market: MarketView) -> float:
        total, begin, so_far = self.earned, 0.0, market.spot / self.last
        for period in range(market.fixings_left):
            end = market.fixing_time(period)
            bought = return_option(market, 1.0, (1 + self.floor) / so_far, begin, end, self.rule)
            sold = return_option(market, 1.0, (1 + self.cap) / so_far, begin, end, self.rule)
            total += self.floor + so_far * (bought - sold)
            begin, so_far = end, 1.0
        return self.notional * market.discount() * total

    def marking(self) -> str:
        return f"Each period is a call spread, marked at {METHODS[self.smile]}."
