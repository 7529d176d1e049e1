"""Bind a scenario's hedgers to an engine, and explain it when one fails."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from marketdata.pricing.black import VOL_POINT
from marketdata.surface.records import CLOSE, SPOT
from marketdata.tape.history import History
from simulator.engine.state import DETAIL_OF, Detail, Engine, Hook
from simulator.plugins.binding import Binding
from simulator.plugins.interpreter import Inputs
from simulator.plugins.jit.reads import fields_read
from simulator.scenarios.costs import Costs
from simulator.scenarios.scenario import Scenario

BASIS_POINT = 1e-4
_ROLES = ("", "the rule of ", "the overlay of ", "the overlay's rule of ")
_OWNERS = {  # of each hook, among a hedger's bindings
    **dict.fromkeys((Hook.OBSERVE, Hook.DELTA), 0),
    **dict.fromkeys((Hook.RULE_OBSERVE, Hook.DUE, Hook.TARGET), 1),
    **dict.fromkeys((Hook.OVERLAY_OBSERVE, Hook.OVERLAY_HEDGE), 2),
    **dict.fromkeys((Hook.OVERLAY_RULE_OBSERVE, Hook.OVERLAY_DUE), 3),
}


def set_costs(record: Any, costs: Costs) -> None:
    """Fill in the fields of a `Tariff`, which `Setup` has too."""
    record["hedge_cost"], record["fixed_cost"] = costs.hedge_bps * BASIS_POINT, costs.hedge_fixed
    record["impact"] = costs.hedge_impact_bps * BASIS_POINT / math.sqrt(costs.hedge_impact_units)
    record["unit_cost"] = costs.hedge_per_unit
    record["option_cost"] = costs.option_vol_points * VOL_POINT
    record["option_fee"] = costs.option_per_contract / costs.contract_size


def bind_hedgers(
    engine: Engine,
    scenario: Scenario,
    ticks: int,
    future: Callable[[int], History] | None = None,
    inputs: Inputs | None = None,
) -> list[tuple[Binding, ...]]:
    """Fill in the engine's costs, hedgers and accounts.

    Returns each hedger's model and rule, and then any overlay and its rule.
    """
    bindings = []
    for position, hedging in enumerate(scenario.hedgers):
        set_costs(engine.setup, scenario.costs.but(hedging.costs))  # for `Risk.hedge_cost`
        model, rule, *others = (
            Binding(plugin, role + hedging.label, hedging.compile, engine, ticks, future, inputs)
            for role, plugin in zip(_ROLES, hedging.plugins, strict=False)
        )
        bindings.append((model, rule, *others))
        engine.setup.detail = max(engine.setup.detail, _detail(model), _detail(rule))

        config, execution = engine.hedgers[position], hedging.execution
        config["observe"], config["delta"] = model.hooks.get("observe", 0), model.hooks["delta"]
        config["rule_observe"] = rule.hooks.get("observe", 0)
        config["due"], config["target"] = rule.hooks.get("due", 0), rule.hooks.get("target", 0)
        config["acts_on"] = CLOSE if hedging.rebalance.closes_only else SPOT
        config["lag"], config["lag_to_close"] = execution.ticks_of_lag, execution.lag == "close"
        config["forward"], config["lot"] = execution.instrument == "forward", execution.lot or 0.0
        config["limit"] = execution.limit or math.inf
        if execution.lot and execution.limit:  # the most whole lots that fit
            config["limit"] = math.floor(execution.limit / execution.lot + 1e-9) * execution.lot
        accounts = engine.accounts[position :: len(engine.hedgers)]
        accounts["model"], accounts["rule"] = model.addresses(), rule.addresses()
    set_costs(engine.setup, scenario.costs)
    return bindings


def terms_notices(scenario: Scenario) -> Iterator[str]:
    """What the plugins have to say of the costs and the execution that they are given."""
    for hedging in scenario.hedgers:
        for role, plugin in zip(_ROLES, hedging.plugins, strict=False):
            texts = plugin.terms_notices(scenario.costs.but(hedging.costs), hedging.execution) or ()
            for text in [texts] if isinstance(texts, str) else texts:
                yield f"{role}{hedging.label}: {text}"


def _detail(binding: Binding) -> Detail:
    """Plain Python gets it all, since a debugger may look at any field."""
    if not binding.compiled:
        return Detail.ALL
    names = (fields_read(getattr(type(binding.plugin), method)) for method in binding.hooks)
    needs = (DETAIL_OF.get(name, Detail.ALL) for each in names for name in each)
    return max(needs, default=Detail.DELTA)


def plugin_failure(
    engine: Engine, bindings: list[tuple[Binding, ...]], symbols: tuple[str, ...]
) -> BaseException:
    """The error for a loop that stopped with `PLUGIN_FAILED`."""
    status, block = engine.status, engine.block
    hook = Hook(status.hook)
    binding = bindings[status.hedger][_OWNERS[hook]]
    time = pd.Timestamp(engine.chunk.timestamp[block.step + block.row], tz="UTC")
    where = f"for {symbols[block.home]} at {time.isoformat()}"
    return binding.failure(hook.name.lower().rpartition("_")[2], where)
