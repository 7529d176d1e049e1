import numpy as np
import pytest
import QuantLib as ql
from helpers import close, frame, simulate, vol, weekdays

from hedgers import Bartlett, RufWang
from marketdata import black_scholes
from simulator import Hedging, Leg, Order


@pytest.mark.parametrize("beta", [0.5, 1.0])
@pytest.mark.parametrize("strike", [96, 100, 104])
def test_bartletts_delta_agrees_with_a_bump_of_quantlibs_sabr(strike, beta):
    alpha, nu, rho, time = 0.2 * 100 ** (1 - beta), 0.8, -0.6, 31 / 365

    def price(move):
        level = alpha + rho * nu * move / 100**beta
        sigma = ql.sabrVolatility(strike, 100 + move, time, level, beta, nu, rho)
        return ql.blackFormula(1, strike, 100 + move, sigma * time**0.5)

    marks = [
        vol("2024-01-02", ql.sabrVolatility(k, 100, time, alpha, beta, nu, rho), strike=k)
        for k in range(84, 117, 2)
    ]
    ticks, order = frame(close("2024-01-02", 100), marks), Order("X", [Leg("call", strike, -1)])
    ours, plain = simulate(ticks, order, [Bartlett(), "sticky-strike"]).ledger["hedge"]
    expected = (price(1e-3) - price(-1e-3)) / 2e-3
    assert abs(ours - expected) < 0.05 * abs(plain - expected)


def test_ruf_and_wang_find_a_planted_response_of_vol():
    """With a flat vol that falls 0.8 for each unit of return, the best delta has -0.8 vega / S."""
    returns = np.random.default_rng(1).choice([-1e-3, 1e-3], 130)
    spots, levels = 100 * np.cumprod(1 + returns), 0.3 - 0.8 * returns.cumsum()
    days = weekdays(len(spots))
    # Fitted on long options, whose decay is no part of a day's move.
    ticks = frame(
        list(map(close, days, spots)), [vol(d, v, "2Y") for d, v in zip(days, levels, strict=True)]
    )
    order = Order("X", [Leg("call", "90%", -1), Leg("put", "95%", -1)], "2Y")
    hedgers = [
        Hedging(RufWang(tenors=("1Y", "2Y")), compile=how, label=str(how)) for how in (True, False)
    ]
    results = simulate(ticks, order, [*hedgers, "sticky-strike"], start=days[-1], clock="business")
    compiled, interpreted, plain = results.ledger["hedge"]
    assert compiled == pytest.approx(interpreted)
    assert compiled - plain == pytest.approx(0.8 * results.book["vega"][0] / spots[-1], rel=0.05)


def test_ruf_and_wangs_rule_of_thumb_scales_the_delta():
    model = RufWang(calls=(-0.1, 0, 0), puts=(0.1, 0, 0))
    ticks = frame(close("2024-01-02", 100), vol("2024-01-02", 0.2))
    order = Order("X", [Leg("call", 105, -1), Leg("put", 95, -1), Leg("call", 95, -1)])
    call, put = (
        black_scholes(s, 100, k, 31 / 365, 0.2, 0, 0).delta for s, k in ((1, 105), (-1, 95))
    )
    hedge = simulate(ticks, order, [model]).ledger["hedge"][0]
    assert hedge == pytest.approx(0.9 * call + 1.1 * put + (1 + 1.1 * put))
