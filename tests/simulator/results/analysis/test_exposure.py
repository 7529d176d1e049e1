import numpy as np
import pytest
from helpers import daily, random_ticks, simulate, weekdays

from simulator import Costs, Leg, Order, Strategy, load_results
from simulator.results.report.tables import overview

HEDGERS = ["sticky-strike", "none"]


class Trades(Strategy):
    """Opens each order at the close with its number."""

    def __init__(self, orders):
        self.orders, self.closes = orders, 0

    def symbols(self, available):
        return available

    def on_close(self, context):
        if self.closes in self.orders:
            context.open(self.orders[self.closes])
        self.closes += 1


def call(quantity, tenor, strike=100):
    return Order("X", [Leg("call", strike, quantity)], tenor)


def test_a_short_trade_in_a_long_file_is_judged_on_its_own_days(tmp_path):
    ticks, days = random_ticks(200), weekdays(200)
    whole = simulate(ticks, Trades({100: call(-1, "30B", "ATM")}), HEDGERS)
    alone = simulate(ticks, call(-1, "30B", "ATM"), HEDGERS, start=days[100], end=days[130])
    for name in ("daily_std", "expected_shortfall"):
        assert whole.table[f"{name}_held"].tolist() == pytest.approx(alone.table[name].tolist())
    figures = ["estimate", "low", "high"]
    assert whole.comparison[figures].to_numpy() == pytest.approx(alone.comparison[figures])
    assert (
        whole.verdict == f"{alone.verdict} This comparison uses only the 31 days with a position."
    )
    assert "daily_std_held" in overview(whole)[0].table
    assert "daily_std_held" not in overview(alone)[0].table
    whole.save(tmp_path / "out")
    assert load_results(tmp_path / "out").tables.held_pnl.equals(whole.tables.held_pnl)


def test_a_book_one_day_old_gets_no_verdict():
    costs = Costs(hedge_bps=1, option_vol_points=0.2)
    results = simulate(random_ticks(60), Trades({59: call(-1, "1M")}), HEDGERS, costs=costs)
    assert results.verdict.startswith("There is no clear difference: 1 day with a position")
    assert results.comparison["low"].isna().all()


def test_a_leg_that_is_bought_back_is_no_position_but_a_worthless_one_is():
    orders = {2: call(-1, "2024-03-15"), 6: call(1, "2024-03-15"), 20: call(1, "3B", 200)}
    orders[0] = call(1, "1B")
    results = simulate(random_ticks(30), Trades(orders), HEDGERS)
    held = results.tables.closed_pnl.index.isin(results.tables.held_pnl.index)
    assert np.flatnonzero(held).tolist() == [0, 1, 2, 3, 4, 5, 6, 20, 21, 22, 23]


@pytest.mark.parametrize(("move", "calm"), [(-0.06, True), (-0.07, False), (0.07, False)])
def test_a_crash_is_five_times_the_implied_daily_move(move, calm):
    results = simulate(daily([100.0] * 15 + [100 * (1 + move)] * 15), hedgers=HEDGERS)
    assert results.tables.moves == (pytest.approx(abs(move)), calm)  # 5 * 20% / sqrt(252) = 6.3%
    assert ("crash" in results.verdict) == calm
