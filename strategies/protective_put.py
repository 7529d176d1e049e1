import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class ProtectivePut(Rolling):
    """Hold the underlying and buy a put on it."""

    strike: float | str = "95%"

    def structure(self) -> list[Leg]:
        return [Leg("underlying"), Leg("put", self.strike, 1)]
