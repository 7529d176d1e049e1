"""The page of a run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from simulator.results.analysis.slices import LARGEST
from simulator.results.report import charts, tables
from simulator.results.report.blocks import Part, Plot, Table
from simulator.results.report.page import render
from simulator.results.report.sections import list_caveats, remarks, scenario_text, section_blocks

if TYPE_CHECKING:
    from simulator.results.results import Results


def run_page(results: "Results") -> str:
    seen = list(results.hedgers)
    added = [block for each in results.sections for block in section_blocks(each, seen)]
    totals = [tables.attribution(results, lens) for lens in results.lenses]
    totals += [tables.theta_split(results)] if "smile" in results.lenses else []
    premiums = [tables.trade_premiums(results)] if "premium" in results.lenses else []
    scenario = scenario_text(results.scenario)
    parts = [
        Part("Hedgers", list(_hedgers(results))),
        Part("P&L", [charts.pnl(results), charts.drawdown(results)]),
        Part(
            "Attribution",
            [charts.attribution(results), charts.attribution_totals(results), *totals],
        ),
        Part("Cost against risk", [charts.frontier(results), tables.frontier(results)]),
        Part("Greeks and hedge", [charts.greeks(results), charts.hedge(results)]),
        Part("Implied against realised", [charts.vol(results), charts.skew(results), *added]),
        Part("Worst days", [tables.worst_days(results)]),
        Part("Trades", [*premiums, tables.trades(results)]),
        Part("Data and assumptions", [*remarks(results.notices, results.assumptions), scenario]),
    ]
    caveats = list_caveats(results.notices, results.assumptions)
    return render(*tables.heading(results), results.verdict, caveats, parts, results.hedgers)


def _hedgers(results: "Results") -> Iterator[Table | Plot]:
    yield from tables.overview(results)
    if len(results.hedgers) > 1:
        yield charts.comparison(results)
        if len(results.tables.held_pnl) > LARGEST + 1:
            yield tables.without_largest_days(results)
    yield tables.details(results)
    if len(results.by_year) > len(results.hedgers):
        note = "A better hedger should be better in most years."
        yield from tables.by_group(results, results.by_year, "by year", note)
    if len(results.by_regime) > len(results.hedgers):
        note = "The days in thirds, by the one-month ATM vol of the day before."
        yield from tables.by_group(results, results.by_regime, "by vol regime", note)
