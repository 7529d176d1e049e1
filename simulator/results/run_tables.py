"""The tables behind a `Results`, which its analysis, report and storage share."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import Calendar, closes_a_year
from simulator.replay.columns import LedgerColumns, expand, sum_by
from simulator.replay.ledger import LedgerSource
from simulator.results.analysis import exposure, realised
from simulator.results.analysis.comparison import Comparison, compare
from simulator.results.analysis.downsample import Downsampler
from simulator.results.analysis.grouping import attribute
from simulator.results.analysis.metrics import held_measures, measures
from simulator.results.storage import input_digests

Source = Callable[[], pd.DataFrame]


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class RunTables:
    """Each is built when first asked for."""

    scenario: dict[str, Any]
    columns: LedgerColumns
    ledger: LedgerSource
    _days: Source
    _trades: Source
    _trade_totals: Source
    _comparisons: dict[bool, Comparison] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def days(self) -> pd.DataFrame:
        """A row for each day and symbol, in the compact form that `LedgerColumns` names."""
        return self._days()

    @functools.cached_property
    def trades(self) -> pd.DataFrame:
        return self._trades()

    @functools.cached_property
    def trade_totals(self) -> pd.DataFrame:
        return self._trade_totals()

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        group, dates = pd.factorize(self.days["date"].to_numpy(), sort=True)
        sums = sum_by(self.columns, self.days, group, len(dates))
        sums |= {"date": dates, "close": np.bincount(group, self.days["close"]) > 0}
        return expand(self.columns, sums, ["date"], ["close"], ["turnover"])

    @functools.cached_property
    def totals(self) -> dict[str, pd.DataFrame]:
        """Each lens's components over the whole run."""
        return {lens: attribute(self, lens, None, "money") for lens in self.columns.lenses}

    @functools.cached_property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each file that the run read."""
        return input_digests(self.scenario)

    @functools.cached_property
    def returns(self) -> pd.DataFrame:
        return realised.spot_returns(self.days)

    def by_hedger(self, column: str) -> pd.DataFrame:
        """A column of `daily`, with a row for each date and a column for each hedger."""
        hedgers = self.columns.hedgers
        return pd.DataFrame(
            self.daily[column].to_numpy().reshape(-1, len(hedgers)),
            pd.DatetimeIndex(self.daily["date"].iloc[:: len(hedgers)]),
            pd.Index(hedgers, name="hedger"),
        )

    @functools.cached_property
    def closed_pnl(self) -> pd.DataFrame:
        """P&L by hedger, on the days that have a close."""
        return self.by_hedger("pnl")[self.daily["close"].to_numpy()[:: len(self.columns.hedgers)]]

    @functools.cached_property
    def held_pnl(self) -> pd.DataFrame:
        """The same on the days with a position, which alone are evidence about a hedger."""
        has_close = self.daily["close"].to_numpy()[:: len(self.columns.hedgers)]
        return self.closed_pnl[exposure.held_days(self)[has_close]]

    @property
    def idle(self) -> bool:
        """Whether some days with a close had no position."""
        return len(self.held_pnl) < len(self.closed_pnl)

    @functools.cached_property
    def moves(self) -> exposure.Moves:
        return exposure.moves(self)

    @property
    def currency(self) -> str | None:
        return self.scenario["market"].get("currency")

    @property
    def days_a_year(self) -> int:
        return Calendar(self.scenario["market"].get("calendar", "weekdays")).days_a_year

    @functools.cached_property
    def periods_a_year(self) -> float:
        """Closes in a year. Every annualised figure of a run or a sweep takes it from here."""
        return closes_a_year(self.closed_pnl.index.to_numpy(), self.days_a_year)

    @functools.cached_property
    def measures(self) -> dict[str, dict[str, Any]]:
        hedgers, returns = self.columns.hedgers, self.returns.mean(axis=1).to_numpy()
        rows = [self.daily.iloc[i :: len(hedgers)] for i in range(len(hedgers))]
        held = self.held_pnl.to_numpy()
        return {
            label: measures(rows[i], returns, rows[0], self.periods_a_year)
            | held_measures(held[:, i])
            for i, label in enumerate(hedgers)
        }

    def comparison(self, quick: bool) -> Comparison:
        """A `quick` one has no intervals."""
        if quick not in self._comparisons:
            self._comparisons[quick] = compare(
                self.held_pnl,
                self.periods_a_year,
                calm=not quick and self.moves.calm,
                intervals=not quick,
            )
        return self._comparisons[quick]

    @functools.cached_property
    def downsampled(self) -> pd.DataFrame | None:
        """The run event by event, thinned; None where the days say as much."""
        downsampler = Downsampler()
        for piece in self.ledger() if self.scenario["output"]["ledger"] == "event" else ():
            downsampler.add(piece)
        return downsampler.table()
