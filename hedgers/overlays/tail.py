import math
from collections.abc import Sequence

import attrs

from hedgers.overlays.least_squares import Floats
from marketdata import InputError
from simulator import Contract, ContractRisk, Overlay, Risk


@attrs.frozen(kw_only=True)
class Tail(Overlay):
    """Spend a `budget` a year on far puts, costs included, and hold each until it rolls.

    The budget is a share of `notional`, by default the book's units times spot. Contracts share it
    equally. None is bought in more than `leverage` times those units, however cheap it is.
    """

    cached = True

    budget: float = 0.01
    notional: float = 0.0
    instruments: tuple[Contract, ...] = (Contract("put", "10DP", "3M", roll="1M"),)
    leverage: float = 10.0

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.budget < 1:
            raise ValueError("budget is a decimal from 0 up to 1: write 1% a year as 0.01.")
        if not (0 <= self.notional < math.inf and self.leverage > 0):
            raise ValueError("notional must be zero or more, and leverage positive.")

    def hedge(self, risk: Risk, contracts: Sequence[ContractRisk], quantities: Floats) -> None:
        if not self.notional:
            for leg in risk.legs:
                if leg.vega and not leg.sign:  # its units are only an equivalent
                    raise InputError("the book has a swap or an exotic: give `tail` a `notional`.")
        notional = self.notional or risk.units * abs(risk.spot)
        for j, each in enumerate(contracts):
            if each.time and not each.sign:
                raise InputError("`tail` spends its budget on premium: give it puts or calls.")
            if not each.quantity and each.value + each.cost > 0.0 and risk.spot:
                spend = self.budget * notional * each.time_to_roll / len(contracts)
                most = self.leverage * notional / abs(risk.spot)
                quantities[j] = min(spend / (each.value + each.cost), most)
