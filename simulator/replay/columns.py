"""The engine's output in its compact form, and the tidy tables that it expands to.

The option book is stored once and each hedger's account beside it. Expanding gives a row for each
hedger, with its `pnl` and every lens's components.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.engine import posting
from simulator.engine.state import Flows
from simulator.lenses.catalogue import GROUP_COMPONENTS, LENSES

Columns = dict[str, Any]
_Explained = dict[str, tuple[Columns, Any]]  # by lens: the options' components, and their residual
# The components that only some runs have: what overlays make beyond their delta, and what a proxy
# or a future makes beyond the spot hedge that it stands for.
EXTRAS = ("overlay", "proxy", "basis")


@attrs.frozen
class LedgerColumns:
    """Names the columns of the engine's tables. A hedger's are called `<position>.<name>`."""

    lenses: tuple[str, ...]
    hedgers: tuple[str, ...]
    extras: tuple[str, ...] = ()  # those of `EXTRAS` that the run has
    has_groups: bool = False

    @functools.cached_property
    def flows(self) -> tuple[str, ...]:
        lenses = (f"{lens}_{name}" for lens in self.lenses for name in LENSES[lens].columns)
        return (
            *Flows.names,
            *lenses,
            *(GROUP_COMPONENTS if self.has_groups and self.lenses else ()),
        )

    @functools.cached_property
    def memos(self) -> tuple[str, ...]:
        """The flows that are no part of the ledger."""
        return tuple(f"{lens}_{name}" for lens in self.lenses for name in LENSES[lens].memos)

    @functools.cached_property
    def event_columns(self) -> tuple[str, ...]:
        accounts = self._each(posting.ACCOUNT_EVENTS)
        return (*self.flows, *posting.BOOK_EVENTS, *accounts, *self._each(self.extras))

    @functools.cached_property
    def day_columns(self) -> tuple[str, ...]:
        book, account = posting.BookDay.names, posting.AccountDay.names
        return (*self.flows, *book, *self._each(account), *self._each(self.extras))

    @functools.cached_property
    def additive(self) -> tuple[str, ...]:
        """The columns of a table of days that may be summed over days and symbols."""
        accounts = self._each(("hedge_pnl", "hedge_carry", "hedge_costs", "turnover"))
        return (*self.flows, "option_costs", *accounts, *self._each(self.extras))

    def _each(self, names: Sequence[str]) -> Iterator[str]:
        return (f"{position}.{name}" for position in range(len(self.hedgers)) for name in names)


def account_of(ledger_columns: LedgerColumns, columns: Mapping[str, Any], position: int) -> Columns:
    """One hedger's `pnl`, `costs` and `<lens>_<component>` columns.

    `pnl` comes from marks, positions and cash. Each lens's residual is what it leaves of that.
    """
    return _account(_explained(ledger_columns, columns), columns, position)


def _explained(ledger_columns: LedgerColumns, columns: Mapping[str, Any]) -> _Explained:
    found = {}
    for name in ledger_columns.lenses:
        lens = LENSES[name]
        parts = {each: columns[f"{name}_{each}"] for each in lens.columns if each not in lens.memos}
        parts |= {each: columns[each] for each in GROUP_COMPONENTS if each in columns}
        found[name] = parts, columns["option_pnl"] - sum(parts.values())
    return found


def _account(explained: _Explained, columns: Mapping[str, Any], position: int) -> Columns:
    hedge_pnl = columns[f"{position}.hedge_pnl"]
    carry = columns["option_carry"] + columns[f"{position}.hedge_carry"]
    costs = columns["option_costs"] + columns[f"{position}.hedge_costs"]
    account = {"pnl": columns["option_pnl"] + hedge_pnl + carry - costs, "costs": costs}
    extras = extras_of(columns, position)
    for amounts in extras.values():
        account["pnl"] = account["pnl"] + amounts
    for name, (shared, residual) in explained.items():
        lens, parts = LENSES[name], dict(shared)
        parts[lens.hedge] = parts[lens.hedge] + hedge_pnl
        if lens.nets_into:
            parts[lens.nets_into] = parts[lens.nets_into] + parts.pop(lens.hedge)
        parts |= {extra: parts.get(extra, 0.0) + amounts for extra, amounts in extras.items()}
        parts |= {
            "carry": parts.pop("carry", 0.0) + carry,
            "costs": 0.0 - costs,
            "residual": residual,
        }
        account |= {f"{name}_{component}": value for component, value in parts.items()}
    return account


def extras_of(columns: Mapping[str, Any], position: int) -> Columns:
    keys = {name: f"{position}.{name}" for name in EXTRAS}
    return {name: columns[key] for name, key in keys.items() if key in columns}


def expand(
    ledger_columns: LedgerColumns,
    columns: Mapping[str, Any],
    keys: Sequence[str],
    book: Sequence[str] = (),
    own: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each row of `columns` and each hedger: `keys`, `hedger`, the `book` columns, the
    hedger's `own`, then its account.
    """
    count, rows = len(ledger_columns.hedgers), len(columns["option_pnl"])
    table: Columns = {name: columns[name].repeat(count) for name in keys}
    table["hedger"] = labelled(np.tile(np.arange(count), rows), ledger_columns.hedgers)
    table |= {name: columns[name].repeat(count) for name in book}
    explained = _explained(ledger_columns, columns)
    accounts = [
        {name: columns[f"{position}.{name}"] for name in own}
        | _account(explained, columns, position)
        for position in range(count)
    ]
    numbers = np.empty((len(accounts[0]), rows * count))  # one block, which pandas takes as it is
    for target, name in zip(numbers, accounts[0], strict=True):
        for position, account in enumerate(accounts):
            target[position::count] = account[name]
    money = pd.DataFrame(numbers.T, columns=_names(tuple(accounts[0])), copy=False)
    return pd.concat([pd.DataFrame(table, copy=False), money], axis=1)


def labelled(codes: Array, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=_categories(tuple(names)), validate=False)


@functools.lru_cache(maxsize=32)
def _categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(names)


@functools.lru_cache(maxsize=32)
def _names(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def sum_by(
    ledger_columns: LedgerColumns, columns: Mapping[str, Any], groups: Array, size: int
) -> Columns:
    """The additive columns of a table of days, summed by group number."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    if np.array_equal(groups[starts], np.arange(size)):  # as dates are: in order, none missing
        if size == len(groups):  # one symbol: there is nothing to add
            return {name: np.array(columns[name]) for name in ledger_columns.additive}
        return {
            name: np.add.reduceat(np.asarray(columns[name]), starts)
            for name in ledger_columns.additive
        }
    return {name: np.bincount(groups, columns[name], size) for name in ledger_columns.additive}


def arrays_of(frame: pd.DataFrame) -> Columns:
    """A table's columns with no index: NumPy arrays for numbers, pandas arrays for the rest."""
    return {
        str(name): column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        for name, column in frame.items()
    }
