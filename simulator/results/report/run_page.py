"""The page of a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs

from simulator.replay.hedge_tables import is_about_hedges
from simulator.results.analysis.slices import LARGEST
from simulator.results.report import book_tables, charts, tables
from simulator.results.report.blocks import Part, Plot, Table
from simulator.results.report.components import APART, NETTED
from simulator.results.report.day_view import day_view
from simulator.results.report.page import render
from simulator.results.report.sections import list_caveats, remarks, scenario_text, section_blocks
from simulator.results.report.terms import terms_of

if TYPE_CHECKING:
    from simulator.results.results import Results

_WAYS = (NETTED, APART)
_BESIDE = 4  # hedgers whose P&L by year fits beside the chart


def run_page(results: "Results") -> str:
    seen = list(results.hedgers)
    added: dict[bool, list[Table | Plot]] = {True: [], False: []}
    for each in results.sections:
        added[is_about_hedges(each)] += section_blocks(each, seen)
    scenario = scenario_text(results.scenario)
    half = len(results.hedgers) <= _BESIDE
    pnl = [attrs.evolve(x, half=half) for x in (charts.pnl(results), tables.pnl_by_year(results))]
    parts = [
        Part("P&L", [*pnl, *book_tables.by_strategy(results)]),
        Part("Capital", [*charts.capital(results), *book_tables.performance(results)]),
        Part("Hedgers", list(_hedgers(results))),
        Part("Attribution", list(_attribution(results))),
        Part("Worst days", [tables.worst_days(results)]),
        Part("Any day", [day_view(results)]),
        Part("Cost against risk", [charts.frontier(results), tables.frontier(results)]),
        Part("Greeks and hedge", [charts.greeks(results), charts.hedge(results)]),
        Part("Implied against realised", [charts.vol(results), charts.skew(results)]),
        Part("Hedger details", added[True]),
        Part("Strategy details", added[False]),
        Part("Trades", list(_trades(results))),
        Part("Data and assumptions", [*remarks(results.notices, results.assumptions), scenario]),
    ]
    caveats = list_caveats(results.notices, results.assumptions)
    title, subtitle = tables.heading(results)
    return render(
        title, subtitle, results.verdict, caveats, parts, results.hedgers, terms_of(results)
    )


def _hedgers(results: "Results") -> Iterator[Table | Plot]:
    yield from tables.overview(results)
    if len(results.hedgers) > 1:
        yield charts.comparison(results)
        if len(results.tables.held_pnl) > LARGEST + 1:
            yield tables.without_largest_days(results)
    yield charts.drawdown(results)
    yield tables.details(results)
    if len(results.by_year) > len(results.hedgers):
        note = "A better hedger should have less risk in most years."
        yield tables.risk_by_group(results, results.by_year, "Daily risk by year", note)
    if len(results.by_regime) > len(results.hedgers):
        note = "The days are split in three by the one-month ATM vol of the day before."
        yield tables.risk_by_group(results, results.by_regime, "Daily risk by level of vol", note)
        yield attrs.evolve(tables.pnl_by_regime(results), folded=True)


def _attribution(results: "Results") -> Iterator[Table | Plot]:
    yield charts.attribution(results, _WAYS)
    yield charts.attribution_totals(results, _WAYS)
    yield from (tables.attribution(results, lens) for lens in results.lenses)
    if "smile" in results.lenses:
        yield tables.theta_split(results)


def _trades(results: "Results") -> Iterator[Table]:
    yield from book_tables.trade_stats(results)
    yield from book_tables.exits(results)
    yield from book_tables.round_trips(results)
    if "premium" in results.lenses:
        yield attrs.evolve(tables.trade_premiums(results), folded=True)
    yield attrs.evolve(tables.trades(results), folded=bool(results.lenses))
