"""The charts of a run. A hedger has one colour in all of them, and its position in `meta`."""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from marketdata.errors import InputError
from marketdata.pricing.black import VOL_POINT
from simulator.results.analysis import metrics, realised
from simulator.results.report import components
from simulator.results.report.blocks import Plot
from simulator.results.report.components import APART
from simulator.results.report.figures import (
    GREY,
    INK,
    REALISED,
    Spec,
    bars,
    colour,
    figure,
    labelled,
    line,
    points,
)
from simulator.results.report.tables import money

if TYPE_CHECKING:
    from simulator.results.results import Results

_SYMBOLS = 30  # offered in a menu
# Apart from the hedgers' colours, so that no component is taken for a hedger.
_COMPONENTS = (
    *("#8c1d40", "#23395b", "#7f8c1f", "#e4572e", "#17a2b8", "#a08cd5", "#b08968"),
    *("#f28fb1", "#2d6a4f", "#c9b400", "#8a94a3", "#5c4033", "#90be6d"),
)


def comparison(results: "Results") -> Plot:
    baseline, traces = results.hedgers[0], []
    rows = [
        row
        for row in results.tables.comparison(results.quick).of("std_ratio")
        if row["estimate"] is not None
    ]
    rows.insert(0, {"hedger": baseline, "estimate": 1.0, "low": None})
    for row in rows:
        position, estimate = results.hedgers.index(row["hedger"]), row["estimate"]
        trace = points(row["hedger"], pd.Series([0.0], [estimate]), colour(position))
        trace |= {"y": [trace["name"]], "meta": position, "hovertemplate": "%{x:.3f}"}
        if row["low"] is not None:
            above, below = [row["high"] - estimate], [estimate - row["low"]]
            trace["error_x"] = {"array": above, "arrayminus": below, "color": colour(position)}
        traces.append(trace)
    par = {"type": "line", "x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    spec = figure(
        traces,
        "daily risk (baseline = 1)",
        "hedger",
        yaxis={"type": "category", "range": [len(traces) - 0.5, -0.5]},
        shapes=[par | {"line": {"color": GREY, "dash": "dot"}}],
        showlegend=False,
    )
    note = (
        "A dot left of the dotted line has less risk than the baseline. Its bar is the 95% "
        "interval. If the bar crosses the line, the difference may be chance."
    )
    return Plot("Risk against the baseline", note, {(): spec} if rows else {}, half=True)


def _hedger_lines(results: "Results", name: str | None, daily: pd.DataFrame, y_title: str) -> Spec:
    """Event by event where the run has downsampled events of `name`, and else day by day."""
    downsampled, series = results.tables.downsampled if name else None, dict(daily.items())
    if downsampled is not None:
        rows = downsampled[downsampled["series"] == name].set_index("time")
        series = dict(iter(rows.groupby("hedger")["value"]))
    traces = [
        line(label, series[label], colour(position)) | {"meta": position}
        for position, label in enumerate(results.hedgers)
    ]
    return figure(traces, "date" if downsampled is None else "time (UTC)", y_title)


def pnl(results: "Results") -> Plot:
    spec = _hedger_lines(
        results, "pnl", results.tables.by_hedger("pnl").cumsum(), f"P&L ({money(results)})"
    )
    note = "After costs and financing. A smoother line is a better hedge."
    return Plot("Cumulative P&L", note, {(): spec})


def drawdown(results: "Results") -> Plot:
    wealth = results.tables.by_hedger("pnl").cumsum()
    spec = _hedger_lines(
        results, "drawdown", metrics.drawdown(wealth), f"drawdown ({money(results)})"
    )
    spec["layout"]["yaxis"]["autorange"] = "reversed"
    note = "How far each hedger's P&L is below its previous peak."
    if results.tables.downsampled is not None:
        note += " It follows every event, so it can be deeper than the daily figure in the table."
    return Plot("Drawdown", note, {(): spec})


def attribution(results: "Results", ways: Sequence[str] = (APART,)) -> Plot:
    """`ways` are the choices of showing gamma and theta, the default first."""
    views, totals = {}, results.tables.by_hedger("pnl").cumsum()
    for lens in results.lenses:
        names = components.booked(results, lens)
        parts = {n: results.tables.by_hedger(f"{lens}_{n}").cumsum() for n in names}
        for position, label in enumerate(results.hedgers):
            total = line("total P&L", totals[label], colour(position), width=3)
            for how in ways:
                traces = [
                    line(name, parts["residual"][label], INK, dash="dot")
                    if each == ["residual"]
                    else line(
                        name,
                        functools.reduce(operator.add, (parts[n][label] for n in each)),
                        _COMPONENTS[names.index(each[0]) % len(_COMPONENTS)],
                    )
                    for name, each in components.groups(names, how).items()
                ]
                y_title = f"cumulative P&L ({money(results)})"
                views[lens, label, how] = figure([*traces, total], "date", y_title)
    note = (
        "The thin lines add up to the thick one, the hedger's P&L. A lens is one way to split it, "
        "and the dotted residual is what the lens does not explain. "
    )
    note += components.about(results.lenses)
    return Plot(
        "Attribution over time", note, views, ("lens", "hedger", components.MENU), height=420
    )


def attribution_totals(results: "Results", ways: Sequence[str] = (APART,)) -> Plot:
    views = {}
    for lens, how in itertools.product(results.lenses, ways):
        totals = results.tables.totals[lens][components.booked(results, lens)]
        totals = components.grouped(totals.T, how)
        traces = [
            bars(label, totals[label], colour(position)) | {"meta": position}
            for position, label in enumerate(results.hedgers)
        ]
        views[lens, how] = figure(traces, "component", f"P&L ({money(results)})")
    note = (
        "A hedger's bars add up to its P&L. In the greeks lens, the P&L of the hedge is part of "
        "delta."
    )
    return Plot("Attribution in total", note, views, ("lens", components.MENU))


def capital(results: "Results") -> list[Plot]:
    """Net asset value and margin, where the run has them."""
    shown = {
        "nav": ("Net asset value", "The capital at the start, plus P&L and interest."),
        "margin": ("Margin", "The margin that the book needed at the end of each day."),
    }
    plots = []
    for name, (title, note) in shown.items():
        if name in results.daily:
            y_title = f"{title.lower()} ({money(results)})"
            spec = _hedger_lines(results, None, results.tables.by_hedger(name), y_title)
            plots.append(Plot(title, note, {(): spec}, half="margin" in results.daily))
    return plots


def frontier(results: "Results") -> Plot:
    table = results.frontier
    risk = table.set_index("costs")["daily_std"]
    traces = [
        points(label, risk.iloc[[i]], colour(i), symbol="circle" if best else "circle-open")
        | {"meta": i}
        for i, (label, best) in enumerate(table["efficient"].items())
    ]
    traces = [labelled(*pair) for pair in zip(traces, zip(table.index), strict=True)]
    edge = line("frontier", risk[table["efficient"].to_numpy()].sort_index(), GREY, dash="dot")
    edge |= {"mode": "lines", "hoverinfo": "skip", "showlegend": False}
    spec = figure(
        [edge, *traces], f"total costs ({money(results)})", f"daily risk ({money(results)})"
    )
    note = (
        "Lower and further left is better. A filled dot is on the frontier: no hedger that could "
        "have been traded is both cheaper and less risky."
    )
    if not table["costs"].any():
        note += " This run has no costs: add a [costs] table to see the trade-off."
    return Plot("Cost against risk", note, {(): spec} if risk.notna().any() else {}, half=True)


def _held(results: "Results", values: pd.Series) -> pd.Series:
    """A level of each symbol's book, summed. It stands on a day when the symbol has no event."""
    return realised.by_symbol(results.tables.days, values.fillna(0.0)).ffill().sum(axis=1)


def greeks(results: "Results") -> Plot:
    book = results.book
    cash = book["spot"] * results.tables.days.get("fx", 1.0)
    business = results.scenario["market"].get("clock") == "business"
    days, day = (results.tables.days_a_year, "trading day") if business else (365, "day")
    levels = {
        "vega": (book["vega"] * VOL_POINT, f"vega ({money(results)} per vol point)"),
        "gamma": (book["gamma"] * book["spot"] * cash / 2, f"cash gamma, S²Γ/2 ({money(results)})"),
        "theta": (book["theta"] / days, f"theta ({money(results)} per {day})"),
        "delta": (book["delta"] * cash, f"delta ({money(results)})"),
    }
    views = {
        (name,): figure([line(name, _held(results, level), INK)], "date", title, showlegend=False)
        for name, (level, title) in levels.items()
    }
    note = "The options before any hedge, at each day's end. Below zero, the book is short."
    return Plot("Greeks", note, views, ("Greek",))


def hedge(results: "Results") -> Plot:
    days, alone = results.tables.days, len(results.tables.returns.columns) == 1
    price, unit = (
        (1.0, "units of the underlying")
        if alone
        else (days["spot"] * days.get("fx", 1.0), money(results))
    )
    held = pd.DataFrame(
        {
            label: _held(results, days[f"{i}.hedge"] * price)
            for i, label in enumerate(results.hedgers)
        }
    )
    views = {("held",): _hedger_lines(results, "hedge" if alone else None, held, f"hedge ({unit})")}
    if len(results.hedgers) > 1:
        extra = held.sub(held.iloc[:, 0], axis=0)
        views[("difference from the baseline",)] = _hedger_lines(
            results, None, extra, f"difference ({unit})"
        )
    note = "What each hedger holds. Where the lines differ, so will the P&L of the next move."
    return Plot("Hedge", note if alone else f"{note} Symbols are netted.", views, ("hedge",))


def _symbols(results: "Results", symbol: str | None) -> list[str]:
    """The one asked for, or else those with the most vega."""
    vega = results.book["vega"].abs().groupby(results.book["symbol"], observed=False).sum()
    symbols = list(vega.sort_values(ascending=False, kind="stable").index)
    if symbol is not None and symbol not in symbols:
        raise InputError.unknown("symbol", symbol, symbols)
    return symbols[:_SYMBOLS] if symbol is None else [symbol]


def _against(what: str, implied: pd.Series, actual: pd.Series, unit: str) -> Spec:
    traces = [
        line(f"implied {what}", implied.dropna(), INK),
        line(f"realised {what}", actual, REALISED),
    ]
    return figure(traces, "date", f"{what} ({unit})")


def _more_symbols(results: "Results") -> str:
    count = len(results.tables.returns.columns)
    return (
        f" The menu has the {_SYMBOLS} of {count:,} symbols with most vega."
        if count > _SYMBOLS
        else ""
    )


def vol(results: "Results", symbol: str | None = None) -> Plot:
    vols = realised.by_symbol(results.tables.days, results.book["atm_vol"])
    views = {
        (name,): _against(
            "vol",
            100 * vols[name],
            100
            * realised.realised_vol(results.tables.returns[name], results.tables.periods_a_year),
            "% a year",
        )
        for name in _symbols(results, symbol)
    }
    note = (
        f"One-month ATM vol, and the vol of the last {realised.VOL_WINDOW} closes. Selling options "
        f"pays while realised stays below implied.{_more_symbols(results)}"
    )
    return Plot("Vol", note, views, ("symbol",), half=True)


def skew(results: "Results", symbol: str | None = None) -> Plot:
    vols, skews = (realised.by_symbol(results.book, results.book[n]) for n in ("atm_vol", "skew"))
    views = {
        (name,): _against(
            "slope",
            skews[name],
            realised.realised_slope(results.tables.returns[name], vols[name]),
            "vol points per 1%",
        )
        for name in _symbols(results, symbol)
    }
    note = (
        "The one-month smile's slope, and how ATM vol moved with spot over the last "
        f"{realised.SKEW_WINDOW} closes. Sticky strike expects the two to meet; sticky delta "
        "expects realised to be zero."
    )
    return Plot("Skew", note, views, ("symbol",), half=True)
