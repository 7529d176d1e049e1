import numpy as np
import pytest
import QuantLib as ql
from helpers.chains import black_price

from marketdata import InputError, black_scholes
from marketdata.pricing.implied_vol import implied_vol


def test_agrees_with_quantlib_to_1e_10():
    random, count = np.random.default_rng(1), 4000
    time = np.exp(random.uniform(np.log(1 / 8760), np.log(10), count))
    vol = np.exp(random.uniform(np.log(0.02), np.log(1.5), count))
    strike = 100 * np.exp(random.uniform(-4, 4, count) * vol * np.sqrt(time))
    sign = np.where(strike > 100, 1, -1)
    price = black_price(sign, 100.0, strike, time, vol)
    deviations = [
        ql.blackFormulaImpliedStdDev(int(s), k, 100.0, p, 1.0, 0.0, guess, 1e-14, 1000)
        for s, k, p, guess in zip(sign, strike, price, 1.1 * vol * np.sqrt(time), strict=True)
    ]
    ours = implied_vol(sign, 100, strike, time, price)
    assert ours == pytest.approx(deviations / np.sqrt(time), abs=1e-10, rel=0)


@pytest.mark.parametrize("deviation", [1e-4, 1e-2, 0.3, 2.0, 6.0])
@pytest.mark.parametrize("reach", [0, 1e-6, 0.5, 3, 10, 25])
def test_inverts_prices_from_the_far_wing_to_the_ceiling(deviation, reach):
    strike = np.exp(reach * deviation)
    price = black_scholes(1.0, 1.0, strike, 1.0, deviation, 0.0, 0.0).value
    assert implied_vol(1, 1, strike, 1, price) == pytest.approx(deviation, rel=1e-10)


def test_a_vol_does_not_depend_on_its_neighbours():
    strikes = np.linspace(60, 160, 200)
    together = implied_vol(1, 100, strikes, 1.0, 45.0)
    assert list(together) == [implied_vol(1, 100, each, 1.0, 45.0) for each in strikes]


def test_a_call_below_its_floor_has_a_vol_only_once_there_is_a_yield():
    call = (1, 4127.83, 2600, 133 / 252, 1529.75, 0.01)
    assert np.isnan(implied_vol(*call))
    assert implied_vol(*call, 0.015) == pytest.approx(0.3924, abs=5e-5)


def test_a_european_put_below_intrinsic_value_is_valid():
    assert implied_vol(-1, 70, 100, 1, 25.5644, 0.05) == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize(
    ("spot", "time", "price"),
    [(100, 1, 0), (100, 1, -1), (100, 1, 100), (100, 0, 5), (100, 1, np.nan), (-100, 1, 5)],
)
def test_a_price_that_no_vol_gives_is_nan(spot, time, price):
    assert np.isnan(implied_vol(1, spot, 100, time, price))


def test_a_sign_must_name_a_side():
    with pytest.raises(InputError, match="1 for a call"):
        implied_vol(0, 100, 100, 1, 5)
