"""Several strategies in one book."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from marketdata.errors import InputError
from simulator.contracts.strategy import Strategy

NAME = "portfolio"  # of the `[strategy]` table in which a saved scenario lists its strategies
MAX_STRATEGIES = 1000


@attrs.frozen(eq=False)
class Portfolio(Strategy):
    """Strategies by their labels. Each sees only its own symbols, orders and timers."""

    strategies: Mapping[str, Strategy]

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        own = (symbols_of(each, available) for each in self.strategies.values())
        return list(dict.fromkeys(name for names in own for name in names))


def symbols_of(strategy: Strategy, available: Sequence[str]) -> tuple[str, ...]:
    chosen = strategy.symbols(available)
    return (chosen,) if isinstance(chosen, str) else tuple(dict.fromkeys(chosen))


def strategies_of(strategy: Strategy) -> list[Strategy]:
    return list(strategy.strategies.values()) if isinstance(strategy, Portfolio) else [strategy]


def listed_strategies(table: Any) -> Sequence[Any] | None:
    """The entries of `[[strategy]]`, or of its saved form; None for one `[strategy]`."""
    if isinstance(table, Mapping) and table.get("name") == NAME:
        table = table["strategies"] if table.keys() == {"name", "strategies"} else None
    if not isinstance(table, list | tuple):
        return None
    if not 0 < len(table) <= MAX_STRATEGIES:
        raise InputError(f"a book takes from 1 to {MAX_STRATEGIES:,} strategies.")
    return table


def free_label(name: str, taken: Mapping[str, Any]) -> str:
    """The second put-write with no label of its own is "put-write 2"."""
    labels = (name, *(f"{name} {number}" for number in range(2, len(taken) + 2)))
    return next(each for each in labels if each not in taken)
