"""On made-up markets: we have no quotes of dividend futures."""

import functools
import math

import numpy as np
import pytest
from helpers import Orders, close, daily, frame, simulate, tick, weekdays

from marketdata import InputError, Market, black_76
from simulator import Leg, Order, Scenario, monte_carlo

plain = functools.partial(Leg, compile=False)  # which saves seconds for each kind
DAYS = weekdays(41)
PRICES = 100 * np.exp(0.01 * np.random.default_rng(0).standard_normal(41).cumsum())
# Two are announced at the start. The third is a surprise, and the special one does not count.
DIVIDENDS = [
    tick(DAYS[0], "dividend", 1.0, DAYS[5]),
    tick(DAYS[0], "dividend", 2.0, DAYS[25]),
    tick(DAYS[15], "dividend", 0.5, DAYS[35]),
]
TICKS = frame(daily(PRICES), DIVIDENDS)


def hold(leg, ticks=TICKS, hedgers=("none",), **market):
    return simulate(ticks, Order("X", leg, DAYS[40]), hedgers, **market)


@pytest.mark.parametrize("kind", ["dividend-swap", "dividend-future"])
@pytest.mark.parametrize(("start", "strike"), [(None, 3.0), (DAYS[10], 2.0)])
def test_it_is_struck_at_parity_and_gains_only_the_surprise(kind, start, strike):
    closes = TICKS[TICKS["kind"] != "vol"]
    results = hold(
        plain(kind, start=start), frame(closes, tick(DAYS[30], "dividend", 5, "", "special"))
    )
    assert results.trades["strike"][0] == pytest.approx(strike)
    np.testing.assert_allclose(results.daily["pnl"], 0.5 * (np.arange(41) == 15), atol=1e-9)


def test_dividends_that_no_one_announced_get_a_notice_unless_it_has_a_quote():
    ticks = frame(TICKS, tick(DAYS[20], "dividend", 1.0))
    quotes = [tick(day, "signal", 4.0, symbol="DIV") for day in DAYS]
    assert "only on their ex-date" not in " ".join(hold(plain("dividend-swap")).notices)
    assert "was held: X 1." in " ".join(hold(plain("dividend-swap"), ticks).notices)
    assert hold(plain("dividend-swap", quote="DIV"), frame(ticks, quotes)).notices == []


@pytest.mark.parametrize("rate", [0.01, 0.03, 0.05, 0.07])
def test_rounding_in_parity_is_not_taken_for_a_dividend(rate):
    with pytest.raises(InputError, match="implies no dividends"):
        hold(plain("dividend-swap"), daily(PRICES), rate=rate)


@pytest.mark.parametrize("kind", ["swap", "future", "call", "put"])
def test_it_is_refused_on_futures(kind):
    with pytest.raises(InputError, match="cannot be traded on a futures symbol"):
        hold(plain(f"dividend-{kind}"), daily(PRICES), rate=0.05, symbols={"X": {"type": "future"}})


def test_a_yield_is_a_dividend():
    ticks = daily(
        [
            100 * math.exp(0.02 * (np.datetime64(x) - np.datetime64(DAYS[0])).astype(int) / 365)
            for x in DAYS
        ]
    )
    results = hold(plain("dividend-future"), ticks, rate=0.05, yield_=0.03)
    assert results.trades["strike"][0] == pytest.approx(150 * math.expm1(0.02 * 56 / 365), rel=1e-6)
    assert results.table["pnl"].iloc[0] == pytest.approx(0, abs=1e-4)


def test_a_quote_marks_it_and_a_swap_is_discounted():
    quotes = [tick(DAYS[i], "signal", x, symbol="DIV") for i, x in ((0, 4.0), (20, 3.0))]
    ticks = frame(TICKS, quotes)
    future, swap = (
        hold(plain(kind, quote="DIV"), ticks, rate=0.05).daily["pnl"]
        for kind in ("dividend-future", "dividend-swap")
    )
    np.testing.assert_allclose(future, -1.0 * (np.arange(41) == 20), atol=1e-9)
    np.testing.assert_allclose(swap, future * math.exp(-0.05 * 28 / 365), atol=1e-9)


def test_a_split_changes_nothing():
    later = TICKS.copy()
    later.loc[(later["kind"] == "close") & (later["time"] >= DAYS[20]), "value"] /= 2
    split = hold(plain("dividend-swap"), frame(later, tick(f"{DAYS[20]}T00:00:00Z", "split", 2)))
    np.testing.assert_allclose(
        split.daily["pnl"], hold(plain("dividend-swap")).daily["pnl"], atol=1e-9
    )


def test_an_option_is_blacks_on_the_time_until_dividends_are_declared():
    call = plain("dividend-call", 2.1, start=DAYS[10], vol=0.3, declared=49 / 365)
    results = hold(call)
    assert results.trades["price"][0] == pytest.approx(black_76(1, 2, 2.1, 7 / 365, 0.3).value)
    assert results.trades["exit_price"][0] == pytest.approx(0.4)


def test_a_call_less_a_put_is_the_swap():
    legs = [
        plain("dividend-call"),
        plain("dividend-put", quantity=-1),
        plain("dividend-swap", quantity=-1),
    ]
    assert hold(legs, rate=0.04).daily["pnl"].abs().max() < 1e-9


@pytest.mark.parametrize("start", [None, DAYS[10]])
def test_a_jelly_roll_hedges_a_swap_exactly(start):
    overlay = {"name": "jelly-roll", "tenor": DAYS[40], "start": start}
    hedging = {"name": "sticky-strike", "overlay": overlay}
    results = hold(plain("dividend-swap", quantity=3, start=start), hedgers=[hedging])
    assert results.daily["pnl"].abs().max() < 1e-6


def test_a_jelly_roll_of_another_tenor_says_so():
    hedging = {"name": "sticky-strike", "overlay": {"name": "jelly-roll", "tenor": "6M"}}
    assert "left unhedged" in " ".join(hold(plain("dividend-swap"), hedgers=[hedging]).notices)


def test_a_market_without_dividends_is_refused():
    with pytest.raises(InputError, match="implies no dividends"):
        hold(plain("dividend-swap"), frame([close(day, 100) for day in DAYS]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "leg", [{"type": "dividend-future"}, {"type": "dividend-call", "vol": 0.2}]
)
def test_fairly_priced_it_makes_nothing_and_a_jelly_roll_cuts_its_risk(leg):
    market = Market(model={"name": "gbm", "days": 63}, rate=0.02, yield_=0.04)
    order = Order("X", Leg(**leg), "63B")
    hedging = {"name": "sticky-strike", "overlay": {"name": "jelly-roll", "tenor": "63B"}}
    pnl = monte_carlo(Scenario(market, Orders(order), ["none", hedging]), paths=200, workers=1).pnl
    assert abs(pnl["none"].mean()) < 3 * pnl["none"].sem()
    assert pnl.iloc[:, 1].std() < 0.2 * pnl["none"].std()


@pytest.mark.slow
def test_compiled_legs_equal_those_in_python():
    kinds = [f"dividend-{kind}" for kind in ("swap", "future", "put")]
    compiled, python = ([make(x, start=DAYS[10]) for x in kinds] for make in (Leg, plain))
    results = hold(compiled, rate=0.03)
    np.testing.assert_allclose(
        results.daily["pnl"], hold(python, rate=0.03).daily["pnl"], atol=1e-9
    )
    assert not any("plain Python" in each for each in results.notices)
