"""A plugin's notices cover all paths, however those are run."""

import re

import attrs
import numpy as np
import pytest
from helpers.networks import random_network
from helpers.simulated import call

from simulator import ArrayHedger, Hedger, Hedging, Network, load_scenario, monte_carlo, state

PATHS = 6
OPTIMAL = {"name": "sticky-strike", "rebalance": "optimal"}


@attrs.define
class Counting(Hedger):
    _above: float = state(0, tally=True)

    def delta(self, risk):
        self._above += risk.spot > 100
        return risk.delta

    def notices(self):
        yield f"above in {self._above:.0f}"


class OnArrays(ArrayHedger):
    def delta(self, risk):
        return risk.delta


class Refitting(Hedger):
    def refit(self, history):
        pass

    def delta(self, risk):
        return risk.delta


def counts(notices):
    text = " ".join(notices)
    return [sum(map(int, re.findall(rf"{name} in (\d+)", text))) for name in ("delta", "above")]


@pytest.mark.parametrize(
    ("others", "changes"),
    [
        ([], {}),
        ([Hedging(Counting(), compile=False)], {}),
        ([Hedging(OnArrays())], {}),
        ([Hedging(Refitting()), Hedging(Counting(), compile=False)], {}),
        (
            [Hedging(Counting(), compile=False)],
            {"capital": {"initial": 100}, "strategy": {"name": "put-write", "size": {"nav": 1}}},
        ),
    ],
)
def test_the_counts_are_the_sums_of_the_replays(others, changes, tmp_path):
    high = np.where(np.array(Network.INPUTS) == "delta", -0.45, 1e12)
    learned = {"name": "learned", "file": random_network(tmp_path / "network.npz", high=high)}
    scenario = load_scenario(call(5, hedgers=[OPTIMAL, learned]) | changes)
    scenario = attrs.evolve(scenario, hedgers=[*others, *scenario.hedgers])
    found = monte_carlo(scenario, paths=PATHS, workers=1)
    each = np.array([counts(found.replay(path).notices) for path in range(PATHS)])
    pooled = [x for x in found.notices if x.startswith("Over all paths: ")]
    assert counts(pooled) == each.sum(axis=0).tolist() != each[0].tolist()


def test_optimal_speaks_of_jumps_on_any_path_but_not_of_chance():
    jumpy = call(10, hedgers=[OPTIMAL], name="merton", jump_mean=-0.2)
    found = monte_carlo(jumpy, paths=500)
    assert "deviations" not in " ".join(found.replay(0).notices)
    assert any("of 4,500 moves were over 5 deviations" in each for each in found.notices)
    assert not monte_carlo(call(10, hedgers=[OPTIMAL]), paths=20_000).notices
