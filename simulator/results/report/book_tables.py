"""The tables of a run on capital, on strategies and on whole trades."""

from typing import TYPE_CHECKING

import pandas as pd

from simulator.formatting import heading_of, style_of
from simulator.results.report.blocks import Table
from simulator.results.report.tables import unit_note, without_lone_symbol
from simulator.results.report.terms import strategies_of

if TYPE_CHECKING:
    from simulator.results.results import Results

# Columns of `performance` that are decimals, and whether higher is better
_SHARES = {
    **dict.fromkeys(("total_return", "annual_return", "return_on_margin"), True),
    **dict.fromkeys(("annual_vol", "max_drawdown", "var_95", "var_99", "peak_margin_use"), False),
}
_ROUTINE = ("expiry", "schedule", "open", "strategy")  # reasons for which a trade ends


def performance(results: "Results") -> list[Table]:
    if "nav" not in results.daily:
        return []
    table = results.performance
    names = {name: f"{heading_of(name)}, %" for name in _SHARES if name in table}
    table = table.assign(**{name: 100 * table[name] for name in names}).rename(columns=names)
    better = {names[name]: _SHARES[name] for name in names} | {"final_nav": True}
    note = (
        "Percentages are of net asset value (NAV). VaR is the daily loss that only 5% or 1% of "
        "days exceeded."
    )
    if "margin" in results.daily:
        note += " Return on margin is a year's P&L after funding, divided by the average margin."
    return [Table("Returns on capital", note, table, higher_is_better=better)]


def by_strategy(results: "Results") -> list[Table]:
    if len(strategies_of(results)) < 2 or not results.lenses:
        return []
    pnl = results.by_strategy["pnl"]
    table = pd.DataFrame({label: pnl[label] for label in results.hedgers}).fillna(0.0)
    table = table.rename_axis(index="strategy", columns="hedger")
    note = f"The book is hedged net, and each strategy has its share of that. {unit_note(results)}"
    return [Table("P&L by strategy", note, table, style_of(table, 3), best="high")]


def trade_stats(results: "Results") -> list[Table]:
    if not results.lenses or results.trades.empty or results.trade_stats.empty:
        return []
    table = results.trade_stats.assign(win_rate=100 * results.trade_stats["win_rate"])
    if len(strategies_of(results)) < 2:
        table = table.droplevel("strategy")
    names = {"win_rate": "win rate, %", "best": "best trade", "worst": "worst trade"}
    better = dict.fromkeys((*names.values(), "mean_pnl"), True)
    note = f"The trades that have ended, after hedging and costs. {unit_note(results)}"
    return [Table("Wins and losses", note, table.rename(columns=names), higher_is_better=better)]


def exits(results: "Results") -> list[Table]:
    if not results.lenses or results.trades.empty:
        return []
    trips = results.round_trips
    if trips["exit_reason"].isin(_ROUTINE).all():
        return []
    reasons = trips["exit_reason"].replace("open", "still open").map(heading_of).rename("reason")
    table = trips["pnl"].groupby(["hedger", reasons], sort=False).agg(["size", "sum", "mean"])
    table = table.set_axis(["trades", "P&L", "mean P&L"], axis=1)
    return [Table("Why trades ended", f"After hedging and costs. {unit_note(results)}", table)]


def round_trips(results: "Results") -> list[Table]:
    if not results.lenses or results.trades.empty:
        return []
    trips, shared = results.round_trips, len(results.tables.books) == 1
    first = trips.loc[results.hedgers[0]]
    table = first[["strategy", "symbol"] if len(strategies_of(results)) > 1 else ["symbol"]]
    table = table.assign(
        opened=first["time"].dt.strftime("%Y-%m-%d"),
        ended=first["exit_time"].dt.strftime("%Y-%m-%d").fillna(""),
        days_held=first["days_held"].map("{:,.1f}".format).str.removesuffix(".0"),
        why_it_ended=first["exit_reason"].replace("open", "still open").map(heading_of),
    )
    for label in results.hedgers if shared else results.hedgers[:1]:
        table[f"P&L, {label}"] = trips.loc[label, "pnl"]
    note = f"Each trade's P&L with its share of the hedge, after costs. {unit_note(results)}"
    if not shared:
        note += " Each hedger traded its own size: this table and those below are the baseline's."
    return [Table("Trade by trade", note, without_lone_symbol(results, table))]
