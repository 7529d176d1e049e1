"""A future on the vol index of a symbol, where there are no prices of such futures."""

import math

import attrs

from marketdata.pricing.black import VOL_POINT
from marketdata.pricing.vol_of_vol import typical_vol_of_vol
from marketdata.ticks import MAX_VOL
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument, quoted
from simulator.contracts.market_view import MarketView

_INDEX_LIFE = 30 / 365


@attrs.define(kw_only=True)
class VolFuture(Instrument):
    """Gains 1 for each point of the 30-day variance-swap vol at expiry above the strike."""

    cached = True
    per_share = False

    vol_of_vol: float = quoted(None)

    _settled: float = state(0.0)  # its price at the last close
    _margin: float = state(0.0)

    def fair_strike(self, market: MarketView) -> float:
        time, end, vol = market.time, market.time + _INDEX_LIFE, self.vol_of_vol
        if math.isnan(vol):
            vol = typical_vol_of_vol(time)
        forward = market.variance(end) * end - (market.variance() * time if time else 0.0)
        return math.sqrt(max(forward / _INDEX_LIFE, 1e-6)) * math.exp(-(vol**2) * time / 2)

    def on_trade(self, market: MarketView) -> None:
        if market.strike > MAX_VOL or self.vol_of_vol < 0 or self.vol_of_vol > 5:
            raise ValueError("its strike and vol_of_vol are decimal vols, such as 0.2 and 0.8")
        self._settled = market.strike

    def value(self, market: MarketView) -> float:
        return (self.fair_strike(market) - self._settled) / VOL_POINT

    def payoff(self, market: MarketView) -> float:
        return self.value(market)

    def observe(self, market: MarketView) -> Event:
        self._margin, self._settled = self.value(market), self.fair_strike(market)
        return Event.PAYMENT

    def payment(self, market: MarketView) -> float:
        return self._margin

    def marking(self) -> str:
        return "It is marked at the forward variance's vol, less the convexity of `vol_of_vol`."
