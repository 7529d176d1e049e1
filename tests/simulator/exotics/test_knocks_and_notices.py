"""Hedges at a knock between closes, and what a run says of terms that may not be meant."""

import numpy as np
import pytest
from helpers import daily, fixing, frame, scenario, simulate, tick

from hedgers import CarrChou
from marketdata import InputError, Market, black_scholes
from simulator import (
    ArrayHedger,
    Execution,
    Hedging,
    Leg,
    Order,
    Overlaying,
    Scenario,
    monte_carlo,
    today,
)
from strategies import Structure

FIXINGS = [fixing(f"2024-01-04T{hour}:00Z", 109 - 7 * (hour - 13)) for hour in (15, 16, 17)]
FALL = frame(daily([100, 98, 80, 81]), FIXINGS)  # 95, 88 and 81, before the third close


def leg(kind="barrier-put", strike="100%", **keys):
    return Leg(kind, strike, compile=False, **keys)


def notices(results, words):
    return [each for each in results.notices if words in each]


@pytest.mark.parametrize("execution", [Execution(), Execution(proxy="X")])
def test_every_close_unwinds_at_the_first_price_after_a_knock_out(execution):
    order = Order("X", leg(barrier=90, monitor="continuous"))
    ledger = simulate(FALL, order, [Hedging("sticky-strike", execution=execution)]).ledger
    held = ledger["hedge"][1]
    assert held
    assert ledger["hedge"][2:].tolist() == [held, 0, 0, 0, 0]
    assert ledger["pnl"][2:].sum() == pytest.approx(held * (88 - 98) - ledger["option_value"][1])


def test_every_close_takes_the_plain_delta_at_a_knock_in_and_then_waits():
    order = Order("X", leg(barrier=90, knock="in", monitor="continuous"), "2024-03-01")
    hedge = simulate(FALL, order).ledger["hedge"]
    plain = black_scholes(-1, 88, 100, (57 + 5 / 24) / 365, 0.2, 0, 0)
    assert hedge[2] == hedge[1]
    assert hedge[3] == hedge[4] == pytest.approx(-plain.delta, rel=1e-5)


def test_todays_order_is_due_at_a_knock():
    ticks = frame(daily([100, 98]), FIXINGS[:2])
    found = today(scenario(ticks, Order("X", leg(barrier=90, monitor="continuous"))))
    (order,) = found["orders"].to_dict("records")
    assert order.get("due", True)  # the table has that column only where an order is not due
    assert order["target"] == 0 != order["held"]


class OwnDelta(ArrayHedger):
    def delta(self, risk):
        return risk.delta


def test_a_hedger_on_arrays_acts_at_each_paths_own_knock():
    market = Market(model={"name": "gbm", "days": 6, "steps_per_day": 3})
    put = Structure(legs=[leg(barrier="98%", knock="in", monitor="continuous")], roll="never")
    pnl = monte_carlo(Scenario(market, put, [OwnDelta(), "sticky-strike"]), paths=12, workers=1).pnl
    assert np.allclose(pnl["OwnDelta"], pnl["sticky-strike"])


@pytest.mark.parametrize(
    ("held", "words"),
    [
        (leg(barrier="90%"), None),
        (leg(barrier=180), None),
        (leg(barrier="80%"), "one with a barrier at 80%"),
        (leg(barrier="90%", knock="in"), "a barrier-put that knocks in"),
        (leg(barrier="90%", rebate=1), "one with a rebate"),
        (leg("barrier-call", barrier="90%"), "a barrier-call at"),
        (leg("digital-put"), "a digital-put at"),
    ],
)
def test_a_static_hedge_says_when_the_leg_is_not_the_one_that_it_hedges(held, words):
    static = Hedging("none", overlay=Overlaying(CarrChou()), compile=False)
    found = notices(simulate(daily([200, 198]), Order("X", held), [static]), "hedge is wrong")
    assert [words in each for each in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("held", "words"),
    [
        (leg(barrier=0.8), "barrier far from spot: 0.8 with spot at 100"),
        (leg("digital-call", 1.05), "strike far from spot: 1.05"),
        (leg(strike=80, barrier=90), "no value and no risk"),
        (leg(barrier=90), None),
        (leg("contingent-put", 95), None),
    ],
)
def test_terms_that_may_be_slips_get_a_notice(held, words):
    found = notices(simulate(daily([100, 99]), Order("X", held)), f"A {held.type} ha")
    assert words in found[0] if words else not found


@pytest.mark.parametrize(("tenor", "count"), [("1M", 1), ("1D", 0)])
def test_a_formula_that_spreads_a_dividend_says_so(tenor, count):
    ticks = frame(daily([100, 100, 96]), tick("2024-01-02", "dividend", 4, "2024-01-04"))
    results = simulate(ticks, Order("X", leg("barrier-call", barrier=94), tenor))
    assert len(notices(results, "cash dividend before its expiry")) == count


def test_a_cliquets_cap_in_percent_is_refused():
    with pytest.raises(InputError, match=r"write 0\.03 for 3%"):
        Leg("cliquet", cap=3)


@pytest.mark.slow
def test_an_autocallables_put_is_struck_at_spot_whatever_the_forward():
    note = Order("X", Leg("autocallable", compile=False), "1Y")
    assert simulate(daily([100]), note, rate=0.05).trades["strike"][0] == 100
