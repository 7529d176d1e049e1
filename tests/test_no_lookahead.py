"""Cutting the tape at any time leaves the ledger up to that time unchanged, bit for bit.

This holds for every installed plugin and every example. Only a hedger whose label says "hindsight"
may differ.
"""

import functools
import re
from pathlib import Path
from typing import get_args

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import frame, random_ticks, scenario, tick
from helpers.busy import COSTS, Busy, ragged_ticks, varied_hedgers
from helpers.networks import random_network
from helpers.related import with_related
from helpers.ticks import instants

from hedgers.expected_vol import Forecast
from simulator import list_plugins, load_scenario, run

EXAMPLES = Path(__file__).parents[1] / "examples"
START = "2024-05-01"  # after a warm-up from which hedgers can learn
BASES = {"strategy": "Strategy|Rolling", "hedger": "Hedger", "rule": "Rule"}
FILLS = """time,symbol,type,strike,expiry,quantity
2024-05-02,X,call,100,2024-06-21,-3
2024-05-20T09:00:00Z,X,put,100,2024-06-07,2
2024-06-12,X,call,100,2024-06-21,1
"""
# Each plugin runs on its defaults, or else once with each of these settings.
SETTINGS = {
    "structure": [{"legs": [{"type": "call", "strike": "25DC"}, {"type": "put", "tenor": "2W"}]}],
    "short-straddle": [
        {},
        {"tenor": "1W", "signal": {"name": "vol-premium", "above": -0.02}},
        {"tenor": "1W", "signal": {"name": "skew-premium", "below": 5.0}},
        {"stop_loss": {"premium": 0.1}, "take_profit": {"premium": 0.1}, "reenter": "at-once"},
    ],
    "blotter": [{"file": "fills.csv"}],
    "vol-futures-roll": [{"symbol": "VIX"}],
    "future-vs-variance": [{"symbol": "X"}],
    "capital-structure": [{"window": 20, "fit_days": 5}],
    "pair": [{"enter_at": 1, "window": 20}],
    "swap": [{}, {"type": "vol-swap"}],
    "dispersion": [{"index": "INDEX"}, {"index": "INDEX", "tenor": "1W", "margin": -0.5}],
    "dynamic-gamma": [{"index": "INDEX", "min_months": 6}],
    "learned": [{"file": "network.npz"}],
    "expected-vol": [{"forecast": each} for each in get_args(Forecast) if each != "realised"],
}


def tables(kind):
    names = [each.name for each in list_plugins() if each.kind == kind]
    for file in sorted(EXAMPLES.rglob("*.py")):
        classes = re.findall(rf"^class (\w+)\((?:{BASES[kind]})\)", file.read_text(), re.MULTILINE)
        names += [f"{file}:{each}" for each in classes]
    return [
        pytest.param({"name": name} | settings, id=Path(name).name)
        for name in names
        for settings in SETTINGS.get(Path(name).name, [{}])
    ]


@functools.cache
def basket():
    weights = [
        tick(date, "weight", weight, strike="INDEX", symbol=symbol)
        for date, pair in (("2024-01-02", (0.5, 0.5)), ("2024-06-03", (0.7, 0.3)))
        for symbol, weight in zip("AB", pair, strict=True)
    ]
    return frame(random_ticks(250, symbols=("A", "B", "INDEX"), fixings=1, rates=True), weights)


@functools.cache
def single():
    ticks = random_ticks(130, fixings=1, rates=True)
    opens, closes = (ticks[ticks["kind"] == kind] for kind in ("fixing", "close"))
    low, high = np.sort([opens["value"], closes["value"]], axis=0)
    bars = closes.assign(kind="low", value=low - 0.2), closes.assign(kind="high", value=high + 0.3)
    return frame(ticks, opens.assign(kind="open"), *bars)


def assert_no_lookahead(plan, count=1):
    """Cut at random events, and at random trades, where a glance at the next tick would show."""
    (ticks,), whole, random = plan.market.files, run(plan), np.random.default_rng(0)
    ledger, times = whole.ledger, instants(ticks)
    traded = whole.trades["time"].unique()
    later = ledger["time"][ledger["time"] > traded[0]].unique()
    for cut in [*random.choice(traded, count), *random.choice(later[:-1], count)]:
        shorter = attrs.evolve(plan.market, files=[ticks[times <= cut]])
        found = run(attrs.evolve(plan, market=shorter)).ledger
        pd.testing.assert_frame_equal(found, ledger[ledger["time"] <= cut], check_exact=True)


def plan_of(strategy, hedger, ticks):
    market = {"files": [ticks], "start": START}
    costs = attrs.asdict(COSTS)
    return load_scenario(
        {"market": market, "strategy": strategy, "costs": costs, "hedgers": [hedger]}
    )


@pytest.mark.parametrize("strategy", tables("strategy"))
def test_no_strategy_looks_ahead(strategy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fills.csv").write_text(FILLS)
    ticks = basket() if "index" in strategy or strategy["name"] == "pair" else single()
    ticks = with_related(ticks, strategy["name"])
    assert_no_lookahead(plan_of(strategy, "sticky-strike", ticks))


@pytest.mark.parametrize("hedger", tables("hedger"))
def test_no_hedger_looks_ahead(hedger, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_network()
    hedging = hedger | {"rebalance": "every-tick", "compile": False}
    assert_no_lookahead(plan_of("risk-reversal", hedging, single()))


@pytest.mark.parametrize("rule", tables("rule"))
def test_no_rule_looks_ahead(rule):
    hedging = {"name": "sticky-strike", "rebalance": rule, "compile": False}
    assert_no_lookahead(plan_of("short-straddle", hedging, single()))


def test_a_hedger_with_hindsight_is_caught_and_labelled():
    hedging = {"name": "expected-vol", "forecast": "realised", "compile": False}
    plan = plan_of("short-straddle", hedging, single())
    assert "hindsight" in run(plan).hedgers[0]
    with pytest.raises(AssertionError):
        assert_no_lookahead(plan)


def test_the_engine_does_not_look_ahead_on_a_ragged_tape():
    plan = scenario(ragged_ticks(), Busy(), varied_hedgers(), costs=COSTS, start="2024-01-18")
    assert_no_lookahead(plan, count=6)
