"""Each exotic's value on a flat smile, against published tables, QuantLib and simulation."""

import copy
import itertools
import math

import numpy as np
import pytest
import QuantLib as ql

from marketdata import black_scholes
from simulator import Leg, MarketView

CONTINUOUS = {"monitor": "continuous"}
TODAY = ql.Date(2, 1, 2024)


def traded(kind, market, **terms):
    instrument = copy.copy(Leg(kind, **terms).instrument)
    instrument.on_trade(market)
    return instrument


def price(kind, market, **terms):
    return traded(kind, market, **terms).value(market)


def haug(strike, **more):
    return MarketView(100, strike, 0.5, 0.25, **{"rate": 0.08, "yield_": 0.04} | more)


def quantlib(option, engine, market):
    ql.Settings.instance().evaluationDate, days = TODAY, ql.Actual360()
    rate, yield_ = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, each, days))
        for each in (market.rate, market.yield_)
    )
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), market.vol(market.strike), days)
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    process = ql.BlackScholesMertonProcess(spot, yield_, rate, ql.BlackVolTermStructureHandle(vol))
    option.setPricingEngine(engine(process))
    return option.NPV()


def terms_of(kind, strike):
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    return ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(TODAY + 180)


@pytest.mark.parametrize(
    ("kind", "market", "terms", "cash", "published"),
    [  # Haug, The Complete Guide to Option Pricing Formulas (1998), pages 63, 72, 88 and 95
        ("barrier-call", haug(90), {"barrier": 95, "rebate": 3} | CONTINUOUS, 1, 9.0246),
        ("barrier-call", haug(100), {"barrier": 105, "rebate": 3} | CONTINUOUS, 1, 2.3580),
        (
            "barrier-call",
            haug(90),
            {"barrier": 95, "rebate": 3, "knock": "in"} | CONTINUOUS,
            1,
            7.7627,
        ),
        ("digital-put", MarketView(100, 80, 0.75, 0.35, rate=0.06, yield_=0.06), {}, 10, 2.6710),
        ("one-touch", MarketView(105, 100, 0.5, 0.2, rate=0.1), CONTINUOUS, 15, 9.7264),
        ("one-touch", MarketView(95, 100, 0.5, 0.2, rate=0.1), CONTINUOUS, 15, 11.6553),
        ("lookback-call", MarketView(100, 95, 0.5, 0.2, rate=0.1), CONTINUOUS, 1, 18.9263),
        ("lookback-call", MarketView(100, 105, 0.5, 0.3, rate=0.1), CONTINUOUS, 1, 15.8512),
        # Broadie, Glasserman and Kou (1999)
        (
            "lookback-call",
            MarketView(vol=0.3, rate=0.05),
            {"floating": True} | CONTINUOUS,
            1,
            23.7884,
        ),
        (
            "lookback-put",
            MarketView(100, 1, 0.5, 0.3, rate=0.1),
            {"floating": True} | CONTINUOUS,
            1,
            15.3526,
        ),
    ],
)
def test_published_values(kind, market, terms, cash, published):
    assert cash * price(kind, market, **terms) == pytest.approx(published, abs=7e-5)


@pytest.mark.parametrize(("kind", "published"), [("call", 4.4064), ("put", 8.2971)])
def test_haugs_forward_start(kind, published):
    market = MarketView(60, 66, 1.0, 0.3, rate=0.08, yield_=0.04, fixings_left=4)
    assert price(f"forward-start-{kind}", market, start="3M") == pytest.approx(published, abs=7e-5)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("knock", ["in", "out"])
def test_barriers_agree_with_quantlib_by_formula_and_on_the_grid(kind, knock):
    for strike, barrier in itertools.product([90, 100, 110], [95, 105]):
        side = getattr(ql.Barrier, ("Down" if barrier < 100 else "Up") + knock.title())
        option = ql.BarrierOption(side, barrier, 3.0, *terms_of(kind, strike))
        expected = quantlib(option, ql.AnalyticBarrierEngine, haug(strike))
        terms = {"barrier": barrier, "knock": knock, "rebate": 3} | CONTINUOUS
        assert price(f"barrier-{kind}", haug(strike), **terms) == pytest.approx(expected, abs=1e-11)
        on_grid = price(f"barrier-{kind}", haug(strike), model="local-vol", **terms)
        assert on_grid == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("knock", ["in", "out"])
@pytest.mark.parametrize(("low", "high"), [(60, 140), (85, 120)])
def test_double_barriers_agree_with_quantlib(kind, knock, low, high):
    side = getattr(ql.DoubleBarrier, f"Knock{knock.title()}")
    option = ql.DoubleBarrierOption(side, low, high, 0.0, *terms_of(kind, 100))
    expected = quantlib(option, ql.AnalyticDoubleBarrierEngine, haug(100))
    terms = {"low": low, "high": high, "knock": knock} | CONTINUOUS
    for model, error in (("formula", 1e-11), ("local-vol", 0.005)):
        value = price(f"double-barrier-{kind}", haug(100), model=model, **terms)
        assert value == pytest.approx(expected, abs=error)


def test_a_double_barriers_rebate_at_expiry_is_quantlibs_double_no_touch():
    cash = ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0)
    option = ql.DoubleBarrierOption(
        ql.DoubleBarrier.KnockOut, 85, 120, 0.0, cash, terms_of("call", 1)[1]
    )
    expected = quantlib(option, ql.AnalyticDoubleBarrierBinaryEngine, haug(100))
    terms = {"low": 85, "high": 120, "knock": "in"} | CONTINUOUS
    bare, more = (price("double-barrier-put", haug(100), rebate=x, **terms) for x in (0, 1))
    assert more - bare == pytest.approx(expected, abs=1e-9)


def test_a_lookback_has_no_jump_where_the_carry_vanishes():
    values = [price("lookback-put", haug(100, yield_=0.08 - x), **CONTINUOUS) for x in (0, 1e-4)]
    assert values[0] == pytest.approx(values[1], rel=3e-4)


def paths(market, steps, count=100_000):
    step, vol = market.time / steps, market.vol(market.strike)
    draws = np.random.default_rng(1).standard_normal((count // 2, steps)) * vol * math.sqrt(step)
    drift = (market.rate - market.yield_ - vol**2 / 2) * step
    return market.spot * np.exp((drift + np.r_[draws, -draws]).cumsum(axis=1))


def assert_mean(value, payoffs):
    error = payoffs.std() / math.sqrt(len(payoffs))
    assert value == pytest.approx(payoffs.mean(), abs=3 * error)


def test_what_is_watched_at_closes_agrees_with_simulation():
    market = MarketView(100, 100, 0.25, 0.25, rate=0.05, yield_=0.01, fixings_left=63)
    spots, discount = paths(market, 63), market.discount()
    put = discount * np.maximum(100 - spots[:, -1], 0)
    for model in ("formula", "local-vol"):
        value = price("barrier-put", market, barrier=85, model=model)
        assert_mean(value, put * (spots.min(axis=1) > 85))
    highest = np.maximum(spots.max(axis=1), 100)
    assert_mean(price("lookback-call", market), discount * (highest - 100))
    average = discount * np.maximum(spots.mean(axis=1) - 100, 0)
    assert_mean(price("asian-call", market), average)


def test_an_asian_is_turnbull_and_wakemans():
    dates = [TODAY + 30 * k for k in range(1, 7)]
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0, 0, dates, *terms_of("put", 98)
    )
    expected = quantlib(option, ql.TurnbullWakemanAsianEngine, haug(98))
    assert price("asian-put", haug(98, fixings_left=6)) == pytest.approx(expected, abs=1e-10)


def test_a_cliquet_is_a_sum_of_call_spreads():
    calls = [black_scholes(1, 1, k, 0.125, 0.25, 0.08, 0.04).value for k in (0.99, 1.03)]
    each = -0.01 + math.exp(0.08 * 0.125) * (calls[0] - calls[1])
    value = price("cliquet", haug(100, fixings_left=4), floor=-0.01, cap=0.03)
    assert value == pytest.approx(100 * math.exp(-0.04) * 4 * each, abs=1e-12)


@pytest.mark.parametrize("monitor", ["close", "expiry"])
def test_an_autocallable_at_par_agrees_with_simulation(monitor):
    market = MarketView(100, 100, 0.25, 0.4, rate=0.05, yield_=0.01, fixings_left=3)
    note = traded("autocallable", market, trigger=102, barrier=80, monitor=monitor)
    spots = paths(market, 63)
    above = spots[:, 20::21] >= 102
    periods = np.where(above.any(axis=1), above.argmax(axis=1) + 1, 3)
    knocked = (spots.min(axis=1) if monitor == "close" else spots[:, -1]) <= 80
    repaid = np.where(knocked, np.minimum(spots[:, -1], 100), 100)
    paid = np.where(above.any(axis=1), 100 * (1 + note.earns * periods), repaid)
    assert note.value(market) == pytest.approx(100)
    assert_mean(100.0, paid * np.exp(-0.05 * periods / 12))


def test_a_contingent_premium_is_the_vanilla_over_the_touch():
    put = traded("contingent-put", market := MarketView(strike=80), **CONTINUOUS)
    assert put.due == pytest.approx(4.020922071783745)
    assert put.value(market) == pytest.approx(0, abs=1e-14)


def test_a_shift_or_a_width_makes_an_option_dearer_and_caps_its_delta():
    near = MarketView(100, 100, 1 / 2520)
    spread = Leg("digital-call", width=0.02).instrument
    assert spread.value(near) > price("digital-call", near)
    assert spread.value(MarketView(99.5, 100, 1e-6)) == pytest.approx(0.75)
    shifted = price("barrier-put", haug(100), barrier=80, shift=0.05)
    assert shifted == pytest.approx(price("barrier-put", haug(100), barrier=76))


def knock_out_put(spot=100, vol=0.25, barrier=80, time=1.0, **terms):
    market = MarketView(spot, 100, time, vol)
    return price("barrier-put", market, barrier=barrier, **CONTINUOUS | terms)


def test_bennetts_claims_on_knock_outs():
    spots = np.arange(90, 120, 0.5)
    peaks = [max(spots, key=lambda spot: knock_out_put(spot, vol)) for vol in (0.2, 0.25)]
    assert peaks == [100, 105.5]
    market = MarketView(vol=0.25)
    spreads = {x: market.option(-1, 100) - market.option(-1, x) for x in (90, 80, 70)}
    shares = [knock_out_put(barrier=x) / spread for x, spread in spreads.items()]
    assert shares == pytest.approx([0.02, 0.168, 0.482], abs=6e-4)
    assert (knock_out_put(80.6, time=0.02) - knock_out_put(80.5, time=0.02)) / 0.1 > 1
    assert knock_out_put(monitor="close") > knock_out_put()
    assert knock_out_put(monitor="close", knock="in") < knock_out_put(knock="in")
