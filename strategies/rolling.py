"""The general rolling structure, of which the named strategies only choose the legs."""

import datetime
from collections.abc import Sequence
from typing import Literal

import attrs

from marketdata import InputError, Tenor, validate_choices
from simulator import Context, Leg, Order, Position, Size, Strategy
from strategies.signals import Gauge, Limit, Signal
from strategies.tables import from_keys


def check_period(key: str, text: str) -> None:
    count, unit = Tenor.parse(text)
    if unit == "date" or count == 0:
        raise InputError(f"{key} must be a period such as 1B, 1W or 1M, not {text}.")


def scaled(size: Size, factor: float) -> Size:
    key, amount = size.rule
    return Size(**{key: amount * factor})


@attrs.define
class _Progress:
    """What a run has done so far."""

    entries: int = 0
    last_order: int | None = None
    rolls_on: datetime.date = datetime.date.max  # of the last order, when `roll` is a period
    left_expiry: datetime.date | None = None  # the first of a trade whose roll is being waited for
    next_slice: datetime.date = datetime.date.min
    stopped: int = 0
    taken: int = 0
    gauge: Gauge | None = None


@attrs.frozen(kw_only=True)
class Rolling(Strategy):
    """Trade some legs at the first close, and again each time they end.

    `roll` is "expiry", "never", or a period such as "1W" after which the trade is closed and
    reopened. With `every`, one of `slices` equal parts of the size is entered each period.
    After a `stop_loss` or `take_profit`, `reenter` says when the next trade may come.
    """

    symbol: str | None = None
    tenor: str = "1M"
    roll: str = "expiry"
    size: Size = Size(notional=100.0)
    slices: int = 1
    every: str | None = None
    expiries: Literal["any", "monthly"] = "any"
    close_before: str | None = None
    listed: bool = False
    multiplier: float | None = None
    stop_loss: Limit | None = None
    take_profit: Limit | None = None
    reenter: Literal["roll", "at-once"] = "roll"
    signal: Signal | None = None
    _run: _Progress = attrs.field(init=False, factory=_Progress, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        # Not by converters, which a subclass drops when it gives a field another default.
        object.__setattr__(self, "size", from_keys(Size, "size", self.size))
        for key, cls in (("stop_loss", Limit), ("take_profit", Limit), ("signal", Signal)):
            if (given := getattr(self, key)) is not None:
                object.__setattr__(self, key, from_keys(cls, key, given))
        if self.slices < 1 or (self.slices > 1 and self.every is None):
            raise InputError(
                'staggered entry takes slices of 1 or more and a period: slices = 4, every = "1W".'
            )
        if self.every is not None:
            check_period("every", self.every)
        self.order("")  # an order checks its own terms

    def structure(self) -> Sequence[Leg]:
        raise NotImplementedError

    def order(self, symbol: str) -> Order:
        rolls = self.roll != "never"
        repeat = rolls and self.every is None and not self._watches
        return Order(
            symbol,
            self.structure(),
            self.tenor,
            scaled(self.size, 1 / self.slices),
            hold=None if self.roll in ("expiry", "never") else self.roll,
            repeat=repeat,
            expiries=self.expiries,
            # Like a repeating one, a trade that is rolled from here ends at its first expiry.
            close_before=self.close_before or ("0B" if rolls and not repeat else None),
            listed=self.listed,
            multiplier=self.multiplier,
        )

    def wakes_for(self, handler: str) -> bool:
        if handler == "on_close" and type(self).on_close is Rolling.on_close:
            return self._watches
        return super().wakes_for(handler)

    def on_start(self, context: Context) -> None:
        if self.signal:
            self._run.gauge = Gauge(self.signal, self.tenor)
        if not self._watches:
            self.on_timer(context, "")

    def on_timer(self, context: Context, name: str) -> None:
        self._enter(context)
        if self.every and self._has_entries_left:
            context.set_timer(self.every)

    def on_close(self, context: Context) -> None:
        run, trades = self._run, dict[int, list[Position]]()
        if run.gauge:
            run.gauge.observe(context)
        for leg in context.positions():
            trades.setdefault(leg.order, []).append(leg)
        held = [self._keeps(context, legs) for legs in trades.values()]
        if self.every is None:
            due = not any(held) and not self._rests(context)
        elif due := context.date >= run.next_slice:
            run.next_slice = context.expiry(self.every)
        if not (due and self._has_entries_left):
            return
        if run.gauge is None or run.gauge.holds(context):
            if context.vol(tenor=self.tenor) > 0:
                self._enter(context)
            else:
                context.notify("Some entries were put off or missed for want of a fresh vol mark.")

    def on_end(self, context: Context) -> None:
        run = self._run
        if run.gauge and not run.gauge.measured:
            raise InputError(
                f"too short a history for the signal: it needs {run.gauge.signal.window + 1} "
                "closes with vol marks. Add earlier ticks, or lower its window."
            )
        if self.stop_loss or self.take_profit:
            context.notify(
                f"Of {run.entries:,} trades, {run.stopped:,} hit the stop-loss and "
                f"{run.taken:,} the take-profit."
            )

    @property
    def _watches(self) -> bool:
        """Whether it reads prices. If not, one run of it serves a whole batch of paths."""
        return bool(self.stop_loss or self.take_profit or self.signal)

    @property
    def _has_entries_left(self) -> bool:
        return self.roll != "never" or self._run.entries < self.slices

    def _enter(self, context: Context) -> None:
        run, order = self._run, self.order(context.symbols[0])
        if run.last_order is not None:
            context.cancel(run.last_order)  # slices that wait for a mark must not pile up
        run.last_order = context.open(order)
        run.entries, run.left_expiry = run.entries + 1, None
        if order.hold and self._watches:
            run.rolls_on = context.expiry(order.hold)

    def _keeps(self, context: Context, legs: list[Position]) -> bool:
        """Close a trade that has reached a limit."""
        run = self._run
        if not (self.stop_loss or self.take_profit):
            return True
        pnl = context.pnl(legs[0].order)
        if self.stop_loss and pnl <= -self.stop_loss.amount(legs):
            run.stopped, reason = run.stopped + 1, "stop-loss"
        elif self.take_profit and pnl >= self.take_profit.amount(legs):
            run.taken, reason = run.taken + 1, "take-profit"
        else:
            return True
        context.close(legs[0].order, reason=reason)
        if self.reenter == "roll":
            run.left_expiry = min(leg.expiry for leg in legs)
        return False

    def _rests(self, context: Context) -> bool:
        """Whether a trade that reached a limit would still be open."""
        expiry = self._run.left_expiry
        if expiry is None or context.date >= self._run.rolls_on:
            return False
        count, unit = Tenor.parse(self.close_before or "0B")
        if unit == "trading days":
            return context.expiry(f"{count}B") < expiry
        return (expiry - context.expiry("1B")).days >= count
