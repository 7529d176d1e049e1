"""The tables of a run as people read them, in the terminal, the report and a notebook."""

import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from marketdata.conventions.groups import is_group_name
from simulator.formatting import (
    MISSING,
    abbreviated,
    by_component,
    counted,
    heading_of,
    listed,
    number,
    style_of,
)
from simulator.results.analysis.comparison import MIN_DAYS
from simulator.results.analysis.slices import LARGEST, largest_days
from simulator.results.report.blocks import Table
from simulator.results.report.terms import strategies_of

if TYPE_CHECKING:
    from simulator.results.results import Results

_HEADLINE = [
    "pnl",
    "daily_std",
    "sharpe",
    "max_drawdown",
    "expected_shortfall",
    "turnover",
    "costs",
]
_HELD = ["daily_std_held", "expected_shortfall_held"]
_TRADES = [
    *("symbol", "time", "type", "strike", "expiry", "quantity", "spot", "vol", "price", "vega"),
    *("status", "exit_time", "exit_price", "pnl", "costs"),
]
_METRICS = {
    "std_ratio": "risk ratio",
    "mean_difference": "extra P&L a day",
    "sharpe_difference": "extra Sharpe",
}


def money(results: "Results") -> str:
    """The unit of P&L."""
    return results.currency or "quote currency"


def unit_note(results: "Results") -> str:
    return f"P&L is in {results.currency or 'the quote currency'}."


def heading(results: "Results") -> tuple[str, str]:
    """What was traded, and when."""
    summary, strategy = results.summary, listed(list(strategies_of(results)))
    symbols = summary["symbols"]
    if any(map(is_group_name, symbols)):  # leave out the members that only hedge it
        traded = set(results.trades["symbol"])
        symbols = [each for each in symbols if is_group_name(each) or each in traded]
    return (
        f"{strategy} on {listed(symbols)}",
        f"{summary['start']} to {summary['end']}, {counted(summary['days'], 'day')}"
        + (f", in {results.currency}" if results.currency else ""),
    )


def overview(results: "Results") -> list[Table]:
    """The hedgers, and with two or more their comparison."""
    note = (
        f"In {results.currency or 'the quote currency'}, after costs. Daily risk is the standard "
        "deviation of daily P&L. Drawdown is the largest fall from a peak. Shortfall is the "
        "average loss on the worst 5% of days. Turnover is the value of all hedge trades."
    )
    columns, held = list(_HEADLINE), len(results.tables.held_pnl)
    if held and results.tables.idle:
        columns.insert(2, "daily_std_held")
        columns.insert(columns.index("expected_shortfall") + 1, "expected_shortfall_held")
        note += (
            f" The book had a position on {held:,} of {len(results.tables.closed_pnl):,} days. "
            'The columns "with position" use only those days.'
        )
    hedgers = Table("Hedgers", note, results.table[columns])
    return [hedgers, comparison(results)] if len(results.hedgers) > 1 else [hedgers]


def details(results: "Results") -> Table:
    note = (
        "Skew and kurtosis describe daily P&L; both are 0 for a normal distribution. Spot beta is "
        "the hedged P&L of a 1% rise in spot. Variance saved is the share of the baseline's "
        f"variance that a hedger removes. {unit_note(results)}"
    )
    return Table("More measures", note, results.table.drop(columns=_HEADLINE + _HELD))


def comparison(results: "Results") -> Table:
    compared, columns = results.tables.comparison(results.quick), {}
    for metric, name in _METRICS.items():
        rows = compared.of(metric)
        style = "z,.2f"
        if metric == "mean_difference":
            figures = [row[key] or 0.0 for row in rows for key in ("estimate", "low", "high")]
            style = style_of(figures, figures=2)
        elif metric == "std_ratio":
            style = "z,.3f"
        columns[name] = [_with_interval(row, style) for row in rows]
    note = f"{unit_note(results)} A risk ratio below 1 means less risk than the baseline."
    if any(row["low"] is not None for row in compared.rows):
        note += " The brackets show 95% intervals."
        if results.tables.moves.calm:
            note += " The sample has no crash, so the risk ratio's interval allows for one."
        if (
            any(1.0 in (row["low"], row["high"]) for row in compared.of("std_ratio"))
            and compared.fragile
        ):
            note += " An interval is extended to 1 where the higher risk comes from a few days."
    if results.tables.idle:
        note += " Only days with a position count."
    if compared.p_values:
        note += f" With 95% confidence, the least risky is {listed(compared.members, 'or')}."
    if not results.quick and len(results.tables.held_pnl) >= MIN_DAYS:
        ranks = results.without_largest_days[["rank", "rank_without"]].dropna()
        order = listed(list(ranks["rank_without"].sort_values(kind="stable").index))
        same = ranks["rank"].equals(ranks["rank_without"])
        note += " Without the five largest days, the ranking by risk "
        note += "is the same." if same else f"becomes {order}."
    table = pd.DataFrame(columns, pd.Index(results.hedgers[1:], name="hedger"))
    return Table(f"Against {results.hedgers[0]}", note, table)


def _with_interval(row: dict[str, Any], style: str) -> str:
    estimate, low, high = (number(row[key], style) for key in ("estimate", "low", "high"))
    return estimate if low == MISSING else f"{estimate} ({low} to {high})"


def without_largest_days(results: "Results") -> Table:
    without = f"without {LARGEST} days"
    names = {"daily_std_without": f"risk {without}", "rank_without": "new rank"}
    dates = largest_days(results.tables.held_pnl).sort_values().strftime("%Y-%m-%d")
    note = (
        "If the ranks change, the result depends on a few days. These days had the largest gains "
        f"or losses, and are left out: {listed(list(dates))}. {unit_note(results)}"
    )
    table = results.without_largest_days.drop(columns=["std_ratio", "std_ratio_without"])
    return Table("Without the five largest days", note, table.rename(columns=names), half=True)


def pnl_by_year(results: "Results") -> Table:
    """Of every day, so that the years add up to the total. A year with no P&L is left out."""
    pnl = results.tables.by_hedger("pnl")
    years = pnl.groupby(pnl.index.year.astype(str)).sum()
    years = years[years.any(axis=1)]
    table = pd.concat([years, pnl.sum().to_frame("total").T]).rename_axis("year")
    return Table("P&L by year", unit_note(results), table, style_of(table, 3), best="high")


def risk_by_group(results: "Results", table: pd.DataFrame, title: str, note: str) -> Table:
    """`by_year` or `by_regime`, with the hedgers side by side."""
    wide = _wide(table, "daily_std")
    return Table(title, f"{note} {unit_note(results)}", wide, style_of(wide), best="low")


def pnl_by_regime(results: "Results") -> Table:
    wide = _wide(results.by_regime, "pnl")
    return Table("P&L by level of vol", unit_note(results), wide, style_of(wide), best="high")


def _wide(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    days = table["days"].groupby(table.index.names[0], sort=False).first()
    labels = table.index.unique("hedger")
    values = pd.DataFrame(table[measure].to_numpy().reshape(-1, len(labels)), days.index, labels)
    return values.set_index(days, append=True)


def attribution(results: "Results", lens: str) -> Table:
    shown = by_component(results.tables.totals[lens])
    return Table(
        f"The {lens} lens in figures", unit_note(results), shown, style_of(shown), folded=True
    )


def theta_split(results: "Results") -> Table:
    table = results.theta_split()
    note = (
        "Gamma theta is the decay that the options' gamma would bring at the ATM vol, and skew "
        "theta the rest. Slide is what an unchanged surface does to their vols as they age. "
    )
    return Table("Time decay, split", note + unit_note(results), table, style_of(table))


def frontier(results: "Results") -> Table:
    table = results.frontier.rename(columns={"efficient": "on the frontier"})
    table.insert(0, "turnover", results.table["turnover"])
    note = "Turnover is the value of the hedge traded. Costs include those of the options. "
    note += unit_note(results)
    return Table("Costs and risk in figures", note, table, half=True)


def without_lone_symbol(results: "Results", table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="symbol") if len(results.tables.returns.columns) == 1 else table


def worst_days(results: "Results") -> Table:
    table = results.worst_days.rename(
        columns={"hedger": "lost most", "spot_move": "spot, %", "vol_move": "vol, points"}
    )
    note = (
        "The ten largest daily losses of any hedger, with the moves of spot and of one-month ATM "
        f"vol. {unit_note(results)}"
    )
    table = without_lone_symbol(results, table)
    if "symbol" in table:
        note += " The symbol is the one in which it lost most."
    if results.lenses:
        note += f" Causes are its largest components in the {results.lenses[0]} lens."
    table = table.assign(causes=table["causes"].map(_causes))
    return Table("Worst days", note, table, opens_days=True)


def _causes(causes: str) -> str:
    """Such as "vol premium -1.23M", from "vol_premium -1,234,567"."""

    def reworded(match: re.Match[str]) -> str:
        amount = abbreviated(float(match[2].replace(",", ""))) or match[2]
        return f"{heading_of(match[1])} {amount}"

    return re.sub(r"(\w+) (-?[\d,.]*\d)", reworded, causes)


def trade_premiums(results: "Results") -> Table:
    found = results.trade_premiums
    table = pd.DataFrame(
        {
            "symbol": found["symbol"],
            "opened": found["time"].dt.strftime("%Y-%m-%d"),
            "expiry": found["expiry"],
            "traded vol, %": 100 * found["traded_vol"],
            "realised vol, %": 100 * found["realised_vol"],
            "P&L per vol point": found["scaling_factor"],
            "vol premium": found["vol_premium"],
            "gamma covariance": found["gamma_covariance"],
        }
    )
    note = (
        "The vol premium is the P&L from the gap between realised and traded vol. Gamma covariance "
        "is the luck of timing: whether the large moves came when gamma was high or low. "
        f"{unit_note(results)}"
    )
    return Table("Traded against realised vol", note, without_lone_symbol(results, table))


def trades(results: "Results") -> Table:
    table = results.trades.set_index("trade")
    named = ["strategy"] if len(strategies_of(results)) > 1 and "strategy" in table else []
    table = without_lone_symbol(results, table[named + _TRADES])
    for name in ("time", "exit_time"):
        table[name] = table[name].dt.strftime("%Y-%m-%d %H:%M").fillna("")
    for names, figures in ((["strike", "spot"], 6), (["price", "exit_price"], 5)):
        style = style_of(table[names], figures)
        table[names] = table[names].map(number, style=style)
    table = table.assign(vol=100 * table["vol"]).rename(
        columns={
            "time": "opened, UTC",
            "vol": "vol, %",
            "exit_time": "closed, UTC",
            "exit_price": "exit price",
        }
    )
    note = (
        "A row for each leg, with its vega per point when traded. P&L is the leg's own, before "
        "hedging, costs and financing; an open leg is at its last mid. All are in trades.parquet."
    )
    return Table("Legs", f"{note} {unit_note(results)} Prices are as quoted.", table)
