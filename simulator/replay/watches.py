"""Set up the kernel that looks at each close for stops, targets and signals."""

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import date_number
from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, Chunk
from marketdata.surface.sampling import Sample, sample
from simulator.contracts.timing import Condition, Tally, Timing
from simulator.engine import hooks, signals
from simulator.engine.positions import PositionRecord
from simulator.engine.signals import Gauge, Gauges, Measure
from simulator.engine.state import NEVER, NONE, WIDTH
from simulator.engine.watching import Plan, Watcher, watch
from simulator.replay.workspace import grown

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

_MEASURES = {
    "vol-premium": Measure.VOL_PREMIUM,
    "skew-premium": Measure.SKEW_PREMIUM,
    "iv-rank": Measure.IV_RANK,
    "iv-percentile": Measure.IV_PERCENTILE,
}
_SIGNALS = ("signal", "exit_signal")


@functools.cache
def _address(name: str) -> int:
    if name == "watch":
        return address_of(watch, hooks.watch, Watcher)
    if name == "sample":
        return address_of(sample, signals.sample_at)
    return address_of(signals.holds, signals.holds_at)


class Watches:
    """`timings` has those of the orders that follow a plan, by number."""

    def __init__(self, replay: "Replay") -> None:
        self._replay = replay
        self.timings: dict[int, Timing] = {}
        self._series: dict[int, pd.Series] = {}  # by gauge
        self._run_out: dict[int, int] = {}  # how many closes are not past a series' last date

    @property
    def is_on(self) -> bool:
        return bool(self._replay.engine.setup.watch)

    @functools.cached_property
    def kernel(self) -> Watcher:
        gauges = Gauges(table=Gauge.table(0), returns=np.zeros((0, 0)), levels=np.zeros((0, 0)))
        gauges.samples = Sample.table(1)
        return Watcher(
            plans=Plan.table(0),
            first_plans=np.full(len(self._replay.symbols), NONE),
            gauges=gauges,
            pnl=np.zeros(WIDTH),
            saved_leg=PositionRecord.table(1),
            saved_state=np.zeros(0, np.int64),
        )

    def start(self) -> None:
        """Watch the limits of all orders so far."""
        engine, kernel = self._replay.engine, self.kernel
        engine.setup.watch, engine.setup.watcher = _address("watch"), kernel.address
        kernel.saved_state = grown(kernel.saved_state, engine.specs["state_size"].max())

    def add(self, number: int, timing: Timing) -> None:
        """From now on, enter this order as `timing` says."""
        self.start()
        kernel, record = self.kernel, self._replay.engine.orders[number]
        order, symbol = self._replay.orders.entered[number], int(record["symbol"])
        assert order is not None
        kernel.plans = np.r_[kernel.plans, Plan.table(1)]
        kernel.gauges.sample_at = np.array([_address("sample")])
        plan, self.timings[number] = kernel.plans[-1], timing
        plan["order"], plan["since"], plan["until"] = number, record["due"], NEVER
        plan["next"], kernel.first_plans[symbol] = kernel.first_plans[symbol], len(kernel.plans) - 1
        plan["tenor"], plan["rolls_on"] = parse_tenor(order.tenor), NEVER
        plan["every"] = NO_TENOR if timing.every is None else parse_tenor(timing.every)
        plan["times"], plan["waits_for_roll"] = timing.times or NEVER, timing.reenter == "roll"
        for key in _SIGNALS:
            given = getattr(timing, key)
            plan[key] = NONE if given is None else self._gauge(given, symbol, plan["tenor"])

    def end(self, symbol: int, target: int, now: int) -> None:
        """An order that is closed, or all of a symbol's, is entered no more."""
        for plan in self.kernel.plans if self.timings else ():
            own = self._replay.engine.orders["symbol"][plan["order"]] == symbol
            if own and target in (NONE, plan["order"]) and plan["since"] <= now:
                plan["until"] = min(plan["until"], now)

    def load(self, chunk: Chunk) -> None:
        for index in self._gauges():
            self._prepare(index, chunk)

    def collect(self, chunk: Chunk) -> None:
        for index in self._gauges():
            self._read(index, chunk)

    def take_over(self, pilot: "Watches", same_vols: bool) -> None:
        """For a batch of paths, which share the first one's series, and maybe its vols."""
        own, played = self.kernel.gauges, pilot.kernel.gauges
        own.returns, own.levels = played.returns.copy(), played.levels.copy()
        chunk = pilot._replay.engine.chunk  # noqa: SLF001  # another of its own class
        for index, gauge in enumerate(own.table):
            if index in self._series:
                gauge["given"] = own.levels.shape[1]
            elif same_vols:
                samples = Sample.table(len(steps := _closes(chunk, gauge["symbol"])))
                samples["step"], samples["tenor"] = steps, gauge["tenor"]
                samples["strike_kind"], samples["strike"] = signals.ATM
                sample(chunk, samples)
                own.levels[index, : len(steps)], gauge["given"] = samples["vol"], len(steps)

    def tally(self, number: int) -> Tally:
        if number not in self.timings:
            raise InputError(f"order {number} was not entered by open_when.")
        plan, table = self.kernel.plans[list(self.timings).index(number)], self.kernel.gauges.table
        asked = {key: plan[key] for key in _SIGNALS if plan[key] != NONE}
        asked = {key: index for key, index in asked.items() if table["last_asked"][index]}
        return Tally(
            **{name: int(plan[name]) for name in ("entries", "stopped", "taken", "missed")},
            measured={key: bool(table["measured"][index]) for key, index in asked.items()},
            run_out=[
                k for k, i in asked.items() if table["last_asked"][i] > self._run_out.get(i, NEVER)
            ],
        )

    def _gauges(self) -> Iterator[int]:
        return iter(range(len(self.kernel.gauges.table) if self.timings else 0))

    def _gauge(self, signal: Condition, symbol: int, tenor: int) -> int:
        self.kernel.holds_at = np.array([_address("holds")])
        gauges, index = self.kernel.gauges, len(self.kernel.gauges.table)
        gauges.table = np.r_[gauges.table, Gauge.table(1)]
        gauge = gauges.table[index]
        if signal.series is not None:
            series = pd.Series(signal.series)
            self._series[index] = series.set_axis(pd.DatetimeIndex(series.index))
            gauge["measure"], self._run_out[index] = Measure.SERIES, 0
        elif signal.name in _MEASURES:
            gauge["measure"] = Measure.FORECAST if signal.forecast else _MEASURES[signal.name]
        else:
            raise InputError.unknown("signal", signal.name, _MEASURES)
        gauge["symbol"], gauge["tenor"], gauge["window"] = symbol, tenor, signal.window
        gauge["low"], gauge["high"] = signal.bounds
        gauge["forecast"], gauge["last_close"] = signal.forecast or 0.0, math.nan
        chunks = self._replay.past.chunks
        for chunk in chunks:
            self._prepare(index, chunk)
            if chunk is not chunks[-1]:
                self._read(index, chunk)
        return index

    def _prepare(self, index: int, chunk: Chunk) -> None:
        """Make room for the chunk's closes, and fill in a series at each."""
        gauges = self.kernel.gauges
        gauge = gauges.table[index]
        steps, first = _closes(chunk, gauge["symbol"]), gauge["closes"]
        rows, width = gauges.levels.shape
        more = len(gauges.table) - rows, max(first + len(steps) - width, 0)
        if any(more):
            padding = (0, more[0]), (0, more[1] and max(more[1], width))
            gauges.returns, gauges.levels = (
                np.pad(gauges.returns, padding),
                np.pad(gauges.levels, padding),
            )
        gauge["read"] = 0
        if (series := self._series.get(index)) is not None:
            times, dates = (
                pd.DatetimeIndex(series.index),
                chunk.days.table["date"][chunk.day[steps]],
            )
            # A value that has only a date is known from that day's close.
            now = chunk.timestamp[steps].view("M8[ns]") if times.tz else dates.astype("M8[D]")
            known = np.searchsorted(times.tz_localize(None).to_numpy(), now, "right")
            gauges.levels[index, first : first + len(steps)] = np.r_[math.nan, series][known]
            past_end = (known == len(times)) & (dates > date_number(times[-1].date()))
            self._run_out[index] += int(np.count_nonzero(~past_end))

    def _read(self, index: int, chunk: Chunk) -> None:
        last = chunk.bounds[self.kernel.gauges.table["symbol"][index] + 1] - 1
        signals.read_to(chunk, self.kernel.gauges, index, last)


def _closes(chunk: Chunk, symbol: int) -> Array:
    first, end = chunk.bounds[symbol : symbol + 2]
    return first + np.flatnonzero(chunk.flags[first:end] & CLOSE)
