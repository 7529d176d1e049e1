import attrs
import numpy as np
import pandas as pd
import pytest
from helpers.scenarios import scenario, straddle
from helpers.simulated import call
from helpers.ticks import close, daily, frame, random_ticks, tick, weekdays

from marketdata import InputError, Market
from simulator import Capital, Costs, Leg, Order, Size, load_results, monte_carlo, run, sweep

HEDGERS = ["none", "sticky-strike"]


def funded(*arguments, capital=Capital(1000), out=None, **keywords):  # noqa: B008
    return run(attrs.evolve(scenario(*arguments, **keywords), capital=capital), out=out, quick=True)


def shares(nav, **terms):
    return Order("X", Leg("underlying"), "1Y", Size(nav=nav), **terms)


def test_idle_cash_compounds_at_the_rate_of_the_day_before():
    days = weekdays(6)
    rates = [tick(days[0], "rate", 0.05), tick(days[3], "rate", 0.01)]
    nothing = Order("X", Leg("call", quantity=0))
    nav = funded(frame(daily([100] * 6), rates), nothing, ["none"]).daily["nav"]
    assert nav.iloc[-1] == pytest.approx(1000 * np.exp((0.05 * 3 + 0.01 * 4) / 365), rel=1e-12)


def test_a_fully_invested_account_follows_the_shares_whatever_the_rate():
    closes = [100, 110, 99, 120, 90, 95]
    results = funded(daily(closes), shares(1), ["none"], rate=0.08)
    assert results.daily["nav"].tolist() == pytest.approx([10 * each for each in closes])
    assert results.returns["none"].iloc[1:3].tolist() == pytest.approx([0.1, -0.1])
    row = results.performance.loc["none"]
    assert row["max_drawdown"] == pytest.approx(0.25)
    assert row["annual_return"] == pytest.approx(0.95 ** (365.25 / 7) - 1)


def test_a_repeating_order_is_sized_again_at_each_fill():
    results = funded(daily([100, 110, 99, 108.9]), shares(2, repeat=True, hold="1B"), ["none"])
    assert results.daily["nav"].tolist() == pytest.approx([1000, 1200, 960, 1152])


def test_trading_stops_when_the_capital_is_gone():
    results = funded(daily([100, 70, 80, 90]), shares(4, repeat=True, hold="1B"), ["none"])
    assert results.daily["nav"].tolist() == pytest.approx([1000, -200, -200, -200])
    assert sum("2024-01-03" in each for each in results.notices) == 2
    assert results.returns["none"].isna().tolist() == [False, False, True, True]


def test_capital_changes_no_pnl_and_chunks_change_no_nav():
    ticks, order = random_ticks(30, fixings=3, rates=True), straddle("1W", repeat=True)
    hedger = [{"name": "sticky-strike", "rebalance": "every-tick"}]
    plain = run(scenario(ticks, order, hedger))
    capital = Capital(1000, margin="scan", funding_spread=0.02)
    whole = funded(ticks, order, hedger, capital=capital)
    pd.testing.assert_frame_equal(whole.ledger, plain.ledger, check_exact=True)
    tape = attrs.evolve(Market(ticks).load(), chunk_ticks=40)
    pd.testing.assert_frame_equal(funded(tape, order, hedger, capital=capital).daily, whole.daily)


@pytest.mark.parametrize("ledger", ["event", "totals"])
def test_each_hedger_is_sized_on_its_own_value_and_is_saved_so(ledger, tmp_path):
    ticks, order = random_ticks(40, rates=True), straddle("1W", size=Size(nav=3), repeat=True)
    terms = {"costs": Costs(hedge_bps=5), "capital": Capital(1000, margin="cboe"), "ledger": ledger}
    funded(ticks, order, HEDGERS, out=tmp_path / "out", **terms)
    both = load_results(tmp_path / "out")
    for hedger in HEDGERS:
        alone = funded(ticks, order, [hedger], **terms)
        for name in ("daily", "ledger"):
            table = getattr(both, name)
            mine = table[table["hedger"] == hedger].select_dtypes(float).reset_index(drop=True)
            pd.testing.assert_frame_equal(mine, getattr(alone, name).select_dtypes(float))
        pd.testing.assert_frame_equal(both.trades_of(hedger), alone.trades)
        pd.testing.assert_frame_equal(both.round_trips.loc[[hedger]], alone.round_trips)
        pd.testing.assert_frame_equal(both.attribution().loc[[hedger]], alone.attribution())
        opened = alone.trades.iloc[-1]
        day = alone.daily.set_index("date").loc[opened["time"].tz_localize(None).normalize()]
        assert -opened["quantity"] * opened["spot"] == pytest.approx(
            3 * (day["nav"] + day["costs"])
        )


def test_sizes_and_margin_are_converted():
    ticks = frame(daily([100] * 3), [close(day, 1.25, symbol="EURUSD") for day in weekdays(3)])
    market = {"currency": "USD", "symbols": {"X": {"currency": "EUR"}}}
    capital = Capital(1000, margin="cboe", rate=0.0)
    results = funded(ticks, shares(1), ["none"], capital=capital, **market)
    assert results.trades["quantity"].item() == pytest.approx(8)
    assert results.daily["margin"].tolist() == pytest.approx([500] * 3)
    with pytest.raises(InputError, match="Set `rate` under"):
        funded(ticks, shares(1), ["none"], **market)


def test_funding_is_paid_on_margin_and_a_shortfall_is_reported():
    capital = Capital(1000, margin="cboe", funding_spread=0.0365)
    results = funded(daily([100] * 3), shares(3), ["none"], capital=capital)
    assert results.daily["nav"].tolist() == pytest.approx([1000, 999.85, 999.7])
    assert results.performance["return_on_margin"].item() == pytest.approx(-0.0365 * 365.25 / 365)
    assert any("more margin than its capital on 3 days" in each for each in results.notices)


def test_nav_needs_capital():
    with pytest.raises(InputError, match=r"add \[capital\]"):
        run(scenario(daily([100] * 3), shares(1)))


def test_each_simulated_path_is_sized_on_each_hedgers_own_value():
    made = call(days=6, hedgers=HEDGERS) | {"capital": {"initial": 100}}
    made["strategy"] = [{"name": "put-write", "roll": "2B", "size": {"nav": 5}}, "strangle"]
    both = monte_carlo(made, paths=4, workers=1).pnl
    assert both.iloc[0].tolist() == pytest.approx(run(made).table["pnl"].tolist())
    alone = monte_carlo(made | {"hedgers": HEDGERS[1:]}, paths=4, workers=1).pnl
    assert both[HEDGERS[1]].equals(alone[HEDGERS[1]])


def test_a_sweep_varies_the_capital_and_one_strategy_of_a_book():
    book = [{"name": "put-write", "size": {"nav": 1}}, {"name": "strangle", "size": {"nav": 1}}]
    made = attrs.evolve(scenario(random_ticks(30), book, ["none"]), capital=Capital(100))
    grid = {"capital.initial": [100, 300], "strategy.2.tenor": ["1M", "1W"]}
    points = sweep(made, grid, workers=1)["points"].reset_index().set_index(list(grid))
    assert points.loc[(300, "1M"), "pnl"] == pytest.approx(3 * run(made).table["pnl"].item())
    assert points["pnl"].nunique() == 4
