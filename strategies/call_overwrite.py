import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class CallOverwrite(Rolling):
    """Hold the underlying and sell a call on it."""

    strike: float | str = "102%"

    def structure(self) -> list[Leg]:
        return [Leg("underlying"), Leg("call", self.strike, -1)]
