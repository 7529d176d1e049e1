"""What the static hedges of a knock-out share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from hedgers.overlays.least_squares import Floats
from simulator import Contract, ContractRisk, LegRisk, Overlay, Risk, state


def share_of_spot(text: str) -> float:
    if not (found := re.fullmatch(r"(\d+\.?\d*) ?%", str(text))) or not float(found[1]):
        raise ValueError(f"write the strike and the barrier in percent of spot, not as {text!r}.")
    return float(found[1]) / 100


@attrs.define(kw_only=True)
class StaticBarrier(Overlay):
    """Holds the plain option, and others beyond the barrier that cancel it there, until the knock.

    `type`, `strike`, `barrier` and `tenor` repeat the leg's. It hedges the exotic legs that have
    the strike and expiry of that plain option.
    """

    barrier: str = "90%"
    type: Literal["call", "put"] = "put"
    strike: str = "100%"
    tenor: str = "1M"

    _amounts: Floats = state(np.zeros(0))  # for one unit of the leg
    _strike: float = state(0.0)  # in the shares of the trade, as an exotic's is
    _others: float = state(0.0, tally=True)

    def __attrs_post_init__(self) -> None:
        if share_of_spot(self.barrier) == 1.0 or not share_of_spot(self.strike):
            raise ValueError("the barrier must be above or below 100%.")
        self._amounts = np.zeros(len(self.instruments))

    @property
    def instruments(self) -> list[Contract]:  # type: ignore[override]
        kind = "put" if share_of_spot(self.barrier) < 1 else "call"
        others = [Contract(kind, strike, tenor) for strike, tenor in self.beyond()]
        return [Contract(self.type, self.strike, self.tenor), *others]

    def beyond(self) -> list[tuple[str, str]]:
        """The strike and tenor of each option that pays beyond the barrier."""
        raise NotImplementedError

    def solve(self, leg: LegRisk, contracts: Sequence[ContractRisk]) -> None:
        """Fill in `_amounts` after the first."""
        raise NotImplementedError

    def hedge(self, risk: Risk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        plain, fresh, held, others = contracts[0], True, 0.0, False
        for j, each in enumerate(contracts):
            fresh = fresh and each.is_new != 0.0
            if each.is_new:  # the one before it has expired
                self._amounts[j] = 0.0
        if plain.is_new:
            self._strike = plain.strike if fresh else 0.0
        for leg in risk.legs:
            if leg.sign or not (leg.gamma or leg.vega):
                continue
            if abs(leg.strike - self._strike) + abs(leg.time - plain.time) > 1e-9 * plain.strike:
                others = True
                continue
            held += leg.quantity
            if fresh:
                self._amounts[0] = 1.0
                self.solve(leg, contracts)
        self._others += others
        quantities[:] = -held * self._strike / plain.strike * self._amounts

    def mismatch_with(self, name: str, leg: object, levels: Mapping[str, Floats]) -> str:
        """`hedge` knows a leg only by its strike and expiry, so it may take another for its own."""
        taken = np.isclose(levels.get("strike", ()), share_of_spot(self.strike), rtol=1e-8)
        if not taken.any():
            return ""
        if name != f"barrier-{self.type}" or getattr(leg, "is_in", False):
            found = f"a {name}" + " that knocks in" * getattr(leg, "is_in", False)
        elif not np.isclose(barrier := levels["barrier"][taken][0], share_of_spot(self.barrier)):
            found = f"one with a barrier at {100 * barrier:.4g}%"
        elif getattr(leg, "rebate", 0.0):
            found = "one with a rebate"
        else:
            return ""
        return (
            f"it hedges a knock-out {self.type} with a barrier at {self.barrier} and no rebate, "
            f"but the book has {found} at that strike. If it has that expiry, the hedge is wrong."
        )

    def notices(self) -> Iterable[str]:
        if self._others:
            yield (
                f"At {self._others:,.0f} decisions it left alone a leg without the strike and "
                "expiry of its own options. Give it the leg's strike and tenor. It follows one "
                'trade, so set roll = "never".'
            )
