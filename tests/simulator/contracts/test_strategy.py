import datetime
import math

import attrs
import pandas as pd
import pytest
from helpers import Orders, close, daily, fixing, frame, simulate, straddle, tick, vol, weekdays

from marketdata import InputError, Market
from simulator import Costs, Hedger, Leg, Order, PluginError, Strategy

WEEK = daily([100, 101, 102, 103, 104, 105])  # Tuesday 2 to Tuesday 9 January
CALL = Order("X", [Leg("call", 100)], "2B")


def strategy(**handlers):
    """A strategy with these functions as its handlers."""
    return type("Trial", (Strategy,), {k: staticmethod(v) for k, v in handlers.items()})()


def days(times):
    return [None if pd.isna(each) else each.day for each in times]


def test_handlers_run_in_order_after_settlement_and_before_fills_and_hedges():
    seen = []

    class Spy(Hedger):
        def delta(self, risk):
            seen.append(("hedge", len(risk.legs)))
            return 0.0

    def note(name):
        def handler(context, *_):
            seen.append((name, len(context.positions())))
            if name == "start":
                context.set_timer("0D")
                context.set_timer("1B")
            if name == "close":
                context.open(Order("X", [Leg("call")], "1B"))

        return handler

    names = ["start", "expiry", "timer", "close", "tick"]
    simulate(daily([100, 101]), strategy(**{f"on_{n}": note(n) for n in names}), [Spy()])
    each_day = [("timer", 0), ("close", 0), ("tick", 0), ("hedge", 1)]
    assert seen == [("start", 0), *each_day, ("expiry", 0), *each_day]


def test_handlers_wake_once_an_instant_and_not_in_the_warm_up():
    ticks = frame(WEEK, daily([50] * 4, symbol="Y"), vol("2024-01-04T12:00Z", 0.3))
    closes, ticked = [], []
    trial = strategy(
        symbols=lambda available: available,
        on_close=lambda context: closes.append(context.time),
        on_tick=lambda context: ticked.append(context.time),
    )
    results = simulate(ticks, trial, start="2024-01-04")
    assert (days(closes), days(ticked)) == ([4, 5, 8, 9], [4, 4, 5, 8, 9])
    assert "The strategy made no trade." in results.notices


def test_on_expiry_is_told_of_each_leg_with_its_payoff():
    told = []
    trial = strategy(
        on_start=lambda context: context.open(straddle("2B", 100, 3)),
        on_expiry=lambda context, position: told.append((context.date, position)),
    )
    simulate(WEEK, trial)
    expiry = datetime.date(2024, 1, 4)
    assert [(date, p.expiry, p.type, p.quantity, p.value) for date, p in told] == [
        (expiry, expiry, "call", 3, 2),
        (expiry, expiry, "put", 3, 0),
    ]


@pytest.mark.parametrize(
    ("when", "fires", "spot", "fills"),
    [
        ("2B", "2024-01-04T21:00Z", 102, 4),
        ("4D", "2024-01-08T21:00Z", 104, 8),
        (datetime.date(2024, 1, 6), "2024-01-08T21:00Z", 104, 8),
        ("2024-01-06", "2024-01-08T21:00Z", 104, 8),
        (datetime.datetime(2024, 1, 4, 12), "2024-01-04T12:00Z", 101, 4),
        (
            pd.Timestamp("2024-01-04 16:00:01", tz="America/New_York"),
            "2024-01-04T21:00:01Z",
            102,
            5,
        ),
    ],
)
def test_a_timer_sees_the_last_tick_and_its_order_fills_on_the_next(when, fires, spot, fills):
    seen = []

    def on_timer(context, name):
        seen.append((name, context.time, context.spot()))
        context.open(CALL)

    trial = strategy(on_start=lambda context: context.set_timer(when, "alarm"), on_timer=on_timer)
    assert days(simulate(WEEK, trial).trades["time"]) == [fills]
    assert seen == [("alarm", pd.Timestamp(fires), spot)]


def test_timers_of_one_instant_fire_in_the_order_set_and_none_after_the_end():
    fired = []

    def on_start(context):
        for when, name in (("1Y", "never"), ("2B", "z"), ("2B", "a"), ("1B", "first")):
            context.set_timer(when, name)

    simulate(WEEK, strategy(on_start=on_start, on_timer=lambda _, name: fired.append(name)))
    assert fired == ["first", "z", "a"]


@pytest.mark.parametrize("when", ["0D", datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 2)])
def test_a_timer_cannot_be_set_in_the_past_or_repeat_its_own_instant(when):
    trial = strategy(
        on_start=lambda context: context.set_timer("1B"),
        on_timer=lambda context, _: context.set_timer(when),
    )
    with pytest.raises(InputError, match="not in the future"):
        simulate(WEEK, trial)


def test_an_order_waits_for_the_close_unless_it_asks_for_a_tick():
    ticks = frame(WEEK, vol("2024-01-02T09:00Z", 0.2), fixing("2024-01-02T10:00Z", 99))
    trades = simulate(ticks, Orders(straddle(), straddle(at="tick"))).trades
    assert trades["spot"].tolist() == [99, 99, 100, 100]


def closing_on_thursday(target, *orders):
    def on_timer(context, _):
        context.close(target)
        context.open(Order("X", [Leg("put")], tag="after"))

    def on_start(context):
        context.set_timer("2B")
        for order in orders:
            context.open(order)

    return strategy(on_start=on_start, on_timer=on_timer)


def test_closing_an_order_sells_its_trade_at_mid_less_costs_and_ends_its_rolls():
    rolled = Order("X", [Leg("call", 100)], "1M", hold="3B", repeat=True, tag="rolled")
    trial = closing_on_thursday(0, rolled, Order("X", [Leg("call", 100)], tag="kept"))
    trades = simulate(WEEK, trial, costs=Costs(option_vol_points=1)).trades
    assert trades["tag"].tolist() == ["rolled", "kept", "after"]
    assert days(trades["exit_time"]) == [4, None, None]
    twin = simulate(WEEK, Order("X", [Leg("call", 100)], "2024-02-02"), start="2024-01-04").trades
    assert trades["exit_price"][0] == pytest.approx(twin["price"][0])
    assert trades["costs"][0] == pytest.approx(trades["vega"][0] + twin["vega"][0])


def test_closing_everything_spares_later_orders_and_stops_a_roll_that_is_due():
    rolls = Order("X", [Leg("call")], "2B", repeat=True)
    trades = simulate(WEEK, closing_on_thursday(None, rolls, straddle())).trades
    assert trades["status"].tolist() == ["expired", "closed", "closed", "open"]


def test_closing_cancels_an_order_that_has_not_filled():
    ticks = frame(WEEK[WEEK["kind"] == "close"], vol("2024-01-08", 0.2))
    trades = simulate(ticks, closing_on_thursday(0, CALL)).trades
    assert (trades["tag"].tolist(), days(trades["time"])) == (["after"], [8])


def test_a_repeating_trade_ends_whole_at_its_first_expiry():
    order = Order("X", [Leg("call", tenor="3B"), Leg("call", tenor="1M")], repeat=True)
    assert simulate(WEEK, order).trades["status"].tolist() == ["expired", "closed", "open", "open"]


def test_a_strategy_sees_nothing_later_than_now():
    kept = []

    def on_tick(context):
        history = context.history()
        kept.append((history, context.spot(), context.vol(), context.weights("I").get("X")))

    ticks = frame(
        daily([100, 101, 102], [0.2, 0.3, 0.4]),
        fixing("2024-01-03T12:00Z", 99),
        tick("2024-01-03", "high", 150),
        tick("2024-01-04", "weight", 0.5, strike="I"),
        tick("2024-01-05", "split", 2),
    )
    simulate(ticks, strategy(on_tick=on_tick), start="2024-01-03")
    # The histories are read after the run, when the whole tape has gone by.
    assert [(h.closes.tolist(), h.vols().tolist(), *rest) for h, *rest in kept[:3]] == [
        ([100], [0.2], 99, pytest.approx(0.2), None),
        ([100, 101], [0.2, 0.3], 101, 0.3, None),
        ([100, 101, 102], [0.2, 0.3, 0.4], 102, 0.4, 0.5),
    ]
    assert kept[0][0].bars["high"].isna().all()


def test_a_symbol_that_has_not_started_has_no_spot_vol_or_history():
    seen = []
    trial = strategy(
        symbols=lambda available: available,
        on_start=lambda c: seen.extend([c.spot("Y"), c.vol("Y"), c.history("Y")]),
    )
    simulate(frame(WEEK, daily([50], start="2024-01-05", symbol="Y")), trial)
    spot, level, history = seen
    assert math.isnan(spot)
    assert math.isnan(level)
    assert (len(history), len(history.closes), len(history.smiles())) == (0, 0, 0)


def test_a_symbol_that_has_stopped_has_no_fresh_vol():
    seen = []
    trial = strategy(symbols=lambda each: each, on_close=lambda c: seen.append(c.vol("Y")))
    simulate(frame(daily([100] * 8), daily([50], symbol="Y")), trial)
    assert [math.isnan(each) for each in seen] == [False] * 6 + [True] * 2


def test_a_run_leaves_the_strategy_that_it_was_given_untouched():
    class Counting(Strategy):
        def __init__(self):
            self.spots = []

        def on_close(self, context):
            self.spots.append(context.spot())
            context.notify(f"Saw {len(self.spots) // 4 * 4}.")

    counting = Counting()
    assert simulate(WEEK, counting).notices[-2:] == ["Saw 0.", "Saw 4."]
    assert counting.spots == []


def test_a_strategy_that_raises_is_named_with_the_time_and_its_own_error():
    def on_close(context):
        return 1 / (context.spot() - 102)

    with pytest.raises(PluginError, match=r"Trial: on_close raised .* at 2024-01-04T21:00") as stop:
        simulate(WEEK, strategy(on_close=on_close))
    assert isinstance(stop.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda context: context.open(straddle(symbol="Z")), "unknown symbol 'Z'"),
        (lambda context: context.close(0), "no order 0"),
        (lambda context: context.close(at="open"), "unknown at 'open'"),
        (lambda context: context.spot(), "name the symbol"),
        (lambda context: context.vol("X", strike="25RR"), "not the strike of one option"),
        (lambda context: Leg("call", price=math.inf), "price"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(action, message):
    trial = strategy(symbols=lambda available: available, on_start=action)
    with pytest.raises(InputError, match=message):
        simulate(frame(WEEK, close("2024-01-02", 5, symbol="Y")), trial)


@pytest.mark.parametrize("chunk_ticks", [1, 1000])
def test_a_timer_for_a_day_trades_at_a_close_that_is_stamped_early(chunk_ticks):
    class Later(Strategy):
        def on_start(self, context):
            context.set_timer("2B")

        def on_timer(self, context, name):
            context.open(straddle())

    days = weekdays(5)
    ticks = frame(vol(f"{days[0]}T20:00Z", 0.2), *(close(f"{day}T20:00Z", 100) for day in days))
    tape = attrs.evolve(Market(ticks).load(), chunk_ticks=chunk_ticks)
    assert simulate(tape, Later()).trades["time"].iloc[0] == pd.Timestamp(f"{days[2]}T20:00Z")
