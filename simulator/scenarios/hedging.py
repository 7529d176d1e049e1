"""One way to hedge: a model, its rule and execution, and perhaps an overlay."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from marketdata.errors import InputError
from simulator.contracts.hedging import Hedger, HedgingPlugin, Overlay, Rule, honest_label
from simulator.errors import within
from simulator.instruments.rolling import Contract
from simulator.plugins.fields import defines
from simulator.plugins.parameters import convert, from_table, parameters_of
from simulator.plugins.registry import name_of
from simulator.scenarios.costs import cost_keys
from simulator.scenarios.execution import Execution
from simulator.scenarios.plugins import as_plugin, plugin_from_table

MAX_CONTRACTS = 200  # of one overlay
_HEDGING_KEYS = ("label", "compile", "rebalance", "execution")
_NEWER_KEYS = ("overlay", "costs")  # which a plugin with such a parameter keeps for itself


def _hedger(plugin: Hedger | Callable[[Any], float] | str | Mapping[str, Any]) -> Hedger:
    return as_plugin("hedger", plugin)


def _rule(plugin: Rule | str | Mapping[str, Any]) -> Rule:
    return as_plugin("rule", plugin)


def _overlay(plugin: Overlay | str | Mapping[str, Any]) -> Overlay:
    return as_plugin("overlay", plugin)


@attrs.frozen(kw_only=True)
class Overlaying:
    """An overlay with a rule that says when it trades, and any keys of `[costs]` of its own."""

    plugin: Overlay = attrs.field(converter=_overlay, kw_only=False)
    rebalance: Rule = attrs.field(converter=_rule, factory=lambda: _rule("every-close"))
    costs: dict[str, float] | None = attrs.field(default=None, converter=cost_keys, hash=False)
    contracts: tuple[Contract, ...] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        name = type(self.plugin).__name__
        if not defines(self.plugin, "hedge"):
            raise InputError(f"{name} needs a method hedge(self, risk, contracts, quantities).")
        if defines(self.rebalance, "target"):
            raise InputError(
                f"{name_of('rule', type(self.rebalance))} sizes a delta hedge, so it cannot serve "
                "an overlay. Use a rule that only says when, or the overlay's own `band`."
            )
        with within("instruments"):
            contracts = convert(getattr(self.plugin, "instruments", ()), tuple[Contract, ...])
            if not 0 < len(contracts) <= MAX_CONTRACTS:
                raise InputError(f"{name} needs from 1 to {MAX_CONTRACTS} contracts.")
            for contract in contracts:
                cost_keys(contract.costs)
        object.__setattr__(self, "contracts", contracts)


def _overlaying(given: Overlaying | Overlay | str | Mapping[str, Any] | None) -> Overlaying | None:
    if isinstance(given, Mapping):
        return overlaying_from_table(given, Path())
    return given if isinstance(given, Overlaying | None) else Overlaying(given)


def _execution(given: Execution | Mapping[str, Any]) -> Execution:
    if not isinstance(given, Execution | Mapping):
        raise InputError(
            f"execution must be given as Execution(...), not as {type(given).__name__}."
        )
    with within("execution"):
        return from_table(Execution, given)


@attrs.frozen(kw_only=True)
class Hedging:
    """One way to hedge: a delta model, a rebalancing rule and an execution, after any overlay.

    `compile="auto"` compiles a plugin when the run is long enough to repay it. `costs` change
    the scenario's for this hedger's own trades, and not for the strategy's.
    """

    model: Hedger = attrs.field(converter=_hedger, kw_only=False)
    rebalance: Rule = attrs.field(converter=_rule, factory=lambda: _rule("every-close"))
    execution: Execution = attrs.field(default=Execution(), converter=_execution)
    overlay: Overlaying | None = attrs.field(default=None, converter=_overlaying)
    costs: dict[str, float] | None = attrs.field(default=None, converter=cost_keys, hash=False)
    compile: bool | Literal["auto"] = "auto"
    label: str = attrs.field()

    @label.default
    def _name(self) -> str:
        return name_of("hedger", type(self.model)).rpartition(":")[2]

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.label, str):
            raise InputError(
                f"label must be given as str(...), not as {type(self.label).__name__}."
            )
        for key in _NEWER_KEYS:
            if getattr(self, key) and key in parameters_of(type(self.model)):
                raise InputError(
                    f"{type(self.model).__name__} has its own parameter {key!r}. Rename that."
                )
        for key in ("option_vol_points", "option_per_contract"):
            if not self.overlay and (self.costs or {}).get(key):
                raise InputError(
                    f"{key} of a hedger is for its overlay, and this one has none. All hedgers "
                    "share the strategy's trades: set their costs under [costs]."
                )
        if not isinstance(self.compile, bool) and self.compile != "auto":
            raise InputError('compile must be true, false or "auto".')
        if not defines(self.model, "delta"):
            raise InputError(f"{type(self.model).__name__} needs a method delta(self, risk).")
        object.__setattr__(self, "label", honest_label(self.label, *self.plugins))

    @property
    def plugins(self) -> tuple[HedgingPlugin, ...]:
        """The model and its rule, and then any overlay and its rule."""
        others = (self.overlay.plugin, self.overlay.rebalance) if self.overlay else ()
        return self.model, self.rebalance, *others

    @property
    def is_plain(self) -> bool:
        """Whether it trades only its own symbol, at the scenario's costs."""
        in_other = self.execution.proxy or self.execution.instrument == "future"
        return not (self.overlay or self.costs or in_other)


def overlaying_from_table(table: Any, folder: Path) -> Overlaying:
    table = {"name": table} if isinstance(table, str) else table
    with within("overlay"):
        plugin = plugin_from_table("overlay", table, folder, ("rebalance", "costs"))
        with within("rebalance"):
            rule = plugin_from_table("rule", table.get("rebalance", "every-close"), folder)
        return Overlaying(plugin, rebalance=rule, costs=table.get("costs"))


def hedging_from_table(table: Any, folder: Path) -> Hedging:
    table = {"name": table} if isinstance(table, str) else table
    model = plugin_from_table("hedger", table, folder, _HEDGING_KEYS, _NEWER_KEYS)
    newer = {x: table[x] for x in _NEWER_KEYS if x in table and x not in parameters_of(type(model))}
    if isinstance(newer.get("overlay"), str | Mapping):
        newer["overlay"] = overlaying_from_table(newer["overlay"], folder)
    with within("rebalance"):
        rule = plugin_from_table("rule", table.get("rebalance", "every-close"), folder)
    with within("execution"):
        execution = from_table(Execution, table.get("execution", {}))
    with within("label"):
        label = convert(table.get("label", getattr(table["name"], "__name__", table["name"])), str)
        if not label.strip():
            raise InputError("a label must not be blank.")
    hedging = Hedging(model, rebalance=rule, execution=execution, label=label, **newer)
    with within("compile"):
        return attrs.evolve(hedging, compile=table.get("compile", "auto"))
