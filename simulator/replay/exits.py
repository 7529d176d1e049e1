"""Say why each trade ended."""

import bisect

import numpy as np
import pandas as pd

from simulator.engine.positions import Exit, Reason
from simulator.engine.state import NONE, Engine
from simulator.replay.order_book import OrderBook
from simulator.replay.trades import EVENT_NAMES, trade_numbers


def with_exits(legs: pd.DataFrame, engine: Engine, orders: OrderBook) -> pd.DataFrame:
    """The table of legs with `exit_reason`, and with `strategy` where there are several."""
    trades, numbers = engine.trades[: engine.status.trades], trade_numbers(engine)
    traded = engine.legs[: engine.status.legs]
    ended, expired = np.zeros((2, len(trades)), np.int64)
    for times, how in ((ended, Exit.CLOSED), (expired, Exit.EXPIRED)):
        own = traded[traded["exit"] == how]
        np.maximum.at(times, own["trade"], own["closing_time"])
    repeats = engine.orders["repeat"][trades["order"]] != 0
    on_schedule = (ended >= trades["exits_from"]) | (repeats & (expired == ended))
    reasons = np.where(on_schedule, "schedule", "strategy").astype(object)
    for index in np.flatnonzero((ended > 0) & ~on_schedule) if orders.reasons else ():
        reasons[index] = _reason(engine, orders, int(index), ended[index])
    for reason in Reason:
        reasons[trades["reason"] == reason] = reason.name.lower().replace("_", "-")
    index = np.argsort(numbers)[legs["trade"]]
    natural = legs["status"].map({"open": "open", "expired": "expiry"})
    early = traded["ended_by"][np.argsort(numbers[traded["trade"]], kind="stable")]
    natural = natural.where(early == 0, EVENT_NAMES[early])
    legs = legs.assign(exit_reason=np.where(natural.notna(), natural, reasons[index]))
    if orders.owners:
        legs.insert(1, "strategy", [orders.owners[each] for each in trades["order"][index]])
    return legs


def _reason(engine: Engine, orders: OrderBook, index: int, ended: int) -> str:
    """That of the first close which was asked for during the trade."""
    trade, found = engine.trades[index], []
    symbol = int(engine.orders["symbol"][trade["order"]])
    for target in (int(trade["order"]), NONE):
        asked = orders.reasons.get((symbol, target), [])
        first = bisect.bisect_right(asked, trade["timestamp"], key=lambda each: each[0])
        found += [each for each in asked[first : first + 1] if each[0] <= ended]
    return min(found, key=lambda each: each[0])[1] if found else "strategy"
