"""`hedgesim stress`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options


def register(app: typer.Typer) -> None:
    app.command("stress")(stress_command)


def stress_command(
    scenario: Annotated[Path, typer.Argument(help="A scenario file, or a results folder.")],
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="Default: the run's last day.")
    ] = None,
    hedger: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Whose hedge to count; default the first.")
    ] = None,
    spot: Annotated[
        list[float] | None, typer.Option(help="A move of spot, such as -0.1. Repeat for more.")
    ] = None,
    vol: Annotated[
        list[float] | None, typer.Option(help="A move of vol, such as 0.05. Repeat for more.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show the book's spot-by-vol stress ladder and its vega by tenor, on one date of a run."""
    from simulator.cli.present import present_study
    from simulator.studies.stress import stress

    source = scenario / "scenario.toml" if scenario.is_dir() else scenario
    moves = options.given(spot_moves=spot or None, vol_moves=vol or None)
    present_study(stress(source, date, hedger=hedger, **moves), out, as_json)
