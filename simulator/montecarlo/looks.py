"""Decide a strategy's orders ahead, for all paths of a batch at once: prices do not depend on them.

The strategy gives a `Look` at each close of one path. That serves every path where vols are flat.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.strikes import StrikeKind, parse_strike
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE
from simulator.contracts.strategy import Look, Strategy
from simulator.engine.positions import OrderRecord
from simulator.engine.state import NONE
from simulator.instruments.orders import Order
from simulator.replay.context import Context
from simulator.replay.replay import Replay

if TYPE_CHECKING:
    from simulator.montecarlo.job import PathJob

_MOST_ORDERS = 500_000  # closes times symbols; so long a path gains little from a batch


class _Close(NamedTuple):
    look: Look
    time: int
    today: int  # as an ordinal, like the next
    tomorrow: int


@attrs.define
class _Looker(Strategy):
    """Trades nothing."""

    strategy: Strategy
    closes: list[_Close] = attrs.Factory(list)

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return self.strategy.symbols(available)

    def on_start(self, context: Context) -> None:
        self.strategy.on_start(context)

    def on_close(self, context: Context) -> None:
        look = self.strategy.look_on_paths(context)
        if look is None or not all(map(_is_plain, look.orders)):
            raise InputError("this strategy runs path by path.")
        dates = context.date.toordinal(), context.expiry("1B").toordinal()
        self.closes.append(_Close(look, context.time.value, *dates))


def _is_plain(order: Order) -> bool:
    """Whether it fills once, at the close, and looks the same at any level of spot."""
    timed = order.repeat or order.at != "close" or order.stop_loss or order.take_profit
    fixed = any(parse_strike(leg.strike)[0] == StrikeKind.ABSOLUTE for leg in order.legs)
    return not (timed or fixed or order.size.nav or order.listed)


class Looks:
    """`orders` has all that any path may enter."""

    def __init__(self, closes: list[_Close], steps: Array, times: Array) -> None:
        self._closes, self._steps = closes, steps
        self._days = times[steps].searchsorted([each.time for each in closes]).tolist()
        self.orders = [order for each in closes for order in each.look.orders]

    @classmethod
    def of(cls, job: "PathJob") -> "Looks | None":
        """From path 1, so that path 0 is a check on them. None if the strategy gives none."""
        strategy, simulation, pilot = job.scenario.strategy, job.simulation, job.pilot
        steps = np.flatnonzero(simulation.grid.closes)
        if (
            type(strategy).look_on_paths is Strategy.look_on_paths
            or not simulation.flat
            or len(steps) * len(pilot.symbols) > _MOST_ORDERS
            or any(pilot.tape.symbol(each).model == "bachelier" for each in pilot.symbols)
        ):
            return None
        replay = job.start(1, attrs.evolve(job.scenario, strategy=_Looker(strategy)))
        try:
            list(replay.play())
        except InputError:  # a path that comes to this close will say so
            return None
        assert isinstance(replay.strategy, _Looker)
        closes = replay.strategy.closes
        return None if replay.orders.entered else cls(closes, steps, simulation.grid.times)

    def records(self, replay: Replay) -> Array:
        """An order for each close and symbol, written for the engine of this unplayed replay."""
        book, engine, symbols = replay.orders, replay.engine, np.array(replay.symbols)
        table = OrderRecord.table(len(self._closes) * len(symbols)).reshape(-1, len(symbols))
        words = table.view(np.int64).reshape(*table.shape, -1)  # far quicker than by field
        for row, close in zip(words, self._closes, strict=True):
            others = np.isin(symbols, [each.symbol for each in close.look.orders], invert=True)
            for order in close.look.orders:
                places = np.flatnonzero(symbols == order.symbol if order.symbol else others)
                book.open_each(places, order, np.full(len(places), order.size.rule[1]), close.time)
                row[places] = engine.orders[: len(places)].view(np.int64).reshape(len(places), -1)
                book.entered.clear()
                engine.books["first_order"] = engine.books["last_order"] = NONE
        table["symbol"], table["due"].T[:] = np.arange(len(symbols)), [x.time for x in self._closes]
        table["next"], table["target"], table["fills_on"] = NONE, NONE, CLOSE
        return table.reshape(-1)

    def factors(self, spots: Array) -> Array:
        """From spots by path, symbol and step: for each path, the factor of each of `records`.
        It is 0 for no order, and NaN to close what the symbol holds.
        """
        spots = spots.transpose(2, 0, 1)[self._steps]
        returns = np.full(spots.shape, math.nan)
        np.log(spots[1:] / spots[:-1], out=returns[1:])
        table = np.zeros((spots.shape[1], len(self._closes), spots.shape[2]))
        wakes, ends = np.zeros((2, len(table)), np.int64)
        first_wake = 0
        for row, (look, _, today, tomorrow) in enumerate(self._closes):
            if today < first_wake or not look.orders:
                continue
            factors = look.factors(spots[self._days[row]], returns[: self._days[row] + 1])
            due, free, is_on = wakes <= today, ends <= today, ~np.isnan(factors[:, 0])
            enters, stops = due & free & is_on, due & ~is_on
            table[enters, row], table[stops & ~free, row] = factors[enters], math.nan
            ends[enters], ends[stops] = look.expiry.toordinal(), tomorrow
            wakes[due] = np.minimum(ends[due], look.review.toordinal())
            first_wake = wakes.min()
        return table.reshape(len(table), -1)
