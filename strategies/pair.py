"""One name against another, in shares, options or variance."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata import InputError, validate_choices
from simulator import Chart, Context, Leg, Limit, Order, Results, Section, Size, Strategy
from strategies.arrays import Array
from strategies.rolling import check_period, scaled
from strategies.signals import MAX_WINDOW, Signal
from strategies.tables import from_keys

_TYPES = {"shares": ("underlying",), "straddle": ("call", "put")}
_ON_VOL = ("straddle", "variance-swap")
_ENOUGH_DAYS = 0.8  # of the window


@attrs.define(kw_only=True)
class Pair(Strategy):
    """Buy `symbol`, and sell `beta` times as much of `against`: in delta, or in vega for vol.

    `beta` is a number, "rolling" over `window` days, or "vol" for the ratio of implied vols. With
    `enter_at`, it waits until the spread is that many deviations from its mean, trades it back
    either way, and leaves at `exit_at`. Short shares pay `borrow` a year.
    """

    symbol: str = "A"
    against: str = "B"
    instrument: Literal["shares", "call", "put", "straddle", "variance-swap"] = "shares"
    beta: float | Literal["rolling", "vol"] = "rolling"
    window: int = 60
    tenor: str = "1M"
    size: Size | None = None
    borrow: float = 0.0
    enter_at: float | None = None
    exit_at: float = 0.0
    stop_loss: Limit | None = None
    signal: Signal | None = None
    exit_signal: Signal | None = None
    signal_file: Path | None = None

    _signals: dict[str, Signal] = attrs.field(init=False, factory=dict)
    _orders: list[int] = attrs.field(init=False, factory=list)
    _side: int = attrs.field(init=False, default=0)
    _until: datetime.date = attrs.field(init=False, default=datetime.date.min)  # the next roll
    _days: dict[datetime.date, tuple[float, ...]] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        check_period("tenor", self.tenor)
        usual = Size(vega=1.0) if self.instrument == "variance-swap" else Size(notional=100.0)
        self.size = from_keys(Size, "size", self.size or usual)
        for key, cls in (("stop_loss", Limit), ("signal", Signal), ("exit_signal", Signal)):
            if (given := getattr(self, key)) is not None:
                setattr(self, key, from_keys(cls, key, given))
        if self.symbol == self.against:
            raise InputError("a pair takes two names: give `symbol` and another as `against`.")
        if not isinstance(self.beta, str) and not 0 < abs(self.beta) < math.inf:
            raise InputError('beta is a number other than 0, "rolling" or "vol".')
        if not 5 <= self.window <= MAX_WINDOW:
            raise InputError(f"window must be from 5 to {MAX_WINDOW:,} days.")
        if not 0 <= self.borrow < 1:
            raise InputError("borrow is a decimal a year, under 1: write 0.5% as 0.005.")
        if self.borrow and self.instrument != "shares":
            raise InputError("borrow is paid on shares. Options and hedges take it as a `yield`.")
        if self.enter_at is not None and not max(self.exit_at, 0) < self.enter_at < math.inf:
            raise InputError("enter_at is a number of deviations, above 0 and above exit_at.")
        if self.enter_at and self.size.rule[1] < 0:
            raise InputError("with enter_at the spread chooses the side, so give a size above 0.")

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return self.symbol, self.against

    def on_start(self, context: Context) -> None:
        for key in ("signal", "exit_signal"):
            if signal := getattr(self, key):
                self._signals[key] = signal.found_in(self.signal_file, context)

    def on_close(self, context: Context) -> None:
        if np.isnan(context.spots()).any():
            return
        beta = self._beta(context)
        score = self._score(context, beta) if self.enter_at else 0.0
        leaves = self._holds(context, "exit_signal")
        if self._orders:
            self._review(context, score, leaves)
        if context.date >= self._until and not leaves:
            if not self._side and (not self.signal or self._holds(context, "signal")):
                stretched = self.enter_at is None or abs(score) > self.enter_at
                self._side = (-1 if score > 0 else 1) * stretched
            if self._side:
                self._enter(context, beta)
        if math.isfinite(beta + score):
            self._days[context.date] = beta, score, self._side

    def _holds(self, context: Context, key: str) -> bool:
        return key in self._signals and self._signals[key].holds(context, self.symbol, self.tenor)

    def _review(self, context: Context, score: float, leaves: bool) -> None:
        """After a stop it rests until the trade would have rolled."""
        if self.stop_loss and context.date < self._until:
            pnl = sum(
                context.pnl(order) * context.fx(name)
                for order, name in zip(self._orders, context.symbols, strict=True)
            )
            if (legs := context.positions()) and pnl <= -self.stop_loss.amount(legs):
                context.close(reason="stop-loss")
                self._orders, self._side = [], 0
                return
        if leaves or (self.enter_at and -self._side * score <= self.exit_at):
            context.close(reason="signal")
            self._orders, self._side, self._until = [], 0, context.date
        elif context.date >= self._until:
            self._orders, self._side = [], self._side if self.enter_at else 0

    def _enter(self, context: Context, beta: float) -> None:
        own, other = (self._exposure(context, name) for name in context.symbols)
        if not (own > 0 and other > 0 and abs(beta) > 0):
            self._side = 0
            return
        factors = self._side, -self._side * beta * own / other
        self._orders = [
            context.open(self._order(name, factor))
            for name, factor in zip(context.symbols, factors, strict=True)
        ]
        self._until = context.expiry(self.tenor)

    def _order(self, name: str, factor: float) -> Order:
        size = scaled(from_keys(Size, "size", self.size), factor)
        fee = self.borrow if self.borrow and size.rule[1] < 0 else None
        legs = [Leg(each, fee=fee) for each in _TYPES.get(self.instrument, [self.instrument])]
        return Order(name, legs, self.tenor, size)

    def _exposure(self, context: Context, name: str) -> float:
        """The vega, or the delta in money, of the size on this name; 0 without a quote."""
        quotes = context.quote(self._order(name, 1.0))
        on_vol, spot = self.instrument in _ON_VOL, context.spot(name)
        total = sum(each.quantity * (each.vega if on_vol else each.delta * spot) for each in quotes)
        return abs(total) * context.fx(name)

    def _returns(self, context: Context) -> Array:
        """The window's log returns, between the closes that both names have."""
        returns = context.returns(self.window).to_numpy()
        both = np.isfinite(returns).all(axis=1)
        if len(returns) < self.window or both.mean() < _ENOUGH_DAYS:
            return np.full((2, 2), math.nan)
        return np.diff(np.nancumsum(returns, axis=0)[both], axis=0, prepend=0.0)

    def _beta(self, context: Context) -> float:
        if self.beta == "vol":
            return float(np.divide(*context.vols(self.tenor)))
        if self.beta == "rolling":
            (_, shared), (_, own) = np.cov(self._returns(context).T)
            return float(shared / own) if own > 0 else math.nan
        return float(self.beta)

    def _score(self, context: Context, beta: float) -> float:
        """How far the log spread of prices, or of implied vols, is from the window's mean."""
        if self.instrument in _ON_VOL:
            own, other = (context.history(name).tail(self.window) for name in context.symbols)
            spread = np.log(own.vols(self.tenor) / other.vols(self.tenor)).to_numpy()
            if np.isfinite(spread).sum() < _ENOUGH_DAYS * self.window:
                return math.nan
        else:
            spread = np.cumsum(self._returns(context) @ [1, -beta])
        now, known = spread[-1], spread[np.isfinite(spread)]
        if math.isnan(now):
            return math.nan
        score = float((now - known.mean()) / known.std()) if known.std() > 1e-9 else 0.0
        return -score if self.instrument == "put" else score  # a put gains when the price falls

    def on_end(self, context: Context) -> None:
        if not self._days:
            raise InputError(
                f"the pair's beta or spread was never known. It needs {self.window + 1} closes of "
                "both names, and their vol marks if it reads vols. Add ticks, or lower `window`."
            )

    def sections(self, results: Results, context: Context) -> list[Section]:
        table = pd.DataFrame.from_dict(self._days, "index", columns=["beta", "score", "side"])
        table = table.set_axis(pd.DatetimeIndex(table.index, name="date"))
        table = table if self.enter_at else table.drop(columns="score")
        note = f"A side of 1 holds {self.symbol} with the sign of the size, and -1 reverses it."
        return [Section("pair", "The pair", note, table, Chart("line", "date", ""), False)]
