"""Print a run's results or a study."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simulator.cli import terminal

if TYPE_CHECKING:
    from simulator.contracts.sections import Section, Study
    from simulator.results.report.blocks import Table
    from simulator.results.results import Results


def present_run(results: "Results", out: Path | None, as_json: bool, details: bool = True) -> None:
    """`out` is the folder that the results have been saved in."""
    if as_json:
        terminal.print_json(results.summary)
    else:
        _print_run(results, details)
    terminal.print_notices(results.notices)
    if not as_json and not details:
        terminal.note("Add --details for the other tables, such as the attribution.")
    if out:
        _say_where(out)
    elif not as_json and sys.stdout.isatty():
        terminal.note("Add --out DIR for the report, with charts, and the ledger.")


def _print_run(results: "Results", details: bool) -> None:
    from simulator.results.report import book_tables, tables

    terminal.say(", ".join(tables.heading(results)))
    terminal.say()
    terminal.say(results.verdict)
    hedgers, *comparison = tables.overview(results)
    _print_table(hedgers)
    if details:
        book = (
            book_tables.performance,
            book_tables.by_strategy,
            book_tables.trade_stats,
            book_tables.exits,
        )
        for each in (*comparison, *(table for make in book for table in make(results))):
            _print_table(each)
        for lens in results.lenses:
            totals = tables.attribution(results, lens)
            unit = f" ({results.currency})" if results.currency else ""
            terminal.print_table(f"Attribution: {lens}{unit}", totals.table, style=totals.style)
        _print_sections(results.sections)
    # The smile's line only repeats the scenario. The others say what the run had to assume.
    assumed = [each for each in results.assumptions if details or not each.startswith("Smile: ")]
    terminal.print_list("Assumptions", assumed)
    terminal.say()


def present_study(study: "Study", out: Path | None, as_json: bool) -> None:
    """With `out`, the study is saved there first."""
    terminal.print_notices(study.notices)
    if out:
        study.save(out)
    if as_json:
        terminal.print_json(study.summary)
    else:
        _print_study(study)
    if out:
        _say_where(out)


def _print_study(study: "Study") -> None:
    terminal.say(study.title)
    _print_sections(study.sections)
    terminal.print_list("Assumptions", study.assumptions)
    if study.verdict:
        terminal.say()
        terminal.say(study.verdict)


def _print_sections(sections: Sequence["Section"]) -> None:
    from simulator.results.report.sections import section_table

    for section in sections:
        if section.printed:
            _print_table(section_table(section))


def _print_table(block: "Table") -> None:
    terminal.print_table(block.title, block.table, block.note, block.style)


def _say_where(out: Path) -> None:
    from simulator.results.storage import REPORT

    report = out / REPORT
    terminal.note(f"Report: {report}" if report.exists() else f"Results: {out}")
