"""The general rolling structure, of which the named strategies only choose the legs."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import attrs
import pandas as pd

from marketdata import InputError, Tenor, validate_choices
from simulator import Context, Leg, Limit, Order, Position, Size, Strategy
from strategies.signals import Signal
from strategies.tables import from_keys

_SIGNALS = ("signal", "exit_signal")
_HANDLERS = ("order", "wakes_for", "on_start", "on_expiry", "on_timer", "on_close", "on_tick")
_MISSED = "Some entries were put off or missed, as vol marks were stale."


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
    signals: dict[str, Signal] = attrs.Factory(dict)  # by key, with any series read in
    measured: dict[str, bool] = attrs.Factory(dict)  # ever, by key


@attrs.frozen(kw_only=True)
class Rolling(Strategy):
    """Trade some legs at the first close, and again each time they end.

    `roll` is "expiry", "never", or a period such as "1W" after which the trade is closed and
    reopened. With `every`, one of `slices` equal parts of the size is entered each period.
    After a `stop_loss` or `take_profit`, `reenter` says when the next trade may come. It enters
    only while `signal` holds, and stays out while `exit_signal` does. Either may name `signal`
    ticks or a column of `signal_file`, or be a Series of booleans.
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
    exit_signal: Signal | None = None
    signal_file: Path | None = None
    _run: _Progress = attrs.field(init=False, factory=_Progress, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        # Not by converters, which a subclass drops when it gives a field another default.
        object.__setattr__(self, "size", from_keys(Size, "size", self.size))
        for key, cls in (("stop_loss", Limit), ("take_profit", Limit)):
            if (given := getattr(self, key)) is not None:
                object.__setattr__(self, key, from_keys(cls, key, given))
        self._settle_signals()
        if self.slices < 1 or (self.slices > 1 and self.every is None):
            raise InputError(
                'staggered entry takes slices of 1 or more and a period: slices = 4, every = "1W".'
            )
        if self.every is not None:
            check_period("every", self.every)
        self.order("")  # an order checks its own terms

    def _settle_signals(self) -> None:
        unread = []
        for key in _SIGNALS:
            if isinstance(given := getattr(self, key), pd.Series):
                if pd.api.types.infer_dtype(given) != "boolean":
                    raise InputError(f"{key}: give a Series of booleans, or a Signal with bounds.")
                given = Signal(name=str(given.name or key), series=given, above=0.5)
            if given is not None:
                object.__setattr__(self, key, signal := from_keys(Signal, key, given))
                unread += [] if signal.is_defined else [signal.name]
        if self.signal_file is not None:
            object.__setattr__(self, "signal_file", Path(self.signal_file))
            if not unread:
                raise InputError(
                    "signal_file is set, but no signal names a column of it. A column cannot have "
                    "the name of a built-in signal."
                )

    def structure(self) -> Sequence[Leg]:
        raise NotImplementedError

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        group = self.order("").legs[0].group
        if group and self.symbol not in (None, group):
            raise InputError(
                f"`symbol` is {self.symbol}, but the legs are on {group}. Leave out `symbol`."
            )
        return [group] if group else super().symbols(available)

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
            return self._watches and not self._is_compiled
        return super().wakes_for(handler)

    def on_start(self, context: Context) -> None:
        for key in _SIGNALS:
            if signal := getattr(self, key):
                self._run.signals[key] = signal.found_in(self.signal_file, context)
        if not self._watches:
            self.on_timer(context, "")
        elif self._is_compiled:
            limits = {"stop_loss": self.stop_loss, "take_profit": self.take_profit}
            self._run.last_order = context.open_when(
                attrs.evolve(self.order(context.symbols[0]), **limits),  # type: ignore[arg-type]
                signal=self._run.signals.get("signal"),
                exit_signal=self._run.signals.get("exit_signal"),
                every=self.every,
                times=self.slices if self.roll == "never" else None,
                reenter=self.reenter,
            )

    def on_timer(self, context: Context, name: str) -> None:
        self._enter(context)
        if self.every and self._has_entries_left:
            context.set_timer(self.every)

    def on_close(self, context: Context) -> None:
        run, trades = self._run, dict[int, list[Position]]()
        leaves = self._holds(context, "exit_signal")
        for leg in context.positions():
            trades.setdefault(leg.order, []).append(leg)
        held = [self._keeps(context, legs, leaves) for legs in trades.values()]
        if self.every is None:
            due = not any(held) and not self._rests(context)
        elif due := context.date >= run.next_slice:
            run.next_slice = context.expiry(self.every)
        if leaves or not (due and self._has_entries_left):
            return
        if not self.signal or self._holds(context, "signal"):
            if context.vol(tenor=self.tenor) > 0 or not self.order("").needs_vols:
                self._enter(context)
            else:
                context.notify(_MISSED)

    def on_end(self, context: Context) -> None:
        run = self._run
        if self._watches and self._is_compiled and run.last_order is not None:
            tally = context.tally(run.last_order)
            run.entries, run.stopped, run.taken = tally.entries, tally.stopped, tally.taken
            run.measured = dict(tally.measured)
            for notice in [run.signals[key].last_value_notice for key in tally.run_out]:
                context.notify(notice)
            if tally.missed:
                context.notify(_MISSED)
        for signal in (run.signals[key] for key, known in run.measured.items() if not known):
            if signal.series or not signal.is_defined:
                raise InputError(f"the signal {signal.name} has no value by the end of the run.")
            raise InputError(
                f"too short a history for the signal: it needs {signal.window + 1} "
                "closes with vol marks. Add earlier ticks, or lower its window."
            )
        if self.stop_loss or self.take_profit:
            context.notify(
                f"Of {run.entries:,} trades, {run.stopped:,} hit the stop-loss and "
                f"{run.taken:,} the take-profit."
            )

    @property
    def _watches(self) -> bool:
        return bool(self.stop_loss or self.take_profit or self.signal or self.exit_signal)

    @property
    def _is_compiled(self) -> bool:
        """Whether the engine can do the work of `on_close`, which a subclass may have changed."""
        signals = [getattr(self, key) for key in _SIGNALS]
        return (
            all(getattr(type(self), name) is getattr(Rolling, name) for name in _HANDLERS)
            and all(each is None or type(each) is Signal for each in signals)
            and all(each.is_defined or self.signal_file for each in filter(None, signals))
            and not self.size.nav
        )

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

    def _holds(self, context: Context, key: str) -> bool:
        run = self._run
        if key not in run.signals:
            return False
        value = run.signals[key].value(context, tenor=self.tenor)
        run.measured[key] = run.measured.get(key, False) or not math.isnan(value)
        return run.signals[key].admits(value)

    def _keeps(self, context: Context, legs: list[Position], leaves: bool) -> bool:
        """Close a trade that has reached a limit, or whose exit signal holds."""
        run = self._run
        pnl = context.pnl(legs[0].order) if self.stop_loss or self.take_profit else 0.0
        if self.stop_loss and pnl <= -self.stop_loss.amount(legs):
            run.stopped, reason = run.stopped + 1, "stop-loss"
        elif self.take_profit and pnl >= self.take_profit.amount(legs):
            run.taken, reason = run.taken + 1, "take-profit"
        else:
            if leaves:
                context.close(legs[0].order, reason="signal")
            return not leaves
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
