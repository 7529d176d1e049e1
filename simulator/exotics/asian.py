import datetime
import math
from typing import ClassVar

import attrs

from marketdata.compiled.jit import kernel
from marketdata.compiled.vectormath import exp
from marketdata.pricing.lognormal import vanilla_value
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument
from simulator.contracts.market_view import MarketView, carry_until, smile_at, time_to_fixing

_GROUPS = 8  # of fixings, each taken as evenly spread


@kernel
def _average_option(market: MarketView, sign: float, strike: float) -> float:
    """The expected payoff on the mean of the fixings left, as lognormal (Levy, 1992)."""
    count = market.fixings_left
    groups, middle = min(count, _GROUPS), 0.5 * (time_to_fixing(market, 0) + market.time)
    variance = smile_at(market, strike if strike > 0.0 else market.spot, middle).vol ** 2
    mean = square = 0.0
    for group in range(groups - 1, -1, -1):  # so that `mean` holds the later ones
        first, end = group * count // groups, (group + 1) * count // groups
        early, late, size = (
            time_to_fixing(market, first),
            time_to_fixing(market, end - 1),
            end - first,
        )
        time = 0.5 * (early + late)
        part = size / count * market.spot * exp(carry_until(market, time)[1])
        shared = time - (late - early) * (size + 1) / (6 * size)  # by two fixings of the group
        square += part * (
            part * math.expm1(variance * shared) + 2 * mean * math.expm1(variance * time)
        )
        mean += part
    if strike <= 0.0:
        return max(sign * (mean - strike), 0.0)
    return vanilla_value(sign, mean, strike, math.sqrt(math.log1p(square / mean**2)))


@attrs.define(kw_only=True)
class _Asian(Instrument):
    sign: ClassVar[float]
    every: str = "1B"
    start: str | datetime.date | None = None

    total: float = state(0.0)

    def fixings(self) -> Fixings:
        return Fixings(self.start, self.every)

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing:
            self.total += market.spot
        return Event.NONE

    def payoff(self, market: MarketView) -> float:
        return max(self.sign * (self.total / market.fixings - market.strike), 0.0)

    def value(self, market: MarketView) -> float:
        left, count = market.fixings_left, market.fixings + market.fixings_left
        needed = (count * market.strike - self.total) / left
        return market.discount() * left / count * _average_option(market, self.sign, needed)

    def marking(self) -> str:
        return (
            "Its average is taken as lognormal, at the smile's vol for the strike that the "
            "fixings left must reach, halfway through them."
        )


class AsianCall(_Asian):
    """A call on the average of the closes at `every` period, from the trade or from `start`."""

    cached, sign = True, 1.0


class AsianPut(_Asian):
    """A put on the average of the closes at `every` period, from the trade or from `start`."""

    cached, sign = True, -1.0
