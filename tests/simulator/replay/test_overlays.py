"""Overlays, against a replay that shares no code with the engine, and in the other commands."""

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import close, daily, frame, random_ticks, scenario, simulate, straddle, tick, weekdays
from helpers.plain_replay import plain_replay
from helpers.ticks import with_split

from marketdata import InputError, Market
from simulator import (
    Capital,
    Contract,
    Costs,
    Hedging,
    Leg,
    Order,
    Output,
    Overlay,
    Size,
    check,
    load_results,
    monte_carlo,
    run,
    stress,
    sweep,
    today,
)

LENSES = ("greeks", "premium", "smile", "revaluation")
PUT = {"type": "put", "strike": "97%F", "tenor": "2M", "roll": "2W"}
VEGA = {"name": "black-scholes", "label": "vega", "overlay": {"name": "neutral"}}
VEGA["overlay"]["instruments"] = [PUT]
COSTS = Costs(hedge_bps=3, option_vol_points=0.2)


@attrs.frozen
class Hold(Overlay):
    units: tuple[float, ...]
    instruments: tuple[Contract, ...]

    def hedge(self, risk, contracts, quantities):
        if contracts[0].is_new:
            quantities[:] = self.units


def holding(*pairs, model="sticky-strike"):
    return Hedging(model, overlay=Hold(*zip(*pairs, strict=True)), label="overlay")


def busy_ticks():
    """With rates, a dividend and a split."""
    ticks, days = random_ticks(45, fixings=1, rates=True), weekdays(45)
    return frame(with_split(ticks, days[30], 2), tick(days[9], "dividend", 0.8))


@pytest.mark.parametrize(
    "model",
    ["sticky-strike", "implied-delta", pytest.param("expected-vol", marks=pytest.mark.slow)],
)
def test_an_overlay_that_buys_back_the_book_leaves_no_pnl(model):
    legs = [Leg("call", "ATM", -1), Leg("put", "95%", -2), Leg("variance-swap", quantity=-3)]
    back = [(-leg.quantity, Contract(leg.type, leg.strike, "1M", roll="2W")) for leg in legs]
    order = Order("X", legs, "1M", hold="2W", repeat=True)
    ledger = simulate(busy_ticks(), order, [holding(*back, model=model)]).ledger
    assert ledger["option_value"].abs().max() > 1
    assert ledger[["pnl", "hedge"]].abs().max(axis=None) < 1e-11


def in_euros():
    rates = [close(day, 1.1 + i / 100, symbol="EURUSD") for i, day in enumerate(weekdays(45))]
    return frame(busy_ticks(), rates), {"currency": "USD", "symbols": {"X": {"currency": "EUR"}}}


def on_futures():
    prices = daily(100 + 3 * np.sin(np.arange(45)))
    closes = prices[prices["kind"] == "close"]
    futures = [
        closes[closes["time"] <= expiry]
        .assign(kind="future", tenor=expiry)
        .eval(f"value = value + {i}")
        for i, expiry in enumerate(["2024-02-05", "2024-03-05", "2024-05-06"])
    ]
    return frame(prices[prices["kind"] == "vol"], *futures), {"rate": 0.05}


@pytest.mark.parametrize("market", [in_euros, on_futures])
def test_a_book_is_bought_back_at_its_own_costs_in_any_market(market):
    ticks, keys = market()
    back = holding((1.0, Contract("call")), (1.0, Contract("put")))
    terms = {"costs": Costs(option_vol_points=0.2)} | keys
    results = simulate(ticks, straddle(repeat=True), ["none", back], **terms)
    plain, found = (results.ledger[i::2] for i in (0, 1))
    np.testing.assert_allclose(found["pnl"], -2 * plain["costs"], rtol=0, atol=1e-11)
    assert results.overlay_trades["costs"].sum() == pytest.approx(plain["costs"].sum())


@pytest.mark.parametrize(("model", "compile"), [("sticky-strike", True), ("implied-delta", False)])
def test_a_vega_hedge_equals_an_independent_replay(model, compile):
    ticks = random_ticks(50, fixings=1, rates=True)
    ticks = ticks[ticks["strike"] != "110%F"]
    order = straddle("6W", "100%F", size=Size(notional=100), hold="3W", repeat=True)
    hedger = VEGA | {"name": model, "compile": compile, "rebalance": "every-tick"}
    found = simulate(ticks, order, [hedger], costs=COSTS, smile="quadratic").ledger
    expected = plain_replay(
        ticks,
        [(1, 1.0, -100), (-1, 1.0, -100)],
        **{"tenor": "6W", "hold": "3W", "hedge_bps": 3, "vol_points": 0.2, "every_tick": True},
        model=model,
        vega_hedge=(-1, 0.97, "2M", "2W"),
    )
    # The replay takes the smile's slope from a finite difference.
    tolerance = 1e-9 if model == "sticky-strike" else 1e-7
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=tolerance)


@pytest.fixture(scope="module", params=[Size(units=1), Size(nav=1)], ids=["units", "nav"])
def plan(request):
    order = straddle(size=request.param, repeat=True)
    made = scenario(busy_ticks(), order, ["sticky-strike", VEGA], costs=COSTS)
    return attrs.evolve(made, capital=Capital(100), output=Output(lenses=LENSES))


def test_every_lens_shows_the_overlay_and_adds_up_in_any_grouping(plan, tmp_path):
    results = run(plan, out=tmp_path / "saved", quick=True)
    pnl = results.ledger.groupby("hedger", observed=True)["pnl"].sum().to_numpy()
    for each in (results, load_results(tmp_path / "saved")):
        for lens in LENSES:
            assert each.attribution(lens)["overlay"].ne(0).tolist() == [False, True]
            for by in (None, "trade", "strategy", "month"):
                sums = each.attribution(lens, by).sum(axis=1).groupby("hedger").sum()
                np.testing.assert_allclose(sums, pnl)
        trips = each.by_strategy
        np.testing.assert_allclose(trips.eval("option_pnl + hedge_pnl + carry - costs"), pnl)
        np.testing.assert_allclose(each.table["pnl"], pnl)
        pd.testing.assert_frame_equal(each.overlay_trades, results.overlay_trades)
    last = results.daily.tail(2)
    interest = results.daily.groupby("hedger", observed=True)["interest"].sum()
    np.testing.assert_allclose(last["nav"], 100 + pnl + interest)
    assert results.fitted["vega"]["X"].overlay.greeks == ("vega",)


@pytest.mark.parametrize("end", ["2024-01-16", "2024-02-20"], ids=["roll", "after a split"])
def test_today_gives_the_backtests_overlay_trades_and_the_delta_after_them(plan, end):
    results = run(plan)
    found = today(attrs.evolve(plan, market=attrs.evolve(plan.market, end=end))).summary
    trades = results.overlay_trades[results.overlay_trades["time"] == f"{end}T21:00Z"]
    assert len(trades) == (2 if end == "2024-01-16" else 1)
    assert [each["trade"] for each in found["overlay_orders"]] == trades["quantity"].tolist()
    hedges = results.ledger["hedge"][results.ledger["time"] == f"{end}T21:00Z"]
    assert [each["target"] for each in found["orders"]] == hedges.tolist()
    assert [-each["delta"] for each in found["orders"]] == pytest.approx(hedges.tolist())


def test_a_stress_includes_what_the_overlay_holds():
    back = holding((1.0, Contract("call")), (1.0, Contract("put")))
    made = scenario(daily([100, 103, 101]), straddle(), ["sticky-strike", back])
    assert stress(made)["ladder"].abs().max(axis=None) > 1
    hedged = stress(made, hedger="overlay")
    assert hedged["ladder"].abs().max(axis=None) < 1e-12
    assert hedged["vega"]["vega"].abs().max() < 1e-12


def test_a_contract_that_has_ended_holds_up_no_other():
    @attrs.frozen
    class Late(Overlay):
        instruments = Contract("call", 90, "2B", roll="never"), Contract("put", 99, roll="never")

        def hedge(self, risk, contracts, quantities):
            quantities[:] = 1.0, float(contracts[0].time == 0)

    results = simulate(daily([100, 101, 104, 103]), straddle(), [Hedging("none", overlay=Late())])
    trades = results.overlay_trades
    assert trades["reason"].tolist() == ["hedge", "expiry", "hedge"]
    assert trades["price"][1] == pytest.approx(14)
    assert not any("could not trade" in each for each in results.notices)


def test_costs_may_be_set_for_a_hedger_an_overlay_and_a_contract():
    own = Contract("put", multiplier=10, costs={"option_per_contract": 2.0, "contract_size": 10})
    overlay = {"name": Hold, "units": [3, 26], "instruments": [Contract("call"), own]}
    overlay["costs"] = {"option_vol_points": 0, "option_per_contract": 50}
    hedgers = [
        {"name": "none", "overlay": overlay},
        {"name": "sticky-strike", "label": "dear", "costs": {"hedge_bps": 9}},
        "sticky-strike",
    ]
    results = simulate(daily([100, 102]), straddle(), hedgers, costs=COSTS)
    trades, table = results.overlay_trades, results.table
    assert trades[["quantity", "costs"]].to_numpy().tolist() == [[3, 1.5], [30, 6]]
    hedging = table["costs"] - results.trades["costs"].sum()
    assert hedging.tolist() == pytest.approx([7.5, *(table["turnover"][1:] * [9e-4, 3e-4])])


@pytest.mark.parametrize("tenor", ["1M", "1B"])
def test_a_vol_future_offsets_vega_at_a_hundred_a_point(tenor):
    """However soon it is chosen again; and it is not sold to be bought back."""
    days, prices, expiry = weekdays(3), [20.0, 23.0, 22.0], "2024-03-20"
    futures = [
        tick(d, "future", p, expiry, symbol="VIX") for d, p in zip(days, prices, strict=True)
    ]
    overlay = {
        "name": "neutral",
        "instruments": [{"type": "future", "symbol": "VIX", "tenor": tenor}],
    }
    hedger = {"name": "sticky-strike", "overlay": overlay}
    results = simulate(frame(daily([100, 98, 99]), futures), straddle("1Y"), [hedger])
    held = -results.book["vega"].to_numpy() / 100
    np.testing.assert_allclose(results.overlay_trades["held"], held)
    np.testing.assert_allclose(results.daily["greeks_overlay"][1:], held[:2] * np.diff(prices))


def simulated(**market):
    return {
        "market": {"model": {"name": "heston", "days": 10}} | market,
        "strategy": {"name": "short-straddle", "tenor": "2M"},
        "hedgers": ["sticky-strike", VEGA | {"overlay": "neutral"}],
    }


def test_a_simulated_path_equals_its_replay_when_discounted_too():
    found = monte_carlo(simulated(rate=0.05), paths=2, workers=1)
    ledger = found.replay(1).ledger
    years = (ledger["time"] - ledger["time"].min()) / pd.Timedelta(days=365)
    for table, pnl in ((found.pnl, 1), (found.discounted, np.exp(-0.05 * years))):
        expected = (ledger["pnl"] * pnl).groupby(ledger["hedger"], observed=True).sum()
        np.testing.assert_allclose(table.loc[1], expected)


@pytest.mark.slow
def test_a_sweep_varies_an_overlays_keys():
    points = sweep(simulated(), {"hedgers.vega.overlay.share": [0, 1]}, workers=1)["points"]
    expected = run(simulated()).table["pnl"].tolist()
    assert sorted(points["pnl"]) == pytest.approx(sorted([expected[0], *expected]))


@pytest.mark.slow
def test_check_notes_an_overlay_of_the_wrong_sign():
    @attrs.frozen
    class Doubles(Overlay):
        instruments = (Contract("call"),)

        def hedge(self, risk, contracts, quantities):
            quantities[0] = -3.0 if risk.units else 0.0

    notes = {each.check: each.detail for each in check(Doubles()).findings}
    assert "times the risk" in notes["sign and scale"]


def test_a_run_without_overlays_has_no_such_trades():
    with pytest.raises(InputError, match="no hedger of this run has an overlay"):
        _ = simulate(daily([100, 101]), straddle()).overlay_trades


def test_a_signal_by_period_is_refused_since_it_has_no_instant():
    signal = pd.Series([1.0], pd.period_range("2024-01", periods=1, freq="M"), name="fear")
    with pytest.raises(InputError, match="fear has a PeriodIndex"):
        Market([daily([100, 101]), signal]).load()
