"""The tables behind a `Results`, which its analysis, report and storage share."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import Calendar, closes_a_year
from simulator.replay.columns import LedgerColumns, expand, labelled, sum_by
from simulator.replay.ledger import LedgerSource
from simulator.results.analysis import exposure, realised
from simulator.results.analysis.capital import with_capital
from simulator.results.analysis.comparison import Comparison, compare
from simulator.results.analysis.downsample import Downsampler
from simulator.results.analysis.grouping import attribute
from simulator.results.analysis.metrics import held_measures, measures
from simulator.results.storage import input_digests

Source = Callable[[], pd.DataFrame]


def interleaved(tables: Sequence[pd.DataFrame], hedgers: Sequence[str]) -> pd.DataFrame:
    """Tables of one hedger each, with the same rows, as one table with a row for each hedger."""
    count, rows = len(tables), len(tables[0])
    table = pd.concat([each.assign(hedger=0) for each in tables], ignore_index=True)
    table = table.take(np.arange(count * rows).reshape(count, rows).T.ravel())
    codes = np.tile(np.arange(count), rows)
    return table.assign(hedger=labelled(codes, hedgers)).reset_index(drop=True)


def _rows_of(table: pd.DataFrame, hedger: str) -> pd.DataFrame:
    if "hedger" not in table:
        return table
    return table[table["hedger"] == hedger].drop(columns="hedger").reset_index(drop=True)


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
    def every_trade(self) -> pd.DataFrame:
        """The legs. Where each hedger has a book of its own, a column `hedger` says whose."""
        return self._trades()

    @functools.cached_property
    def every_total(self) -> pd.DataFrame:
        return self._trade_totals()

    @functools.cached_property
    def trades(self) -> pd.DataFrame:
        """The legs of the first hedger's book."""
        return _rows_of(self.every_trade, self.columns.hedgers[0])

    @functools.cached_property
    def trade_totals(self) -> pd.DataFrame:
        return _rows_of(self.every_total, self.columns.hedgers[0])

    @property
    def books(self) -> Sequence["RunTables"]:
        """These tables; or those of each hedger, where each has an option book of its own.

        Whatever adds an option book to a hedger's account must do so book by book.
        """
        return self._own_books if "1.option_pnl" in self.days else [self]

    @functools.cached_property
    def _own_books(self) -> list["RunTables"]:
        return [self._alone(position) for position in range(len(self.columns.hedgers))]

    def _alone(self, position: int) -> "RunTables":
        label, days = self.columns.hedgers[position], {}
        for name in self.days.columns[: self.days.columns.str.startswith("1.").argmax()]:
            own = f"{position}.{name.removeprefix('0.')}"
            days[name] = self.days[own if own in self.days else name]
        trades, totals = _rows_of(self.every_trade, label), _rows_of(self.every_total, label)
        return RunTables(
            scenario=self.scenario | {"hedgers": [self.scenario["hedgers"][position]]},
            columns=attrs.evolve(self.columns, hedgers=(label,)),
            ledger=lambda: iter(()),
            days=lambda: pd.DataFrame(days),
            trades=lambda: trades,
            trade_totals=lambda: totals,
        )

    def book_of(self, position: int) -> tuple["RunTables", int]:
        """The tables that hold a hedger's book, and its position in them."""
        return (self.books[position], 0) if len(self.books) > 1 else (self, position)

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        if len(self.books) > 1:
            return interleaved([each.daily for each in self.books], self.columns.hedgers)
        group, dates = pd.factorize(self.days["date"].to_numpy(), sort=True)
        sums = sum_by(self.columns, self.days, group, len(dates))
        sums |= {"date": dates, "close": np.bincount(group, self.days["close"]) > 0}
        daily = expand(self.columns, sums, ["date"], ["close"], ["turnover"])
        return with_capital(self, daily, group)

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
