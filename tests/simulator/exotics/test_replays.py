"""The exotics in runs: on a smile, through their events, hedged, and beside other features."""

import attrs
import numpy as np
import pytest
import QuantLib as ql
from helpers import close, daily, frame, scenario, simulate, tick, vol, weekdays
from helpers.ticks import random_ticks

from marketdata import InputError, Market, black_scholes
from simulator import Capital, Leg, Order, Scenario, monte_carlo, run, sweep
from strategies import Blotter, Structure

pytestmark = pytest.mark.slow


def leg(kind, strike="100%", **keys):
    return Leg(kind, strike, compile=False, **keys)


def held(market, legs, tenor, hedgers=("sticky-strike",)):
    return Scenario(market, Structure(legs=legs, tenor=tenor, roll="never"), hedgers)


def test_in_plus_out_is_the_vanilla_on_a_moving_smile_before_and_after_the_knock():
    both = [leg("barrier-put", barrier="102%", knock=each) for each in ("in", "out")]
    order = Order("X", [*both, Leg("put", "100%", -1)], "2M")
    results = simulate(random_ticks(45, rates=True), order, ["sticky-strike", "local-vol"])
    assert results.trades["last_event"].tolist() == ["knock-in", "knock-out", ""]
    assert results.ledger[["option_value", "hedge", "pnl"]].abs().max(axis=None) < 1e-5
    assert any(x.startswith("barrier-put: It is marked by") for x in results.assumptions)


def knock_in_by_quantlib(spot, days, sigma=0.2):
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2024)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    smile = ql.BlackConstantVol(today, ql.NullCalendar(), sigma, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), curve, ql.BlackVolTermStructureHandle(smile)
    )
    terms = ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(today + days)
    option = ql.BarrierOption(ql.Barrier.DownIn, 95, 0, *terms)
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return option.NPV()


def test_greeks_before_at_and_after_a_knock_and_at_expiry():
    put = leg("barrier-put", 100, barrier=95, knock="in", monitor="continuous")
    days = simulate(daily([97, 95, 98, 99]), Order("X", put, "3D"), clock="calendar").tables.days
    greeks = days[["option_value", "delta", "gamma", "vega"]].to_numpy()
    down, here, up = (knock_in_by_quantlib(97 + each, 3) for each in (-0.01, 0, 0.01))
    vega = (knock_in_by_quantlib(97, 3, 0.2001) - knock_in_by_quantlib(97, 3, 0.1999)) / 2e-4
    before = here, (up - down) / 0.02, (up - 2 * here + down) / 1e-4, vega
    assert greeks[0] == pytest.approx(before, rel=1e-4)
    for row, spot in ((1, 95), (2, 98)):
        plain = black_scholes(-1, spot, 100, (3 - row) / 365, 0.2, 0, 0)
        assert greeks[row] == pytest.approx(plain[:4], rel=1e-4)
    assert not greeks[3].any()


def test_a_hedge_unwinds_at_the_price_after_a_gap_and_not_at_the_barrier():
    results = simulate(daily([100, 92, 70, 75]), Order("X", leg("barrier-put", barrier=90)))
    ledger = results.ledger
    assert ledger["hedge"][1] < -0.1
    assert ledger["hedge"][2:].tolist() == [0, 0]
    expected = ledger["hedge"][1] * (70 - 92) - ledger["option_value"][1]
    assert ledger["pnl"][2:].tolist() == pytest.approx([expected, 0])


def test_each_payoff_on_one_path():
    closes = [100, 104, 97, 103, 108, 106, 101]
    payoffs = [
        (leg("digital-call"), 1),
        (leg("one-touch", 107), 1),
        (leg("double-barrier-call", low=96, high=108, rebate=2), 2),
        (leg("contingent-put", 98, premium=3), -3),
        (leg("forward-start-call", start="2B"), 101 - 97),
        (leg("cliquet", every="2B", floor=-0.05, cap=0.1), -3 + 10 - 5),
        (leg("lookback-call"), 8),
        (leg("lookback-call", floating=True), 101 - 97),
        (leg("asian-call", every="2B"), (97 + 108 + 101) / 3 - 100),
        (leg("autocallable", every="2B", barrier="98%", coupon=0.01), 102),
        (leg("autocallable", 102, every="2B", barrier=98, trigger=110, coupon=0.01), 101 / 1.02),
    ]
    trades = simulate(daily(closes), Order("X", [each for each, _ in payoffs], "6B")).trades
    assert (trades["exit_price"] + trades["paid"]).tolist() == pytest.approx(
        [x for _, x in payoffs]
    )


@pytest.mark.parametrize(
    ("rule", "published"),  # Bennett's Figures 55 to 57: from year one to two, at 80, 100 and 120%
    [("today", [24, 20, 16]), ("additive", [22.8, 21.2, 19.4]), ("constant", [25.2, 21.2, 17.2])],
)
def test_bennetts_forward_smiles(rule, published):
    day, strikes = weekdays(1)[0], (80, 90, 100, 110, 120)
    marks = [
        vol(day, (22 + (20 - k / 5 - 2) / years**0.5) / 100, f"{252 * years}B", f"{k}%")
        for k in strikes
        for years in (1, 2)
    ]
    legs = [leg("forward-start-call", k, start="252B", smile=rule) for k in strikes[::2]]
    order = Order("X", legs, "504B")
    prices = simulate(frame([close(day, 100)], marks), order, clock="business").trades["price"]
    for price, strike, percent in zip(prices, strikes[::2], published, strict=True):
        low, high = (
            black_scholes(1, 100, strike, 1, percent / 100 + x, 0, 0) for x in (-5e-4, 5e-4)
        )
        assert low.value < price < high.value


def test_on_a_skewed_smile_the_formula_is_near_the_local_vol_grid_and_far_from_one_vol():
    def prices(market, model):
        barriers = {"put": "90%", "call": "115%"}
        legs = [leg(f"barrier-{x}", barrier=barriers[x], model=model) for x in barriers]
        return run(held(market, legs, "3M")).trades["price"]

    skewed, flat = (Market(model={"name": each, "days": 1}) for each in ("local-vol", "gbm"))
    grid = prices(skewed, "local-vol")
    np.testing.assert_allclose(prices(skewed, "formula"), grid, atol=0.03)
    assert (prices(flat, "formula") - grid).abs().min() > 0.4


def test_on_a_future_it_is_marked_and_knocked_by_its_own_contract():
    days, near, far = weekdays(4), "2024-01-19", "2024-03-15"
    prices = {near: [60, 50, 61, 62], far: [100, 99, 89, 95]}
    futures = [
        tick(d, "future", x, end) for end in prices for d, x in zip(days, prices[end], strict=True)
    ]
    order = Order("X", leg("barrier-put", barrier="90%", rebate=1), "2M")
    results = simulate(frame(futures, [vol(each, 0.2) for each in days]), order, rate=0.05)
    assert results.trades[["strike", "exit_spot", "exit_price"]].values.tolist() == [[100, 89, 1]]


def test_a_sweep_varies_an_exotics_own_key():
    plan = held(Market(model={"name": "gbm", "days": 5}), [leg("barrier-put", barrier=90)], "1M")
    table = sweep(plan, {"strategy.legs.1.barrier": [85, 90]}, workers=1)["points"]
    assert table["pnl"].nunique() == 2
    assert table["pnl"].iloc[1] == pytest.approx(run(plan).table["pnl"].iloc[0])


def test_a_hedger_that_leaves_exotics_alone_says_so():
    results = simulate(daily([100, 101]), Order("X", leg("digital-put")), ["leland"])
    assert any(x.startswith("Exotic legs under leland: they keep") for x in results.notices)


def test_scanned_margin_sees_the_barrier_and_cboes_rules_refuse_it():
    plan = scenario(daily([100, 100]), Order("X", leg("one-touch", 95, quantity=-10)), ["none"])
    results = run(attrs.evolve(plan, capital=Capital(initial=100, margin="scan")))
    assert results.daily["margin"][0] == pytest.approx(10 * (1 - results.trades["price"][0]))
    with pytest.raises(InputError, match="do not cover a one-touch"):
        run(attrs.evolve(plan, capital=Capital(initial=100, margin="cboe")))


def test_a_blotter_trades_exotics(tmp_path):
    def replay(terms, day="2024-01-02"):
        (file := tmp_path / "trades.csv").write_text(
            "time,symbol,type,strike,expiry,quantity,terms\n"
            f"2024-01-02,X,put,100,2024-01-05,1,\n{day},X,barrier-put,100,2024-01-05,-1,{terms}\n"
        )
        return simulate(daily([100, 94, 98, 97]), Blotter(file=file)).trades

    trades = replay("barrier=95 rebate=2;compile=false")
    assert trades[["type", "exit_price"]].values.tolist() == [["put", 3], ["barrier-put", 2]]
    with pytest.raises(InputError, match=r"line 3: .*'barier'"):
        replay("barier=95")
    with pytest.raises(InputError, match="line 3: this barrier-put was traded before the run"):
        replay("barrier=95", "2023-12-01")


FAIR = {
    "digital-call": {},
    "one-touch": {"strike": "95%"},
    "barrier-put": {"barrier": "90%"},
    "double-barrier-call": {"low": "92%", "high": "110%", "knock": "in", "rebate": 1},
    "contingent-put": {"strike": "95%"},
    "forward-start-call": {"start": "7B"},
    "cliquet": {"every": "7B", "cap": 0.03},
    "lookback-put": {},
    "asian-call": {},
    "autocallable": {"every": "7B", "barrier": "92%"},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FAIR)
def test_fairly_priced_it_makes_nothing_and_more_hedges_leave_less_risk(kind):
    weekly = {
        "name": "sticky-strike",
        "label": "weekly",
        "rebalance": {"name": "every-period", "period": "5B"},
    }
    market = Market(model={"name": "gbm", "days": 21}, rate=0.04, yield_=0.01)
    legs = [{"type": kind, "strike": "100%"} | FAIR[kind]]
    plan = held(market, legs, "21B", ["none", weekly, "sticky-strike"])
    pnl = monte_carlo(plan, paths=100 if kind == "autocallable" else 3000, workers=1).discounted
    assert (pnl.mean().abs() < 3.5 * pnl.sem()).all()
    assert pnl.std().is_monotonic_decreasing


@pytest.mark.slow
def test_the_grid_gives_what_a_knock_out_pays_in_a_local_vol_market():
    market = Market(model={"name": "local-vol", "days": 126}, rate=0.04)
    formula, grid = (
        Leg("barrier-call", "100%", barrier="94%", model=x) for x in ("formula", "local-vol")
    )
    opening = attrs.evolve(market, model={"name": "local-vol", "days": 1})
    prices = run(held(opening, [formula, grid], "126B")).trades["price"]
    pnl = monte_carlo(
        held(market, [formula], "126B", ["local-vol"]), paths=1500, workers=1
    ).discounted
    assert prices[0] + pnl.mean().item() == pytest.approx(prices[1], abs=3 * pnl.sem().item())
