from pathlib import Path
from typing import Annotated

import typer

from marketdata.errors import InputError
from simulator.cli import terminal


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")],
    csv: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also export summary, trades and ledger as CSV files."),
    ] = None,
    xlsx: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also export them as a workbook.")
    ] = None,
) -> None:
    """Rebuild report.html from saved results, and export them."""
    from simulator.results.loading import load_results, rebuild_report
    from simulator.results.results import Results

    if csv or xlsx:
        results = load_results(folder)
        if not isinstance(results, Results):
            raise InputError(f"{folder} holds no run to export. Its tables are CSV files already.")
        results.quick = False
        for path, export in ((xlsx, results.to_excel), (csv, results.to_csv)):
            if path:
                export(path)
                print(terminal.plain(f"Exported: {path}"))
    print(terminal.plain(f"Report: {rebuild_report(folder)}"))


def register(app: typer.Typer) -> None:
    app.command("report")(report)
