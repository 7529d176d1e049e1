import pytest
from helpers.scenarios import simulate, straddle
from helpers.ticks import daily, random_ticks

from marketdata import InputError
from simulator import Costs, Leg, Limit, Order, Strategy


def shares(**terms):
    return Order("X", Leg("underlying"), "1Y", **terms)


@pytest.mark.parametrize(
    ("closes", "reason", "pnl"),
    [([100, 98, 96, 90, 120], "stop-loss", -4), ([100, 104, 106, 90, 80], "take-profit", 6)],
)
def test_an_order_closes_at_the_first_close_past_its_limit(closes, reason, pnl):
    order = shares(stop_loss=Limit(money=3), take_profit=Limit(money=5))
    (trip,) = simulate(daily(closes), order, ["none"]).round_trips.to_dict("records")
    assert (trip["exit_reason"], trip["days_held"]) == (reason, 2)
    assert trip["pnl"] == pytest.approx(pnl)


def test_a_repeating_order_fills_again_at_the_close_that_stops_it():
    order = shares(stop_loss=Limit(money=3), take_profit=Limit(money=5), repeat=True, hold="3B")
    results = simulate(daily([100, 96, 102, 103, 104, 103, 105]), order, ["none"])
    trips = results.round_trips
    assert trips["exit_reason"].tolist() == ["stop-loss", "take-profit", "schedule", "open"]
    assert trips["pnl"].tolist() == pytest.approx([-4, 6, 1, 2])
    stats = results.trade_stats.iloc[0]
    assert stats[["trades", "win_rate", "mean_win", "mean_loss", "mean_days_held"]].tolist() == (
        pytest.approx([3, 2 / 3, 3.5, -4, 7 / 3])
    )


class Reasons(Strategy):
    def on_start(self, context):
        self.orders = [context.open(straddle()) for _ in range(3)]
        context.open(straddle("2B"))
        context.set_timer("1B", "one")
        context.set_timer("4B", "all")

    def on_timer(self, context, name):
        if name == "one":
            context.close(self.orders[0])
            context.close(self.orders[1], reason="earnings")
        else:
            context.close(reason="holiday")


def test_a_strategy_names_its_own_reasons():
    trips = simulate(daily([100] * 7), Reasons()).round_trips
    assert trips["exit_reason"].tolist() == ["strategy", "earnings", "holiday", "expiry"]


def test_a_trades_hedged_pnl_is_that_of_a_run_of_it_alone():
    ticks = random_ticks(50, rates=True)
    rolled = simulate(ticks, straddle(repeat=True), costs=Costs(option_vol_points=0.5))
    first = simulate(ticks, straddle(), costs=Costs(option_vol_points=0.5))
    assert rolled.round_trips["pnl"].iloc[0] == pytest.approx(first.table["pnl"].item())
    assert rolled.round_trips["pnl"].sum() == pytest.approx(rolled.table["pnl"].item())


def test_a_limit_must_be_a_limit():
    with pytest.raises(InputError, match="each a Limit"):
        shares(stop_loss=2.0)
