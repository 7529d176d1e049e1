"""A short call, delta-hedged daily on lognormal paths. Drawing the paths is part of the work."""

import numpy as np
import pytest
from scipy.special import ndtr

from simulator import load_scenario, monte_carlo

PATHS, STEPS, SPOT, VOL = 20_000, 63, 100.0, 0.2
RISK = 0.4367  # of a path's P&L, to 2%: a fast wrong answer fails
SCENARIO = {
    "market": {"model": {"name": "gbm", "spot": SPOT, "vol": VOL, "days": STEPS}},
    "strategy": {
        "name": "structure",
        "tenor": f"{STEPS}B",
        "roll": "never",
        "size": {"units": 1},
        "legs": [{"type": "call", "quantity": -1}],
    },
    "hedgers": ["sticky-strike"],
    "output": {"ledger": "totals", "lenses": []},
}

pytestmark = pytest.mark.benchmark(group=f"Monte Carlo, {PATHS:,} paths of {STEPS} steps")


def plain_numpy():
    """Needs each step's delta and nothing else, where the engine also marks value and Greeks."""
    step = VOL / np.sqrt(252)
    shocks = np.random.default_rng(0).standard_normal((PATHS, STEPS))
    logs = np.zeros((PATHS, STEPS + 1))
    np.cumsum(step * shocks - step**2 / 2, axis=1, out=logs[:, 1:])
    spots = SPOT * np.exp(logs)
    deviation = step * np.sqrt(np.arange(STEPS, 0, -1))
    deltas = ndtr(logs[:, :-1] / deviation + deviation / 2)
    premium = SPOT * (2 * ndtr(deviation[0] / 2) - 1)
    return premium + (deltas * np.diff(spots)).sum(axis=1) - np.maximum(spots[:, -1] - SPOT, 0)


def measure(benchmark, simulate):
    simulate()  # compiles
    pnl = benchmark(simulate)
    assert pnl.std() == pytest.approx(RISK, rel=0.02)
    assert abs(pnl.mean()) < 4 * RISK / np.sqrt(PATHS)
    benchmark.extra_info["steps"] = PATHS * STEPS


def test_plain_numpy(benchmark):
    measure(benchmark, plain_numpy)


@pytest.mark.parametrize("threads", [1, 2])
def test_hedgesim(benchmark, threads):
    scenario = load_scenario(SCENARIO)
    measure(benchmark, lambda: monte_carlo(scenario, paths=PATHS, workers=threads).pnl.to_numpy())
