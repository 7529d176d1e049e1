"""Options on realised variance."""

import math
from typing import ClassVar

import attrs

from marketdata.pricing.black import VOL_POINT
from marketdata.pricing.lognormal import shifted_value
from marketdata.pricing.vol_of_vol import typical_vol_of_vol
from marketdata.ticks import MAX_VOL
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument, quoted
from simulator.contracts.market_view import MarketView


@attrs.define(kw_only=True)
class VarianceCall(Instrument):
    """Pays 100 max(realised^2 - K^2, 0) / (2 s), where s is the swap's fair level at the trade."""

    cached = True
    per_share = False
    sign: ClassVar[float] = 1.0

    vol_of_variance: float = quoted(None)

    _years: float = state(0.0)  # of the term sheet
    _per_close: float = state(0.0)  # years on the run's clock
    _notional: float = state(0.0)
    _accrued: float = state(0.0)
    _close: float = state(0.0)
    _added_back: float = state(0.0)  # by that close

    def fair_strike(self, market: MarketView) -> float:
        return math.sqrt(market.variance() * market.time / market.scheduled_years())

    def on_trade(self, market: MarketView) -> None:
        if market.strike > MAX_VOL or self.vol_of_variance < 0 or self.vol_of_variance > 10:
            raise ValueError("its strike and vol_of_variance are decimal vols, such as 0.2 and 1.5")
        self._years, self._per_close = market.scheduled_years(), market.time / market.closes_left
        self._notional, self._close = 1 / (2 * self.fair_strike(market) * VOL_POINT), market.spot

    def realised(self, market: MarketView) -> float:
        """The squared returns so far, with the move since the last close."""
        price = market.spot + market.added_back - self._added_back
        return self._accrued + math.log(price / self._close) ** 2

    def observe(self, market: MarketView) -> Event:
        self._accrued = self.realised(market)
        self._close, self._added_back = market.spot, market.added_back
        return Event.NONE

    def payoff(self, market: MarketView) -> float:
        gain = self.realised(market) / self._years - market.strike**2
        return self._notional * max(self.sign * gain, 0.0)

    def value(self, market: MarketView) -> float:
        time, vol = market.time, self.vol_of_variance
        if math.isnan(vol):
            vol = 2 * typical_vol_of_vol(time)
        # Even at a constant vol, the mean of n squared returns has a relative variance of 2 / n.
        deviation = math.sqrt(vol**2 * time + math.log1p(2 / max(time / self._per_close, 1.0)))
        needed = market.strike**2 * self._years - self.realised(market)
        option = shifted_value(self.sign, market.variance() * time, needed, deviation)
        return self._notional * market.discount() * option / self._years

    def marking(self) -> str:
        return (
            "It is marked by Black's formula on the variance still to come, at `vol_of_variance` "
            "or else at twice the typical vol of vol."
        )


@attrs.define(kw_only=True)
class VariancePut(VarianceCall):
    """Pays 100 max(K^2 - realised^2, 0) / (2 s), where s is the swap's fair level at the trade."""

    cached = True
    sign: ClassVar[float] = -1.0
