import math

import attrs

from hedgers.rebalancing.band import nearest_edge
from hedgers.trading_cost import cost_override, one_way_cost
from marketdata import InputError
from simulator import Risk, Rule, state


@attrs.define(kw_only=True)
class Zakamouline(Rule):
    """Trade to the edge of Zakamouline's fit to the utility-optimal band, at any spot tick.

    With cost c, aversion a and u = (exp(-r T) / vol)^0.25, the half-width is

        c / (a S vol^2 T) + 1.12 c^0.31 T^0.05 u (|gamma| / a)^0.5.

    The centre moves as the Black-Scholes delta does when variance is scaled by 1 + k (short gamma)
    or 1 - k (long), with k = 4.76 c^0.78 T^-0.02 u (a S^2 |gamma|)^0.15. For a book, T and vol are
    the means of its options', weighted by their sizes. Zakamouline (2006).
    """

    cached = True
    on_exotics = "T and vol come from calls and puts alone, and without any there is no band."

    aversion: float = 1.0
    cost_bps: float | None = None

    _cost: float = state(math.nan)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.aversion < math.inf:
            raise ValueError("aversion must be positive.")
        self._cost = cost_override(self.cost_bps)

    def target(self, risk: Risk, delta: float) -> float:
        legs, size, time, vol = risk.legs, 0.0, 0.0, 0.0
        for leg in legs:
            weight = abs(leg.quantity * leg.sign)
            if weight:
                size, time, vol = size + weight, time + weight * leg.time, vol + weight * leg.vol
        if time <= 0:
            return -delta
        time, vol = time / size, vol / size
        c, a, gamma = one_way_cost(self._cost, risk), self.aversion, abs(risk.gamma)
        u = (math.exp(-risk.rate * time) / vol) ** 0.25
        half_width = c / (a * risk.spot * vol**2 * time)
        half_width += 1.12 * c**0.31 * time**0.05 * u * math.sqrt(gamma / a)
        k = 4.76 * c**0.78 * time**-0.02 * u * (a * risk.spot**2 * gamma) ** 0.15
        if risk.gamma > 0 and k >= 1:
            raise InputError(
                "Zakamouline's variance would be negative: the book is long gamma, and the cost "
                "or the aversion is too high for his fit. Lower one of them."
            )
        scale = math.sqrt(1 - k if risk.gamma > 0 else 1 + k)
        for leg in legs:
            delta += risk.leg_delta(leg, leg.vol * scale) - leg.quantity * leg.delta
        return nearest_edge(risk.hedge, -delta, half_width)
