from typing import Literal

import attrs

from simulator import Leg
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class RatioSpread(Rolling):
    """Buy one option and sell `ratio` further from the money: a put 1x2 by default."""

    type: Literal["put", "call"] = "put"
    long: float | str = "ATM"
    short: float | str | None = None  # 95%F for puts, 105%F for calls
    ratio: float = attrs.field(default=2.0, validator=attrs.validators.gt(0))

    def structure(self) -> list[Leg]:
        short = self.short or ("95%F" if self.type == "put" else "105%F")
        return [Leg(self.type, self.long, 1), Leg(self.type, short, -self.ratio)]
