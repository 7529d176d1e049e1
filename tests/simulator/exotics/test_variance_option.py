import functools

import numpy as np
import pytest
from helpers import Orders, daily, frame, random_ticks, simulate, tick, weekdays
from scipy.stats import chi2

from marketdata import InputError, Market
from simulator import Leg, Order, Scenario, monte_carlo

plain = functools.partial(Leg, compile=False)  # which saves seconds for each kind
DAYS = weekdays(30)


def pnl_of(ticks, *legs, **market):
    return simulate(ticks, Order("X", legs, "1M"), ["none"], **market).daily["pnl"]


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_a_call_less_a_put_is_the_swap_on_every_day(clock):
    paid = tick(DAYS[7], "dividend", 1.5)
    ticks = frame(random_ticks(30, fixings=1, rates=True), paid)
    options = pnl_of(ticks, plain("variance-call"), plain("variance-put", quantity=-1), clock=clock)
    np.testing.assert_allclose(options, pnl_of(ticks, Leg("variance-swap"), clock=clock), atol=1e-9)


def test_a_capped_swap_pays_the_swap_less_a_call_at_the_cap():
    ticks = daily(100 * np.exp(0.06 * (np.arange(30) % 2)))
    call = plain("variance-call", "250%", -1)
    parts = pnl_of(ticks, Leg("variance-swap", cap=1e9), call).sum()
    assert parts == pytest.approx(pnl_of(ticks, Leg("variance-swap")).sum(), abs=0.01)
    assert pnl_of(ticks, call).sum() < -100


@pytest.mark.parametrize("sign", [1, -1])
def test_it_breaks_even_where_bennett_says(sign):
    leg = plain("variance-call" if sign > 0 else "variance-put", 0.22, vol_of_variance=1.0)
    order = Order("X", leg, "21B")
    premium = simulate(daily([100] * 2), order, ["none"], clock="business").trades["price"][0]
    vol = np.sqrt(0.22**2 + sign * 2 * 0.2 * premium / 100)
    ticks = daily(100 * np.exp(vol / np.sqrt(252) * (np.arange(22) % 2)))
    results = simulate(ticks, order, ["none"], clock="business")
    assert results.table["pnl"].iloc[0] == pytest.approx(0, abs=1e-6)


def test_at_a_constant_vol_it_is_near_the_chi_square_price():
    order = Order("X", plain("variance-call", vol_of_variance=0), "63B")
    price = simulate(daily([100] * 2), order, ["none"], clock="business").trades["price"][0]
    assert price == pytest.approx(10 * (chi2.sf(63, 65) - chi2.sf(63, 63)), rel=0.015)


def test_the_vol_of_variance_may_be_a_signal():
    ticks = frame(daily([100] * 3), tick(DAYS[0], "signal", 1.0, symbol="VVAR"))
    ticks = frame(ticks, tick(DAYS[2], "signal", 2.0, symbol="VVAR"))
    low, high, read = (
        simulate(ticks, Order("X", plain("variance-put", vol_of_variance=x)), ["none"]).ledger
        for x in (1.0, 2.0, "VVAR")
    )
    assert read["option_value"].tolist() == [*low["option_value"][:2], high["option_value"][2]]
    with pytest.raises(InputError, match="unknown signal 'VVIX'"):
        pnl_of(ticks, plain("variance-put", vol_of_variance="VVIX"))


def test_a_swap_hedges_it():
    market = Market(model={"name": "heston", "days": 504, "vol_of_vol": 0.6}, clock="business")
    overlay = {"name": "neutral", "instruments": [{"type": "variance-swap", "tenor": "3M"}]}
    hedgers = ["none", {"name": "none", "label": "swap", "overlay": overlay}]
    order = Order("X", Leg("variance-call"), "3M", repeat=True)
    risk = simulate(market, order, hedgers).table["daily_std"]
    assert risk["swap"] < 0.2 * risk["none"]


def test_a_vol_future_lies_under_forward_variance_and_ends_on_the_index():
    ticks = daily([100] * 30, np.linspace(0.2, 0.3, 30))
    results = simulate(ticks, Order("X", plain("vol-future", vol_of_vol=0.8), DAYS[29]), ["none"])
    strike = 0.2 * np.exp(-0.32 * 41 / 365)
    assert results.trades["strike"][0] == pytest.approx(strike)
    assert results.table["pnl"].iloc[0] == pytest.approx(100 * (0.3 - strike), abs=1e-4)


@pytest.mark.parametrize(
    ("leg", "cause"),
    [({"strike": 20}, "decimal vols"), ({"strike": "25DC"}, "a share of that")],
)
def test_a_bad_strike_is_refused(leg, cause):
    with pytest.raises(InputError, match=cause):
        pnl_of(daily([100] * 2), plain("variance-call", **leg))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("leg", "model"),
    [
        ({"type": "variance-call", "vol_of_variance": 0}, {"name": "gbm"}),
        # Heston's variance has a vol of 0.2 / 0.2, which the average and reversion damp to this.
        ({"type": "variance-put", "vol_of_variance": 0.48}, {"name": "heston", "vol_of_vol": 0.2}),
        ({"type": "vol-future", "vol_of_vol": 0.36}, {"name": "heston", "vol_of_vol": 0.2}),
    ],
)
def test_fairly_priced_it_makes_nothing(leg, model):
    market = Market(model=model | {"days": 63}, clock="business", rate=0.03)
    plan = Scenario(market, Orders(Order("X", Leg(**leg), "63B")), ["none"])
    pnl = monte_carlo(plan, paths=1000, workers=1).pnl["none"]
    assert abs(pnl.mean()) < 3 * pnl.sem()
