import itertools
import json
import math

import pytest
import QuantLib as ql

from marketdata import black_scholes

SPOT, STRIKE, TIME, VOL, RATE, YIELD = range(1, 7)  # positions among the arguments
GRID = list(
    itertools.product(
        (1.0, -1.0),
        (1.1, 4000.0),
        (0.3, 0.9, 0.999, 1.0, 1.1, 3.0),
        (1 / 365 / 24, 1 / 52, 1.0, 30.0),
        (0.01, 0.2, 1.5),
        ((0.0, 0.0), (0.05, 0.02), (-0.0075, 0.03)),
    )
)


def test_prices_and_greeks_agree_with_quantlib():
    for sign, spot, moneyness, time, vol, (rate, yield_) in GRID:
        oracle = ql.BlackCalculator(
            ql.PlainVanillaPayoff(int(sign), spot * moneyness),
            spot * math.exp((rate - yield_) * time),
            vol * math.sqrt(time),
            math.exp(-rate * time),
        )
        ours = black_scholes(sign, spot, spot * moneyness, time, vol, rate, yield_)
        assert abs(ours.value - oracle.value()) <= 1e-13 * spot
        assert (ours.delta, ours.gamma * spot, ours.vega / spot, ours.theta / spot) == (
            pytest.approx(
                (
                    oracle.delta(spot),
                    oracle.gamma(spot) * spot,
                    oracle.vega(time) / spot,
                    oracle.theta(spot, time) / spot,
                ),
                rel=1e-9,
                abs=1e-11,
            )
        )


@pytest.mark.parametrize(
    ("figure", "option", "printed"),
    [  # Haug, The Complete Guide to Option Pricing Formulas (1998), as QuantLib's tests cite it
        ("value", (1.0, 60.0, 65.0, 0.25, 0.3, 0.08, 0.0), 2.1334),
        ("value", (-1.0, 100.0, 95.0, 0.5, 0.2, 0.1, 0.05), 2.4648),
        ("value", (1.0, 1.56, 1.6, 0.5, 0.12, 0.06, 0.08), 0.0291),
        ("delta", (1.0, 105.0, 100.0, 0.5, 0.36, 0.1, 0.1), 0.5946),
        ("delta", (-1.0, 105.0, 100.0, 0.5, 0.36, 0.1, 0.1), -0.3566),
        ("gamma", (1.0, 55.0, 60.0, 0.75, 0.3, 0.1, 0.0), 0.0278),
        ("vega", (-1.0, 55.0, 60.0, 0.75, 0.3, 0.1, 0.0), 18.9358),
        ("theta", (-1.0, 430.0, 405.0, 1 / 12, 0.2, 0.07, 0.05), -31.1924),
    ],
)
def test_haugs_worked_examples(figure, option, printed):
    assert getattr(black_scholes(*option), figure) == pytest.approx(printed, abs=5e-5)


def test_haugs_whole_table_of_prices(data):
    table = json.loads((data.parent / "reference-values.json").read_text())["haug_prices"]
    for sign, spot, strike, time, rate, yield_, vol, printed in table["rows"]:
        ours = black_scholes(float(sign), spot, strike, time, vol, rate, yield_)
        assert ours.value == pytest.approx(printed, abs=table["tol"])


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(
    ("greek", "of", "by", "direction"),
    [
        ("delta", "value", SPOT, 1),
        ("gamma", "delta", SPOT, 1),
        ("vega", "value", VOL, 1),
        ("theta", "value", TIME, -1),
        ("vanna", "delta", VOL, 1),
        ("vanna", "vega", SPOT, 1),
        ("volga", "vega", VOL, 1),
    ],
)
def test_each_greek_is_the_finite_difference(sign, greek, of, by, direction):
    for strike, time in itertools.product((85.0, 100.0, 120.0), (0.1, 2.0)):
        option = [sign, 100.0, strike, time, 0.25, 0.05, 0.02]
        up, down, step = option[:], option[:], 1e-6 * option[by]
        up[by] += step
        down[by] -= step
        change = getattr(black_scholes(*up), of) - getattr(black_scholes(*down), of)
        ours = getattr(black_scholes(*option), greek)
        assert ours == pytest.approx(direction * change / (2 * step), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("time", [1e-12, 0.0, -0.1], ids=["before", "at", "after"])
@pytest.mark.parametrize(
    ("sign", "spot", "payoff", "delta"),
    [(1.0, 110.0, 10, 1), (1.0, 90.0, 0, 0), (-1.0, 90.0, 10, -1), (-1.0, 110.0, 0, 0)],
)
@pytest.mark.parametrize("rate", [0.0, 0.05])
def test_around_expiry_an_option_is_its_payoff(time, sign, spot, payoff, delta, rate):
    ours = black_scholes(sign, spot, 100.0, time, 0.2, rate, rate / 2)
    assert (ours.value, ours.delta) == pytest.approx((payoff, delta), abs=1e-9)
    assert (ours.gamma, ours.vega, ours.vanna, ours.volga) == (0, 0, 0, 0)
    assert rate or ours.theta == 0


def test_an_option_that_expires_on_its_strike_is_worthless_and_needs_no_hedge():
    call, put = (black_scholes(sign, 100.0, 100.0, 0.0, 0.2, 0.0, 0.0) for sign in (1.0, -1.0))
    assert (call.value, put.value, call.gamma, call.theta) == (0, 0, 0, 0)
    assert (call.delta, put.delta) == (0, 0)


def test_far_wings_keep_their_relative_accuracy():
    for strike in (200.0, 400.0, 1000.0):
        d1 = math.log(100 / strike) / 0.1 + 0.05
        delta = black_scholes(1.0, 100.0, strike, 0.25, 0.2, 0.0, 0.0).delta
        assert delta == pytest.approx(math.erfc(-d1 / math.sqrt(2)) / 2, rel=1e-12, abs=0)


def test_with_no_vol_an_option_is_its_discounted_forward_payoff():
    ours = black_scholes(1.0, 100.0, 90.0, 1.0, 0.0, 0.05, 0.0)
    assert ours.value == pytest.approx(100 - 90 * math.exp(-0.05))
    assert (ours.delta, ours.gamma, ours.vega) == (1, 0, 0)
