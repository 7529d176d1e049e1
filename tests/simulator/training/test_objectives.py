import numpy as np
import pytest
from scipy.stats import norm

from marketdata import InputError
from simulator.montecarlo.statistics import standard_error
from simulator.training.objectives import objective_of

ON_A_NORMAL = [  # of mean 1 and deviation 2
    (objective_of("exponential", aversion=0.3), 0.3 * 4 / 2 - 1),
    (objective_of("shortfall", tail=0.1), 2 * norm.pdf(norm.ppf(0.1)) / 0.1 - 1),
    (objective_of("mean-deviation"), 1.5 * 2 - 1),
]


@pytest.mark.parametrize(("objective", "expected"), ON_A_NORMAL)
def test_its_estimate_error_and_slope(objective, expected):
    samples = np.random.default_rng(0).normal(1, 2, (300, 2000))
    costs, influences = zip(*map(objective.estimate, samples), strict=True)
    assert np.mean(costs) == pytest.approx(expected, abs=0.02)
    assert np.mean([*map(standard_error, influences)]) == pytest.approx(np.std(costs), rel=0.12)
    pnl, nudge = samples[:2]
    slope = (objective.estimate(pnl + 1e-7 * nudge)[0] - costs[0]) / 1e-7
    assert slope == pytest.approx(-(objective.weights(pnl) * nudge).mean(), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("exponential", {}, "needs an aversion"),
        ("shortfall", {"aversion": 1}, "takes tail, not aversion"),
        ("shortfall", {"tail": 95}, "write 0.05"),
        ("sharpe", {}, "objective"),
    ],
)
def test_a_wrong_setting_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        objective_of(name, **settings)
