import math

import attrs
import numpy as np
import pytest
from helpers.simulated import call
from scipy.special import ndtr

from simulator import (
    ArrayHedger,
    CheckError,
    Hedger,
    Hedging,
    PluginError,
    check,
    demo_scenario,
    load_scenario,
    monte_carlo,
    run,
    state,
    today,
)
from simulator.montecarlo.job import PathJob


class Formula(ArrayHedger):
    def delta(self, risk):
        total = np.zeros(len(risk))
        for leg in risk.legs:
            deviation = leg.vol * np.sqrt(leg.time)
            drift = np.log(risk.spot / leg.strike) + (leg.rate - leg.yield_) * leg.time
            weight = leg.quantity * leg.sign * np.exp(-leg.yield_ * leg.time)
            total += weight * ndtr(leg.sign * (drift / deviation + deviation / 2))
        return total


@attrs.define
class Lagging:
    """Uses state, its own hedge and the flags."""

    _mean: float = state(0.0)

    def observe(self, risk):
        self._mean = 0.9 * self._mean + 0.1 * risk.gamma * (1 + risk.is_mark + risk.is_close)

    def delta(self, risk):
        return 0.7 * risk.delta - 0.3 * risk.hedge + self._mean + risk.hedge_cost


LaggingArrays = attrs.define(type("LaggingArrays", (Lagging, ArrayHedger), {}))
LaggingPlain = attrs.define(type("LaggingPlain", (Lagging, Hedger), {}))


class Averaging(ArrayHedger):
    def delta(self, risk):
        return risk.delta.mean()


def beside(model, plain, scenario, **keys):
    hedgers = [Hedging(model, label="arrays", **keys), Hedging(plain, label="plain", **keys)]
    return attrs.evolve(scenario, hedgers=hedgers, costs={"hedge_bps": 5})


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ({"market": {"rate": 0.04, "yield": 0.01}}, {}),
        ({"name": "heston"}, {"rebalance": "band", "execution": {"lag": 1, "lot": 0.01}}),
        ({"steps_per_day": 3, "market": {"start": "2024-01-05"}}, {"rebalance": "spot-move"}),
    ],
)
def test_a_formula_on_arrays_hedges_as_the_compiled_one_does(model, keys):
    scenario = beside(Formula(), "sticky-strike", load_scenario(call(8, **model)), **keys)
    assert PathJob(scenario, 40).why_not_batched is None
    result = monte_carlo(scenario, paths=40, workers=1)
    np.testing.assert_allclose(result.discounted["arrays"], result.discounted["plain"], atol=1e-10)


def test_it_runs_unchanged_on_history():
    pnl = run(beside(Formula(), "sticky-strike", demo_scenario())).daily["pnl"].to_numpy()
    np.testing.assert_allclose(pnl[::2], pnl[1::2], atol=1e-10)


def test_today_asks_it_as_a_run_does():
    orders = today(beside(Formula(), "sticky-strike", demo_scenario())).summary["orders"]
    assert orders[0]["delta"] == pytest.approx(orders[1]["delta"])


@pytest.mark.parametrize(("rule", "batched"), [("every-close", True), ("band", False)])
def test_state_and_the_hedge_held_are_each_paths_own(rule, batched):
    scenario = load_scenario(call(6, steps_per_day=2))
    arrays, plain = (
        monte_carlo(
            attrs.evolve(scenario, hedgers=[Hedging(each, rebalance=rule)], costs={"hedge_bps": 5}),
            paths=9,
            workers=1,
        )
        for each in (LaggingArrays(), LaggingPlain())
    )
    np.testing.assert_allclose(arrays.pnl, plain.pnl, atol=1e-12)
    assert any("one by one" in each for each in arrays.notices) != batched


def test_it_is_called_once_a_step_and_holds_nothing_later():
    handed = []

    class Keeper(ArrayHedger):
        def delta(self, risk):
            handed.append(risk.spot)
            return risk.delta

    monte_carlo(call(5, hedgers=[{"name": Keeper}]), paths=300, workers=1)
    batch = [each for each in handed if len(each) == 300]
    assert len(batch) == 6
    assert all(each.base is None for each in batch)


def test_a_field_that_the_first_path_never_read_is_recorded_when_asked_for():
    class Rare(ArrayHedger):
        def delta(self, risk):
            high = risk.spot > 106
            return risk.delta + high * risk.vanna if high.any() else risk.delta

    result = monte_carlo(call(5, hedgers=[{"name": Rare}]), paths=400, workers=1)
    plain = monte_carlo(call(5), paths=400, workers=1)
    path = int(np.argmax(np.abs(result.pnl.to_numpy() - plain.pnl.to_numpy())))
    assert result.pnl.iloc[path, 0] != plain.pnl.iloc[path, 0]
    assert result.pnl.iloc[path, 0] == pytest.approx(result.replay(path).daily["pnl"].sum())


def test_a_hedger_that_mixes_paths_gets_them_one_by_one_and_fails_the_check():
    result = monte_carlo(call(5, hedgers=[{"name": Averaging}]), paths=4, workers=1)
    np.testing.assert_allclose(result.pnl, monte_carlo(call(5), paths=4, workers=1).pnl)
    assert "Do not mix paths" in result.notices[-1]
    with pytest.raises(CheckError, match="FAIL  a batch equals its paths"):
        check(Averaging())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda risk: 1.0 if risk.spot > 100 else 0.0, "ambiguous.*at step 0"),
        (lambda risk: risk.stack("delta", "spot"), r"shape \(1, 2\)"),
        (lambda risk: risk.detla, "Did you mean 'delta'"),
        (lambda risk: np.where(risk.spot > 106, math.nan, 0.0), r"path \d+: .*no finite number"),
    ],
)
def test_a_fault_is_named(answer, message):
    class Faulty(ArrayHedger):
        def delta(self, risk):
            return answer(risk)

    with pytest.raises(PluginError, match=message):
        monte_carlo(call(5, hedgers=[{"name": Faulty}]), paths=400, workers=1)


@attrs.define
class Smoothing(ArrayHedger):
    _mean: float = state(0.0)

    def delta(self, risk):
        self._mean = 0.5 * self._mean + 0.5 * risk.delta
        return self._mean


def test_state_that_changes_in_delta_is_found_though_the_first_path_never_trades():
    signal = {"name": "vol-premium", "above": 0.05, "window": 10}
    scenario = {
        "market": {"model": {"name": "gbm", "days": 21, "seed": 2}},
        "strategy": {"name": "short-straddle", "tenor": "10B", "signal": signal},
        "hedgers": [{"name": Smoothing, "rebalance": {"name": "spot-move", "move": 0.01}}],
    }
    found = monte_carlo(scenario, paths=9, workers=1)
    assert found.replay(0).trades.empty
    assert found.pnl.iloc[8, 0] == pytest.approx(found.replay(8).table["pnl"].item())
    assert any("ran one by one" in each for each in found.notices)
