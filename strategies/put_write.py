import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class PutWrite(Rolling):
    """Sell a put."""

    strike: float | str = "100%"

    def structure(self) -> list[Leg]:
        return [Leg("put", self.strike, -1)]
