import attrs
import numpy as np
import pandas as pd
import pytest
from helpers.scenarios import simulate, straddle
from helpers.ticks import close, daily, frame, random_ticks, vol, weekdays

from marketdata import InputError, Market
from simulator import Costs, Scenario, Strategy, load_results, load_scenario, run

TICKS = random_ticks(70, symbols=("X", "Y"), rates=True)
STRATEGIES = [
    {"name": "put-write", "symbol": "X"},
    {"name": "strangle", "symbol": "X", "slices": 2, "every": "1W", "stop_loss": {"premium": 0.3}},
    {"name": "put-write", "symbol": "Y", "roll": "2W"},
]
LABELS = ["put-write", "strangle", "put-write 2"]


@pytest.fixture(scope="module")
def book():
    return simulate(TICKS, STRATEGIES, ["sticky-strike", "none"])


def test_each_strategy_trades_and_earns_as_it_does_alone(book):
    for label, strategy in zip(LABELS, STRATEGIES, strict=True):
        alone = simulate(TICKS, strategy, ["sticky-strike", "none"])
        own = book.trades[book.trades["strategy"] == label].drop(columns=["strategy", "trade"])
        pd.testing.assert_frame_equal(
            own.reset_index(drop=True), alone.trades.drop(columns="trade")
        )
        mine = book.by_strategy.xs(label, level="strategy")
        assert mine.loc["none", "pnl"] == pytest.approx(alone.table.loc["none", "pnl"])
        hedged = alone.by_strategy.loc["sticky-strike", "hedge_pnl"].sum()
        assert mine.loc["sticky-strike", "hedge_pnl"] == pytest.approx(hedged)


def test_strategies_add_up_to_the_book_in_every_lens(book):
    for lens in book.lenses:
        parts = book.attribution(lens, by="strategy").groupby("hedger", sort=False).sum()
        pd.testing.assert_frame_equal(parts, book.attribution(lens), atol=1e-9)


def test_opposite_strategies_need_no_hedge():
    both = [{"name": "short-straddle", "size": {"units": side}} for side in (1, -1)]
    results = simulate(random_ticks(30), both, costs=Costs(hedge_bps=10))
    assert results.table["turnover"].item() == pytest.approx(0, abs=1e-9)
    assert results.by_strategy["option_pnl"].abs().min() > 0.01


def test_a_saved_book_opens_and_runs_again(book, tmp_path):
    book.quick = True
    book.save(tmp_path / "out")
    saved = load_results(tmp_path / "out")
    pd.testing.assert_frame_equal(saved.by_strategy, book.by_strategy)
    again = load_scenario(saved.scenario | {"market": {"files": TICKS}})
    assert list(again.strategy.strategies) == LABELS
    assert run(again).table["pnl"].equals(book.table["pnl"])


@attrs.define
class Diary(Strategy):
    symbol: str
    closes_all: bool = False

    def on_start(self, context):
        context.notify(f"start {context.date} at {context.spot():g}")
        context.open(straddle(symbol=self.symbol))

    def on_close(self, context):
        context.notify(f"{context.time:%d %H}h {len(context.positions())} {context.spots()}")
        if self.closes_all and context.positions():
            context.close()


def test_a_strategy_sees_only_its_own_symbols_closes_and_positions():
    days = weekdays(3)
    early = [close(f"{day}T16:00:00Z", 50, symbol="Y") for day in days[1:]]
    ticks = frame(daily([100] * 3), early, vol(f"{days[1]}T16:00:00Z", 0.2, symbol="Y"))
    results = simulate(ticks, [("a", Diary("X", True)), ("b", Diary("Y")), ("c", Diary("X"))])
    assert [each for each in results.notices if each.startswith("b:")] == [
        "b: start 2024-01-03 at 50",
        "b: 03 16h 0 [50.]",
        "b: 04 16h 2 [50.]",
    ]
    status = results.trades.groupby("strategy")["status"].first().to_dict()
    assert status == {"a": "closed", "b": "open", "c": "open"}


@pytest.mark.parametrize(
    ("strategies", "words"),
    [
        ([], "from 1 to"),
        ([{"name": "put-write", "label": "a"}] * 2, r"strategy\[2\].label: each strategy needs"),
        (["put-write", {"name": "strangle", "tenr": "1M"}], r"strategy\[2\].tenr"),
    ],
)
def test_a_bad_book_is_refused(strategies, words):
    with pytest.raises(InputError, match=words):
        Scenario(Market(daily(np.full(3, 100))), strategies, ["none"])
