import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Collar(Rolling):
    """Hold the underlying, buy a put below it and sell a call above it."""

    put: float | str = "95%"
    call: float | str = "105%"

    def structure(self) -> list[Leg]:
        return [Leg("underlying"), Leg("put", self.put, 1), Leg("call", self.call, -1)]
