"""Run a scenario at every point of a grid."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from marketdata.errors import InputError
from simulator.contracts.sections import Study
from simulator.log import log
from simulator.montecarlo.distribution import check_paths, simulated
from simulator.parallel.executor import WorkerPool
from simulator.scenarios.scenario import Scenario
from simulator.scenarios.scenario_file import load_scenario, scenario_table
from simulator.sweeps.checkpoint import Checkpoint
from simulator.sweeps.grid import Point, points_of
from simulator.sweeps.job import Outcome, SweepJob, failure
from simulator.sweeps.presentation import Findings
from simulator.sweeps.selection import METRICS, Metric

MAX_FOLDS = 100


def sweep(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    grid: Mapping[str, Iterable[Any]],
    *,
    select: Metric = "sharpe",
    folds: int = 4,
    paths: int | None = None,
    seed: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Run every combination of the values in `grid`, whose keys are dotted paths into the
    scenario: `strategy.tenor`, `hedgers.LABEL.rebalance.width`. `study["points"]` is the table.

    The best point on `select` is also chosen walk-forward, `folds` times. With `paths`, each point
    is a Monte Carlo run. With a `checkpoint` folder, the same call goes on after an interruption.
    """
    pool = WorkerPool(workers, scheduler)
    if select not in METRICS:
        raise InputError.unknown("measure to select on", str(select), METRICS)
    if not 0 <= folds <= MAX_FOLDS:
        raise InputError(f"folds must be from 0, for no walk-forward, to {MAX_FOLDS}.")
    points = points_of(scenario, grid)
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    base = scenario_table(loaded if seed is None else simulated(loaded, seed=seed))
    if paths is not None:
        check_paths(paths, len(points))
    if paths is not None or seed is not None:
        if seed is not None and "market.model.seed" in grid:
            raise InputError("give a seed, or vary market.model.seed, but not both.")
        points = [_seeded(point, seed) for point in points]

    saved = None if checkpoint is None else Checkpoint(Path(checkpoint), points, paths)
    outcomes = saved.read() if saved else {}
    notices = [f"Points resumed from an interrupted run: {len(outcomes):,}."] if outcomes else []
    log("sweep started", points=len(points), resumed=len(outcomes))
    outcomes |= {i: failure(point.error) for i, point in enumerate(points) if point.error}
    wanted = [i for i in range(len(points)) if i not in outcomes]
    if paths and not scheduler:  # paths share out more evenly than points do
        pool, job = WorkerPool(1), SweepJob(points, wanted, paths, workers)
    else:
        job = SweepJob(points, wanted, paths, 1)
    with contextlib.closing(pool.map(job, range(len(job.groups)))) as groups:
        for task, found in groups:
            finished: dict[int, Outcome] = dict(zip(job.groups[task], found, strict=True))
            outcomes |= finished
            if saved:
                saved.write(finished)
            if progress:
                progress(len(outcomes) / len(points))
    if saved and saved.fault:
        notices.append(f"Points could not be saved as they finished: {saved.fault}.")

    ordered = [outcomes[i] for i in range(len(points))]
    if saved:
        saved.remove()
    if all(each.error for each in ordered):
        raise InputError(f"every point failed. The first: {ordered[0].error}")
    return Findings(list(grid), points, ordered, select, folds, paths).study(notices, base)


def _seeded(point: Point, seed: int | None) -> Point:
    return attrs.evolve(point, scenario=point.scenario and simulated(point.scenario, seed=seed))
