"""`hedgesim study term`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("term")(term)


@options.with_market()
def term(
    market: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(help="Tick files.")],
    symbol: Annotated[str | None, typer.Option(help="Needed if the files hold several.")] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The day that earnings or other news will move spot."),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show the term structure, forward vols, vol cone and implied jump on the last day."""
    from marketdata.market import Market
    from simulator.cli.present import present_study
    from simulator.studies.term import term_study

    present_study(term_study(Market(files, **market), symbol, event=event), out, as_json)
