import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class CallSpread(Rolling):
    """Buy a call and sell one at a higher strike."""

    long: float | str = "ATM"
    short: float | str = "105%F"

    def structure(self) -> list[Leg]:
        return [Leg("call", self.long, 1), Leg("call", self.short, -1)]
