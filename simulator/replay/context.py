"""What a strategy sees and can do: the present and the past, never the tape."""

import bisect
import datetime
import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import (
    Calendar,
    add_tenor,
    as_date,
    date_number,
    day_of,
    nearest_monthly,
    on_or_after_date,
)
from marketdata.conventions.expiries import expiry_day
from marketdata.conventions.strikes import parse_option_strike
from marketdata.conventions.tenors import MAX_YEARS, UNITS, Unit, has_time, parse_tenor
from marketdata.errors import InputError
from marketdata.surface.records import Chunk
from marketdata.surface.sampling import Sample, sample
from marketdata.tape.history import History
from marketdata.ticks import Kind
from simulator.contracts.risk import Source
from simulator.contracts.timing import Condition, Tally, Timing
from simulator.engine.positions import PER_SHARE
from simulator.engine.resolving import quote_order
from simulator.engine.state import NONE
from simulator.instruments.orders import Order
from simulator.replay.legs import Position, Quote, position_of
from simulator.replay.workspace import open_legs

if TYPE_CHECKING:
    from simulator.replay.replay import Replay


_QUOTED = ("tau", "vol", "value", "delta", "gamma", "vega", "theta")


class Context:
    """Handed to each of a strategy's handlers."""

    def __init__(self, replay: "Replay") -> None:
        self._replay = replay
        self._weights: dict[str, tuple[dict[str, float], int]] = {}  # and the ticks read
        self._positions = {symbol: i for i, symbol in enumerate(replay.symbols)}

    @property
    def symbols(self) -> tuple[str, ...]:
        return self._replay.symbols

    @property
    def signals(self) -> tuple[str, ...]:
        """The names that `signal` can read."""
        return self._replay.tape.signals

    @property
    def time(self) -> pd.Timestamp:
        return pd.Timestamp(self._replay.now, tz="UTC")

    @property
    def date(self) -> datetime.date:
        """The trading day."""
        return as_date(self._replay.tape.days.table["date"][self._today()])

    def expiry(
        self, tenor: str | datetime.date, *, expiries: Literal["any", "monthly"] = "any"
    ) -> datetime.date:
        """The date on which an option of this tenor, traded today, would expire."""
        days, today = self._replay.tape.days, self._today()
        spot_days = self._replay.tape.symbol(self.symbols[0]).spot_days or 0
        day = expiry_day(days, today, parse_tenor(tenor), spot_days)
        return as_date(
            days.table["date"][nearest_monthly(days, today, day) if expiries == "monthly" else day]
        )

    def trading_days(
        self, start: datetime.date, end: datetime.date, *, usual: str | None = None
    ) -> int:
        """The calendar's trading days from `start`, which counts, to `end`, which does not.

        If the market names no calendar, they are those of the exchange `usual`, such as "XNYS".
        """
        days = self._replay.tape.days
        if usual and not self._replay.tape.market.names_calendar:
            first, last = (as_date(each).year for each in days.table["date"][[0, -1]])
            days = Calendar(usual).days(first, last - MAX_YEARS)[0]
        return on_or_after_date(days, date_number(end)) - on_or_after_date(days, date_number(start))

    def open(self, order: Order) -> int:
        """Enter an order. Returns its number, for `close`."""
        if not isinstance(order, Order):
            raise InputError(f"open takes one Order, not a {type(order).__name__}.")
        number = self._replay.orders.open(self._position(order.symbol), order, self._replay.now)
        return self._watched(order, range(number, number + 1))[0]

    def open_each(self, order: Order, factors: ArrayLike) -> range:
        """Enter an order on many symbols at once, in place of its own. Returns their numbers.

        `factors` scale its size for each of `symbols`; one with a factor of 0 is not traded.
        """
        scales = self._factors(factors)
        if not len(symbols := np.flatnonzero(scales)):
            return range(0)
        amounts = order.size.rule[1] * scales[symbols]
        numbers = self._replay.orders.open_each(symbols, order, amounts, self._replay.now)
        return self._watched(order, numbers)

    def open_when(
        self,
        order: Order,
        *,
        signal: Condition | None = None,
        exit_signal: Condition | None = None,
        every: str | None = None,
        times: int | None = None,
        reenter: Literal["roll", "at-once"] = "roll",
    ) -> int:
        """Have the engine enter an order at each close at which it holds no trade of it, or once
        `every` period, up to so many `times`. The other keys are those of a rolling structure.
        """
        if not isinstance(order, Order) or order.repeat or order.at != "close" or order.size.nav:
            raise InputError("open_when takes an Order with no repeat, at or size in nav.")
        timing = Timing(
            signal=signal, exit_signal=exit_signal, every=every, times=times, reenter=reenter
        )
        number = self._replay.orders.hold(self._position(order.symbol), order, self._replay.now)
        self._replay.watches.add(number, timing)
        return number

    def tally(self, order: int) -> Tally:
        """How often an order from `open_when` was entered, and reached each limit."""
        self._symbol_of(order)
        self._replay.reads_market = True
        return self._replay.watches.tally(order)

    def close(
        self, order: int | None = None, *, at: Literal["close", "tick"] = "close", reason: str = ""
    ) -> None:
        """Close what an order opened, and cancel it. With no number, all orders so far.

        The table of trades shows `reason` as its `exit_reason`.
        """
        replay = self._replay
        if at not in ("close", "tick"):
            raise InputError.unknown("at", str(at), ("close", "tick"))
        if order is None:
            for symbol in range(len(self.symbols)):
                replay.orders.close(symbol, NONE, replay.now, at, str(reason))
                replay.watches.end(symbol, NONE, replay.now)
        else:
            replay.orders.close(self._symbol_of(order), order, replay.now, at, str(reason))
            replay.watches.end(self._symbol_of(order), order, replay.now)

    def cancel(self, order: int) -> None:
        """Withdraw an order that is still waiting, and stop it repeating. What it opened stays."""
        replay = self._replay
        self._symbol_of(order)
        # The engine does not keep when it was withdrawn, which matters if it might have filled.
        may_fill = replay.engine.orders[order]["repeat"] or replay.orders.is_waiting(order)
        replay.reads_market = replay.reads_market or bool(may_fill) or order in replay.orders.held
        replay.engine.orders[order]["cancelled"] = 1

    def set_timer(self, when: str | datetime.date | datetime.datetime, name: str = "") -> None:
        """Call `on_timer` at an instant, or at the close of a date or of a tenor from today."""
        days, now = self._replay.tape.days, self._replay.now
        if isinstance(when, str) and has_time(when):
            when = datetime.datetime.fromisoformat(when)
        if isinstance(when, datetime.datetime):
            stamp = pd.Timestamp(when)
            time = (stamp if stamp.tz else stamp.tz_localize(self._replay.tape.timezone)).value
        else:
            tenor = parse_tenor(when)
            if tenor % UNITS == Unit.DATE:  # a day off rolls forward, unlike an expiry
                tenor = self._days_to(as_date(tenor // UNITS))
            time = int(days.table["close"][add_tenor(days, self._today(), tenor)])
        if time < now or (time == now and self._replay.firing_timers):
            raise InputError(f"the timer {when} is not in the future at {self.time}.")
        self._replay.set_timer(time, name, not isinstance(when, datetime.datetime))

    def notify(self, notice: str) -> None:
        """Add a line to the run's notices, once."""
        self._replay.notices[str(notice)] = None

    def spot(self, symbol: str | None = None) -> float:
        """The latest spot of any symbol in the files; NaN before the first."""
        if symbol is not None and symbol not in self._positions:
            chunk, step = self._replay.follow(Source.SPOT, symbol)
            return float(chunk.spot[step])
        return float(self._replay.engine.books[self._read(symbol)]["spot"])

    def signal(self, name: str, *, fresh: bool = False) -> float:
        """The latest `signal` tick of this name; NaN before the first.

        With `fresh`, also NaN once that tick is over the market's `stale_days` old.
        """
        chunk, step = self._replay.follow(Source.SIGNAL, name)
        if fresh:
            age = self._today() - self._replay.followers[name].spot_days[step]
            if age > self._replay.tape.market.stale_days:
                return math.nan
        return float(chunk.spot[step])

    def spots(self) -> Array:
        """The spot of each of `symbols`; NaN for one that has not ticked this trading day."""
        engine, today = self._replay.engine, self._today()
        self._replay.reads_market = True
        books = engine.books[: len(self.symbols)]
        return np.where(engine.chunk.day[books["step"]] == today, books["spot"], np.nan)

    def futures(self, symbol: str | None = None) -> dict[datetime.date, float]:
        """Each contract that expires after today, in order, with its price; NaN for none today."""
        engine, today = self._replay.engine, self._today()
        chunk, step = engine.chunk, engine.books["step"][self._read(symbol)]
        snapshot, table = chunk.snapshots[chunk.snapshot[step]], chunk.days.table
        points = chunk.points[snapshot["first_point"] : snapshot["end_point"]]
        live = (points["kind"] == Kind.FUTURE) & (points["maturity"] > table["close"][today])
        points = points[live]
        dates = table["date"][np.searchsorted(table["close"], points["maturity"])]
        prices = np.where(points["day"] == today, points["value"], np.nan)
        return dict(zip(dates.astype("M8[D]").tolist(), prices.tolist(), strict=True))

    def fx(self, symbol: str | None = None) -> float:
        """One unit of a symbol's currency in the reporting one, at yesterday's close; or NaN."""
        engine = self._replay.engine
        if self._replay.currencies.is_mixed:
            raise InputError(
                "the symbols are in several currencies, and the files have no rates to convert by. "
                "Add their closes, and set `currency` under [market]."
            )
        row = engine.books["currency"][self._read(symbol)]
        return (float(engine.fx[row, self._today() - 1]) or math.nan) if row else 1.0

    def vol(
        self,
        symbol: str | None = None,
        tenor: str | datetime.date = "1M",
        strike: float | str = "ATM",
    ) -> float:
        """An implied vol of any symbol in the files; NaN where its marks are missing or stale."""
        if symbol is not None and symbol not in self._positions:
            chunk, step = self._replay.follow(Source.VOL, symbol)
            return float(self._sampled(chunk, np.array([step]), tenor, strike)[0])
        position = self._read(symbol)
        return float(self._vols(slice(position, position + 1), tenor, strike)[0])

    def vols(self, tenor: str | datetime.date = "1M", strike: float | str = "ATM") -> Array:
        """`vol` for each of `symbols`."""
        self._replay.reads_market = True
        return self._vols(slice(len(self.symbols)), tenor, strike)

    def returns(self, days: int | None = None) -> pd.DataFrame:
        """Every symbol's daily log returns up to now, dividends added back; NaN without a close."""
        self._replay.reads_market = True
        return self._replay.panel.returns(self._replay.now, date_number(self.date), days)

    def quote(self, order: Order) -> list[Quote]:
        """An order's legs at the latest spot, without trading. Empty without fresh vol marks."""
        replay, symbol = self._replay, self._read(order.symbol)
        if math.isnan(self.vol(order.symbol) if order.needs_vols else self.spot(order.symbol)):
            return []
        engine = replay.engine
        replay.call_kernel(quote_order, symbol, replay.orders.draft(symbol, order))
        legs = engine.legs[engine.status.legs :][: len(order.legs)]
        dates = replay.tape.days.table["date"]
        quotes = [
            Quote(
                rule.type,
                float(leg["strike"]),
                as_date(dates[leg["expiry_day"]]),
                float(leg["quantity"]),
                *(float(marks[name][0]) for name in _QUOTED),
            )
            for rule, leg, marks in zip(order.legs, legs, engine.marks, strict=False)
        ]
        legs.view(np.uint8)[:] = 0  # the next trade expects them blank
        return quotes

    def pnl(self, order: int) -> float:
        """What an order's open trade has made at mid and in dividends, less costs. No hedge."""
        engine, total = self._replay.engine, 0.0
        self._replay.reads_market = True
        index = engine.books[self._symbol_of(order)]["first_trade"]
        while index != NONE:
            trade = engine.trades[index]
            if trade["order"] == order:
                for leg in range(trade["first_leg"], trade["end_leg"]):
                    held, kept = position_of(self._replay, leg), engine.legs[leg]
                    paid = kept["paid"] / (kept["split"] if kept["capabilities"] & PER_SHARE else 1)
                    gain = held.quantity * (held.value + paid - held.price)
                    total += gain + kept["dividends"] - kept["costs"]
            index = trade["next"]
        return float(total)

    def nav(self) -> float:
        """The whole book's net asset value now, hedges included, in the reporting currency."""
        if self._replay.funds is None:
            raise InputError("nav needs capital: add [capital] with `initial` to the scenario.")
        return self._replay.funds.nav()

    def history(self, symbol: str | None = None) -> History:
        """The symbol's closes up to now, warm-up included."""
        return self._replay.history(self._read(symbol))

    def positions(self, symbol: str | None = None) -> list[Position]:
        """The open legs of a symbol, or of all, at their latest marks."""
        replay = self._replay
        symbols = self.symbols if symbol is None else [symbol]
        legs = [leg for each in symbols for leg in open_legs(replay.engine, self._read(each))]
        return [position_of(replay, leg) for leg in legs]

    def weights(self, index: str) -> dict[str, float]:
        """The latest `weight` tick of each member of an index."""
        times, symbols, weights = self._replay.weights.get(index, ((), (), ()))
        latest, read = self._weights.get(index, ({}, 0))
        known = bisect.bisect_right(times, self._replay.now, read)
        latest.update(zip(symbols[read:known], weights[read:known], strict=True))
        self._weights[index] = latest, known
        return dict(latest)

    def _factors(self, factors: ArrayLike) -> Array:
        scales = np.asarray(factors, float)
        if scales.shape != (len(self.symbols),) or not np.isfinite(scales).all():
            raise InputError(f"give a finite factor for each of the {len(self.symbols)} symbols.")
        return scales

    def _watched(self, order: Order, numbers: range) -> range:
        if order.stop_loss or order.take_profit:
            self._replay.watches.start()
        return numbers

    def _today(self) -> int:
        return day_of(self._replay.tape.days, self._replay.now)

    def _vols(self, symbols: slice, tenor: str | datetime.date, strike: float | str) -> Array:
        chunk, books = self._replay.engine.chunk, self._replay.engine.books[symbols]
        vols = self._sampled(chunk, books["step"], tenor, strike)
        return np.where(np.isnan(books["spot"]), np.nan, vols)

    def _sampled(
        self, chunk: Chunk, steps: Array, tenor: str | datetime.date, strike: float | str
    ) -> Array:
        samples = Sample.table(len(steps))
        samples["step"], samples["tenor"] = steps, parse_tenor(tenor)
        samples["strike_kind"], samples["strike"] = parse_option_strike(strike)
        sample(chunk, samples)
        # A symbol that has stopped ticking still looks fresh from its own last step.
        marked = chunk.snapshots["day"][chunk.snapshots["marked"][chunk.snapshot[steps]]]
        fresh = self._today() - marked <= self._replay.tape.market.stale_days
        return np.where(fresh, samples["vol"], np.nan)

    def _symbol_of(self, number: int) -> int:
        orders = self._replay.orders.entered
        if not isinstance(number, int | np.integer):
            raise InputError(
                f"give an order's number, not a {type(number).__name__}: what `open` returned, "
                "or a position's `order`."
            )
        if not 0 <= number < len(orders) or orders[number] is None:
            raise InputError(f"there is no order {number}.")
        return int(self._replay.engine.orders["symbol"][number])

    def _days_to(self, date: datetime.date) -> int:
        if date < self.date:
            raise InputError(f"the timer {date} is not in the future at {self.time}.")
        return parse_tenor(f"{(date - self.date).days}D")

    def _position(self, symbol: str | None) -> int:
        if symbol is None:
            if len(self.symbols) > 1 and len(self._replay.chosen) > 1:  # a group comes first
                raise InputError("name the symbol: this strategy has several.")
            return self._positions[self.symbols[0]]
        if symbol not in self._positions:
            raise InputError.unknown("symbol", symbol, self.symbols)
        return self._positions[symbol]

    def _read(self, symbol: str | None) -> int:
        self._replay.reads_market = True
        return self._position(symbol)
