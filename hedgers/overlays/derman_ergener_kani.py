from collections.abc import Sequence

import attrs

from hedgers.overlays.static_barrier import StaticBarrier
from marketdata import black_scholes
from simulator import ContractRisk, LegRisk


@attrs.define(kw_only=True)
class DermanErgenerKani(StaticBarrier):
    """Derman, Ergener and Kani's static hedge of a knock-out: options struck at its barrier.

    They expire with the leg and at each of the `earlier` tenors, shortest first. Working back
    from the last, each makes the whole worth nothing on the barrier as the one before it expires,
    by Black-Scholes at each option's own vol. Derman, Ergener and Kani (1995).
    """

    cached = True

    earlier: tuple[str, ...] = ("1W", "2W", "3W")

    def beyond(self) -> list[tuple[str, str]]:
        return [(self.barrier, each) for each in (*self.earlier, self.tenor)]

    def solve(self, leg: LegRisk, contracts: Sequence[ContractRisk]) -> None:
        self._amounts[1:] = 0.0
        for j in range(len(contracts) - 1, 0, -1):
            then, rest, own = contracts[j - 1].time if j > 1 else 0.0, 0.0, 0.0
            if contracts[j].time <= then:
                raise ValueError("the earlier tenors must rise, and end before the leg's")
            for k, each in enumerate(contracts):
                barrier, left = contracts[j].strike, each.time - then
                value = black_scholes(
                    each.sign, barrier, each.strike, left, each.vol, leg.rate, leg.yield_
                ).value
                rest, own = rest + self._amounts[k] * value, value if k == j else own
            self._amounts[j] = -rest / own
