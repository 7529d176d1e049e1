"""Close trades at their stops and targets, and say why each trade ended."""

import bisect
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.surface.records import CLOSE, Chunk
from simulator.engine.positions import Exit
from simulator.engine.state import NONE, Engine
from simulator.replay.context import position_of
from simulator.replay.order_book import OrderBook
from simulator.replay.trades import EVENT_NAMES, trade_numbers
from simulator.replay.turns import Turn

if TYPE_CHECKING:
    from simulator.replay.replay import Replay


class Limits:
    """Looks at each close, from the first order that has a `stop_loss` or a `take_profit`."""

    def __init__(self, replay: "Replay") -> None:
        self._replay, self._orders = replay, list[int]()
        self._planned = False

    def watch(self, number: int) -> None:
        self._orders.append(number)
        self._replay.reads_market = True
        if not self._planned:
            self._planned = True
            self._replay.planners.append(self.plan)
            self.plan(self._replay.engine.chunk)

    def plan(self, chunk: Chunk) -> None:
        for time in self._replay.instants(chunk, CLOSE):
            if time > self._replay.now:
                self._replay.call_at(time, Turn.EARLY, self._check)

    def _check(self) -> None:
        replay, book = self._replay, self._replay.orders
        self._orders = [each for each in self._orders if book.is_live(each)]
        closing = replay.ticked(CLOSE)
        for number in self._orders:
            record = replay.engine.orders[number]
            symbol, repeats = int(record["symbol"]), record["repeat"] and not record["cancelled"]
            if closing[symbol] and (reason := self._reached(number)):
                book.close(symbol, number, replay.now, "close", reason)
                if repeats:
                    book.repeat(number, replay.now)

    def _reached(self, number: int) -> str:
        replay, order = self._replay, self._replay.orders.entered[number]
        legs = [position_of(replay, leg) for leg in replay.orders.legs_of(number)]
        if not (legs and order):
            return ""
        pnl = replay.context.pnl(number)
        if order.stop_loss and pnl <= -order.stop_loss.amount(legs):
            return "stop-loss"
        return "take-profit" if order.take_profit and pnl >= order.take_profit.amount(legs) else ""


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
