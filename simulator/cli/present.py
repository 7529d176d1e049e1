"""Print a run's results or a study."""

from pathlib import Path
from typing import TYPE_CHECKING

from simulator.cli import terminal

if TYPE_CHECKING:
    from simulator.results import Results
    from simulator.study import Study

_HEADINGS = {
    "pnl": "P&L",
    "daily_std": "daily risk",
    "sharpe": "Sharpe",
    "max_drawdown": "drawdown",
    "turnover": "turnover",
    "costs": "costs",
}


def present_run(results: "Results", out: Path | None, as_json: bool) -> None:
    terminal.print_notices(results.notices)
    summary = results.summary
    if as_json:
        terminal.print_json(summary)
        return
    terminal.say(
        f"{results.scenario['strategy']['name']} on {', '.join(summary['symbols'][:5])}, "
        f"{summary['start']} to {summary['end']}, {summary['days']:,} days"
    )
    terminal.print_table("Hedgers", results.table[list(_HEADINGS)].rename(columns=_HEADINGS))
    for lens in results.lenses:
        terminal.print_table(f"Attribution: {lens}", results.attribution(lens).T)
    terminal.print_list("Assumptions", results.assumptions)
    if out:
        terminal.note(f"Results are in {out}")


def present_study(study: "Study", out: Path | None, as_json: bool) -> None:
    terminal.print_notices(study.notices)
    if as_json:
        terminal.print_json(study.summary)
        return
    terminal.say(study.title)
    for section in study.sections:
        if section.printed:
            terminal.print_table(section.title, section.table, section.note)
    terminal.print_list("Assumptions", study.assumptions)
    if study.verdict:
        terminal.say()
        terminal.say(study.verdict)
