"""What must not change a result: chunks, blocks, a second run, row order, neighbours, detail."""

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import Orders, random_ticks, scenario, simulate, straddle
from helpers.busy import COSTS, SWAPS, Busy, ragged_ticks, varied_hedgers

from marketdata import Market
from simulator import Hedging, Order, run
from simulator.replay import workspace

ROLLING = Orders(*(straddle("2W", symbol=each, repeat=True) for each in "ABC"))
CASES = {
    "busy": lambda: (ragged_ticks(), Busy(), {"start": "2024-01-04"}),
    "rolling": lambda: (ragged_ticks(), ROLLING, {"sticky": "moneyness", "clock": "business"}),
    "minutes": lambda: (random_ticks(4, fixings=299), straddle("1B", repeat=True), {}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    ticks, strategy, market = CASES[request.param]()
    plan = scenario(Market(ticks, **market).load(), strategy, varied_hedgers(), costs=COSTS)
    return plan, run(plan)


def assert_same(found, expected):
    assert np.isfinite(expected.ledger.select_dtypes("number")).all(axis=None)
    for table in ("ledger", "trades", "daily", "book"):
        pd.testing.assert_frame_equal(
            getattr(found, table), getattr(expected, table), check_exact=True, obj=table
        )


def test_a_second_run_is_identical(case):
    plan, expected = case
    found = run(plan)
    assert_same(found, expected)
    assert found.notices == expected.notices


@pytest.mark.parametrize("chunk_ticks", [1, 170])
def test_chunk_size_changes_no_bit(case, chunk_ticks):
    plan, expected = case
    found = run(attrs.evolve(plan, market=attrs.evolve(plan.market, chunk_ticks=chunk_ticks)))
    assert_same(found, expected)
    assert found.notices == expected.notices


@pytest.mark.parametrize("max_rows", [1, 7, 8, 127])
def test_block_size_changes_no_bit(case, max_rows, monkeypatch):
    plan, expected = case
    monkeypatch.setattr(workspace, "MAX_ROWS", max_rows)
    assert_same(run(plan), expected)


@pytest.mark.parametrize(("detail", "keys"), [("close", ["date"]), ("totals", [])])
def test_coarser_ledgers_are_sums_of_the_events(case, detail, keys):
    plan, events = case
    found = run(attrs.evolve(plan, output=attrs.evolve(plan.output, ledger=detail)))
    assert found.summary["hedgers"] == events.summary["hedgers"]
    levels, numbers = ["spot", "option_value", "hedge"], events.ledger.select_dtypes("number")
    how = {name: "last" if name in levels else "sum" for name in numbers}
    expected = events.ledger.groupby([*keys, "symbol", "hedger"]).agg(how)
    np.testing.assert_allclose(found.ledger[list(how)], expected, rtol=0, atol=1e-11)


def test_the_order_of_rows_changes_no_bit():
    ticks = ragged_ticks()
    assert_same(simulate(ticks.sample(frac=1, random_state=0), Busy()), simulate(ticks, Busy()))


def test_an_account_does_not_depend_on_other_symbols_or_hedgers():
    crowd = simulate(ragged_ticks(), ROLLING, varied_hedgers(), costs=COSTS).ledger
    for order, hedging in zip(ROLLING.orders, varied_hedgers(), strict=False):
        alone = simulate(ragged_ticks(), order, [hedging], costs=COSTS).ledger
        among = crowd[(crowd["symbol"] == order.symbol) & (crowd["hedger"] == hedging.label)]
        np.testing.assert_array_equal(among.select_dtypes("number"), alone.select_dtypes("number"))


def test_waking_a_strategy_that_does_nothing_changes_no_bit():
    class Restless(Orders):
        def on_tick(self, context):
            context.positions()
            context.quote(straddle("6M", "90%", symbol="A"))

        def on_expiry(self, context, position):
            context.set_timer(context.time + pd.Timedelta(hours=1))

    hedgers = [Hedging("expected-vol", rebalance="every-tick")]
    orders = *ROLLING.orders, Order("A", SWAPS, "2W", repeat=True)
    restless, quiet = (
        simulate(ragged_ticks(), strategy(*orders), hedgers, costs=COSTS)
        for strategy in (Restless, Orders)
    )
    assert_same(restless, quiet)
