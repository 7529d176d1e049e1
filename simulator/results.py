"""What a run produced."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simulator.analysis.metrics import measures
from simulator.attribution.grouping import attribute
from simulator.ledger import LedgerSource
from simulator.sheet import Layout, expand, sum_by

FORMAT = 1


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class Results:
    """Tables are built when first asked for. P&L is in the quote currency."""

    scenario: dict[str, Any]  # with every default filled in
    notices: list[str]
    assumptions: list[str]
    _layout: Layout
    _days: Callable[[], pd.DataFrame]  # compact: see `sheet`
    _trades: Callable[[], pd.DataFrame]
    _trade_totals: Callable[[], pd.DataFrame]
    _ledger: LedgerSource

    def __repr__(self) -> str:
        return repr(self.table)

    @property
    def hedgers(self) -> tuple[str, ...]:
        """The labels; the first is the baseline."""
        return self._layout.hedgers

    @property
    def lenses(self) -> tuple[str, ...]:
        return self._layout.lenses

    @functools.cached_property
    def ledger(self) -> pd.DataFrame:
        """A row for each event (or day, or total), symbol and hedger."""
        return pd.concat(self._ledger(), ignore_index=True)

    @functools.cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each leg traded."""
        return self._trades()

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        """A row for each trading day and hedger, summed over symbols."""
        days = self._day_table
        dates, group = np.unique(days["date"].to_numpy(), return_inverse=True)
        columns = sum_by(self._layout, days, group, len(dates))
        columns |= {"date": dates, "close": np.bincount(group, days["close"]) > 0}
        return expand(self._layout, columns, ["date"], ["close"], ["turnover"])

    @functools.cached_property
    def book(self) -> pd.DataFrame:
        """A row for each trading day and symbol: the market, and the options' value and Greeks."""
        levels = ["spot", "atm_vol", "skew", "option_value", "delta", "gamma", "vega", "theta"]
        return self._day_table[["date", "symbol", "close", *levels]]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The hedgers side by side."""
        return pd.DataFrame.from_dict(self._measures, orient="index", dtype=float).rename_axis(
            "hedger"
        )

    def attribution(
        self, lens: str = "greeks", by: str | None = None, unit: str = "money"
    ) -> pd.DataFrame:
        """Each hedger's P&L, split into the components of a lens.

        `by` is "trade", "symbol", "month" or "year"; `unit` is "money" or "vol-points".
        """
        return attribute(self, lens, by, unit)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints and `summary.json` holds."""
        lenses = {lens: self.attribution(lens).to_dict("index") for lens in self.lenses}
        dates = self.daily["date"]
        return {
            "format": FORMAT,
            "start": str(dates.iloc[0].date()),
            "end": str(dates.iloc[-1].date()),
            "days": int(self.daily["close"].sum()) // len(self.hedgers),
            "symbols": list(self._day_table["symbol"].cat.categories),
            "hedgers": {
                label: each | {"attribution": {lens: lenses[lens][label] for lens in lenses}}
                for label, each in self._measures.items()
            },
            "assumptions": self.assumptions,
            "notices": self.notices,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a results folder. It appears whole or not at all."""
        from simulator.storage import ResultsFolder

        with ResultsFolder(Path(folder)) as target:
            target.write_ledger(self._ledger())
            target.finish(self)

    @functools.cached_property
    def _day_table(self) -> pd.DataFrame:
        return self._days()

    @functools.cached_property
    def _measures(self) -> dict[str, dict[str, Any]]:
        count = len(self.hedgers)
        return {label: measures(self.daily.iloc[i::count]) for i, label in enumerate(self.hedgers)}
