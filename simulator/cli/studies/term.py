"""`hedgesim study term`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("term")(term)


def term(
    files: Annotated[list[Path], typer.Argument(help="Tick files.")],
    symbol: Annotated[str | None, typer.Option(help="Needed if the files hold several.")] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The day that earnings or other news will move spot."),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    calendar: options.Calendar = None,
    vol_unit: options.VolUnit = None,
    rate_unit: options.RateUnit = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show the term structure, forward vols, vol cone and implied jump on the last day."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.term import term_study

    settings = options.given(
        start=start, end=end, calendar=calendar, vol_unit=vol_unit, rate_unit=rate_unit
    )
    present_study(term_study(Market(files, **settings), symbol, event=event), out, as_json)
