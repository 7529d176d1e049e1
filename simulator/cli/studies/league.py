from typing import Annotated

import typer

from simulator.cli import options, parallel, terminal
from simulator.cli.present import present_study


def league(
    plugins: Annotated[
        list[str] | None,
        typer.Argument(help="Models or rules to rank: file.py:Class, or an installed name."),
    ] = None,
    set: options.Parameters = None,
    paths: Annotated[int | None, typer.Option(help="In each case (10,000).")] = None,
    out: options.Out = None,
    json: options.Json = False,
    workers: parallel.Workers = None,
) -> None:
    """Rank your hedger among the built-ins, on a fixed suite of markets, books and costs."""
    from simulator.results.storage import check_replaceable
    from simulator.studies.league.study import league_study

    if out:
        check_replaceable(out)
    with terminal.progress("Playing") as progress:
        study = league_study(
            *plugins or (),
            parameters=options.parameters(set),
            workers=workers,
            progress=progress,
            **options.given(paths=paths),
        )
    present_study(study, out, json)


def register(app: typer.Typer) -> None:
    app.command("league")(league)
