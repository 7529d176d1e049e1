"""The learned hedger runs from its file alone. None of this needs PyTorch."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers.networks import random_network
from helpers.simulated import call

from hedgers import Learned
from marketdata import InputError, Market
from simulator import Network, Risk, Scenario, demo_ticks, monte_carlo, run, sweep, today

LEARNED = {"name": "learned", "file": "network.npz"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_trades_to_the_nearest_edge_of_the_networks_band():
    hedger = Learned(file=random_network())
    network = Network.load(hedger.file)
    risk = Risk(delta=-1.1, gamma=-0.1, vega=-20, atm_vol=0.2, units=2, time_left=0.1)
    values = np.array(Network.inputs(risk, 2))
    for layer in (network.first, network.second):
        values = np.maximum(np.r_[values, 1] @ layer, 0)
    centre, half_width = 2 * np.r_[values, 1] @ network.last
    lower, upper = 1.1 + centre - abs(half_width), 1.1 + centre + abs(half_width)
    held = [-hedger.delta(risk._replace(hedge=each)) for each in (-9, 1.1 + centre, 9)]
    assert held == pytest.approx([lower, 1.1 + centre, upper])
    assert hedger.delta(Risk(hedge=3)) == 0


def test_it_runs_compiled_and_says_what_differs_from_its_training():
    high = np.where(np.array(Network.INPUTS) == "implied vol", 0.25, 1e12)
    random_network(high=high)
    assert not run(call(hedgers=[LEARNED])).notices
    weekly = LEARNED | {"rebalance": "every-period", "execution": {"lag": 1}}
    scenario = call(hedgers=[weekly], vol=0.3) | {"costs": {"hedge_bps": 5}}
    notices = " ".join(run(scenario).notices)
    assert "outside the range that it was trained on: implied vol in 5 of 5 decisions." in notices
    assert "decided every 5 trading days, but was trained to decide every 1." in notices
    assert "trained on other costs" in notices
    assert "does not allow for lag" in notices


def test_a_backtest_on_days_that_it_learned_from_is_hindsight():
    random_network(trained_until=datetime.date(2018, 6, 29))
    early, late = (
        Scenario(Market(demo_ticks(), start=start), "short-straddle", ["sticky-strike", LEARNED])
        for start in ("2018-06-01", "2018-07-02")
    )
    results = run(early)
    assert list(results.hedgers) == ["sticky-strike", "learned (hindsight)"]
    assert any("learned from days up to 2018-06-29" in each for each in results.notices)
    assert list(run(late).hedgers) == ["sticky-strike", "learned"]
    assert list(run(call(hedgers=[LEARNED], start="2015-01-02")).hedgers) == ["learned"]
    swept = sweep(early, {"costs.hedge_bps": [0, 1]}, workers=1)
    assert "learned (hindsight)" in swept.sections[0].table.to_string()


def test_a_bootstrap_of_days_that_it_learned_from_has_a_notice():
    random_network(trained_until=datetime.date(2018, 6, 29))
    market = {"files": [demo_ticks()]}
    for since, flattered in (("2018-06-28", True), ("2018-06-29", False)):
        scenario = call(3, hedgers=[LEARNED], market=market, name="bootstrap", since=since)
        notices = monte_carlo(scenario, paths=2).notices
        assert any("flatters it" in each for each in notices) == flattered


def test_today_shows_its_band():
    random_network()
    scenario = call(hedgers=[LEARNED, "sticky-strike"], market={"end": "2024-01-10"})
    learned, plain = today(scenario).summary["orders"]
    edges = [today(scenario, held={"X": x}).summary["orders"][0]["target"] for x in (-5, 5)]
    assert [learned["band_low"], learned["band_high"]] == pytest.approx(edges)
    assert edges[0] < edges[1]
    assert plain["band_low"] is None


def pickled(file):
    np.savez(file, format=1, first=np.array([print], object))


def inflating(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("format.npy", bytes(10**7))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda file: None, "there is no file"),
        (Path.mkdir, "cannot read"),
        (lambda file: file.write_text("[market]"), "not a file that"),
        (pickled, "not a file that"),
        (inflating, "not a file that"),
        (lambda file: np.savez(file, format=2), "Upgrade hedgesim"),
        (lambda file: random_network(file, last=np.zeros((3, 2))), "damaged, in its array 'last'"),
        (lambda file: random_network(file, interval=np.nan), "damaged, in its array 'interval'"),
    ],
)
def test_a_bad_file_is_refused_in_words(write, words):
    write(Path("network.npz"))
    with pytest.raises(InputError, match=words):
        run(call(hedgers=[LEARNED]))
