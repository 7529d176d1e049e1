"""The published rules of four of Cboe's strategy indices, as one strategy."""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import attrs

from simulator.contracts.strategy import Strategy
from simulator.instruments.orders import Leg, Order, Size
from simulator.replay.context import Context
from simulator.replay.legs import Quote
from simulator.studies.roll_mornings import sale_time

STRIKE_STEP = 5.0
_COVER = 10  # CNDR's bills, in multiples of its widest spread

StrikeAt = Callable[[str, str], float]  # of a call or a put, by delta


def _below(level: float) -> float:
    return max(math.floor(level / STRIKE_STEP), 1) * STRIKE_STEP


def _buy_write(spot: float, strike_at: StrikeAt) -> list[Leg]:
    return [Leg("underlying"), Leg("call", math.ceil(spot / STRIKE_STEP) * STRIKE_STEP, -1)]


def _put_write(spot: float, strike_at: StrikeAt) -> list[Leg]:
    return [Leg("put", _below(spot), -1)]


def _put_protection(spot: float, strike_at: StrikeAt) -> list[Leg]:
    return [Leg("underlying"), Leg("put", _below(0.95 * spot))]


def _iron_condor(spot: float, strike_at: StrikeAt) -> list[Leg]:
    terms = ("put", "5DP", 1), ("put", "20DP", -1), ("call", "20DC", -1), ("call", "5DC", 1)
    return [
        Leg(kind, _below(strike_at(kind, delta) + STRIKE_STEP / 2), quantity)
        for kind, delta, quantity in terms
    ]


def _condor_bills(legs: Sequence[Quote], discount: float) -> float:
    return _COVER * max(legs[1].strike - legs[0].strike, legs[3].strike - legs[2].strike)


class Rules(NamedTuple):
    """`bills` is the cash that one unit of the legs holds beside them."""

    text: str
    legs: Callable[[float, StrikeAt], list[Leg]]
    bills: Callable[[Sequence[Quote], float], float] = lambda legs, discount: 0.0
    at_mid: bool = False


RULES = {
    "BXM": Rules("holds the index and sells the first call at or above it", _buy_write),
    "PUT": Rules(
        "sells the first put at or below the index, with bills that cover its strike at expiry",
        _put_write,
        lambda legs, discount: legs[0].strike * discount,
    ),
    "PPUT": Rules("holds the index and buys the first put below 95% of it", _put_protection),
    "CNDR": Rules(
        "sells a 20-delta strangle and buys a 5-delta one, with bills of ten times its width",
        _iron_condor,
        _condor_bills,
        at_mid=True,
    ),
}


@attrs.define(kw_only=True)
class Benchmark(Strategy):
    """Invests the whole net asset value in an index's position on each monthly expiry."""

    index: str
    symbol: str
    settle: Literal["AM", "PM"] = "PM"
    morning: bool = False  # trade at Cboe's time of day, and not at the close

    def on_start(self, context: Context) -> None:
        self._roll_on(context, context.expiry("1D", expiries="monthly"))

    def _roll_on(self, context: Context, date: datetime.date) -> None:
        context.set_timer(sale_time(date) if self.morning else date)

    def on_timer(self, context: Context, name: str) -> None:
        at: Literal["close", "tick"] = "tick" if self.morning else "close"
        context.close(at=at, reason="schedule")  # the shares: the options have expired
        if not (context.vol() > 0 and context.spots()[0] > 0):
            context.notify("Some rolls were put off to the next day with a close and fresh vols.")
            context.set_timer("1B")
            return
        rules, expiry = RULES[self.index], context.expiry("1M", expiries="monthly")

        def strike_at(kind: str, delta: str) -> float:
            return context.quote(Order(self.symbol, Leg(kind, delta), expiry))[0].strike

        legs = [
            leg if leg.type == "underlying" else attrs.evolve(leg, settle=self.settle)
            for leg in rules.legs(context.spot(), strike_at)
        ]
        quotes = context.quote(order := Order(self.symbol, legs, expiry))
        cost = sum(each.quantity * each.price for each in quotes)
        units = context.nav() / (cost + rules.bills(quotes, self._discount(context, order)))
        context.open(attrs.evolve(order, size=Size(units=units), at=at))
        self._roll_on(context, expiry)

    def _discount(self, context: Context, order: Order) -> float:
        """To expiry, from the price of a box spread."""
        low, high = 0.99 * context.spot(), context.spot()
        box = Leg("call", low), Leg("put", low, -1), Leg("call", high, -1), Leg("put", high)
        quotes = context.quote(attrs.evolve(order, legs=box))
        return sum(each.quantity * each.price for each in quotes) / (high - low)
