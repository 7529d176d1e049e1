"""The legs of a run whose instruments are plugins, and what the run must say of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.tape.loading import Tape
from simulator.contracts.risk import OWN
from simulator.engine.positions import ON_CURVES
from simulator.engine.state import Detail, Engine
from simulator.formatting import counted
from simulator.instruments.orders import Leg
from simulator.instruments.plugin.kernels import PLUGIN
from simulator.instruments.plugin.records import VIEW_WORDS, Progress, state_words
from simulator.plugins.binding import Binding
from simulator.plugins.instrument_binding import BoundInstrument
from simulator.plugins.jit.reads import fields_read
from simulator.replay.ex_dates import ExDates
from simulator.replay.exotic_notices import held_over, leg_warnings
from simulator.replay.inputs import NamedSeries
from simulator.replay.prices import not_simulated

_BLIND = VIEW_WORDS + Progress.blind.offset // 8  # type: ignore[attr-defined]


class PluginLegs:
    def __init__(
        self,
        engine: Engine,
        symbols: Sequence[str],
        tape: Tape,
        hedging: Sequence[Binding],
        series: NamedSeries,
    ) -> None:
        self._series, self._is_simulated = series, tape.market.model is not None
        self._engine, self._symbols, self._hedging = engine, symbols, hedging
        self._ticks, self._has_weights = len(tape), bool(tape.market.weights)
        self.bound: list[BoundInstrument] = []
        self.by_terms: dict[int, BoundInstrument] = {}  # by their place in the engine's pool

    def bind(self, leg: Leg) -> tuple[bytes, int]:
        """Returns its terms, and the size of its state."""
        self.bound.append(bound := BoundInstrument(leg, self._engine, self._symbols, self._ticks))
        for name, optional in bound.signals if self._is_simulated else ():
            if not optional:
                signal = name.replace(OWN, self._symbols[0])
                raise not_simulated(f"a {bound.name} needs the signal {signal!r}")
        methods = (
            getattr(type(x.plugin), name) for x in self._hedging if x.compiled for name in x.hooks
        )
        if any("legs" in fields_read(each) for each in methods):  # which have a vega at every row
            self._engine.setup.detail = max(self._engine.setup.detail, Detail.SMILE)
        return bound.terms(self._series.signal_row), state_words(bound.words)

    def watch_ticks(self) -> bool:
        return any(x.is_continuous for x in self.bound)

    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(f"{x.name}: {x.plugin.marking()}" for x in self.bound))

    def notices(self, ex_dates: ExDates) -> Iterator[str]:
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
        if self._is_simulated and self.watch_ticks():
            yield (
                "Legs that are watched continuously see only the simulated steps, and miss the "
                "touches between them that their price allows for. That biases the mean P&L. "
                'Raise steps_per_day, or set monitor = "close".'
            )
        elif days := engine.states[legs["state"] + _BLIND].sum():
            yield (
                f"Legs that are watched continuously saw only the close on {counted(days, 'day')}, "
                "so they may have missed a touch that their price allows for. Add highs and lows "
                'or intraday prices, or set monitor = "close".'
            )
        on_spot = legs[legs["capabilities"] & ON_CURVES == 0]
        if self._has_weights and len(on_spot):
            yield (
                "The clock has weights, but the formulas of legs that are watched at closes, and "
                "of options on variance, take all days to hold equal variance. Over a large event "
                "their marks can be off by several percent, and the options' by a third."
            )
        if count := held_over(engine, on_spot, ex_dates.special):
            yield (
                f"Exotic legs held over a special dividend: {count:,}. Their strikes and barriers "
                "are not adjusted for it, as those of calls and puts are."
            )
        yield from self._warnings(legs, ex_dates)

    def _warnings(self, legs: Array, ex_dates: ExDates) -> Iterator[str]:
        """One of each kind for each type of leg."""
        places, found = self._engine.specs["terms"][legs["spec"]], dict[tuple[str, str], str]()
        for place in np.unique(places).tolist():
            bound, own = self.by_terms[place], legs[places == place]
            for kind, text in leg_warnings(self._engine, bound, own, self._hedging, ex_dates.large):
                found.setdefault((bound.name, kind), text)
        yield from found.values()
