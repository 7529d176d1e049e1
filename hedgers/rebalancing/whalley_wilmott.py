import math

import attrs

from hedgers.rebalancing.band import nearest_edge
from hedgers.trading_cost import cost_override, one_way_cost
from simulator import Risk, Rule, state


@attrs.define(kw_only=True)
class WhalleyWilmott(Rule):
    """Trade to the edge of a band that widens with cost and gamma, at any spot tick.

    Its half-width is (1.5 c S gamma^2 / aversion)^(1/3), with the book's gamma and an absolute
    risk aversion per unit of money. The one-way cost c is `cost_bps`, by default the scenario's
    `hedge_bps`. Whalley and Wilmott (1997).
    """

    cached = True

    aversion: float = 1.0
    cost_bps: float | None = None

    _cost: float = state(math.nan)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.aversion < math.inf:
            raise ValueError("aversion must be positive.")
        self._cost = cost_override(self.cost_bps)

    def target(self, risk: Risk, delta: float) -> float:
        cube = 1.5 * one_way_cost(self._cost, risk) * risk.spot * risk.gamma**2 / self.aversion
        return nearest_edge(risk.hedge, -delta, cube ** (1 / 3))
