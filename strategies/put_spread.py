import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class PutSpread(Rolling):
    """Buy a put and sell one at a lower strike."""

    long: float | str = "ATM"
    short: float | str = "95%F"

    def structure(self) -> list[Leg]:
        return [Leg("put", self.long, 1), Leg("put", self.short, -1)]
