import numpy as np
import pytest
import QuantLib as ql

from marketdata import Market
from simulator import Output, Scenario, monte_carlo, run

FAR, WING = "far from the tenors that the model quotes", "below 5 deltas"


def put(tenor, strike="92%", market=None, **model):
    legs = [{"type": "put", "strike": strike}]
    strategy = {"name": "structure", "tenor": tenor, "roll": "never", "legs": legs}
    market = Market(model={"name": "heston", "days": 42} | model, **(market or {}))
    return Scenario(market, strategy, ["sticky-strike"], output=Output(lenses=()))


def says(notices, words):
    return [each for each in notices if words in each]


def test_the_tenor_that_the_notice_names_removes_the_false_profit():
    between = monte_carlo(put("42B"), paths=40_000)
    assert 'Add "42B"' in says(between.notices, FAR)[0]
    quoted = monte_carlo(put("42B", tenors=["5B", "21B", "42B"]), paths=40_000)
    assert not says(quoted.notices, FAR)
    false, fair = (each.table.iloc[0] for each in (between, quoted))
    assert false["mean"] > 4 * false["mean_error"]
    assert abs(fair["mean"]) < 3 * fair["mean_error"]


def test_one_path_has_the_notices_too():
    notices = run(put("10B", "85%"), quick=True).notices
    assert says(notices, FAR)
    assert says(notices, WING)


@pytest.mark.parametrize(
    "scenario",
    [
        put("1M", "95%"),
        put("42B", "70%", name="gbm"),
        put("42B", "70%", name="sepp"),
        put("42B", "70%", name="merton", implied=0.2),
    ],
)
def test_quoted_options_and_imposed_marks_have_none(scenario):
    notices = run(scenario, quick=True).notices
    assert not says(notices, FAR) + says(notices, WING)


@pytest.mark.parametrize(
    ("market", "tenor", "years"),
    [
        ({"calendar": "24/7"}, "63B", 63 / 365),
        ({"calendar": "24/5"}, "63B", 63 / 260),
        ({"clock": "calendar"}, "5B", 7 / 365),
    ],
)
def test_a_quoted_tenor_has_the_models_price_on_any_calendar(market, tenor, years):
    keys = {"vol": 0.8, "long_vol": 0.5, "reversion": 4, "vol_of_vol": 1, "days": 2}
    results = run(put(tenor, 100, market, **keys), quick=True)
    today, days = ql.Settings.instance().evaluationDate, 100
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    pace = years * 365 / days  # QuantLib counts whole days, so its time runs at this pace
    terms = 0.64 * pace, 4 * pace, 0.25 * pace, pace, -0.7
    process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), *terms)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    assert results.trades["price"].item() == pytest.approx(option.NPV(), rel=2e-4)
    assert not says(results.notices, "tenor")


def test_a_weekend_on_the_calendar_clock_is_not_blamed_on_the_tenors():
    friday = put("1B", 100, {"clock": "calendar"}, start="2024-01-05", tenors=["1B", "5B"])
    notices = run(friday, quick=True).notices
    assert says(notices, "more or less time on the clock")
    assert not says(notices, FAR)


@pytest.mark.parametrize("cap", [2.5, float("inf")])
def test_many_paths_warn_of_a_swaps_cap_and_of_its_far_tenor(cap):
    legs = [{"type": "variance-swap", "cap": cap}]
    strategy = {"name": "structure", "tenor": "504B", "legs": legs}
    scenario = Scenario(Market(model={"name": "heston", "days": 2}), strategy, ["none"])
    notices = monte_carlo(scenario, paths=2).notices
    assert bool(says(notices, "capped at 2.5 times their strike")) == (cap == 2.5)
    assert says(notices, 'Add "504B"')


EVENT = {"weights": {"events": [{"dates": ["2024-01-10"], "days": 8}]}}


def one_leg(leg, hedger="none", days=23, **market):
    strategy = {"name": "structure", "roll": "never", "legs": [leg]}
    return Scenario(Market(model={"name": "gbm", "days": days}, **market), strategy, [hedger])


@pytest.mark.parametrize("market", [{"clock": "calendar"}, {"calendar": "XNYS"}, EVENT])
def test_a_later_period_of_dividends_is_counted_in_calendar_days_on_any_clock(market):
    swap = one_leg({"type": "dividend-swap", "start": "2024-01-22"}, days=1, yield_=0.03, **market)
    expected = 100 * (np.exp(-0.03 * 20 / 365) - np.exp(-0.03 * 31 / 365))
    assert run(swap, quick=True).trades["strike"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "market", "words"),
    [
        ({"monitor": "continuous"}, {}, "see only the simulated steps"),
        ({}, EVENT, "take all days to hold equal variance"),
        ({"barrier": 8}, {}, "far from spot"),
    ],
)
def test_many_paths_have_the_notices_of_an_exotic_leg(keys, market, words):
    leg = {"type": "barrier-put", "barrier": "90%"}
    assert says(monte_carlo(one_leg(leg | keys, **market), paths=2).notices, words)
    assert not says(monte_carlo(one_leg(leg), paths=2).notices, words)
