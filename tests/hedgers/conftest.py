import json
import math

import pytest
from scipy.stats import norm

from simulator import LegRisk, Risk


@pytest.fixture(scope="session")
def reference(data):
    return json.loads((data.parent / "reference-values.json").read_text())


@pytest.fixture(scope="session")
def option_risk():
    """The `Risk` of one option, from SciPy's normal distribution."""

    def build(spot, strike, time, vol, rate=0.0, *, sign=1.0, quantity=-1.0, **more):
        deviation = vol * math.sqrt(time)
        d1 = (math.log(spot / strike) + rate * time) / deviation + deviation / 2
        gamma = norm.pdf(d1) / (spot * deviation)
        greeks = (sign * norm.cdf(sign * d1), gamma, gamma * spot**2 * vol * time)
        leg = LegRisk(sign, float(strike), quantity, time, vol, 0.0, float(rate), 0.0, 0.0, *greeks)
        book = dict(
            zip(("delta", "gamma", "vega"), (quantity * each for each in greeks), strict=True)
        )
        return Risk(float(spot), rate=rate, find_legs=lambda _: [leg], **book, **more)

    return build
