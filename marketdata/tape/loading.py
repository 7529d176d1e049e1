"""From a market's files to the chunks that the engine replays."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import DAY, Days, as_date, date_number, day_of
from marketdata.conventions.groups import Group, is_group_name
from marketdata.conventions.symbols import Symbol
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.readers.columns import Units, ValueUnit
from marketdata.readers.tickfile import read_ticks
from marketdata.surface.records import Chunk
from marketdata.tape import notices
from marketdata.tape.alignment import place
from marketdata.tape.assembly import Assembler
from marketdata.tape.conventions import conventions_of
from marketdata.tape.futures import futures_apart
from marketdata.tape.groups import GroupSteps, with_groups
from marketdata.tape.history import History, Past
from marketdata.tape.symbols import SymbolTable, for_coins, refuse_lognormal_vols, signals_of
from marketdata.tape.tick_source import RowGroup, TickSource, row_groups
from marketdata.ticks import Kind, Tally, Ticks, merge

CHUNK_TICKS = 1 << 18


@attrs.frozen(eq=False)
class ChunkStream:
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
    start_day: int
    last_day: int
    _source: TickSource
    _notices: list[str]
    _table: SymbolTable
    signals: tuple[str, ...] = ()
    chunk_ticks: int = CHUNK_TICKS
    _kept: dict[tuple[str, ...], ChunkStream] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self._source)

    def __repr__(self) -> str:
        return f"<Tape of {len(self):,} ticks: {', '.join(self.symbols[:10])}>"

    def symbol(self, name: str) -> Symbol:
        """What a symbol is taken to be."""
        if groups := self.groups([name]):
            return Symbol(type="index", currency=groups[0].currency)
        return self._table[name]

    def groups(self, symbols: Sequence[str]) -> list[Group]:
        """Those of `symbols` that are groups."""
        return [
            Group.named(name, self.symbols, self._table.__getitem__, self.market.currency)
            for name in symbols
            if is_group_name(str(name)) and name not in (*self.symbols, *self.signals)
        ]

    def with_members(self, symbols: Sequence[str]) -> tuple[str, ...]:
        """As a stream has them: the groups, the other symbols, and what else the groups need."""
        if not (groups := self.groups(symbols)):
            return tuple(symbols)
        members = (name for each in groups for name in each.symbols)
        return tuple(dict.fromkeys([*(each.name for each in groups), *symbols, *members]))

    def stream(self, symbols: Sequence[str], as_futures: Sequence[str] = ()) -> ChunkStream:
        """The steps of `symbols`, built chunk by chunk as they are read unless prepared.

        A signal may be among them, and has its value as spot. After them comes one more symbol for
        each of `as_futures`, which has that symbol's `future` ticks alone.
        """
        symbols, aliases = self.with_members(symbols), {x: f"{x} futures" for x in as_futures}
        if symbols in self._kept and not aliases:
            return self._kept[symbols]
        if groups := self.groups(symbols):
            plain = self.stream(symbols[len(groups) :], as_futures)
            steps = [GroupSteps(each, symbols[len(groups) :]) for each in groups]
            return attrs.evolve(plain, chunks=(with_groups(steps, each) for each in plain.chunks))
        for symbol in {*symbols, *aliases} - {*self.symbols, *self.signals}:
            raise InputError.unknown("symbol", symbol, (*self.symbols, *self.signals))
        kinds = {name: self._table[name] for name in symbols}
        kinds |= {
            alias: Symbol(type="future", currency=self._table[name].currency)
            for name, alias in aliases.items()
        }
        assembler = Assembler(self.days, conventions_of(self.market), kinds, self.start_day)
        assembler.is_signal[:] = [name in self.signals for name in kinds]
        batches = self._source.batches(self.chunk_ticks, assembler.tally)
        for name, alias in aliases.items():
            keep = self._table[name].is_future
            batches = futures_apart(name, alias, keep, batches)
        return ChunkStream(self.market, map(assembler.build, batches), assembler, self._notices)

    def prepare(self, symbols: Sequence[str] | None = None) -> "Tape":
        """Fit every surface of `symbols` (default all) now and keep them, for repeated runs."""
        # All chunks stay in memory, so small ones would save none, and each costs some Python.
        if (chosen := self.with_members(symbols or self.symbols)) not in self._kept:
            stream = attrs.evolve(self, chunk_ticks=4 * self.chunk_ticks).stream(chosen)
            self._kept[chosen] = attrs.evolve(stream, chunks=list(stream.chunks))
        return self

    def history(self, symbol: str) -> History:
        """All of a symbol's closes with the market at each, warm-up included."""
        past = Past()
        for chunk in self.stream([symbol]).chunks:
            past.add(chunk)
        return History(past, 0, symbol)

    def _ticks(self) -> Iterator[Ticks]:
        return self._source.batches(self.chunk_ticks, Tally())

    def spans(self) -> pd.DataFrame:
        """For each symbol: the trading days of its `first` and `last` tick, and counts by kind."""
        parts, table = [], self.days.table
        for ticks in self._ticks():
            date = table["date"][np.searchsorted(table["close"], ticks.time)].astype("M8[D]")
            part = pd.Series(date).groupby([ticks.symbol, ticks.kind]).agg(["min", "max", "size"])
            parts.append(part.rename(index=dict(enumerate(ticks.symbols)), level=0))
        kinds = pd.concat(parts).rename_axis(["symbol", "kind"])
        counts = kinds["size"].groupby(["symbol", "kind"]).sum().unstack(fill_value=0)
        spans = kinds.groupby("symbol").agg(first=("min", "min"), last=("max", "max"))
        return spans.join(counts.rename(columns=lambda kind: Kind(kind).name.lower()))

    def weights(self) -> pd.DataFrame:
        """The `weight` ticks, in order: `time`, `index`, `symbol` and `weight`."""
        ticks = merge([each.take(each.kind == Kind.WEIGHT) for each in self._ticks()])
        return pd.DataFrame(
            {
                "time": pd.to_datetime(ticks.time, utc=True),
                "index": np.array(ticks.strikes, object)[ticks.strike],
                "symbol": np.array(ticks.symbols, object)[ticks.symbol],
                "weight": ticks.value,
            }
        )


def load_tape(market: Market, ticks: Ticks | None = None) -> Tape:
    """`ticks` stand in for those of the market's files or model."""
    held, groups = _read(market) if ticks is None else ([ticks], [])
    if (chosen := for_coins(market, held)) is not market:
        market = chosen
        if ticks is None:  # a chain's vols and a day's close depend on the calendar
            held, groups = _read(market)
    written = [time for each in held for time in (each.time.min(), each.time.max())]
    written += [time for group in groups for time in (group.first, group.last)]
    first, last = as_date(min(written) // DAY), as_date(max(written) // DAY)
    days, zone = market.trading_calendar().days(first.year, last.year)
    tally = Tally(remarks=[notice for each in held for notice in each.notices])
    units = Units(_vol_unit(market), market.rate_unit)
    heads = [group.read(units) for group in groups if group.from_chain and group.first_row == 1]
    tally.remarks += notices.other_calendars(market, [*held, *heads])
    refuse_lognormal_vols(market, [*held, *heads])
    held = [place(each, days, zone, tally) for each in held]

    signals = signals_of(held)
    times = [each.time[each.kind != Kind.SIGNAL] if signals else each.time for each in held]
    spans = [(each[0], each[-1]) for each in times if len(each)]
    spans += [group.span(zone) for group in groups]
    if not spans:
        raise InputError("the files hold signals alone. Add a file of prices.")
    start_day, last_day = day_of(days, np.min(spans)), day_of(days, np.max(spans))
    dates = days.table["date"]
    if market.start:
        start_day = max(start_day, int(np.searchsorted(dates, date_number(market.start))))
    if market.end:
        last_day = min(last_day, int(np.searchsorted(dates, date_number(market.end), "right")) - 1)
    if start_day > last_day:
        raise InputError(
            f"the date range is empty: the files run from {first} to {last}, with no ticks from "
            f"{market.start or 'their start'} to {market.end or 'their end'}."
        )
    parts: list[Ticks | RowGroup] = [*held, *groups]
    symbols = tuple(sorted({name for each in parts for name in each.symbols} - {"", *signals}))
    table = SymbolTable.of(market, symbols, held)
    source = TickSource(days, zone, held, groups, units, last_day)
    return Tape(
        market, days, zone, symbols, start_day, last_day, source, tally.notices(), table, signals
    )


def _vol_unit(market: Market) -> ValueUnit | None:
    """Bachelier's vols are in units of the price, so their size says nothing of percent."""
    is_normal = any(each.model == "bachelier" for each in (market.symbols or {}).values())
    return market.vol_unit or ("decimal" if is_normal else None)


def _read(market: Market) -> tuple[list[Ticks], list[RowGroup]]:
    """The ticks to hold in memory, and the parts of files that are too large for that."""
    if market.model is not None:
        from marketdata.synthetic.ticks import model_ticks

        return [model_ticks(market)], []
    streams = [row_groups(file) for file in market.files]
    groups = [group for stream in streams for group in stream]
    whole = [file for file, stream in zip(market.files, streams, strict=True) if not stream]
    if groups and not whole:
        return [], groups
    ticks = read_ticks(
        whole,
        vol_unit=_vol_unit(market),
        rate_unit=market.rate_unit,
        rate=market.rate,
        calendar=attrs.evolve(market.trading_calendar(), weights=None),
        symbols=market.symbols,
    )
    return [ticks], groups
