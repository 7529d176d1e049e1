import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class IronButterfly(Rolling):
    """Sell a straddle, and buy a strangle to limit the loss."""

    strike: float | str = "ATM"
    long_put: float | str = "10DP"
    long_call: float | str = "10DC"

    def structure(self) -> list[Leg]:
        body = [Leg("put", self.strike, -1), Leg("call", self.strike, -1)]
        return [Leg("put", self.long_put), *body, Leg("call", self.long_call)]
