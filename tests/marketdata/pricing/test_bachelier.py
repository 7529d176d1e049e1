import math

import pytest

from marketdata import bachelier


@pytest.mark.parametrize(("strike", "printed"), [(80, 16.57233446), (120, 1.20910477)])
def test_pyfengs_documented_prices(strike, printed):
    forward, discount = 100 * math.exp(-0.05 * 1.2), math.exp(-0.05 * 1.2)
    found = bachelier(1.0, forward, float(strike), 1.2, 20.0, discount)
    assert found.value == pytest.approx(printed, abs=1e-8)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_greeks_agree_with_finite_differences(sign):
    def at(price=0.0, time=0.0, vol=0.0):
        return bachelier(sign, -5.0 + price, 2.0, 0.3 + time, 25.0 + vol, 0.97)

    def slope(greek, name):
        return (getattr(at(**{name: 1e-5}), greek) - getattr(at(**{name: -1e-5}), greek)) / 2e-5

    pairs = ("value", "price"), ("delta", "price"), ("value", "vol"), ("value", "time")
    expected = [slope(*each) for each in (*pairs, ("delta", "vol"), ("vega", "vol"))]
    expected[3] *= -1
    assert list(at()[1:]) == pytest.approx(expected, rel=1e-6)
