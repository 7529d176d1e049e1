"""What hedging plugins read by name, and what they record."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.surface.records import Chunk
from marketdata.tape.loading import Tape
from simulator.contracts.risk import OWN, Source
from simulator.engine.series import series_key
from simulator.engine.state import NONE, Engine
from simulator.plugins.binding import Binding
from simulator.plugins.mentions import mentions
from simulator.replay.prices import Window, check_name, names_for, price_window

MAX_RECORDS = 1000  # names in one run
_MAX_NAME = 80


def _is_own(source: Source, name: str) -> bool:
    return source is Source.SIGNAL and OWN in str(name)


class NamedSeries:
    """Keeps the engine's `series`: a row for each name, filled as of each step of the chunk.

    A signal's name with "{symbol}" in it is each symbol's own, and NaN for one that has none.
    """

    def __init__(self, engine: Engine, tape: Tape, symbols: Sequence[str]) -> None:
        self._engine, self._tape, self._symbols = engine, tape, symbols
        self._rows: dict[tuple[Source, str, int], int] = {}
        self._windows: dict[str, Window] = {}
        self._recorded: list[pd.DataFrame] = []
        self._loaded = False

    @property
    def is_read(self) -> bool:
        return any(source is not Source.RECORD for source, _, _ in self._rows)

    def declare(self, bindings: Sequence[Sequence[Binding]]) -> None:
        """Make a row for whatever compiled plugins may ask for."""
        for hedger, own in enumerate(bindings):
            for binding in (each for each in own if each.compiled and each.hooks):
                sources, texts = mentions(binding.plugin)
                for source in sources:
                    known = texts if source is Source.RECORD else names_for(self._tape, source)
                    known = [*known, *(x for x in texts if _is_own(source, x))]
                    for name in (x for x in texts if x in known and 0 < len(x) <= _MAX_NAME):
                        self.row_of(source, name, hedger)

    def row_of(self, source: Source, name: str, hedger: int) -> int:
        key = source, name, hedger if source is Source.RECORD else 0
        if (row := self._rows.get(key)) is None:
            self._check(source, name)
            engine, row = self._engine, len(self._rows)
            self._rows[key] = row
            engine.series_keys = np.r_[engine.series_keys, series_key(source, name) + key[2]]
            for each in () if source is Source.RECORD else self._names(source, name):
                if each and each not in self._windows:
                    self._windows[each] = price_window(self._tape.stream([each]))
            if self._loaded:
                engine.series = np.vstack([engine.series, self._values(source, name)])
        return row

    def signal_row(self, name: str) -> int:
        """For an instrument; NONE for a name of each symbol's own that none of them has."""
        return (
            self.row_of(Source.SIGNAL, name, 0) if any(self._names(Source.SIGNAL, name)) else NONE
        )

    def load(self, chunk: Chunk) -> None:
        self._loaded = True
        self._engine.series = np.empty((len(self._rows), len(chunk.timestamp)))
        for (source, name, _), row in self._rows.items():
            self._engine.series[row] = self._values(source, name)

    def collect(self, chunk: Chunk) -> None:
        """Keep the last of each symbol's records on each day."""
        for (source, name, hedger), row in self._rows.items():
            values = self._engine.series[row]
            if source is Source.RECORD and len(steps := np.flatnonzero(~np.isnan(values))):
                day, symbol = chunk.day[steps], np.searchsorted(chunk.bounds, steps, "right") - 1
                last = np.r_[(np.diff(day) != 0) | (np.diff(symbol) != 0), True]
                found = {"day": day[last], "symbol": symbol[last], "value": values[steps[last]]}
                self._recorded.append(pd.DataFrame(found).assign(name=name, hedger=hedger))

    def recorded(
        self, hedgers: Sequence[str], symbols: Sequence[str]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """For each name, a row for each date, hedger and symbol."""
        if not self._recorded:
            return
        every = pd.concat(self._recorded).sort_values(["day", "hedger", "symbol"])
        for name, own in every[every["day"] >= self._tape.start_day].groupby("name"):
            dates = self._tape.days.table["date"][own["day"]].astype("M8[D]").astype("M8[ns]")
            labels = {
                "hedger": np.take(hedgers, own["hedger"]),
                "symbol": np.take(symbols, own["symbol"]),
            }
            yield name, pd.DataFrame({"date": dates, **labels, "value": own["value"].to_numpy()})

    def _names(self, source: Source, name: str) -> list[str]:
        """The one name, or that of each symbol; empty where it has no such signal."""
        if not _is_own(source, name):
            return [name]
        names = (name.replace(OWN, each) for each in self._symbols)
        return [each if each in self._tape.signals else "" for each in names]

    def _check(self, source: Source, name: str) -> None:
        if _is_own(source, name):
            return
        if source is not Source.RECORD:
            check_name(self._tape, source, name)
        elif not (isinstance(name, str) and 0 < len(name) <= _MAX_NAME):
            raise InputError(f"record takes a name of 1 to {_MAX_NAME} characters, and a number.")
        elif len(self._rows) >= MAX_RECORDS * len(self._engine.hedgers):
            raise InputError(f"a hedger may record at most {MAX_RECORDS:,} names.")

    def _values(self, source: Source, name: str) -> Array:
        chunk = self._engine.chunk
        if source is Source.RECORD:
            return np.full(len(chunk.timestamp), math.nan)
        if _is_own(source, name):
            values = np.full(len(chunk.timestamp), math.nan)
            for symbol, each in enumerate(self._names(source, name)):
                steps = slice(*chunk.bounds[symbol : symbol + 2])
                if each:
                    values[steps] = self._windows[each].at(chunk.timestamp)["spot"][steps]
            return values
        prices = self._windows[name].at(chunk.timestamp)
        if source is not Source.VOL:
            return prices["spot"]
        is_fresh = chunk.day - prices["vol_day"] <= self._tape.market.stale_days
        return np.where(is_fresh, prices["atm_vol"], math.nan)
