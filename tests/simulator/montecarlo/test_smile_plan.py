"""Smiles that are written in place give the P&L of those that the tape builder fits to ticks."""

import numpy as np
import pytest

from simulator import demo_ticks, load_scenario, monte_carlo
from simulator.montecarlo import smile_plan
from simulator.montecarlo.job import PathJob

pytestmark = pytest.mark.slow

STRANGLE = {"name": "strangle", "tenor": "6B"}
PLAIN = {"hedgers": ["sticky-strike"], "output": {"lenses": []}}


def scenario(model, market=None, **rest):
    market = {"model": {"days": 14} | model} | (market or {})
    hedgers = ["implied-delta", "sepp"]
    return load_scenario({"market": market, "strategy": STRANGLE, "hedgers": hedgers} | rest)


@pytest.mark.parametrize(
    ("model", "market", "rest"),
    [
        ({"name": "heston"}, {}, PLAIN),
        ({"name": "heston", "steps_per_day": 3}, {"clock": "calendar", "rate": 0.04}, {}),
        ({"name": "heston", "tenors": ["3M", "1W", "1M", "21B"]}, {"calendar": "XNYS"}, {}),
        ({"name": "heston"}, {"delta": "spot", "atm": "delta-neutral", "yield": 0.05}, {}),
        ({"name": "heston"}, {"smile": "quadratic", "sticky": "moneyness"}, {}),
        ({"name": "heston"}, {"premium_adjusted": True}, {}),
        ({"name": "heston"}, {"weights": {"weekend": 0.3}, "clock": "calendar"}, PLAIN),
        # The 25-delta put's strike is near the forward, on either side of it.
        ({"name": "heston", "vol": 1.4, "tenors": "252B"}, {}, {}),
        ({"name": "rough-bergomi"}, {}, {"strategy": {"name": "calendar"}}),
        ({"name": "sabr"}, {"start": "2024-01-05"}, {"strategy": {"name": "swap"}}),
        ({"name": "local-vol"}, {}, {"output": {"lenses": ["revaluation"]}}),
        ({"name": "sepp", "noise": 0.1}, {}, {}),
        ({"name": "sepp", "convexity": 0}, {}, PLAIN),
        ({"name": "merton"}, {}, {}),
        ({"name": "bootstrap", "block": 3}, {"files": [demo_ticks()]}, {}),
    ],
)
def test_a_path_equals_its_replay(model, market, rest):
    simulated = scenario(model, market, **rest)
    found = monte_carlo(simulated, paths=4, workers=1)
    replays = [found.replay(path) for path in range(4)]
    totals = [
        each.daily.groupby("hedger", sort=False, observed=True)["pnl"].sum() for each in replays
    ]
    assert found.pnl.to_numpy() == pytest.approx(np.array(totals), abs=1e-10)
    for lens in simulated.output.lenses:
        means = sum(each.attribution(lens) for each in replays) / 4
        batched = found.attribution(lens)
        assert batched.to_numpy() == pytest.approx(means[batched.columns].to_numpy(), abs=1e-9)


@pytest.mark.parametrize("rest", [PLAIN, {}])
def test_only_the_tenors_around_an_expiry_are_written(monkeypatch, rest):
    monkeypatch.delattr(smile_plan.SmilePlan, "widen")
    assert PathJob(scenario({"name": "heston"}, **rest), 50)(0).paths.shape[2] == 50


def test_a_path_that_reads_a_tenor_that_was_left_out_is_run_again_with_all(monkeypatch):
    simulated = scenario({"name": "heston"}, **PLAIN)
    expected = monte_carlo(simulated, paths=20, workers=1).pnl
    monkeypatch.setattr(smile_plan.SmilePlan, "_wanted", lambda self, *_: self._mark < 8)
    assert monte_carlo(simulated, paths=20, workers=1).pnl.equals(expected)
