from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options, parallel, terminal
from simulator.cli.present import present_run, present_study


def mc(
    scenario: Annotated[Path, typer.Argument(help="A scenario with a simulated market.")],
    paths: Annotated[int, typer.Option(help="How many paths.")] = 10_000,
    seed: parallel.Seed = None,
    path: Annotated[
        int | None,
        typer.Option(metavar="N", help="Replay only this path, counted from 0, as `run` would."),
    ] = None,
    aversion: Annotated[
        float | None,
        typer.Option(help="Per unit of money, for the certainty equivalent. Default: a rule's."),
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
    workers: parallel.Workers = None,
    scheduler: parallel.Scheduler = None,
) -> None:
    """Each hedger's distribution of P&L over many simulated paths."""
    from simulator.montecarlo.distribution import monte_carlo, simulated
    from simulator.results.storage import check_replaceable
    from simulator.runner import run

    if out:
        check_replaceable(out)
    if path is not None:
        with terminal.progress("Replaying") as progress:
            results = run(simulated(scenario, seed=seed, path=path), out=out, progress=progress)
        present_run(results, out, json)
        return
    with terminal.progress("Simulating") as progress:
        found = monte_carlo(
            scenario,
            paths=paths,
            seed=seed,
            aversion=aversion,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    present_study(found.study, out, json)


def register(app: typer.Typer) -> None:
    app.command("mc")(mc)
