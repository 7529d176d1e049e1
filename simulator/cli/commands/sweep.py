from pathlib import Path
from typing import Annotated, Any

import typer

from marketdata.errors import InputError
from simulator.cli import options, parallel, terminal
from simulator.cli.present import present_study


def sweep(
    scenario: Annotated[Path, typer.Argument(help="A scenario (.toml).")],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="strategy.tenor=1M,3M or hedgers.LABEL.rebalance.width=0.05:0.3:0.05; repeat it.",
        ),
    ],
    select: Annotated[
        str, typer.Option(metavar="MEASURE", help="What is best: sharpe, risk or mean.")
    ] = "sharpe",
    folds: Annotated[int, typer.Option(help="Walk-forward choices; 0 for none.")] = 4,
    paths: Annotated[
        int | None, typer.Option(help="Make each point a Monte Carlo run of this many paths.")
    ] = None,
    seed: parallel.Seed = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where finished points wait. Default: the cache folder."),
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
    workers: parallel.Workers = None,
    scheduler: parallel.Scheduler = None,
) -> None:
    """Run a grid over a scenario's keys. After an interruption, the same command resumes."""
    from marketdata.compiled.cache import cache_folder
    from simulator.results.storage import check_replaceable
    from simulator.sweeps import sweep as sweeps
    from simulator.sweeps.grid import parse_axis

    grid: dict[str, list[Any]] = {}
    for key, values in map(parse_axis, vary):
        if key in grid:
            raise InputError(f"{key} is varied twice. List its values once, with commas.")
        grid[key] = values
    if out:
        check_replaceable(out)
    try:
        with terminal.progress("Sweeping") as progress:
            study = sweeps.sweep(
                scenario,
                grid,
                select=select,  # type: ignore[arg-type]
                folds=folds,
                paths=paths,
                seed=seed,
                checkpoint=checkpoint or cache_folder() / "sweeps",
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        terminal.note("Interrupted. The same command goes on from the points that have finished.")
        raise
    present_study(study, out, json)


def register(app: typer.Typer) -> None:
    app.command("sweep")(sweep)
