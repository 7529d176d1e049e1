"""A scenario: the market, the strategy, the hedgers to compare, costs and output."""

import collections
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.tape.loading import Tape
from marketdata.validation import validate_choices
from simulator.contracts.hedging import Hedger
from simulator.contracts.strategy import Strategy
from simulator.errors import within
from simulator.lenses.catalogue import LENSES
from simulator.plugins.parameters import convert, from_table, to_table
from simulator.plugins.registry import is_installed, name_of
from simulator.scenarios.capital import Capital
from simulator.scenarios.costs import Costs as Costs
from simulator.scenarios.execution import Execution as Execution
from simulator.scenarios.hedging import Hedging as Hedging
from simulator.scenarios.hedging import hedging_from_table
from simulator.scenarios.plugins import as_plugin, plugin_from_table
from simulator.scenarios.portfolio import Portfolio, free_label, listed_strategies, strategies_of


def _settle_kinds(owner: Any, **kinds: tuple[type, ...]) -> None:
    """Check each field's class. A dict is read as the table of the first class accepted."""
    for name, accepted in kinds.items():
        value, cls = getattr(owner, name), accepted[0]
        if isinstance(value, Mapping):
            with within(name):
                made = market_from_table(value, Path()) if cls is Market else from_table(cls, value)
            object.__setattr__(owner, name, made)
        elif not isinstance(value, accepted):
            raise InputError(
                f"{name} must be given as {cls.__name__}(...), not as {type(value).__name__}."
            )


def _strategy(plugin: Strategy | str | Mapping[str, Any] | Sequence[Any]) -> Strategy:
    if (entries := listed_strategies(plugin)) is None:
        return as_plugin("strategy", plugin)
    with within("strategy"):
        return portfolio_from(entries, Path())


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
    if isinstance(hedger, str) and is_installed("hedger", hedger):
        return Hedging(hedger, label=hedger)  # which may be an alias
    return hedger if isinstance(hedger, Hedging) else Hedging(hedger)


def _hedgings(hedgers: Any) -> tuple[Hedging, ...]:
    is_one = isinstance(hedgers, Hedging | Hedger | str | Mapping) or callable(hedgers)
    listed = [hedgers] if is_one else hedgers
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


def portfolio_from(entries: Sequence[Any], folder: Path) -> Portfolio:
    strategies: dict[str, Strategy] = {}
    for position, entry in enumerate(entries):
        with within(position):
            label, given = entry if isinstance(entry, tuple) and len(entry) == 2 else (None, entry)
            if isinstance(given, Mapping | str):
                label = given.get("label", label) if isinstance(given, Mapping) else label
                strategy = plugin_from_table("strategy", given, folder, shared=("label",))
            else:
                strategy = as_plugin("strategy", given)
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
