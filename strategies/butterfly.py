import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Butterfly(Rolling):
    """Buy a put and a call in the wings and sell the straddle: long convexity."""

    put: float | str = "95%F"
    call: float | str = "105%F"

    def structure(self) -> list[Leg]:
        wings = [Leg("put", self.put, 1), Leg("call", self.call, 1)]
        return [*wings, Leg("call", "ATM", -1), Leg("put", "ATM", -1)]
