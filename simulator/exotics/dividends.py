"""Swaps, futures and options on the dividends that one share pays in a period."""

import datetime
import math
from typing import ClassVar

import attrs

from marketdata.pricing.lognormal import shifted_value
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument, quoted
from simulator.contracts.market_view import MarketView

_SLICES = 12  # parity gives a present value, so each slice is grown from its own middle
_STEP = 1e-3
_ROUNDING = 1e-9  # of spot: parity leaves less than this where there are no dividends


@attrs.define(kw_only=True)
class DividendSwap(Instrument):
    """Pays the dividends from `start`, or from the trade, to expiry, less the strike.

    With a `quote` for the period's total, that marks and settles it.
    """

    cached = True
    reads_vols = False
    on_dividends = True

    start: str | datetime.date | None = None
    quote: float = quoted(None)

    _before: float = state(0.0)  # the dividends from the trade to the start

    def fixings(self) -> Fixings:
        return Fixings(first=self.start)

    def wait(self, market: MarketView) -> float:
        """The time until the period starts."""
        return market.fixing_time() if market.fixings_left else 0.0

    def paid(self, market: MarketView) -> float:
        return 0.0 if market.fixings_left else market.dividends - self._before

    def total(self, market: MarketView) -> float:
        """What the period is expected to pay."""
        if not math.isnan(self.quote):
            return self.quote
        total, start = self.paid(market), self.wait(market)
        step = (market.time - start) / _SLICES
        earlier = market.forward(start) * market.discount(start)
        for i in range(_SLICES):
            end = start + (i + 1) * step
            later = market.forward(end) * market.discount(end)
            total, earlier = total + (earlier - later) / market.discount(end - step / 2), later
        return total

    def fair_strike(self, market: MarketView) -> float:
        if not self.total(market) > _ROUNDING * market.spot:
            raise ValueError(
                "the market implies no dividends in its period. Give a `quote`, a yield, forwards, "
                "or earlier `dividend` ticks that have the ex-date as their tenor"
            )
        return self.total(market)

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing:
            self._before = market.dividends
        return Event.NONE

    def worth(self, market: MarketView, total: float) -> float:
        return market.discount() * (total - market.strike)

    def value(self, market: MarketView) -> float:
        return self.worth(market, self.total(market))

    def payoff(self, market: MarketView) -> float:
        return self.value(market)

    def theta(self, market: MarketView) -> float:
        """Time only turns dividends to come into dividends paid."""
        return market.rate * self.value(market)

    def dividend_delta(self, market: MarketView) -> float:
        total, step = self.total(market), _STEP * market.strike
        slope = (self.worth(market, total + step) - self.worth(market, total - step)) / (2 * step)
        return slope / market.discount((self.wait(market) + market.time) / 2)

    def marking(self) -> str:
        return (
            "It is marked at its quote, or else at the dividends so far plus those that the "
            "forwards imply. A yield counts as dividends, so any borrow in it does too."
        )


@attrs.define(kw_only=True)
class DividendFuture(DividendSwap):
    """A dividend swap whose gains are paid at each close."""

    cached = True

    _settled: float = state(0.0)  # in all
    _margin: float = state(0.0)

    def worth(self, market: MarketView, total: float) -> float:
        return total - market.strike - self._settled

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing:
            self._before = market.dividends
        self._margin = self.value(market)
        self._settled += self._margin
        return Event.PAYMENT

    def payment(self, market: MarketView) -> float:
        return self._margin


@attrs.define(kw_only=True)
class DividendCall(DividendSwap):
    """A call on the period's dividends. Those still to be paid have the lognormal `vol`.

    All of them are known from `declared` years before expiry.
    """

    cached = True
    sign: ClassVar[float] = 1.0

    vol: float = quoted(0.15)
    declared: float = 0.0

    def on_trade(self, market: MarketView) -> None:
        if not (0 < self.vol < 5 and self.declared >= 0):
            raise ValueError("vol is a decimal such as 0.15, and declared is in years, from 0")

    def worth(self, market: MarketView, total: float) -> float:
        wait, paid = self.wait(market), self.paid(market)
        period, time = market.time - wait, min(wait, max(market.time - self.declared, 0.0))
        if period > self.declared:  # in the period, news moves only the part that is left
            time += (period**3 - self.declared**3) / (3 * period**2)
        deviation = self.vol * math.sqrt(time)
        option = shifted_value(self.sign, total - paid, market.strike - paid, deviation)
        return market.discount() * option

    def theta(self, market: MarketView) -> float:
        total = self.total(market)
        value, step = self.worth(market, total), _STEP * (total - self.paid(market))
        bend = self.worth(market, total + step) - 2 * value + self.worth(market, total - step)
        decay = 0.5 * self.vol**2 * bend / _STEP**2 if market.time > self.declared else 0.0
        return market.rate * value - decay

    def marking(self) -> str:
        return "It is marked by Black's formula on the dividends still to be paid, at `vol`."


@attrs.define(kw_only=True)
class DividendPut(DividendCall):
    """A put on the period's dividends."""

    cached = True
    sign: ClassVar[float] = -1.0
