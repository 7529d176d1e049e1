"""The implied-vol solver beside QuantLib's, both called from Python on the same options."""

import numpy as np
import pytest
import QuantLib as ql

from marketdata import black_scholes, implied_vol

COUNT = 20_000


@pytest.fixture(scope="module")
def options():
    """Out of the money by up to three standard deviations, from a day to two years."""
    random = np.random.default_rng(0)
    time, vol = random.uniform(1 / 365, 2, COUNT), random.uniform(0.05, 0.8, COUNT)
    strike = 100 * np.exp(random.uniform(-3, 3, COUNT) * vol * np.sqrt(time))
    sign = np.where(strike > 100, 1.0, -1.0)
    price = [
        black_scholes(s, 100.0, k, t, v, 0.0, 0.0).value
        for s, k, t, v in zip(sign, strike, time, vol, strict=True)
    ]
    return sign, strike, time, np.array(price), vol


@pytest.mark.benchmark(group="implied vol")
def test_hedgesim(benchmark, options):
    sign, strike, time, price, vol = options
    implied_vol(1, 100, 100, 1, 8)  # compile
    assert benchmark(implied_vol, sign, 100, strike, time, price) == pytest.approx(vol, abs=1e-10)


@pytest.mark.benchmark(group="implied vol")
def test_quantlib(benchmark, options):
    sign, strike, time, price, vol = options
    rows = list(zip(sign.astype(int).tolist(), strike.tolist(), price.tolist(), strict=True))
    solve, own_guess = ql.blackFormulaImpliedStdDev, ql.nullDouble()

    def run():
        return [solve(s, k, 100.0, p, 1.0, 0.0, own_guess, 1e-12) for s, k, p in rows]

    assert benchmark(run) / np.sqrt(time) == pytest.approx(vol, abs=1e-10)
