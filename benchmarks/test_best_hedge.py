"""The figures of docs/best-hedge.md: `pytest benchmarks/test_best_hedge.py -s`. Times are CPU."""

import math
import time

import pytest
from helpers.optima import OPTIMA, prices, short_call
from helpers.simulated import call, every

from simulator import league_study, monte_carlo, train

# Cao, Chen, Hull and Poulos (2021), exhibits 3 and 4: days, days between hedges, and the mean and
# deviation of their learned hedger's cost, in percent of the premium.
CAO = [
    (20, 5, 60, 54),
    (21, 3, 62, 48),
    (20, 2, 73, 41),
    (20, 1, 74, 42),
    (60, 5, 44, 38),
    (60, 3, 46, 32),
    (60, 2, 50, 29),
    (60, 1, 53, 28),
]


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


@pytest.fixture
def learned(tmp_path):
    pytest.importorskip("torch")
    return {"name": "learned", "file": str(tmp_path / "network.npz")}


@pytest.mark.parametrize(("cost", "aversion", "optimum"), OPTIMA)
def test_distance_from_the_optimum(cost, aversion, optimum, learned):
    optimal = {"name": "optimal", "aversion": aversion, "unwind": False}
    scenario = short_call(cost, learned, {"name": "sticky-strike", "rebalance": optimal})
    _, seconds = timed(lambda: train(scenario, learned["file"], aversion=aversion, unwind=False))
    above = prices(monte_carlo(scenario, paths=400_000, workers=1), aversion) / optimum - 1
    print(f"\nlearned {above.iloc[0]:+.1%} in {seconds:.0f} s, optimal {above.iloc[1]:+.1%}")
    assert above.iloc[0] < 0.05
    assert abs(above.iloc[1]) < 0.02


@pytest.mark.parametrize(("days", "period", "mean", "std"), CAO)
def test_against_cao_chen_hull_and_poulos(days, period, mean, std, learned):
    year = 252 / 250  # theirs has 250 days
    scenario = call(days, hedgers=[every(period)], vol=0.2 * math.sqrt(year), drift=0.05 * year)
    scenario["costs"] = {"hedge_bps": 100}
    premium = 100 * math.erf(0.1 * math.sqrt(days / 250 / 2))
    study, seconds = timed(lambda: train(scenario, learned["file"], objective="mean-deviation"))
    (ours, error), (delta, _) = 100 / premium * study["trial"][["objective", "error"]].to_numpy()
    theirs = mean + 1.5 * std
    print(f"\ndelta {delta:.1f}, theirs {theirs}, ours {ours:.1f} +/- {error:.1f}, {seconds:.0f} s")
    assert ours < theirs


@pytest.mark.parametrize("steps", [20, 63])
def test_speed_against_pfhedge(steps, learned):
    """Each draws 50,000 paths and hedges them with its network, on one thread."""
    nn = pytest.importorskip("pfhedge.nn")
    import torch
    from pfhedge.instruments import BrownianStock, EuropeanOption

    torch.set_num_threads(1)
    option = EuropeanOption(BrownianStock(cost=1e-4), maturity=steps / 250)
    inputs = ["log_moneyness", "time_to_maturity", "volatility", "prev_hedge"]
    hedger = nn.Hedger(nn.MultiLayerPerceptron(), inputs)
    scenario = call(steps, hedgers=[learned]) | {"costs": {"hedge_bps": 1}}
    train(scenario, learned["file"], aversion=1, paths=5000, iterations=50)
    contenders = (
        lambda: monte_carlo(scenario, paths=50_000, workers=1),
        torch.no_grad()(lambda: hedger.compute_pnl(option, n_paths=50_000)),
    )
    rounds = [[timed(each)[1] for each in contenders] for _ in range(4)]
    ours, theirs = (min(each) / 50_000 / steps * 1e9 for each in zip(*rounds, strict=True))
    print(f"\n{ours:.0f} ns a step, pfhedge {theirs:.0f}: {theirs / ours:.1f} times as fast")


def test_the_league_takes_under_a_minute():
    league_study("sepp", paths=100, workers=1)  # compiles
    _, seconds = timed(lambda: league_study("sepp", workers=1))
    print(f"\nthe league with one more model: {seconds:.0f} s")
    assert seconds < 60
