import numpy as np
import pytest
import QuantLib as ql

from marketdata import black_76


def test_arrays_agree_with_quantlib():
    signs, strikes = np.array([[1], [-1]]), np.array([60.0, 75.0, 110.0])
    ours = black_76(signs, 75.0, strikes, 0.5, 0.3, 0.97)
    for (row, column), value in np.ndenumerate(ours.value):
        payoff = ql.PlainVanillaPayoff(int(signs[row, 0]), strikes[column])
        oracle = ql.BlackCalculator(payoff, 75.0, 0.3 * 0.5**0.5, 0.97)
        assert (value, ours.delta[row, column], ours.vega[row, column]) == pytest.approx(
            (oracle.value(), oracle.deltaForward(), oracle.vega(0.5)), rel=1e-12
        )


def test_no_vol_gives_no_price():
    assert np.isnan(black_76(1, 100, 100, 1, [0.0, -0.2, np.nan]).value).all()
