import math
from typing import Literal

import attrs

from simulator import Risk, Rule, state


def nearest_edge(hedge: float, centre: float, half_width: float) -> float:
    """`hedge` if it lies in the band around `centre`, or else the edge nearest to it."""
    return min(max(hedge, centre - half_width), centre + half_width)


@attrs.frozen(kw_only=True)
class Band(Rule):
    """Hedge when the net delta exceeds `width` per unit of the position, at any spot tick.

    With |hedge + delta| > width * units, trade `to` the band's "centre" or to its nearest "edge".
    """

    cached = True

    width: float = 0.1
    to: Literal["centre", "edge"] = "centre"

    _to_edge: bool = state(False)

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.width < math.inf:
            raise ValueError("width must be zero or more: 0.1 is 10 deltas either way.")
        if self.to not in ("centre", "edge"):
            raise ValueError('to must be "centre" or "edge".')
        object.__setattr__(self, "_to_edge", self.to == "edge")

    def target(self, risk: Risk, delta: float) -> float:
        edge = nearest_edge(risk.hedge, -delta, self.width * risk.units)
        return edge if self._to_edge or edge == risk.hedge else -delta
