from collections.abc import Sequence

import attrs
import numpy as np

from hedgers.overlays.static_barrier import StaticBarrier, share_of_spot
from simulator import ContractRisk, LegRisk

_REACH = 2.0  # of the strikes, as a factor beyond the last kink


@attrs.define(kw_only=True)
class CarrChou(StaticBarrier):
    """Carr and Chou's static hedge of a knock-out: options of its own expiry, sold at the knock.

    They pay the option's payoff f(S) on the live side of the barrier H, and -(S/H)^p f(H^2/S)
    beyond it, with p = 1 - 2 (r - q) / vol^2. That curve is drawn through its kinks and `options`
    more strikes. Its jump is spread over `width` each side of H. Carr and Chou (1997).
    """

    cached = True

    options: int = 6
    width: float = 0.01

    def __attrs_post_init__(self) -> None:
        if not (2 <= self.options <= 100 and 0 < self.width < 0.2):
            raise ValueError("options must be from 2 to 100, and width a decimal under 0.2.")
        StaticBarrier.__attrs_post_init__(self)

    def beyond(self) -> list[tuple[str, str]]:
        barrier, strike = share_of_spot(self.barrier), share_of_spot(self.strike)
        side, kink = np.sign(barrier - 1), abs(np.log(strike / barrier))
        away = self.width + (kink + np.log(_REACH)) * np.linspace(0, 1, self.options) ** 1.5
        if kink > self.width:
            away = np.r_[away[np.abs(away - kink) > 1e-4], kink]
        strikes = barrier * np.exp(side * np.r_[-self.width, np.sort(away)])
        return [(f"{100 * each:.6g}%", self.tenor) for each in strikes]

    def solve(self, leg: LegRisk, contracts: Sequence[ContractRisk]) -> None:
        plain, inner = contracts[0], contracts[1]
        barrier = (inner.strike * contracts[2].strike) ** 0.5
        power = 1 - 2 * (leg.rate - leg.yield_) / inner.vol**2
        paid = slope = 0.0
        for j in range(1, len(contracts) - 1):  # each turns the payoff toward the next strike's
            price = contracts[j + 1].strike
            mirrored = max(plain.sign * (barrier**2 / price - plain.strike), 0.0)
            wanted = -max(plain.sign * (price - plain.strike), 0.0)
            wanted -= (price / barrier) ** power * mirrored
            self._amounts[j] = (wanted - paid) / abs(price - contracts[j].strike) - slope
            paid, slope = wanted, slope + self._amounts[j]
