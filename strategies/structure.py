from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from simulator import Leg, Size
from strategies.rolling import Rolling
from strategies.tables import from_keys


def _legs(legs: Iterable[Leg | Mapping[str, Any]]) -> tuple[Leg, ...]:
    listed = [legs] if isinstance(legs, Leg | Mapping) else legs
    return tuple(from_keys(Leg, "a leg", each) for each in listed)


@attrs.frozen(kw_only=True)
class Structure(Rolling):
    """Any set of legs. Without a size, their quantities are units of the underlying."""

    legs: tuple[Leg, ...] = attrs.field(converter=_legs)
    size: Size = Size(units=1.0)

    def structure(self) -> tuple[Leg, ...]:
        return self.legs
