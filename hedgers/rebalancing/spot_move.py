import math

import attrs

from simulator import Risk, Rule, state


@attrs.define(kw_only=True)
class SpotMove(Rule):
    """Hedge when spot has moved by `move` since the last hedge: |S / S_last - 1| >= move.

    With `on_trade`, a trade or an expiry is hedged at once.
    """

    cached = True

    move: float = 0.01
    on_trade: bool = True

    _spot: float = state(math.nan, price=True)

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.move < 1:
            raise ValueError("move must be a decimal from 0 up to 1: write 0.01 for 1%.")

    def due(self, risk: Risk) -> bool:
        quiet = abs(risk.spot / self._spot - 1) < self.move - 1e-12  # false at the first tick
        if quiet and not (self.on_trade and risk.is_trade):
            return False
        self._spot = risk.spot
        return True
