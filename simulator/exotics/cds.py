"""A credit default swap, marked from its spread."""

import math

import attrs

from marketdata.errors import InputError
from marketdata.pricing.credit import risky_annuity
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument, quoted
from simulator.contracts.market_view import MarketView

_BUMP = 1e-6


@attrs.define(kw_only=True)
class Cds(Instrument):
    """Buy protection on the price of one share at the trade. The strike is the coupon.

    Once `default` has a value, which is the recovery, the next close settles it. Each trade pays
    `half_spread`, as a share of the spread.
    """

    cached = True
    reads_vols = False

    spread: float = quoted("{symbol} CDS")
    default: float = quoted("{symbol} default", optional=True)
    recovery: float = 0.4
    half_spread: float = 0.0

    _notional: float = state(0.0)
    _paid_to: float = state(0.0)  # the years that were left at the last coupon
    _coupon: float = state(0.0)

    def __attrs_post_init__(self) -> None:
        if not (0 <= self.recovery < 1 and 0 <= self.half_spread < 1):
            raise ValueError("recovery and half_spread are decimals under 1: write 40% as 0.4.")

    def fair_strike(self, market: MarketView) -> float:
        if not math.isnan(self.default):
            return 0.0
        if self.spread <= 0 or self.spread >= 1:
            raise ValueError("its spread must be a decimal above 0: write 100 bp as 0.01")
        return self.spread

    def on_trade(self, market: MarketView) -> None:
        if market.strike >= 1:
            raise ValueError("its strike is the coupon, as a decimal: write 100 bp as 0.01")
        self._notional, self._paid_to = market.spot, market.years()

    def fixings(self) -> Fixings:
        return Fixings(every="3M")

    def observe(self, market: MarketView) -> Event:
        if 0 <= self.default <= 1:
            return Event.DEFAULT
        if not (math.isnan(self.default) and 0 < self.spread < 10):
            raise InputError("a spread and a recovery are decimals, such as 0.01 and 0.4")
        if market.is_fixing:
            self._coupon, self._paid_to = self.accrued(market), market.years()
        return Event.NONE

    def accrued(self, market: MarketView) -> float:
        return self._notional * market.strike * (self._paid_to - market.years())

    def payment(self, market: MarketView) -> float:
        return -self._coupon

    def payoff(self, market: MarketView) -> float:
        loss = 0.0 if math.isnan(self.default) else 1 - self.default
        return self._notional * loss - self.accrued(market)

    def upfront(self, market: MarketView, spread: float) -> float:
        rate = market.rate * market.time / market.years()
        annuity = risky_annuity(spread, market.years(), rate, self.recovery)
        return self._notional * (spread - market.strike) * annuity

    def value(self, market: MarketView) -> float:
        live = self.upfront(market, self.spread) if math.isnan(self.default) else 0.0
        return live + self.payoff(market)

    def credit_delta(self, market: MarketView) -> float:
        up = self.upfront(market, self.spread + _BUMP)
        return (up - self.upfront(market, self.spread - _BUMP)) / (2 * _BUMP)

    def cost(self, market: MarketView) -> float:
        return self.half_spread * self.spread * abs(self.credit_delta(market))

    def marking(self) -> str:
        return (
            f"It is marked at (spread - coupon) times the risky annuity, with a recovery of "
            f"{self.recovery:.0%}. The latest spread serves for any time left, and margin does "
            "not cover it."
        )
