"""From a market's files to the chunks that the engine replays."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.calendars import DAY, Days, as_date, date_number, day_of
from marketdata.errors import InputError, unknown
from marketdata.history import History, Past
from marketdata.market import Market
from marketdata.readers.tickfile import read_ticks
from marketdata.tape import notices
from marketdata.tape.assembly import Assembler
from marketdata.tape.chunk import Chunk
from marketdata.tape.conventions import conventions_of
from marketdata.tape.placing import Tally, place
from marketdata.ticks import Kind, Source, Ticks

CHUNK_TICKS = 1 << 18


@attrs.frozen(eq=False)
class Reel:
    """The chunks of some symbols, in order. Notices are complete once all have been read."""

    market: Market
    chunks: Iterator[Chunk] | list[Chunk]
    assembler: Assembler
    earlier_notices: list[str]

    def notices(self) -> list[str]:
        return [*self.earlier_notices, *notices.notices(self.market, self.assembler)]

    def assumptions(self) -> list[str]:
        return list(notices.assumptions(self.market, self.assembler))


@attrs.frozen(eq=False, repr=False)
class Tape:
    """A market's ticks, read and placed on its calendar. `Market.load` makes one.

    One tape serves any number of runs.
    """

    market: Market
    days: Days
    timezone: str
    symbols: tuple[str, ...]
    sources: tuple[Source, ...]
    start_day: int
    last_day: int
    _ticks: Ticks
    _notices: list[str]
    chunk_ticks: int = CHUNK_TICKS
    _kept: dict[tuple[str, ...], Reel] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self._ticks)

    def __repr__(self) -> str:
        return f"<Tape of {len(self):,} ticks: {', '.join(self.symbols[:10])}>"

    def reel(self, symbols: Sequence[str]) -> Reel:
        """The steps of `symbols`, built chunk by chunk as they are read unless prepared."""
        symbols = tuple(symbols)
        if symbols in self._kept:
            return self._kept[symbols]
        for symbol in set(symbols) - set(self.symbols):
            raise unknown("symbol", symbol, self.symbols)
        assembler = Assembler(self.days, conventions_of(self.market), symbols, self.start_day)
        return Reel(self.market, map(assembler.build, self._batches()), assembler, self._notices)

    def prepare(self, symbols: Sequence[str] | None = None) -> "Tape":
        """Fit every surface of `symbols` (default all) now and keep them, for repeated runs."""
        reel = self.reel(symbols or self.symbols)
        self._kept[reel.assembler.symbols] = attrs.evolve(reel, chunks=list(reel.chunks))
        return self

    def history(self, symbol: str) -> History:
        """All of a symbol's closes with the market at each, warm-up included."""
        past = Past()
        for chunk in self.reel([symbol]).chunks:
            past.add(chunk)
        return History(past, 0, symbol)

    def weights(self) -> pd.DataFrame:
        """The `weight` ticks, in order: `time`, `index`, `symbol` and `weight`."""
        ticks = self._ticks.take(self._ticks.kind == Kind.WEIGHT)
        return pd.DataFrame(
            {
                "time": pd.to_datetime(ticks.time, utc=True),
                "index": np.array(ticks.strikes, object)[ticks.strike],
                "symbol": np.array(ticks.symbols, object)[ticks.symbol],
                "weight": ticks.value,
            }
        )

    def _batches(self) -> Iterator[Ticks]:
        """Whole trading days, so that no daily sum depends on where a chunk ends."""
        time, first = self._ticks.time, 0
        while first < len(time):
            day = day_of(self.days, time[min(first + self.chunk_ticks, len(time)) - 1])
            end = int(np.searchsorted(time, self.days.table["close"][day], side="right"))
            yield self._ticks.take(slice(first, end))
            first = end


def load_tape(market: Market) -> Tape:
    if market.model is None:
        ticks = read_ticks(market.files, vol_unit=market.vol_unit, rate_unit=market.rate_unit)
    else:
        from marketdata.synthetic.ticks import model_ticks

        ticks = model_ticks(market)
    first, last = (as_date(time // DAY) for time in (ticks.time.min(), ticks.time.max()))
    days, zone = market.trading_calendar().days(first.year, last.year)
    tally = Tally()
    ticks = place(ticks, days, zone, tally)

    dates = days.table["date"]
    start_day, last_day = day_of(days, ticks.time[0]), day_of(days, ticks.time[-1])
    if market.start:
        start_day = max(start_day, int(np.searchsorted(dates, date_number(market.start))))
    if market.end:
        last_day = min(last_day, int(np.searchsorted(dates, date_number(market.end), "right")) - 1)
    ticks = ticks.take(slice(np.searchsorted(ticks.time, days.table["close"][last_day], "right")))
    if start_day > last_day or ticks.time[-1] <= days.table["close"][start_day - 1]:
        raise InputError(
            f"the date range is empty: the files run from {first} to {last}, with no ticks from "
            f"{market.start or 'their start'} to {market.end or 'their end'}."
        )
    symbols = tuple(filter(None, ticks.symbols))
    found = [*ticks.notices, *tally.notices()]
    return Tape(market, days, zone, symbols, ticks.sources, start_day, last_day, ticks, found)
