"""A scenario: the market, the strategy, the hedgers to compare, costs and output."""

import collections
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.loading import Tape
from marketdata.validation import validate_choices
from simulator.contracts.hedging import Hedger, Rule, honest_label
from simulator.contracts.strategy import Strategy
from simulator.errors import SettingError, within
from simulator.lenses.catalogue import LENSES
from simulator.plugins.overrides import check_overrides
from simulator.plugins.parameters import convert, from_table, parameters_of, resolve_paths, to_table
from simulator.plugins.registry import KINDS, build_plugin, find_plugin, name_of
from simulator.scenarios.capital import Capital
from simulator.scenarios.portfolio import Portfolio, free_label, listed_strategies, strategies_of

MAX_LAG = 100_000  # ticks
_HEDGING_KEYS = ("label", "compile", "rebalance", "execution")


def _plugin(kind: str, plugin: Any) -> Any:
    """An instance as it is, a name as that plugin with its defaults, or a dict as its table."""
    if isinstance(plugin, Mapping):
        with within(kind):
            return plugin_from_table(kind, plugin, Path())
    if isinstance(plugin, str):
        return build_plugin(find_plugin(kind, plugin), {})
    if not isinstance(plugin, KINDS[kind][1]):
        raise InputError(f"{plugin!r} is not an instance of simulator.{KINDS[kind][1].__name__}.")
    check_overrides(type(plugin))  # type: ignore[arg-type]  # a class is hashable
    return plugin


def _settle_kinds(owner: Any, **kinds: tuple[type, ...]) -> None:
    """Check each field's class. A dict is read as the table of the first class accepted."""
    for name, accepted in kinds.items():
        value, cls = getattr(owner, name), accepted[0]
        if isinstance(value, Mapping) and cls is not str:
            with within(name):
                made = market_from_table(value, Path()) if cls is Market else from_table(cls, value)
            object.__setattr__(owner, name, made)
        elif not isinstance(value, accepted):
            raise InputError(
                f"{name} must be given as {cls.__name__}(...), not as {type(value).__name__}."
            )


def _hedger(plugin: Hedger | str | Mapping[str, Any]) -> Hedger:
    return _plugin("hedger", plugin)


def _rule(plugin: Rule | str | Mapping[str, Any]) -> Rule:
    return _plugin("rule", plugin)


def _strategy(plugin: Strategy | str | Mapping[str, Any] | Sequence[Any]) -> Strategy:
    if (entries := listed_strategies(plugin)) is None:
        return _plugin("strategy", plugin)
    with within("strategy"):
        return portfolio_from(entries, Path())


@attrs.frozen(kw_only=True)
class Costs:
    """`hedge_bps` of the value traded, one way; `option_vol_points` times a leg's vega per point,
    on opening and on closing before expiry. Each hedge trade also pays `hedge_fixed`, and an impact
    that grows as the square root of its size: `hedge_impact_bps` at `hedge_impact_units`.
    """

    hedge_bps: float = 0.0
    option_vol_points: float = 0.0
    hedge_fixed: float = 0.0
    hedge_impact_bps: float = 0.0
    hedge_impact_units: float = 1.0

    def __attrs_post_init__(self) -> None:
        for name, cost in attrs.asdict(self).items():
            if not 0 <= cost < math.inf:
                raise InputError(f"{name} must be a finite number, zero or more.")
        if not self.hedge_impact_units:
            raise InputError("hedge_impact_units must be positive.")


@attrs.frozen(kw_only=True)
class Execution:
    """How a hedge decision is filled.

    `lag` is a number of spot ticks, or "close" for the first close after the decision. The hedge
    is a multiple of `lot`, and at most `limit` either way, in units of the underlying. A
    `forward` runs to the book's last expiry, and is counted in the units of spot that it equals.
    With `follow_splits`, `lot` and `limit` are in the shares that the files begin with.
    """

    lag: int | Literal["close"] = 0
    lot: float | None = None
    limit: float | None = None
    instrument: Literal["spot", "forward"] = "spot"
    follow_splits: bool = False

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if self.lag != "close" and not (isinstance(self.lag, int) and 0 <= self.lag <= MAX_LAG):
            raise InputError(f'lag must be "close" or a number of ticks from 0 to {MAX_LAG:,}.')
        for name, amount in (("lot", self.lot), ("limit", self.limit)):
            if amount is not None and not 0 < amount < math.inf:
                raise InputError(f"{name} must be positive.")
        if self.lot and self.limit and self.lot > self.limit:
            raise InputError("limit must be at least one lot, or no hedge could be held.")

    @property
    def ticks_of_lag(self) -> int:
        return 0 if self.lag == "close" else self.lag


@attrs.frozen(kw_only=True)
class Hedging:
    """One way to hedge: a delta model, a rebalancing rule and an execution.

    `compile="auto"` compiles a plugin when the run is long enough to repay it.
    """

    model: Hedger = attrs.field(converter=_hedger, kw_only=False)
    rebalance: Rule = attrs.field(converter=_rule, factory=lambda: _rule("every-close"))
    execution: Execution = Execution()
    compile: bool | Literal["auto"] = "auto"
    label: str = attrs.field()

    @label.default
    def _name(self) -> str:
        return name_of("hedger", type(self.model)).rpartition(":")[2]

    def __attrs_post_init__(self) -> None:
        _settle_kinds(self, execution=(Execution,), label=(str,))
        if not isinstance(self.compile, bool) and self.compile != "auto":
            raise InputError('compile must be true, false or "auto".')
        if type(self.model).delta is Hedger.delta:
            raise InputError(f"{type(self.model).__name__} needs a method delta(self, risk).")
        object.__setattr__(self, "label", honest_label(self.label, self.model, self.rebalance))


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen(kw_only=True)
class Output:
    """The ledger has a row for each `event`, each day (`close`) or each symbol (`totals`)."""

    ledger: Literal["event", "close", "totals"] = "event"
    lenses: tuple[str, ...] = attrs.field(default=("greeks", "premium", "smile"), converter=_names)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        for lens in set(self.lenses) - LENSES.keys():
            raise InputError.unknown("lens", lens, LENSES)
        if len(set(self.lenses)) < len(self.lenses):
            raise InputError("a lens is named twice.")


def _hedging(position: int, hedger: Any) -> Hedging:
    if isinstance(hedger, Mapping):
        with within("hedgers", position):
            return hedging_from_table(hedger, Path())
    return hedger if isinstance(hedger, Hedging) else Hedging(hedger)


def _hedgings(hedgers: Iterable[Hedging | Hedger | str | Mapping[str, Any]]) -> tuple[Hedging, ...]:
    listed = [hedgers] if isinstance(hedgers, Hedging | Hedger | str | Mapping) else hedgers
    return tuple(_hedging(position, each) for position, each in enumerate(listed))


@attrs.frozen(eq=False)
class Scenario:
    """What to run. The first hedger is the baseline. A name or a dict may stand for an object.

    A list of strategies makes one book. To label an object in it, give `(label, strategy)`.
    """

    market: Market | Tape
    strategy: Strategy = attrs.field(converter=_strategy)
    hedgers: tuple[Hedging, ...] = attrs.field(converter=_hedgings)
    costs: Costs = attrs.field(default=Costs(), kw_only=True)
    output: Output = attrs.field(default=Output(), kw_only=True)
    capital: Capital | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        _settle_kinds(self, market=(Market, Tape), costs=(Costs,), output=(Output,))
        _settle_kinds(self, capital=(Capital, type(None)))
        if not self.hedgers:
            raise InputError('there is no hedger. Add one, or "none" for no hedge.')
        check_labels(self.hedgers)


def by_strategy(scenario: Scenario) -> list[Scenario]:
    """A scenario for each of its strategies."""
    return [attrs.evolve(scenario, strategy=each) for each in strategies_of(scenario.strategy)]


def check_labels(hedgers: Iterable[Hedging]) -> None:
    for label, count in collections.Counter(each.label for each in hedgers).items():
        if count > 1:
            raise InputError(f"two hedgers are called {label!r}. Give one a label.")


def market_from_table(table: Any, folder: Path) -> Market:
    market = from_table(Market, table)
    if market.model is not None:
        from marketdata.synthetic.ticks import model_class  # loads scipy

        with within("model"):
            model = from_table(model_class(market.model), market.model, ("name",))
        market = attrs.evolve(market, model={"name": market.model["name"]} | to_table(model))
    files = [
        folder / Path(each).expanduser() if isinstance(each, str | os.PathLike) else each
        for each in market.files
    ]
    return attrs.evolve(market, files=files)


def plugin_from_table(
    kind: str, table: Any, folder: Path, others: tuple[str, ...] = (), shared: tuple[str, ...] = ()
) -> Any:
    """`others` are keys for the caller. So are `shared`, which a plugin may take as well."""
    table = {"name": table} if isinstance(table, str) else table
    if not isinstance(table, Mapping) or not isinstance(table.get("name"), str | type):
        raise InputError(f'give the {kind} a name, as in name = "...".')
    with within("name"):
        name = table["name"]
        cls = name if isinstance(name, type) else find_plugin(kind, name, folder)
    own, parameters = ("name", *others), parameters_of(cls)
    if taken := [key for key in own if key in parameters]:
        raise InputError(
            f"{cls.__name__} has a parameter {taken[0]!r}, which is a key of every {kind}. "
            "Rename it."
        )
    for key in attrs.fields_dict(Execution):
        if kind == "hedger" and key in table and key not in parameters:
            raise SettingError(f"write it as execution = {{ {key} = ... }}.", (key,))
    return build_plugin(cls, resolve_paths(cls, table, folder), (*own, *shared))


def portfolio_from(entries: Sequence[Any], folder: Path) -> Portfolio:
    strategies: dict[str, Strategy] = {}
    for position, entry in enumerate(entries):
        with within(position):
            label, given = entry if isinstance(entry, tuple) and len(entry) == 2 else (None, entry)
            if isinstance(given, Mapping | str):
                label = given.get("label", label) if isinstance(given, Mapping) else label
                strategy = plugin_from_table("strategy", given, folder, shared=("label",))
            else:
                strategy = _plugin("strategy", given)
            if isinstance(strategy, Portfolio):
                raise InputError("a book cannot hold another book. List its strategies instead.")
            if label is None:
                name = name_of("strategy", type(strategy)).rpartition(":")[2]
                label = free_label(name, strategies)
            with within("label"):
                if not convert(label, str).strip() or label in strategies:
                    raise InputError(f"each strategy needs a label of its own, not {label!r}.")
            strategies[label] = strategy
    return Portfolio(strategies)


def hedging_from_table(table: Any, folder: Path) -> Hedging:
    table = {"name": table} if isinstance(table, str) else table
    model = plugin_from_table("hedger", table, folder, _HEDGING_KEYS)
    with within("rebalance"):
        rule = plugin_from_table("rule", table.get("rebalance", "every-close"), folder)
    with within("execution"):
        execution = from_table(Execution, table.get("execution", {}))
    with within("label"):
        label = convert(table.get("label", getattr(table["name"], "__name__", table["name"])), str)
        if not label.strip():
            raise InputError("a label must not be blank.")
    with within("compile"):
        compile = table.get("compile", "auto")
        return Hedging(model, rebalance=rule, execution=execution, label=label, compile=compile)
