"""Run several strategies in one replay, each as if it were alone."""

import copy
import datetime
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, Chunk
from simulator.contracts.strategy import Strategy
from simulator.instruments.orders import Order
from simulator.replay.context import Context
from simulator.replay.legs import Position
from simulator.replay.turns import ANY_TICK, Turn
from simulator.scenarios.portfolio import symbols_of

if TYPE_CHECKING:
    from simulator.replay.replay import Replay


class MemberContext(Context):
    """What one strategy of several sees: its own symbols, orders and timers."""

    def __init__(self, replay: "Replay", label: str, number: int, symbols: tuple[str, ...]) -> None:
        super().__init__(replay)
        self._label, self._number, self._symbols = label, number, symbols
        self._positions = {name: replay.symbols.index(name) for name in symbols}
        self.books = np.array(list(self._positions.values()))
        self._orders: list[int] = []  # since it last closed them all
        self._closing: list[int] = []

    @property
    def symbols(self) -> tuple[str, ...]:
        return self._symbols

    def open(self, order: Order) -> int:
        number = super().open(order)
        self._own(range(number, number + 1))
        return number

    def open_when(self, order: Order, **timing: Any) -> int:
        number = super().open_when(order, **timing)
        return self._own(range(number, number + 1))[0]

    def open_each(self, order: Order, factors: ArrayLike) -> range:
        scales = np.zeros(len(self._replay.symbols))
        scales[self.books] = self._factors(factors)
        return self._own(self._replay.context.open_each(order, scales))

    def close(
        self, order: int | None = None, *, at: Literal["close", "tick"] = "close", reason: str = ""
    ) -> None:
        if order is None:
            self._closing = [*filter(self._replay.orders.is_live, self._closing), *self._orders]
            self._orders = []
        for number in self._closing if order is None else [order]:
            super().close(number, at=at, reason=reason)

    def set_timer(self, when: str | datetime.date | datetime.datetime, name: str = "") -> None:
        super().set_timer(when, (self._number, name))  # type: ignore[arg-type]

    def notify(self, notice: str) -> None:
        super().notify(f"{self._label}: {notice}")

    def spots(self) -> Array:
        return self._replay.context.spots()[self.books]

    def vols(self, tenor: str | datetime.date = "1M", strike: float | str = "ATM") -> Array:
        return self._replay.context.vols(tenor, strike)[self.books]

    def returns(self, days: int | None = None) -> pd.DataFrame:
        return super().returns(days).iloc[:, self.books]

    def positions(self, symbol: str | None = None) -> list[Position]:
        owners = self._replay.orders.owners
        return [leg for leg in super().positions(symbol) if owners[leg.order] == self._label]

    def _own(self, numbers: range) -> range:
        self._replay.orders.owners |= dict.fromkeys(numbers, self._label)
        self._orders += numbers
        return numbers

    def _symbol_of(self, number: int) -> int:
        symbol = super()._symbol_of(number)
        if self._replay.orders.owners[number] != self._label:
            raise InputError(f"order {number} belongs to another strategy.")
        return symbol


class Members(Strategy):
    """Hands each event to the strategies that it concerns."""

    def __init__(self, replay: "Replay", strategies: Mapping[str, Strategy]) -> None:
        self._replay, self._labels = replay, list(strategies)
        self._strategies = [copy.deepcopy(x) for x in strategies.values()]  # one may come twice
        self._contexts = [
            MemberContext(replay, label, number, symbols_of(each, replay.tape.symbols))
            for number, (label, each) in enumerate(strategies.items())
        ]
        self._started = [False] * len(strategies)

    def plan(self, chunk: Chunk) -> None:
        """Each starts at the first tick of its own symbols."""
        if all(self._started):
            return
        steps = self._replay.live_steps(chunk, ANY_TICK)
        books = np.searchsorted(chunk.bounds, steps, "right") - 1
        for number, context in enumerate(self._contexts):
            own = steps[np.isin(books, context.books)]
            if len(own) and not self._started[number]:
                start = functools.partial(self._start, number)
                self._replay.call_at(chunk.timestamp[own].min(), Turn.EARLY, start)

    def wakes_for(self, handler: str) -> bool:
        return any(each.wakes_for(handler) for each in self._strategies)

    def on_expiry(self, context: Context, position: Position) -> None:
        number = self._labels.index(self._replay.orders.owners[position.order])
        if self._strategies[number].wakes_for("on_expiry"):
            self._call(number, "on_expiry", position)

    def on_timer(self, context: Context, name: Any) -> None:
        self._call(name[0], "on_timer", name[1])

    def on_close(self, context: Context) -> None:
        self._wake("on_close", CLOSE)

    def on_tick(self, context: Context) -> None:
        self._wake("on_tick", ANY_TICK)

    def on_end(self, context: Context) -> None:
        for number, started in enumerate(self._started):
            if started:
                self._call(number, "on_end")
        engine, owners = self._replay.engine, self._replay.orders.owners
        traded = {owners[each] for each in engine.trades["order"][: engine.status.trades].tolist()}
        for label in self._labels if traded else ():
            if label not in traded:
                context.notify(f"The strategy {label} made no trade.")

    def _start(self, number: int) -> None:
        self._started[number] = True
        self._call(number, "on_start")

    def _wake(self, handler: str, flags: int) -> None:
        ticked = self._replay.ticked(flags)
        for number, strategy in enumerate(self._strategies):
            if strategy.wakes_for(handler) and ticked[self._contexts[number].books].any():
                self._call(number, handler)

    def _call(self, number: int, handler: str, *arguments: Any) -> None:
        label = self._labels[number]
        method: Callable[..., None] = getattr(self._strategies[number], handler)
        try:
            self._replay.guard(label, method, self._contexts[number], *arguments)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
