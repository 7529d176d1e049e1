from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, close, daily, fixing, frame, random_ticks, simulate, straddle
from helpers.networks import random_network
from helpers.related import NEEDS_TICKS

import simulator
from marketdata import InputError, Market
from simulator import Costs, Execution, Hedging, Leg, Order, list_plugins
from simulator.plugins.registry import find_plugin
from strategies import ShortStraddle

COSTS = Costs(hedge_bps=3, option_vol_points=0.4)
GROUPINGS = [None, "trade", "symbol", "month", "year"]
FILLS = """time,symbol,type,strike,expiry,quantity
2023-12-04T09:00Z,X,call,100,2024-03-15,3
2023-12-12,X,put,95,2024-01-05,-5
2023-12-20T09:00Z,X,call,100,2024-03-15,-1
"""
ARGUMENTS = {
    "blotter": {"file": "fills.csv"},
    "structure": {"legs": [Leg("underlying"), Leg("call", "105%", -2), Leg("variance-swap")]},
    "dispersion": {"index": "X"},
    "pair": {"against": "Y", "instrument": "straddle"},
    "dynamic-gamma": {"index": "X", "select": "all", "min_months": 6},
}


def plugins(kind):
    return [each.name for each in list_plugins() if each.kind == kind]


@pytest.fixture(scope="module")
def tape():
    ticks = random_ticks(205, symbols=("X", "Y", "Z"), fixings=1, rates=True, start="2023-04-03")
    return Market(ticks, start="2023-12-01").load()


@pytest.mark.parametrize("name", [x for x in plugins("strategy") if x not in NEEDS_TICKS])
def test_every_lens_and_grouping_adds_up_to_pnl_under_every_hedger(
    tape, name, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("fills.csv").write_text(FILLS)
    kind = find_plugin("strategy", name)
    symbol = {"symbol": "X"} if "symbol" in attrs.fields_dict(kind) else {}
    keys = {"learned": {"file": random_network()}}
    hedgers = [Hedging({"name": each} | keys.get(each, {})) for each in plugins("hedger")]
    hedgers.append(Hedging("sticky-strike", execution=Execution(lag=4), label="late"))
    results = simulate(tape, kind(**symbol, **ARGUMENTS.get(name, {})), hedgers, costs=COSTS)
    ledger, pnl = results.ledger, results.table["pnl"]
    assert pnl.abs().min() > 1e-4
    for lens in results.lenses:
        events = ledger.filter(regex=f"^{lens}_")
        np.testing.assert_allclose(events.sum(axis=1), ledger["pnl"], atol=1e-9)
        whole = results.attribution(lens)
        np.testing.assert_allclose(whole.sum(axis=1), pnl, atol=1e-9)
        # The residual closes any sum, so it must also be small, and the same under every hedger.
        assert abs(whole["residual"].iloc[0]) < 0.1 * events.abs().sum().sum() / len(hedgers)
        assert whole["residual"].nunique() == 1
    for by in GROUPINGS[1:]:
        grouped = results.attribution("premium", by).groupby("hedger", sort=False).sum()
        np.testing.assert_allclose(grouped, results.attribution("premium"), atol=1e-9)


@pytest.mark.parametrize(("by", "pattern"), [("month", "%Y-%m"), ("year", "%Y"), ("symbol", "")])
def test_groups_hold_their_own_rows_of_the_ledger(tape, by, pattern):
    book = Orders(straddle(symbol="X", repeat=True), straddle("2M", symbol="Y"))
    results = simulate(tape, book, ["none", "sticky-strike"], costs=COSTS)
    ledger = results.ledger
    keys = ledger["date"].dt.strftime(pattern) if pattern else ledger["symbol"]
    expected = ledger.filter(regex="^smile_").groupby([ledger["hedger"], keys]).sum()
    table = results.attribution("smile", by=by)
    assert table.index.names == ["hedger", by]
    assert [(hedger, str(key)) for hedger, key in table.index] == list(expected.index)
    np.testing.assert_allclose(table, expected, atol=1e-12)


@pytest.mark.parametrize("hedger", ["none", "sticky-strike"])
def test_overlapping_trades_get_what_each_would_make_alone(hedger):
    ticks = random_ticks(40)
    orders = straddle("1M", "97%"), Order("X", [Leg("call", "ATM", 3)], "3M")
    together = simulate(ticks, Orders(*orders), [hedger]).attribution("greeks", by="trade")
    alone = [simulate(ticks, each, [hedger]).attribution("greeks").iloc[0] for each in orders]
    np.testing.assert_allclose(together, alone, atol=1e-10)


def test_successive_trades_get_the_days_that_they_were_held():
    results = simulate(random_ticks(70, rates=True), hedgers=["expected-vol"])
    pnl = results.daily.set_index("date")["pnl"]
    struck = results.trades["time"].dt.tz_localize(None).dt.normalize().unique()
    expected = pnl.iloc[1:].groupby(np.searchsorted(struck, pnl.index[1:])).sum()
    np.testing.assert_allclose(results.attribution("smile", by="trade").sum(axis=1), expected)


def test_hedge_costs_are_shared_by_vega():
    results = simulate(
        random_ticks(15), Orders(straddle(), straddle(quantity=-3)), costs=Costs(hedge_bps=5)
    )
    costs = results.attribution(by="trade")["costs"].to_numpy()
    assert costs == pytest.approx(-results.table["costs"].iloc[0] * np.array([0.25, 0.75]))


def test_a_hedge_that_outlives_every_trade_has_a_row_of_its_own():
    late = Hedging("sticky-strike", execution=Execution(lag=1))
    results = simulate(daily([100, 103, 104, 108]), straddle("2B"), [late])
    pnl = results.attribution(by="trade").sum(axis=1)["sticky-strike"]
    assert pnl[-1] == pytest.approx(results.daily["pnl"].iloc[-1])
    assert pnl[-1] > 3


def test_premium_in_vol_points_is_traded_less_realised_vol():
    results = simulate(random_ticks(80, smile=False), ShortStraddle(slices=4, every="1W"))
    trades = results.trade_premiums
    gaps = 100 * (trades["traded_vol"] - trades["realised_vol"])
    points = results.attribution("premium", "trade", "vol-points")["vol_premium"]["sticky-strike"]
    np.testing.assert_allclose(points[trades.index], gaps)
    whole = results.attribution("premium", unit="vol-points")["vol_premium"].iloc[0]
    assert whole == pytest.approx(np.average(gaps, weights=-trades["scaling_factor"]))


@pytest.mark.parametrize("by", GROUPINGS)
def test_a_steady_premium_is_the_same_in_vol_points_in_every_group(by):
    moves = 0.15 / np.sqrt(252) * (-1.0) ** np.arange(64)
    ticks = daily(100 * np.cumprod(1 + moves), 0.2, start="2023-12-01")
    results = simulate(ticks, ShortStraddle(tenor="1Y", roll="5B"), clock="business")
    points = results.attribution("premium", by, "vol-points")["vol_premium"]
    np.testing.assert_allclose(points, 5, rtol=0.01)


def test_saved_results_give_the_same_groups(tmp_path):
    results = simulate(random_ticks(30), costs=COSTS)
    results.quick = True
    results.save(tmp_path / "out")
    pd.testing.assert_frame_equal(
        simulator.load_results(tmp_path / "out").attribution("premium", "trade", "vol-points"),
        results.attribution("premium", "trade", "vol-points"),
    )
    saved = pd.read_parquet(tmp_path / "out" / "trades.parquet")
    assert {"vol", "realised_vol", "scaling_factor", "rho"} <= set(saved)


def test_a_run_with_no_trade_has_no_trade_rows_and_no_vol_points():
    idle = Orders()
    idle.symbols = lambda available: available
    results = simulate(frame(close("2024-01-02", 100), fixing("2024-01-03T10:00Z", 101)), idle)
    assert results.attribution(by="trade").empty
    assert results.trade_premiums.empty
    with pytest.raises(InputError, match="held no option"):
        results.attribution(unit="vol-points")


@pytest.mark.parametrize(
    ("arguments", "suggestion"),
    [
        ({"lens": "premum"}, "premium"),
        ({"by": "months"}, "month"),
        ({"unit": "vol_points"}, "vol-"),
    ],
)
def test_a_misspelt_argument_suggests_the_nearest(arguments, suggestion):
    with pytest.raises(InputError, match=suggestion):
        simulate(random_ticks(3)).attribution(**arguments)
