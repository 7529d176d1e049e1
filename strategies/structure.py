import attrs

from simulator import Leg, Size
from strategies.rolling import Rolling


@attrs.frozen(kw_only=True)
class Structure(Rolling):
    """Any set of legs. Without a size, their quantities are units of the underlying."""

    legs: tuple[Leg, ...] = attrs.field(converter=tuple)
    size: Size = Size(units=1.0)

    def structure(self) -> tuple[Leg, ...]:
        return self.legs
