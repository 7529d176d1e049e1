from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options, parallel, terminal
from simulator.cli.present import present_study


def train(
    scenario: Annotated[Path, typer.Argument(help="A scenario with a simulated market.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the network here.")],
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="exponential, shortfall or mean-deviation.")
    ] = "exponential",
    aversion: Annotated[
        float | None, typer.Option(help="For exponential: per unit of money.")
    ] = None,
    tail: Annotated[
        float | None, typer.Option(help="For shortfall: the share of worst paths (0.05).")
    ] = None,
    multiple: Annotated[
        float | None, typer.Option(help="For mean-deviation: how many deviations (1.5).")
    ] = None,
    paths: Annotated[
        int | None, typer.Option(help="To train on, and as many to test on. Default: to 100,000.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(help="Steps of descent (1,000).")] = None,
    unwind: Annotated[bool, typer.Option(help="Close the last hedge at expiry.")] = True,
    seed: parallel.Seed = None,
    json: options.Json = False,
) -> None:
    """Train a network to hedge a scenario's book, for the hedger `learned`. Needs PyTorch."""
    from simulator.training import trainer

    with terminal.progress("Training") as progress:
        study = trainer.train(
            scenario,
            out,
            objective=objective,
            aversion=aversion,
            tail=tail,
            multiple=multiple,
            paths=paths,
            unwind=unwind,
            seed=seed,
            progress=progress,
            **options.given(iterations=iterations),
        )
    present_study(study, None, json)


def register(app: typer.Typer) -> None:
    app.command("train")(train)
