import datetime
import json
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
import tomli_w
from helpers.optima import OPTIMA, prices, short_call
from helpers.simulated import call

from marketdata import InputError
from simulator import Network, demo_ticks, load_scenario, monte_carlo, train
from simulator.montecarlo.distribution import simulated
from simulator.training.examples import Recorded
from simulator.training.trainer import TRAINING_SEED

pytest.importorskip("torch", reason='training needs PyTorch: pip install -e ".[learn]"')

FILE = "network.npz"
LEARNED = {"name": "learned", "file": FILE}
QUICK = {"aversion": 0.5, "paths": 200, "iterations": 20}
COSTS = {"hedge_bps": 10, "hedge_per_unit": 0.02, "hedge_impact_bps": 5, "hedge_impact_units": 4}
WEEKLY = LEARNED | {"rebalance": {"name": "every-period", "period": "1W"}}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("scenario", "unwind"),
    [
        (call(12, hedgers=[WEEKLY], market={"rate": 0.05, "yield": 0.02}, steps_per_day=2), False),
        (
            call(15, hedgers=[LEARNED], name="sepp", market={"start": "2024-01-05"})
            | {"strategy": {"name": "collar", "tenor": "1W"}},
            True,
        ),
        (call(8, hedgers=[LEARNED]) | {"strategy": {"name": "swap", "tenor": "1W"}}, True),
        pytest.param(
            call(5, hedgers=[LEARNED], name="basket", members=["A", "B"])
            | {"strategy": [{"name": "strangle", "tenor": "1W", "symbol": each} for each in "AB"]},
            True,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_account_that_is_trained_on_is_the_engines(scenario, unwind):
    """Path by path, the compiled hedger makes in the engine what the network makes in PyTorch."""
    from simulator.training.fitting import Fit

    scenario = scenario | {"costs": COSTS}
    train(scenario, FILE, unwind=unwind, **QUICK)
    seen = simulated(load_scenario(scenario), seed=TRAINING_SEED)
    examples = Recorded(seen, seen.hedgers[0].rebalance, 200).examples
    fit, network = Fit(examples, Network.costs_of(seen.costs), unwind, 1), Network.load(Path(FILE))
    fit._layers[-1].data[:-1] *= 10  # so that every input matters
    layers = dict(zip(("first", "second", "last"), fit.layers(), strict=True))
    attrs.evolve(network, **layers).save(Path(FILE))
    found = monte_carlo(scenario, paths=200, seed=TRAINING_SEED).pnl["learned"]
    expected = examples.pnl + fit.hedge_pnl(np.arange(200))[0].detach().numpy()
    np.testing.assert_allclose(found, expected, atol=1e-4 * examples.pnl.std())


def test_a_short_training_comes_within_5_percent_of_the_optimum():
    cost, aversion, optimum = OPTIMA[-1]
    scenario = short_call(cost, LEARNED)
    train(scenario, FILE, aversion=aversion, paths=10_000, iterations=150, unwind=False)
    found = prices(monte_carlo(scenario, paths=20_000), aversion)["learned"]
    assert found == pytest.approx(optimum, rel=0.05)


@pytest.mark.parametrize("objective", ["shortfall", "mean-deviation"])
def test_the_command_reports_on_the_paths_of_mc_and_beats_the_delta(objective, hedgesim):
    scenario = call(10) | {"costs": {"hedge_bps": 50}}
    Path("call.toml").write_text(tomli_w.dumps(scenario))
    flags = "--objective", objective, "--paths", 2000, "--iterations", 60, "--json"
    summary = json.loads(hedgesim("train", "call.toml", "--out", FILE, *flags).out)
    delta = summary["hedgers"]["sticky-strike"]
    assert delta["excess"] > 3 * delta["excess_error"]
    again = monte_carlo(scenario | {"hedgers": [LEARNED]}, paths=2000).table.loc["learned"]
    expected = {
        "shortfall": again["expected_shortfall"],
        "mean-deviation": 1.5 * again["std"] - again["mean"],
    }
    assert summary["hedgers"]["learned"]["objective"] == pytest.approx(expected[objective], 1e-3)


def test_a_trial_that_a_few_paths_decide_gives_no_verdict():
    assert "gives no verdict" in train(call(5), FILE, **QUICK | {"aversion": 50}).verdict
    assert "best of the others" in train(call(5), FILE, **QUICK).verdict


def test_a_seed_fixes_the_file():
    files = []
    for seed in (1, 1, 2):
        train(call(5), FILE, seed=seed, **QUICK)
        files.append(Path(FILE).read_bytes())
    assert files[0] == files[1] != files[2]


def test_a_bootstrap_learns_nothing_from_the_days_of_its_trial():
    ticks, files = demo_ticks(), []
    later = (ticks["time"] > "2016-04-05") & (ticks["kind"] == "vol")
    for each in (ticks, ticks.assign(value=ticks["value"].mask(later, 0.9))):
        scenario = call(5, name="bootstrap", until="2016-12-31", market={"files": [each]})
        notices = train(scenario, FILE, **QUICK).notices
        files.append(Path(FILE).read_bytes())
    assert Network.load(Path(FILE)).trained_until == datetime.date(2016, 4, 5)
    assert "days of SPX, 2016-04-05 to 2016-12-30." in notices[0]
    assert files[0] == files[1]


@pytest.mark.slow
def test_the_result_runs_without_torch():
    train(call(5), FILE, **QUICK)
    code = f"""import sys; sys.modules["torch"] = None
from simulator import run
assert not run({call(5, hedgers=[LEARNED])!r}).notices"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("hedger", "changes", "words"),
    [
        (LEARNED | {"rebalance": "spot-move"}, {}, "hedges at fixed times"),
        (LEARNED | {"rebalance": "band"}, {}, "a band of its own"),
        ("none", {"paths": 5_000_000}, "past the limit"),
        ("none", {"iterations": 0}, "iterations must be"),
    ],
)
def test_what_cannot_be_trained_is_refused(hedger, changes, words):
    with pytest.raises(InputError, match=words):
        train(call(10, hedgers=[hedger]), FILE, **QUICK | changes)


def test_another_file_is_never_replaced():
    Path("notes.txt").write_text("mine")
    with pytest.raises(InputError, match="left as it is"):
        train(call(5), "notes.txt", **QUICK)
    assert Path("notes.txt").read_text() == "mine"
