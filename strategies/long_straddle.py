import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class LongStraddle(Rolling):
    """Buy a call and a put, struck at the forward."""

    strike: float | str = "ATM"

    def structure(self) -> list[Leg]:
        return [Leg("call", self.strike), Leg("put", self.strike)]
