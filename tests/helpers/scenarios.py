"""Scenarios in one line."""

import pandas as pd

from marketdata import Market
from simulator import Costs, Leg, Order, Output, Scenario, Strategy, run


class Orders(Strategy):
    """Enters these orders at the start, and replays their symbols."""

    def __init__(self, *orders):
        self.orders = orders

    def symbols(self, available):
        return [order.symbol for order in self.orders]

    def on_start(self, context):
        for order in self.orders:
            context.open(order)


def straddle(tenor="1M", strike="ATM", quantity=-1.0, *, symbol="X", **terms):
    """An order for one straddle, short by default. `terms` go to `Order`."""
    legs = [Leg("call", strike, quantity), Leg("put", strike, quantity)]
    return Order(symbol, legs, tenor, **terms)


def scenario(
    ticks,
    strategy="short-straddle",
    hedgers=("sticky-strike",),
    *,
    costs=None,
    ledger="event",
    **market,
):
    """`ticks` is a table, a market or a tape; `strategy` a name, a strategy or an order.

    Other keywords go to `Market`.
    """
    return Scenario(
        Market(ticks, **market) if isinstance(ticks, pd.DataFrame) else ticks,
        Orders(strategy) if isinstance(strategy, Order) else strategy,
        hedgers,
        costs=costs or Costs(),
        output=Output(ledger=ledger),
    )


def simulate(*arguments, **keywords):
    """Run `scenario(...)`."""
    return run(scenario(*arguments, **keywords))
