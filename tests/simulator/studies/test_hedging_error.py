import json

import pytest

from simulator import hedging_error_study


@pytest.fixture(scope="module")
def study():
    return hedging_error_study(paths=2000)


def test_all_four_cases_earn_the_gap_in_price_with_the_risk_of_theory(study):
    cases = study["cases"]
    assert cases["theory_mean"].tolist() == pytest.approx([4.98353 - 3.98776] * 4, abs=1e-5)
    assert (abs(cases["mean"] - cases["theory_mean"]) < 3 * cases["mean_error"]).all()
    assert cases["std"].tolist() == pytest.approx(cases["theory_std"].tolist(), rel=0.07)


def test_a_cheap_option_loses_only_when_hedged_discretely(study):
    losing = study["cases"]["% losing"]
    assert losing["continuous"].max() == 0
    assert losing["daily"].min() > 0


def test_four_times_the_hedges_halve_the_error(study):
    std = study["convergence"]["std"]
    assert [std[252] / std[63], std[1008] / std[252]] == pytest.approx([0.5, 0.5], rel=0.07)


def test_costs_put_the_best_frequency_where_theory_does(study):
    table, optimum = study["frequency"].loc[63:], study.summary["optimum"]
    assert table["costs"].tolist() == pytest.approx(table["theory_costs"].tolist(), rel=0.03)
    assert 0.5 <= optimum["hedges"] / optimum["theory_hedges"] <= 2
    assert optimum["sharpe"] == pytest.approx(optimum["theory_sharpe"], rel=0.1)


def test_a_fairly_priced_option_has_no_best_frequency(hedgesim):
    code, out, _ = hedgesim("study", "hedging-error", "--vol", 0.2, "--paths", 50, "--json")
    assert code == 0
    assert json.loads(out)["optimum"] is None


def test_a_vol_in_percent_is_refused(hedgesim):
    code, _, err = hedgesim("study", "hedging-error", "--vol", 25)
    assert code == 2
    assert "0.2 for 20%" in err
