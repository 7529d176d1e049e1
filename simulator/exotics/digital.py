from typing import ClassVar

import attrs

from simulator.contracts.instrument import Instrument
from simulator.contracts.market_view import MarketView
from simulator.exotics.terms import between


@attrs.frozen(kw_only=True)
class _Digital(Instrument):
    per_share = False
    sign: ClassVar[float]
    width: float = between(0, 0.5, 0.0)

    def payoff(self, market: MarketView) -> float:
        return 1.0 if self.sign * (market.spot - market.strike) > 0.0 else 0.0

    def value(self, market: MarketView) -> float:
        if not self.width:
            return market.digital(self.sign, market.strike)
        width = self.width * market.strike
        nearer = market.option(self.sign, market.strike - self.sign * width)
        return (nearer - market.option(self.sign, market.strike)) / width

    def marking(self) -> str:
        if self.width:
            return (
                f"It is marked as a spread {self.width:.2%} wide that always pays at least as much."
            )
        return "It is marked by Black's formula at its strike's vol, corrected for the skew there."


class DigitalCall(_Digital):
    """Pays 1 if spot ends above the strike. With a `width`, it is marked as a call spread."""

    cached, sign = True, 1.0


class DigitalPut(_Digital):
    """Pays 1 if spot ends below the strike. With a `width`, it is marked as a put spread."""

    cached, sign = True, -1.0
