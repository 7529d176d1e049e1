"""The scenarios whose answers an independent NumPy replay gives."""

import json

import pytest

from simulator import run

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
