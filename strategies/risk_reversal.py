import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class RiskReversal(Rolling):
    """Buy a put below the forward and sell a call above it: long skew."""

    put: float | str = "95%F"
    call: float | str = "105%F"

    def structure(self) -> list[Leg]:
        return [Leg("put", self.put, 1), Leg("call", self.call, -1)]
