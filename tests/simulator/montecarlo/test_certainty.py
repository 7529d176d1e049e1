import numpy as np
import pandas as pd
import pytest
from helpers.simulated import call

from marketdata import InputError
from simulator import monte_carlo
from simulator.montecarlo.certainty import certainty_table


@pytest.mark.parametrize("aversion", [1e-14, 0.3])
def test_a_normal_pnl_is_worth_its_mean_less_half_the_aversion_times_its_variance(aversion):
    draws = pd.DataFrame(np.random.default_rng(0).normal(1e6, 2, (4000, 200)))
    table = certainty_table(draws, aversion)
    found = table["certainty_equivalent"]
    assert found.mean() == pytest.approx(1e6 - 2 * aversion, abs=0.01)
    assert table["error"].mean() == pytest.approx(found.std(), rel=0.15)
    counted = 4000 * np.exp(-((2 * aversion) ** 2))
    assert table["paths_that_count"].mean() == pytest.approx(counted, rel=0.01)


def test_mc_takes_the_aversion_of_a_rule_unless_it_is_given_one():
    rule = {"name": "sticky-strike", "rebalance": {"name": "whalley-wilmott", "aversion": 0.25}}
    scenario = call(hedgers=["none", rule])
    found = monte_carlo(scenario, paths=500)
    expected = -4 * np.log(np.exp(-found.pnl / 4).mean())
    assert found.certainty["certainty_equivalent"].tolist() == pytest.approx(expected.tolist())
    assert found.study.summary["aversion"] == 0.25
    (section,) = (
        each
        for each in monte_carlo(scenario, paths=500, aversion=50).study.sections
        if each.name == "certainty"
    )
    assert "cannot be trusted" in section.note
    with pytest.raises(InputError, match="aversion must be a positive"):
        monte_carlo(scenario, aversion=0)
