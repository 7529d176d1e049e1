"""The engine's stops and signals against the same strategy deciding in Python at each close."""

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers.scenarios import simulate
from helpers.ticks import daily, random_ticks

from marketdata import Market
from simulator import Costs, Leg, Limit, Order, Scenario, Strategy, monte_carlo, run
from simulator.montecarlo.job import PathJob
from strategies import Signal, Structure


class InPython(Structure):
    def on_close(self, context):
        super().on_close(context)


STRADDLE = [Leg("call", quantity=-1), Leg("put", quantity=-1)]
COVERED = [Leg("underlying", tenor="2M"), Leg("call", "102%", -1)]
LIMITS = {"stop_loss": Limit(premium=0.3), "take_profit": Limit(money=0.6)}
SCORE = pd.Series([1.0, -1, 1, -1, 1], pd.date_range("2024-01-06", periods=5, freq="5D"))
CASES = {
    "limits": LIMITS,
    "at once": LIMITS | {"reenter": "at-once", "legs": COVERED},
    "rolled": LIMITS | {"roll": "1W", "close_before": "2D"},
    "staggered": LIMITS | {"slices": 3, "every": "2B", "close_before": "1B"},
    "once": {"roll": "never", "signal": Signal(name="vol-premium", above=0, window=4)},
    "swap": {"legs": [Leg("variance-swap")], "stop_loss": Limit(money=1), "size": {"units": 1}},
    "barrier": LIMITS | {"legs": [{"type": "barrier-put", "barrier": "96%", "quantity": -3}]},
    "american": LIMITS | {"legs": [Leg("put", "104%", -1, exercise="american")]},
    "forecast": {"signal": Signal(name="vol-premium", below=0.01, forecast=0.2), "every": "3B"},
    "skew": {"signal": Signal(name="skew-premium", above=0.05, window=5), "tenor": "3B"},
    "ranks": {
        "signal": Signal(name="iv-rank", above=0.4, window=6),
        "exit_signal": Signal(name="iv-percentile", below=0.2, window=8),
    },
    "series": LIMITS | {"exit_signal": SCORE < 0},
}
SLOW = ("barrier", "american")  # to compile


def both(case):
    keys = {"legs": STRADDLE, "tenor": "2W"} | CASES[case]
    return Structure(**keys), InPython(**keys)


@pytest.fixture(scope="module")
def tape():
    ticks = random_ticks(90, rates=True)
    days = pd.to_datetime(ticks["time"], utc=True).dt.tz_localize(None).dt.normalize()
    ticks = ticks[~((ticks["kind"] == "vol") & days.between("2024-03-01", "2024-03-20"))]
    return Market(ticks, start="2024-01-10", yield_=0.08).load()


@pytest.mark.parametrize(
    "case",
    [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW)) for x in CASES],
)
def test_on_history_in_any_size_of_chunk(tape, case):
    costs, small = Costs(option_vol_points=0.3, hedge_bps=2), attrs.evolve(tape, chunk_ticks=40)
    compiled, python = both(case)
    expected = run(Scenario(tape, python, ["sticky-strike"], costs=costs))
    assert len(expected.trades) >= 2
    for each in (tape, small):
        found = run(Scenario(each, compiled, ["sticky-strike"], costs=costs))
        pd.testing.assert_frame_equal(found.trades, expected.trades, rtol=1e-12)
        pd.testing.assert_frame_equal(found.ledger, expected.ledger, atol=1e-12)
        assert sorted(found.notices) == sorted(expected.notices)


@pytest.mark.parametrize(
    ("case", "model"),
    [
        *((case, "gbm") for case in ("limits", "at once", "staggered", "once", "series")),
        *((case, "heston") for case in ("rolled", "skew", "ranks")),
    ],
)
def test_on_a_batch_of_paths(case, model):
    market = Market(model={"name": model, "days": 25}, rate=0.03, yield_=0.06)
    compiled, python = (Scenario(market, each, ["sticky-strike"]) for each in both(case))
    job = PathJob(compiled, 8)
    assert job.batched
    assert not job.batcher().replay(job.simulation.draw(0, 200))[2]  # none needs to run alone
    found, expected = (monte_carlo(each, paths=8, workers=1) for each in (compiled, python))
    np.testing.assert_allclose(found.discounted, expected.discounted, atol=1e-9)
    assert sorted(found.notices) == sorted(expected.notices)


class Reader(Strategy):
    def on_start(self, context):
        self.order = context.open(Order("X", Leg("underlying"), "1Y", stop_loss=Limit(money=3)))

    def on_close(self, context):
        context.notify(f"made {context.pnl(self.order):.2f}")


def test_a_dividend_that_the_shares_earn_is_no_loss():
    ticks = daily([100, 100, 96, 96, 92, 92])
    paid = {"time": ticks["time"].sort_values().unique()[2], "kind": "dividend", "value": 4}
    results = simulate(pd.concat([ticks, pd.DataFrame([paid]).assign(symbol="X")]), Reader())
    assert results.round_trips[["exit_reason", "days_held"]].values.tolist() == [["stop-loss", 6]]
    assert [each for each in results.notices if "made" in each] == ["made 0.00", "made -4.00"]


class Brief(Strategy):
    def on_start(self, context):
        self.order = context.open_when(Order("X", STRADDLE, "2B"))
        context.set_timer("5B")

    def on_timer(self, context, name):
        context.close(self.order)


def test_closing_an_order_ends_its_entries():
    scenario = Scenario(Market(model={"name": "gbm", "days": 12}), Brief(), ["none"])
    paths = monte_carlo(scenario, paths=4, workers=1)
    alone = paths.replay(3)
    assert alone.round_trips["exit_reason"].tolist() == ["expiry", "expiry", "strategy"]
    assert paths.pnl.iloc[3, 0] == pytest.approx(alone.daily["pnl"].sum())
