"""The cost that a model or rule allows for: its own `cost_bps`, or else the scenario's."""

import math

from simulator import Costs, Execution, Risk


def cost_override(cost_bps: float | None) -> float:
    """`cost_bps` as a decimal; NaN for none."""
    if cost_bps is None:
        return math.nan
    if not 0 <= cost_bps < math.inf:
        raise ValueError("cost_bps must be zero or more.")
    return cost_bps * 1e-4


def one_way_cost(override: float, risk: Risk) -> float:
    return risk.hedge_cost if math.isnan(override) else override


def unmodelled_terms(costs: Costs, execution: Execution) -> list[str]:
    """The keys that are set, beyond a proportional cost on trades that fill at once and in full."""
    fees = [x for x in ("hedge_fixed", "hedge_impact_bps", "hedge_per_unit") if getattr(costs, x)]
    return fees + [x for x in ("lag", "lot", "limit", "proxy") if getattr(execution, x)]
