"""What a run produced."""

import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from marketdata.errors import InputError
from simulator.contracts.hedging import Fitted
from simulator.contracts.sections import Section, as_sections
from simulator.formatting import as_json
from simulator.replay.hedge_tables import RECORDED
from simulator.results.analysis import capital, realised, round_trips, slices
from simulator.results.analysis.by_trade import trade_premiums
from simulator.results.analysis.comparison import COLUMNS, is_hindsight
from simulator.results.analysis.frontier import efficient
from simulator.results.analysis.grouping import attribute, theta_split
from simulator.results.analysis.idle_settings import idle_settings
from simulator.results.analysis.verdict import verdict
from simulator.results.analysis.worst_days import worst_days
from simulator.results.report import charts
from simulator.results.report.tables import heading, overview
from simulator.results.run_tables import RunTables
from simulator.results.storage import FORMAT, ResultsFolder

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@attrs.define(eq=False, repr=False, slots=False, kw_only=True)
class Results:
    """Tables are built when first asked for. P&L is in `currency`."""

    scenario: dict[str, Any]  # with every default filled in
    _notices: list[str]
    assumptions: list[str]
    quick: bool = False  # no intervals, and no report when saved
    tables: RunTables
    _sections: Callable[["Results"], Sequence[Section]] = lambda _: ()
    _fitted: Callable[[], dict[str, dict[str, Fitted]]] | None = None

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        from simulator.results.report.page import notebook_html

        return notebook_html(", ".join(heading(self)), overview(self), self.verdict)

    @functools.cached_property
    def notices(self) -> list[str]:
        """Warnings about the data and the settings."""
        # A saved run has these already.
        found = [*idle_settings(self.tables), *capital.capital_notices(self.tables)]
        return [*self._notices, *(x for x in found if x not in self._notices)]

    @property
    def hedgers(self) -> tuple[str, ...]:
        """The labels; the first is the baseline."""
        return self.tables.columns.hedgers

    @property
    def currency(self) -> str | None:
        """That of all P&L; None where the run names none, or mixes several."""
        return self.tables.currency

    @property
    def lenses(self) -> tuple[str, ...]:
        return self.tables.columns.lenses

    @functools.cached_property
    def ledger(self) -> pd.DataFrame:
        """A row for each event (or day, or total), symbol and hedger."""
        return pd.concat(self.tables.ledger(), ignore_index=True)

    @functools.cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each leg traded."""
        return self.tables.trades

    def trades_of(self, hedger: str) -> pd.DataFrame:
        """`trades`, which differ by hedger only where they are sized on net asset value."""
        if hedger not in self.hedgers:
            raise InputError.unknown("hedger", hedger, self.hedgers)
        return self.tables.book_of(self.hedgers.index(hedger))[0].trades

    @property
    def overlay_trades(self) -> pd.DataFrame:
        """A row for each trade, roll and expiry of the overlays' contracts."""
        return self._own_table("overlay_trades", "no hedger of this run has an overlay.")

    @property
    def proxy_trades(self) -> pd.DataFrame:
        """A row for each symbol's trade in a proxy or a future, before netting."""
        return self._own_table("proxy_trades", "no hedger of this run hedges in a proxy or future.")

    @functools.cached_property
    def records(self) -> dict[str, pd.DataFrame]:
        """What plugins kept with `risk.record`, by name: a row for each date, hedger and symbol."""
        return {
            each.name.removeprefix(RECORDED): each.table.drop(columns="series")
            for each in self.sections
            if each.name.startswith(RECORDED) and "series" in each.table
        }

    @functools.cached_property
    def fitted(self) -> dict[str, dict[str, Fitted]]:
        """By hedger and symbol: copies of its plugins, with their state as the run left it."""
        if self._fitted is None:
            raise InputError("a results folder holds no plugins. Run its scenario.toml again.")
        return self._fitted()

    def _own_table(self, name: str, why_not: str) -> pd.DataFrame:
        for section in self.sections:
            if section.name == name:
                return section.table
        raise InputError(why_not)

    @functools.cached_property
    def round_trips(self) -> pd.DataFrame:
        """A row for each hedger and trade: its hedged P&L, days held and why it ended."""
        return round_trips.round_trips(self.tables)

    @functools.cached_property
    def trade_stats(self) -> pd.DataFrame:
        """Win rate, P&L and holding time of the trades that have ended, by hedger and strategy."""
        return round_trips.trade_stats(self.round_trips)

    @functools.cached_property
    def by_strategy(self) -> pd.DataFrame:
        """A row for each hedger and strategy: its options' P&L and its share of the net hedge."""
        return round_trips.by_strategy(self.tables)

    @functools.cached_property
    def returns(self) -> pd.DataFrame:
        """With capital: daily returns on net asset value, with a column for each hedger."""
        return capital.returns(self.tables)

    @functools.cached_property
    def performance(self) -> pd.DataFrame:
        """With capital: each hedger's annual return, vol, drawdown, VaR and return on margin."""
        return capital.performance(self.tables)

    @functools.cached_property
    def sections(self) -> tuple[Section, ...]:
        """Tables that the strategy and the hedgers add."""
        return as_sections(self._sections(self))

    @functools.cached_property
    def daily(self) -> pd.DataFrame:
        """A row for each trading day and hedger, summed over symbols."""
        return self.tables.daily

    @functools.cached_property
    def book(self) -> pd.DataFrame:
        """A row for each trading day and symbol: the market, and the options' value and Greeks."""
        levels = ["spot", "atm_vol", "skew", "option_value", "delta", "gamma", "vega", "theta"]
        return self.tables.days[["date", "symbol", "close", *levels]]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The hedgers side by side."""
        table = pd.DataFrame.from_dict(self.tables.measures, orient="index", dtype=float)
        return table.rename_axis("hedger")

    def attribution(
        self, lens: str = "greeks", by: str | None = None, unit: str = "money"
    ) -> pd.DataFrame:
        """Each hedger's P&L, split into the components of a lens.

        `by` is "trade", "strategy", "symbol", "month" or "year". `unit` is "money" or "vol-points".
        """
        return attribute(self.tables, lens, by, unit)

    def theta_split(self, by: str | None = None, unit: str = "money") -> pd.DataFrame:
        """The options' time decay as gamma theta and skew theta, with the vol slide."""
        return theta_split(self.tables, by, unit)

    @functools.cached_property
    def trade_premiums(self) -> pd.DataFrame:
        """A row for each trade: traded and realised vol, scaling factor and rho."""
        return trade_premiums(self.tables)

    @functools.cached_property
    def verdict(self) -> str:
        """Which hedger is better, and whether the difference is real."""
        return verdict(self)

    @functools.cached_property
    def comparison(self) -> pd.DataFrame:
        """Each hedger against the baseline on risk, mean P&L and Sharpe, with 95% intervals."""
        table = pd.DataFrame(self.tables.comparison(self.quick).rows, columns=COLUMNS)
        return table.astype(dict.fromkeys(("estimate", "low", "high"), float))

    @functools.cached_property
    def confidence_set(self) -> pd.DataFrame:
        """With three hedgers or more: those that cannot be ruled out as the least risky."""
        p_values = pd.Series(self.tables.comparison(self.quick).p_values, dtype=float).rename_axis(
            "hedger"
        )
        inside = p_values.index.isin(self.tables.comparison(self.quick).members)
        return pd.DataFrame({"p_value": p_values, "in_set": inside})

    @functools.cached_property
    def by_year(self) -> pd.DataFrame:
        """P&L, risk and rank by risk in each calendar year, on the days with a position."""
        return slices.by_year(self.tables.held_pnl)

    @functools.cached_property
    def by_regime(self) -> pd.DataFrame:
        """The same in each third of the days, by the implied vol of the day before."""
        vols = realised.by_symbol(self.tables.days, self.tables.days["atm_vol"])
        return slices.by_regime(self.tables.held_pnl, vols.ffill().mean(axis=1))

    @functools.cached_property
    def without_largest_days(self) -> pd.DataFrame:
        """Risk and rank on all days, and without the five largest."""
        return slices.without_largest_days(self.tables.held_pnl)

    @functools.cached_property
    def frontier(self) -> pd.DataFrame:
        """Costs against risk. A hedger is `efficient` unless another beats it on both."""
        table = self.table[["costs", "daily_std"]]
        risk = table["daily_std"].mask(table.index.map(is_hindsight).to_numpy(bool))
        return table.assign(efficient=efficient(table["costs"], risk))

    @functools.cached_property
    def worst_days(self) -> pd.DataFrame:
        """The ten largest daily losses of any hedger, with the market's moves and the causes."""
        return worst_days(self)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints and `summary.json` holds."""
        lenses = {lens: totals.to_dict("index") for lens, totals in self.tables.totals.items()}
        dates = self.daily["date"]
        summary = {
            "format": FORMAT,
            "start": str(dates.iloc[0].date()),
            "end": str(dates.iloc[-1].date()),
            "days": len(self.tables.closed_pnl),
            "days_held": len(self.tables.held_pnl),
            "symbols": list(
                self.tables.days["symbol"].cat.remove_unused_categories().cat.categories
            ),
            "hedgers": {
                label: each | {"attribution": {lens: lenses[lens][label] for lens in lenses}}
                for label, each in self.tables.measures.items()
            },
        }
        if self.currency:
            summary["currency"] = self.currency
        if "capital" in self.scenario:
            summary["performance"] = self.performance.to_dict("index")
        if self.lenses and len(round_trips.strategy_labels(self.tables)) > 1:
            summary["by_strategy"] = self.by_strategy.reset_index().to_dict("records")
        if len(self.hedgers) > 1:
            summary["comparison"] = self.tables.comparison(self.quick).rows
        if self.tables.comparison(self.quick).p_values:
            summary["confidence_set"] = self.tables.comparison(self.quick).members
        if len(self.hedgers) > 1 and not self.quick:
            for name in ("by_year", "by_regime", "without_largest_days", "frontier"):
                summary[name] = getattr(self, name).reset_index().to_dict("records")
        words = {"verdict": self.verdict, "assumptions": self.assumptions, "notices": self.notices}
        return as_json(summary | words)

    def plot_comparison(self) -> "Figure":
        """Each hedger's daily risk over the baseline's, with its interval."""
        return charts.comparison(self).figure()

    def plot_pnl(self) -> "Figure":
        return charts.pnl(self).figure()

    def plot_drawdown(self) -> "Figure":
        return charts.drawdown(self).figure()

    def plot_attribution(self, lens: str = "greeks", *, hedger: str | None = None) -> "Figure":
        """A lens's components over time, by default for the baseline."""
        return charts.attribution(self).figure(lens, hedger)

    def plot_attribution_totals(self, lens: str = "greeks") -> "Figure":
        return charts.attribution_totals(self).figure(lens)

    def plot_frontier(self) -> "Figure":
        return charts.frontier(self).figure()

    def plot_greeks(self, greek: str = "vega") -> "Figure":
        """The options' "vega", "gamma", "theta" or "delta" in money, summed over symbols."""
        return charts.greeks(self).figure(greek)

    def plot_hedge(self) -> "Figure":
        return charts.hedge(self).figure()

    def plot_vol(self, symbol: str | None = None) -> "Figure":
        """Implied against realised vol, by default where there is most vega."""
        return charts.vol(self, symbol).figure()

    def plot_skew(self, symbol: str | None = None) -> "Figure":
        """The smile's slope against that of ATM vol to spot. The default symbol is as above."""
        return charts.skew(self, symbol).figure()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a results folder. It appears whole or not at all."""
        with ResultsFolder(Path(folder)) as target:
            target.write_ledger(self.tables.ledger())
            target.finish(self)

    def to_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.csv, trades.csv and ledger.csv into a folder."""
        from simulator.results import export

        export.to_csv(export.tables_of(self), Path(folder))

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an xlsx workbook with the sheets summary, trades and ledger."""
        from simulator.results import export

        export.to_excel(export.tables_of(self), Path(path))
