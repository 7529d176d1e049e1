import math
from typing import Literal

import attrs
import numpy as np

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Fixings, Instrument, level
from simulator.contracts.market_view import MarketView, time_to_fixing
from simulator.exotics import grid
from simulator.exotics.grid import FREE, GRID_BUMP, NODES, SPACE, STEPS, WATCHED
from simulator.exotics.terms import at_closes, between, derived, watched


@kernel
def _on_grid(
    market: MarketView,
    trigger: float,
    barrier: float,
    coupon: float,
    watch: float,
    at_closes: bool,
    space: Array,
) -> tuple[float, float]:
    """Of 1 of notional, once it has knocked in and before. `watch` is 0 or `barrier`."""
    nodes, count = grid.lay_grid(market, watch, math.inf, at_closes), market.fixings_left
    for i in range(NODES):
        loss = grid.payoff_at(nodes, i, -1.0, market.strike) / market.strike
        safe = 1.0 if watch else grid.share_above(nodes, i, barrier)
        space[FREE, i], space[WATCHED, i] = 1.0 - loss, 1.0 - loss * (1.0 - safe)
    for k in range(count - 1, -1, -1):
        redeemed = 1.0 + coupon * (market.fixings + k + 1)
        for i in range(NODES):
            called = grid.share_above(nodes, i, trigger)
            space[FREE, i] += called * (redeemed - space[FREE, i])
            space[WATCHED, i] += called * (redeemed - space[WATCHED, i])
        begin, end = time_to_fixing(market, k - 1) if k else 0.0, time_to_fixing(market, k)
        grid.roll_back(market, nodes, space, begin, end, max(STEPS // count, 4 if k else 8), True)
    knocked = grid.value_at(market, nodes, space[FREE], False)
    alive = grid.value_at(market, nodes, space[WATCHED], True)
    return knocked, knocked if math.isnan(alive) else alive


@attrs.define(kw_only=True)
class Autocallable(Instrument):
    """A note on one share's price that is redeemed, with a `coupon` for each period so far, at the
    first fixing at or above `trigger`. If it never is and `barrier` was touched, it loses as a put.
    """

    cached = True
    at_the_money = "100%"  # its put is struck at spot, not at the forward

    every: str = "3M"
    trigger: float = level("100%")
    barrier: float = level("70%")
    coupon: float | None = between(0, 1, None)  # by default, that which prices it at par
    monitor: Literal["close", "continuous", "expiry"] = "close"

    earns: float = derived(lambda self: math.nan if self.coupon is None else float(self.coupon))
    at_closes: bool = at_closes()
    at_expiry: bool = derived(lambda self: self.monitor == "expiry")
    bump: float = derived(lambda _: GRID_BUMP)
    notional: float = state(0.0)
    touched: bool = state(False)
    called: bool = state(False)

    def fixings(self) -> Fixings:
        return Fixings(every=self.every)

    def on_trade(self, market: MarketView) -> None:
        if self.barrier >= min(market.spot, self.trigger):
            raise ValueError("its barrier must be below spot and below its trigger")
        self.notional = market.spot
        if math.isnan(self.earns):
            bare = self._share(market, 0.0)
            self.earns = (1.0 - bare) / max(self._share(market, 1.0) - bare, 1e-300)
            if abs(self.earns) > 1.0:
                raise ValueError("no coupon prices it at par, as it is too seldom called")

    def observe(self, market: MarketView) -> Event:
        if market.is_fixing and market.spot >= self.trigger:
            self.called = True
            return Event.AUTOCALL
        if self.touched or market.low > self.barrier or (self.at_expiry and market.fixings_left):
            return Event.NONE
        self.touched = True
        return Event.KNOCK_IN

    def payoff(self, market: MarketView) -> float:
        if self.called:
            return self.notional * (1.0 + self.earns * market.fixings)
        return self.notional * (min(market.spot / market.strike, 1.0) if self.touched else 1.0)

    def value(self, market: MarketView) -> float:
        return self.notional * self._share(market, self.earns)

    def _share(self, market: MarketView, coupon: float) -> float:
        watch, space = 0.0 if self.at_expiry else self.barrier, np.empty(SPACE)
        both = _on_grid(market, self.trigger, self.barrier, coupon, watch, self.at_closes, space)
        return both[0] if self.touched else both[1]

    def marking(self) -> str:
        watch = "Only its last price can knock it in." if self.at_expiry else watched(self.monitor)
        return f"It is marked on a grid of Dupire's local vol. {watch}"
