import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Strangle(Rolling):
    """Sell a put below the forward and a call above it."""

    put: float | str = "25DP"
    call: float | str = "25DC"

    def structure(self) -> list[Leg]:
        return [Leg("put", self.put, -1), Leg("call", self.call, -1)]
