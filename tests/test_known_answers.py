"""Whole scenarios against independent replays: on made-up markets, and on real ones if present."""

import json

import numpy as np
import pytest
from helpers import random_ticks, simulate
from helpers.plain_replay import plain_replay

from hedgers import ExpectedVol
from simulator import Costs, Leg, Order, Size, run

STRUCTURES = {  # sign, share of the forward, notional
    "straddle": [(1, 1.0, -100), (-1, 1.0, -100)],
    "risk reversal": [(1, 1.05, 100), (-1, 0.95, -100)],
    "butterfly": [(1, 1.05, 100), (-1, 0.95, 100), (1, 1.0, -100), (-1, 1.0, -100)],
}
MODELS = {"sticky-strike": "sticky-strike", "implied-delta": "implied-delta"}
MODELS |= {0.12: ExpectedVol(forecast=0.12)}

SCENARIOS = [
    "eurusd-straddle",
    "eurusd-straddle-costs",
    "spy-short-straddle",
    "spy-risk-reversal",
    "spy-butterfly",
    "spx-surface",
    "usdjpy-minutes",
]


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario_matches_the_independent_replay(data, name):
    folder = data.parent / "scenarios"
    expected = json.loads((folder / "expected.json").read_text())[name]
    tolerance = expected["relative_tolerance"]
    hedgers = run(folder / f"{name}.toml").summary["hedgers"]
    assert hedgers.keys() == expected["hedgers"].keys()
    for label, figures in expected["hedgers"].items():
        found = {key: hedgers[label][key] for key in figures}
        assert found == pytest.approx(figures, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("legs", STRUCTURES.values(), ids=STRUCTURES)
def test_a_made_up_half_year_matches_the_plain_replay(legs):
    ticks = random_ticks(126, rates=True, seed=5).query("strike != '110%F'")
    options = [Leg("call" if sign > 0 else "put", f"{100 * k:g}%F", n) for sign, k, n in legs]
    order = Order("X", options, "1M", Size(notional=1), repeat=True)
    costs = Costs(hedge_bps=2, option_vol_points=0.25)
    results = simulate(ticks, order, list(MODELS.values()), costs=costs)
    for model, label in zip(MODELS, results.hedgers, strict=True):
        pnl = plain_replay(ticks, legs, tenor="1M", hedge_bps=2, vol_points=0.25, model=model).pnl
        found = results.ledger.query("hedger == @label")["pnl"]
        np.testing.assert_allclose(found, pnl, rtol=0, atol=1e-8)
        assert results.table.at[label, "pnl"] == pytest.approx(pnl.sum(), abs=1e-8)
