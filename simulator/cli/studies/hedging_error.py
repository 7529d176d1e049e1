from typing import Annotated

import typer

from simulator.cli import options, parallel, terminal
from simulator.cli.present import present_study


def hedging_error(
    vol: Annotated[float, typer.Option(help="Realised vol, as a decimal.")] = 0.25,
    implied: Annotated[float, typer.Option(help="The vol that the option trades at.")] = 0.2,
    days: Annotated[int, typer.Option(help="The option's life, in trading days.")] = 63,
    hedge_bps: Annotated[float, typer.Option(help="The cost of a hedge, one way.")] = 5.0,
    paths: Annotated[int, typer.Option(help="How many paths.")] = 10_000,
    seed: Annotated[int, typer.Option(help="Of the random numbers.")] = 0,
    out: options.Out = None,
    json: options.Json = False,
    workers: parallel.Workers = None,
) -> None:
    """Bennett's four cases of hedging, and the best frequency under costs. Needs no files."""
    from simulator.results.storage import check_replaceable
    from simulator.studies.hedging_error import hedging_error_study

    if out:
        check_replaceable(out)
    with terminal.progress("Simulating") as progress:
        study = hedging_error_study(
            vol=vol,
            implied=implied,
            days=days,
            hedge_bps=hedge_bps,
            paths=paths,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    present_study(study, out, json)


def register(app: typer.Typer) -> None:
    app.command("hedging-error")(hedging_error)
