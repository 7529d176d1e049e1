import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class IronCondor(Rolling):
    """Sell a strangle, and buy a wider one to limit the loss."""

    put: float | str = "20DP"
    call: float | str = "20DC"
    long_put: float | str = "5DP"
    long_call: float | str = "5DC"

    def structure(self) -> list[Leg]:
        body = [Leg("put", self.put, -1), Leg("call", self.call, -1)]
        return [Leg("put", self.long_put), *body, Leg("call", self.long_call)]
