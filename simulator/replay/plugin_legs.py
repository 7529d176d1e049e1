"""The legs of a run whose instruments are plugins, and what the run must say of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.compiled.structs import Array
from simulator.engine.positions import Exit
from simulator.engine.state import Detail, Engine
from simulator.formatting import counted
from simulator.instruments.orders import Leg
from simulator.instruments.plugin.kernels import PLUGIN
from simulator.instruments.plugin.records import VIEW_WORDS, Progress, state_words
from simulator.plugins.binding import Binding
from simulator.plugins.instrument_binding import BoundInstrument
from simulator.plugins.jit.reads import fields_read
from simulator.replay.inputs import NamedSeries

_BLIND = VIEW_WORDS + Progress.blind.offset // 8  # type: ignore[attr-defined]


class PluginLegs:
    def __init__(
        self,
        engine: Engine,
        symbols: Sequence[str],
        ticks: int,
        hedging: Sequence[Binding],
        series: NamedSeries,
    ) -> None:
        self._series = series
        self._engine, self._symbols, self._ticks, self._hedging = engine, symbols, ticks, hedging
        self.bound: list[BoundInstrument] = []
        self.special_dividends: list[tuple[int, int]] = []  # the symbol and instant of each

    def bind(self, leg: Leg) -> tuple[bytes, int]:
        """Returns its terms, and the size of its state."""
        self.bound.append(bound := BoundInstrument(leg, self._engine, self._symbols, self._ticks))
        methods = (
            getattr(type(x.plugin), name) for x in self._hedging if x.compiled for name in x.hooks
        )
        if any("legs" in fields_read(each) for each in methods):  # which have a vega at every row
            self._engine.setup.detail = max(self._engine.setup.detail, Detail.SMILE)
        return bound.terms(self._series.signal_row), state_words(bound.words)

    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(f"{x.name}: {x.plugin.marking()}" for x in self.bound))

    def notices(self) -> Iterator[str]:
        if not self.bound:
            return
        engine = self._engine
        for name, why in dict.fromkeys((x.name, x.why_not_compiled) for x in self.bound):
            if why:
                yield f"{name} runs as plain Python, since it cannot be compiled: {why}."
        for each in self._hedging:
            if what := getattr(each.plugin, "on_exotics", ""):
                yield f"Exotic legs under {each.label}: {what}"
        legs = engine.legs[: engine.status.legs]
        legs = legs[legs["mark"] == PLUGIN.address("mark")]
        if days := engine.states[legs["state"] + _BLIND].sum():
            yield (
                f"Legs that are watched continuously saw only the close on {counted(days, 'day')}, "
                "so they may have missed a touch that their price allows for. Add highs and lows "
                'or intraday prices, or set monitor = "close".'
            )
        if count := self._held_over_special_dividends(legs):
            yield (
                f"Exotic legs held over a special dividend: {count:,}. Their strikes and barriers "
                "are not adjusted for it, as those of calls and puts are."
            )

    def _held_over_special_dividends(self, legs: Array) -> int:
        trades, held = self._engine.trades[legs["trade"]], np.zeros(len(legs), bool)
        symbols = self._engine.orders["symbol"][trades["order"]]
        for symbol, time in self.special_dividends:
            lasted = (legs["exit"] == Exit.OPEN) | (legs["closing_time"] >= time)
            held |= (symbols == symbol) & (trades["timestamp"] < time) & lasted
        return int(held.sum())
