import numpy as np
import pytest
from scipy import special

from marketdata.compiled.jit import kernel
from marketdata.compiled.vectormath import exp, expm1, log, scaled_tail

RANDOM = np.random.default_rng(0)
SMALL = np.r_[np.geomspace(1e-300, 1, 999), -np.geomspace(1e-300, 1, 999)]


@kernel
def evaluate(x, out):
    for i in range(len(x)):
        out[0, i], out[1, i] = exp(x[i]), expm1(x[i])
        out[2, i], out[3, i] = log(x[i]), scaled_tail(x[i])


def ours(x):
    out = np.empty((4, len(x)))
    evaluate(x, out)
    return dict(zip(("exp", "expm1", "log", "tail"), out, strict=True))


@pytest.mark.parametrize(
    ("name", "exact", "x"),
    [
        ("exp", np.exp, np.r_[RANDOM.uniform(-700, 700, 20_000), SMALL]),
        ("expm1", np.expm1, np.r_[RANDOM.uniform(-3, 3, 20_000), SMALL]),
        ("log", np.log, np.r_[np.geomspace(1e-300, 1e300, 20_000), 1 + SMALL[SMALL > -1]]),
        ("tail", lambda d: special.erfcx(abs(d) / 2**0.5) / 2, np.linspace(-38, 38, 20_001)),
    ],
    ids=["exp", "expm1", "log", "tail"],
)
def test_relative_error_is_a_few_units_in_the_last_place(name, exact, x):
    np.testing.assert_allclose(ours(x)[name], exact(x), rtol=3e-15, atol=0)


def test_no_rate_gives_exactly_no_interest():
    zero, one = ours(np.array([0.0])), ours(np.array([1.0]))
    assert (zero["exp"][0], zero["expm1"][0], one["log"][0]) == (1, 0, 0)


def test_exp_saturates_beyond_its_range():
    low, high = ours(np.array([-1e300, 1e300]))["exp"]
    assert 0 <= low < 1e-300 < 1e300 < high < np.inf


def test_a_simd_lane_and_a_scalar_tail_give_the_same_bits():
    x = RANDOM.uniform(0.01, 10, 256)
    for name, together in ours(x).items():
        assert together.tolist() == [ours(x[i : i + 1])[name][0] for i in range(len(x))]
