from typing import Literal

import attrs

from simulator import Leg, Size
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Swap(Rolling):
    """Buy a variance, gamma, corridor or vol swap, or forward variance. A unit is a vega of 1.

    The keys from `type` to `vol_of_vol` are those of a leg.
    """

    type: Literal[
        "variance-swap", "gamma-swap", "corridor-swap", "vol-swap", "forward-variance"
    ] = "variance-swap"
    strike: float | None = None
    cap: float = 2.5
    low: str | None = None
    high: str | None = None
    start: str | None = None
    vol_of_vol: float | None = None
    size: Size = Size(units=1.0)

    def structure(self) -> list[Leg]:
        leg = Leg(
            self.type,
            "ATM" if self.strike is None else self.strike,
            cap=self.cap,
            low=self.low,
            high=self.high,
            start=self.start,
            vol_of_vol=self.vol_of_vol,
        )
        return [leg]
