import math

import attrs

from hedgers.trading_cost import cost_override, one_way_cost
from marketdata import InputError
from simulator import Hedger, Risk, state

_ROUNDING = 1e-9


@attrs.define(kw_only=True)
class Leland(Hedger):
    """Black-Scholes delta at a vol that allows for the cost of hedging every `dt` years.

    Each leg's variance is vol^2 (1 +/- sqrt(8 / pi) c / (vol sqrt(dt))), with the plus when the
    book is short gamma. The one-way cost c is `cost_bps`, by default the scenario's `hedge_bps`.
    Leland (1985).
    """

    cached = True
    on_exotics = "they keep their own delta, with no allowance for costs."

    cost_bps: float | None = None
    dt: float = 1 / 252

    _cost: float = state(math.nan)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.dt < 1:
            raise ValueError("dt must lie between 0 and 1 year: a day is 1/252, or 0.003968.")
        self._cost = cost_override(self.cost_bps)

    def delta(self, risk: Risk) -> float:
        shift = math.sqrt(8 / math.pi / self.dt) * one_way_cost(self._cost, risk)
        total = gross = 0.0
        for leg in risk.legs:
            gross += abs(leg.quantity * leg.gamma)
        is_long = risk.gamma > _ROUNDING * gross  # legs of equal cash gamma leave only rounding
        for leg in risk.legs:
            variance = leg.vol * (leg.vol + (-shift if is_long else shift))
            if leg.sign == 0.0:
                total += leg.quantity * leg.delta
            elif variance > 0:
                total += risk.leg_delta(leg, math.sqrt(variance))
            else:
                raise InputError(
                    "Leland's variance would be negative: the book is long gamma, and hedging "
                    "costs more than its vol earns. Lower the cost, or raise dt."
                )
        return total
