"""Print a run's results or a study."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simulator.cli import terminal

if TYPE_CHECKING:
    from simulator.results import Results
    from simulator.study import Section, Study


def present_run(results: "Results", out: Path | None, as_json: bool) -> None:
    """`out` is the folder that the results have been saved in."""
    terminal.print_notices(results.notices)
    if as_json:
        terminal.print_json(results.summary)
    else:
        _print_run(results)
    if out:
        _say_where(out)
    elif not as_json and sys.stdout.isatty():
        terminal.note("Add --out DIR for the report, with charts, and the ledger.")


def _print_run(results: "Results") -> None:
    from simulator.report import tables

    terminal.say(", ".join(tables.heading(results)))
    terminal.print_list("Assumptions", results.assumptions)
    _print_sections(results.sections)
    if results.lenses:
        _print_attribution(results)
    for each in tables.overview(results):
        terminal.print_table(each.title, each.table, each.note)
    terminal.say()
    terminal.say(results.verdict)


def _print_attribution(results: "Results") -> None:
    """The baseline's lenses side by side. Other hedgers differ only in hedge, carry and costs."""
    import pandas as pd

    from simulator.formatting import number, style_of
    from simulator.report import tables

    baseline = results.hedgers[0]
    lenses = {lens: tables.attribution(results, lens).table[baseline] for lens in results.lenses}
    style = style_of(pd.concat(lenses.values()))
    columns = []
    for lens, parts in lenses.items():
        columns.append(pd.Series(parts.index, name=f"{lens} lens"))
        columns.append(pd.Series([number(part, style) for part in parts], name="pnl"))
    terminal.print_table(
        f"Where the P&L of {baseline} came from", pd.concat(columns, axis=1).fillna("")
    )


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
    from simulator.report.sections import section_table

    for each in (section_table(section) for section in sections if section.printed):
        terminal.print_table(each.title, each.table, each.note, each.style)


def _say_where(out: Path) -> None:
    from simulator.storage import REPORT

    report = out / REPORT
    terminal.note(f"Report: {report}" if report.exists() else f"Results: {out}")
