"""Bind a scenario's hedgers to an engine, and explain it when one fails."""

import math
from collections.abc import Callable

import pandas as pd

from marketdata.pricing.black import VOL_POINT
from marketdata.surface.records import CLOSE, SPOT
from marketdata.tape.history import History
from simulator.engine.state import DETAIL_OF, Detail, Engine, Hook
from simulator.plugins.binding import Binding
from simulator.plugins.jit.reads import fields_read
from simulator.scenarios.scenario import Scenario

BASIS_POINT = 1e-4


def bind_hedgers(
    engine: Engine, scenario: Scenario, ticks: int, future: Callable[[int], History] | None = None
) -> list[tuple[Binding, Binding]]:
    """Fill in the engine's costs, hedgers and accounts. Returns each hedger's model and rule."""
    costs = scenario.costs
    engine.setup.hedge_cost = costs.hedge_bps * BASIS_POINT
    engine.setup.option_cost = costs.option_vol_points * VOL_POINT
    engine.setup.fixed_cost = costs.hedge_fixed
    engine.setup.impact = costs.hedge_impact_bps * BASIS_POINT / math.sqrt(costs.hedge_impact_units)
    bindings = []
    for position, hedging in enumerate(scenario.hedgers):
        model = Binding(hedging.model, hedging.label, hedging.compile, engine, ticks, future)
        rule_label = f"the rule of {hedging.label}"
        rule = Binding(hedging.rebalance, rule_label, hedging.compile, engine, ticks, future)
        bindings.append((model, rule))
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
    return bindings


def _detail(binding: Binding) -> Detail:
    """Plain Python gets it all, since a debugger may look at any field."""
    if not binding.compiled:
        return Detail.ALL
    names = (fields_read(getattr(type(binding.plugin), method)) for method in binding.hooks)
    needs = (DETAIL_OF.get(name, Detail.ALL) for each in names for name in each)
    return max(needs, default=Detail.DELTA)


def plugin_failure(
    engine: Engine, bindings: list[tuple[Binding, Binding]], symbols: tuple[str, ...]
) -> BaseException:
    """The error for a loop that stopped with `PLUGIN_FAILED`."""
    status, block = engine.status, engine.block
    hook, (model, rule) = Hook(status.hook), bindings[status.hedger]
    binding = model if hook in (Hook.OBSERVE, Hook.DELTA) else rule
    time = pd.Timestamp(engine.chunk.timestamp[block.step + block.row], tz="UTC")
    where = f"for {symbols[block.home]} at {time.isoformat()}"
    return binding.failure(hook.name.lower().removeprefix("rule_"), where)
