"""What trading costs."""

import math
from collections.abc import Mapping

import attrs

from marketdata.errors import InputError
from simulator.errors import within
from simulator.plugins.parameters import from_table


@attrs.frozen(kw_only=True)
class Costs:
    """`hedge_bps` of the value traded, one way; `option_vol_points` times a leg's vega per point,
    on opening and on closing before expiry. Each hedge trade also pays `hedge_fixed`, and an impact
    that grows as the square root of its size: `hedge_impact_bps` at `hedge_impact_units`.
    Commissions are `hedge_per_unit`, and `option_per_contract` of `contract_size` units.
    """

    hedge_bps: float = 0.0
    option_vol_points: float = 0.0
    hedge_fixed: float = 0.0
    hedge_impact_bps: float = 0.0
    hedge_impact_units: float = 1.0
    hedge_per_unit: float = 0.0
    option_per_contract: float = 0.0
    contract_size: float = 100.0

    def __attrs_post_init__(self) -> None:
        for name, cost in attrs.asdict(self).items():
            if not 0 <= cost < math.inf:
                raise InputError(f"{name} must be a finite number, zero or more.")
        for name in ("hedge_impact_units", "contract_size"):
            if not getattr(self, name):
                raise InputError(f"{name} must be positive.")

    def but(self, keys: Mapping[str, float] | None) -> "Costs":
        """With these keys changed."""
        return attrs.evolve(self, **keys) if keys else self


def cost_keys(given: Costs | Mapping[str, float] | None) -> dict[str, float] | None:
    """Some of the scenario's costs to change, checked. A `Costs` changes them all."""
    if given is None:
        return None
    with within("costs"):
        every = attrs.asdict(from_table(Costs, given))
    return {key: every[key] for key in (every if isinstance(given, Costs) else given)} or None
