"""Overlays in a batch of paths, against each path's own replay."""

import attrs
import numpy as np
import pytest

from simulator import ArrayHedger, Contract, Overlay, load_scenario, monte_carlo, state
from simulator.montecarlo.job import PathJob

pytestmark = pytest.mark.slow

PATHS = 6
CALLS = [{"type": "call", "tenor": each, "roll": "1W"} for each in ("1M", "3M")]
NEUTRAL = {"name": "neutral", "greeks": ["gamma", "vega"], "instruments": CALLS}
SWAP = {"name": "neutral", "instruments": [{"type": "variance-swap", "tenor": "1W"}]}
EXPIRING = {"name": "neutral", "instruments": [{"type": "put", "tenor": "3B", "roll": "never"}]}
STOPS = {"stop_loss": {"premium": 0.05}, "take_profit": {"premium": 0.05}}


@attrs.define
class Averaging(Overlay):
    """Its holding depends on all that it has seen."""

    instruments = (Contract("put", "25DP", "1M", roll="1W"),)
    _mean: float = state(0.0)

    def observe(self, risk):
        self._mean = 0.5 * self._mean + risk.gamma * (1 + risk.is_mark)

    def hedge(self, risk, contracts, quantities):
        quantities[0] = 0.5 * quantities[0] - self._mean


class Plain(ArrayHedger):
    def delta(self, risk):
        return risk.delta


def scenario(model, overlay, *, market=None, strategy=None, hedger=None, beside="sticky-strike"):
    own = {"name": "sticky-strike", "label": "overlaid", "overlay": overlay} | (hedger or {})
    return load_scenario(
        {
            "market": {"model": {"days": 12} | model} | (market or {}),
            "strategy": {"name": "short-straddle", "tenor": "2W"} | (strategy or {}),
            "hedgers": [beside, own, own | {"label": "tail", "overlay": "tail"}],
            "costs": {"hedge_bps": 2, "option_vol_points": 0.3},
        }
    )


@pytest.mark.parametrize(
    ("model", "overlay", "keys"),
    [
        ({"name": "gbm"}, NEUTRAL, {}),
        ({"name": "gbm"}, SWAP, {"strategy": STOPS}),
        ({"name": "gbm", "steps_per_day": 3}, EXPIRING, {"hedger": {"rebalance": "every-tick"}}),
        ({"name": "gbm"}, {"name": Averaging}, {"hedger": {"compile": True}}),
        ({"name": "gbm"}, {"name": Averaging}, {"hedger": {"compile": False}}),
        ({"name": "heston"}, NEUTRAL, {"market": {"rate": 0.05, "yield": 0.01}}),
        ({"name": "heston"}, SWAP, {"hedger": {"name": "expected-vol"}, "beside": {"name": Plain}}),
        ({"name": "merton"}, NEUTRAL, {"market": {"symbols": {"X": {"exercise": "american"}}}}),
        ({"name": "sepp"}, NEUTRAL, {"market": {"start": "2024-01-08"}, "strategy": STOPS}),
        ({"name": "basket"}, NEUTRAL, {"strategy": {"name": "dispersion", "tenor": "1W"}}),
    ],
)
def test_each_path_equals_its_replay(model, overlay, keys):
    given = scenario(model, overlay, **keys)
    assert PathJob(given, PATHS).why_not_batched is None
    found = monte_carlo(given, paths=PATHS, workers=1)
    replays = [found.replay(path) for path in range(PATHS)]
    pnl = np.array([each.table["pnl"] for each in replays])
    np.testing.assert_allclose(found.pnl, pnl, rtol=0, atol=1e-9 * np.abs(pnl).max())
    overlays = np.mean([each.attribution()["overlay"] for each in replays], axis=0)
    assert overlays[1:].all()
    np.testing.assert_allclose(found.attribution()["overlay"], overlays, rtol=1e-7)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"hedger": {"name": Plain}}, "on arrays has an overlay"),
        ({"market": {"smile": "svi"}}, "fitted at each step"),
    ],
)
def test_what_a_batch_cannot_do_runs_path_by_path(keys, reason):
    assert reason in PathJob(scenario({"name": "heston"}, NEUTRAL, **keys), 2).why_not_batched


def test_two_threads_give_the_numbers_of_one():
    given = scenario({"name": "heston"}, NEUTRAL)
    one, two = (monte_carlo(given, paths=25_000, workers=each).pnl for each in (1, 2))
    assert one.equals(two)


def test_an_overlays_counts_cover_all_paths():
    given = scenario({"name": "gbm"}, NEUTRAL | {"leverage": 0.5})
    found = monte_carlo(given, paths=PATHS, workers=1)
    alone = sum(found.replay(i).fitted["overlaid"]["X"].overlay._held_back for i in range(PATHS))
    assert any(f"X: {alone:,.0f} hedges were partial" in each for each in found.notices)
