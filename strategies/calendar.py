from typing import Literal

import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Calendar(Rolling):
    """Sell an option at `tenor` and buy one at `far`. Both are reopened at the near expiry."""

    type: Literal["call", "put"] = "call"
    strike: float | str = "100%"  # of spot, so that both legs have the same strike
    far: str = "3M"

    def structure(self) -> list[Leg]:
        return [Leg(self.type, self.strike, -1), Leg(self.type, self.strike, 1, self.far)]
