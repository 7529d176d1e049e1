"""The tables that capital, several strategies or early exits add to a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from simulator.contracts.sections import Chart, Section
from simulator.results.analysis.round_trips import strategy_labels

if TYPE_CHECKING:
    from simulator.results.results import Results

_RETURNS = {
    "annual_return": "annual return",
    "annual_vol": "annual vol",
    "max_drawdown": "drawdown",
    "var_95": "VaR 95%",
    "var_99": "VaR 99%",
}
_PNL = {"option_pnl": "options", "hedge_pnl": "hedge", "pnl": "P&L"}
_STATS = {
    "win_rate": "won, %",
    "mean_pnl": "mean P&L",
    "mean_win": "mean win",
    "mean_loss": "mean loss",
    "mean_days_held": "days held",
}
_ROUTINE = ("expiry", "schedule", "open", "strategy")


def desk_sections(results: "Results") -> Iterator[Section]:
    has_capital, several = "capital" in results.scenario, len(strategy_labels(results.tables)) > 1
    if has_capital:
        yield from _capital(results)
    legs = results.tables.every_trade
    if not results.lenses or legs.empty:
        return
    if several:
        note = "The hedge is traded net and shared among the strategies. P&L is after costs."
        yield Section(
            "strategies", "P&L by strategy", note, results.by_strategy.rename(columns=_PNL)
        )
    reasons = legs.get("exit_reason", pd.Series(dtype=object))
    if has_capital or several or not reasons.isin(_ROUTINE).all():
        yield from _trades(results, several)


def _capital(results: "Results") -> Iterator[Section]:
    table, money = results.performance, results.currency or "money"
    returns = (100 * table[list(_RETURNS)]).rename(columns=_RETURNS)
    returns.insert(0, "final value", table["final_nav"])
    note = (
        "In percent of net asset value, with interest. VaR is the daily loss that only 5% or 1% "
        "of days exceeded."
    )
    yield Section("performance", "Return on capital", note, returns)
    levels = results.tables.by_hedger("nav")
    chart = Chart("line", "date", money)
    yield Section("nav", "Net asset value", "With interest on cash.", levels, chart, printed=False)
    if "mean_margin" not in table:
        return
    margin = pd.DataFrame(
        {
            "mean": table["mean_margin"],
            "peak": table["peak_margin"],
            "peak, % of value": 100 * table["peak_margin_use"],
            "return on margin, %": 100 * table["return_on_margin"],
        }
    )
    note = "Return on margin is a year's P&L after funding, over the mean margin."
    yield Section("margin", "Margin", note, margin)
    levels, note = results.tables.by_hedger("margin"), "After each day's last trades."
    yield Section("daily_margin", "Margin by day", note, levels, chart, printed=False)


def _trades(results: "Results", several: bool) -> Iterator[Section]:
    stats, trips = results.trade_stats, results.round_trips
    if len(stats):
        stats = stats.assign(win_rate=100 * stats["win_rate"]).rename(columns=_STATS)
        note = "The trades that have ended, each with its share of the hedge and after costs."
        yield Section("trade_stats", "Trades", note, stats if several else stats.droplevel(1))
    exits = trips.groupby(["hedger", "exit_reason"], sort=False)["pnl"].agg(["size", "sum", "mean"])
    exits = exits.set_axis(["trades", "P&L", "mean P&L"], axis=1).rename_axis(["hedger", "reason"])
    yield Section("exits", "Why trades ended", "Hedged P&L, after costs.", exits)
