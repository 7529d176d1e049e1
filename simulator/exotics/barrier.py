import math
from typing import ClassVar, Literal

import attrs
import numpy as np

from simulator.contracts.events import Event
from simulator.contracts.hedging import state
from simulator.contracts.instrument import Instrument, level
from simulator.contracts.market_view import MarketView
from simulator.exotics.grid import GRID_BUMP, SPACE, knock_out_on_grid
from simulator.exotics.reflection import METHOD, knock_out, sides, touch
from simulator.exotics.terms import Monitor, at_closes, between, derived, watched


@attrs.define(kw_only=True)
class _Knocking(Instrument):
    sign: ClassVar[float]
    knock: Literal["out", "in"] = "out"
    monitor: Monitor = "close"
    rebate: float = between(0, math.inf, 0.0)  # paid at a knock-out, or at expiry if never in
    shift: float = between(-0.2, 0.2, 0.0)  # of the barrier in the marks, to make it dearer
    model: Literal["formula", "local-vol"] = "formula"

    is_in: bool = derived(lambda self: self.knock == "in")
    on_grid: bool = derived(lambda self: self.model == "local-vol")
    spreads_dividends: bool = derived(lambda self: not self.on_grid)
    bump: float = derived(lambda self: GRID_BUMP if self.on_grid else 1e-5)
    at_closes: bool = at_closes()
    lower: float = state(0.0)
    upper: float = state(math.inf)
    touched: bool = state(False)

    def observe(self, market: MarketView) -> Event:
        if self.touched or (self.lower < market.low and market.high < self.upper):
            return Event.NONE
        self.touched = True
        return Event.KNOCK_IN if self.is_in else Event.KNOCK_OUT

    def payoff(self, market: MarketView) -> float:
        if self.touched != self.is_in:
            return self.rebate
        return max(self.sign * (market.spot - market.strike), 0.0)

    def value(self, market: MarketView) -> float:
        if self.touched:
            return market.option(self.sign, market.strike)
        away = -self.shift if self.is_in else self.shift
        lower, upper = self.lower * (1.0 - away), self.upper * (1.0 + away)
        if self.on_grid:
            out = knock_out_on_grid(
                market, self.sign, lower, upper, self.at_closes, np.empty(SPACE)
            )
        else:
            out = knock_out(market, self.sign, lower, upper, self.at_closes)
        hit = touch(market, lower, upper, self.at_closes, not self.is_in) if self.rebate else 0.0
        if not self.is_in:
            return out + self.rebate * hit
        unpaid = self.rebate * (market.discount() - hit) if self.rebate else 0.0
        return market.option(self.sign, market.strike) - out + unpaid

    def marking(self) -> str:
        method = "on a grid of Dupire's local vol" if self.on_grid else METHOD
        shifted = f" Its marks have the barrier shifted by {self.shift:.2%}." if self.shift else ""
        return f"It is marked {method}. {watched(self.monitor)}{shifted}"


@attrs.define(kw_only=True)
class _Single(_Knocking):
    barrier: float = level()

    def on_trade(self, market: MarketView) -> None:
        self.lower, self.upper = sides(self.barrier, market.spot)


@attrs.define(kw_only=True)
class _Double(_Knocking):
    low: float = level()
    high: float = level()

    def on_trade(self, market: MarketView) -> None:
        if not self.low < market.spot < self.high:
            raise ValueError("spot must lie between its barriers, low and high")
        self.lower, self.upper = self.low, self.high


class BarrierCall(_Single):
    """A call that knocks out, or in, when spot touches a `barrier` above or below it."""

    cached, sign = True, 1.0


class BarrierPut(_Single):
    """A put that knocks out, or in, when spot touches a `barrier` above or below it."""

    cached, sign = True, -1.0


class DoubleBarrierCall(_Double):
    """A call that knocks out, or in, when spot touches `low` or `high`."""

    cached, sign = True, 1.0


class DoubleBarrierPut(_Double):
    """A put that knocks out, or in, when spot touches `low` or `high`."""

    cached, sign = True, -1.0
