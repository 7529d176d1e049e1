"""A market and a strategy that reach every path of the engine, for tests that compare runs."""

import functools
import math

import attrs
import numpy as np
import pandas as pd
from helpers.scenarios import straddle
from helpers.ticks import frame, random_ticks, tick, vol, weekdays

from simulator import Costs, Execution, Hedging, Leg, Order, Size, Strategy

COSTS = Costs(hedge_bps=2, option_vol_points=0.3, hedge_fixed=0.001, hedge_impact_bps=1)
SWAPS = [
    Leg("variance-swap"),
    Leg("gamma-swap"),
    Leg("vol-swap", quantity=-1),
    Leg("corridor-swap", low="97%"),
    Leg("forward-variance", start="1W"),
]


@functools.cache
def ragged_ticks():
    """A has rate curves, a dividend and a split; B starts late and has a gap; C stops early."""
    ticks, days = random_ticks(45, symbols=("A", "B", "C"), fixings=3, rates=True), weekdays(45)
    day, symbol = ticks["time"].str[:10], ticks["symbol"]
    spot = ticks["kind"].isin(["close", "fixing"])
    ticks.loc[(symbol == "A") & spot & (day >= days[30]), "value"] /= 2
    ticks = ticks[
        ~((symbol == "B") & ((day < days[8]) | ((day < days[11]) & spot)))
        & ~((symbol == "B") & day.between(days[20], days[27]))
        & ~((symbol == "C") & (day > days[24]))
        & (np.random.default_rng(0).random(len(ticks)) > 0.05)
    ]
    return frame(
        ticks,
        tick(days[0], "rate", 0.06, "1Y", symbol="A"),
        tick(days[2], "rate", 0.03, symbol=""),
        tick(days[12], "dividend", 0.8, symbol="A"),
        tick(f"{days[30]}T00:00:00Z", "split", 2, symbol="A"),
        [vol(f"{each}T12:34:00Z", 0.22, symbol="A") for each in days[3::7]],
    )


@attrs.define
class Busy(Strategy):
    """Uses every handler, and lets everything that it can read steer its orders."""

    ticks: int = 0
    last: int | None = None

    def symbols(self, available):
        return ["A", "B", "C"]

    def on_start(self, context):
        context.open(straddle("2W", symbol="A", repeat=True))
        context.open(straddle("1M", "98%", symbol="B", hold="3B", repeat=True, at="tick"))
        context.open(Order("C", [Leg("put", "25DP"), Leg("call", tenor="2M")], "1W", repeat=True))
        context.open(Order("A", SWAPS, "3W", repeat=True, close_before="2B"))
        context.open(Order("A", [*SWAPS[:4], Leg("underlying")], "6B", repeat=True, at="tick"))
        context.set_timer("1W")

    def on_timer(self, context, name):
        if self.last is not None:
            context.close(self.last, at="tick")
        past = context.history("A")
        size = Size(notional=past.closes.mean() + past.vols().sum())
        (call, _) = context.quote(straddle(symbol="A"))
        self.last = context.open(straddle("3M", call.strike, call.delta, symbol="A", size=size))
        context.set_timer(context.time + pd.Timedelta(hours=100))

    def on_expiry(self, context, position):
        if position.type == "put" and position.value > 0:
            context.open(Order(position.symbol, [Leg("call", "101%", position.value)], "4B"))

    def on_close(self, context):
        level = context.vol("B")
        if context.date.weekday() == 2 and not math.isnan(level):
            context.open(Order("B", [Leg("put", quantity=level)], "1W"))

    def on_tick(self, context):
        self.ticks += 1
        if self.ticks % 37 == 0:
            held = sum(each.value for each in context.positions()) + context.spot("A")
            context.open(Order("A", [Leg("call", quantity=held / 100)], "2B", at="tick"))


def varied_hedgers():
    lagged = Execution(lag=3, lot=0.01, instrument="forward")
    return [
        Hedging("regression-beta"),
        Hedging("implied-delta", rebalance="every-tick", execution=lagged),
        Hedging("expected-vol", rebalance="every-tick", execution=Execution(lag="close")),
        Hedging("sticky-strike", rebalance="every-tick", compile=False),
    ]
