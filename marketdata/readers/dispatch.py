"""Read each file in its own layout, and join the results."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers import dates, files
from marketdata.readers.choices import Choices
from marketdata.readers.columns import (
    TICK_COLUMNS,
    Units,
    find_column,
    is_tick_table,
    read_tick_table,
)
from marketdata.readers.layouts.chain import is_chain, needed_columns, read_chain
from marketdata.readers.layouts.holdings import is_holdings, read_holdings
from marketdata.readers.layouts.keys import UnknownLayout
from marketdata.readers.layouts.marks import read_marks
from marketdata.readers.melted import widened
from marketdata.readers.partitions import with_partitions
from marketdata.readers.reading import Dropped, Reading
from marketdata.readers.table import Table, from_frame
from marketdata.readers.tables import read_tables
from marketdata.ticks import Kind, Source, Ticks, merge

TickFile: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Ticks

TICK_FILE = "tick file"
_MOST_BASIS = 1.4  # of spot over forward: under the smallest usual split, 3 for 2


@attrs.define
class Gathered:
    """Everything that some files hold, and how each table was read."""

    choices: Choices
    readings: list[Reading] = attrs.Factory(list)
    notices: list[str] = attrs.Factory(list)
    dropped: list[Dropped] = attrs.Factory(list)  # by the fit of the chains, and in joining
    fits: pd.DataFrame = attrs.Factory(pd.DataFrame)
    parts: list[Ticks] = attrs.Factory(list)
    _quotes: list[tuple[Source, pd.DataFrame]] = attrs.Factory(list)

    def read(self, sources: Sequence[TickFile]) -> None:
        """Fill `parts`. Chains are fitted together, since a snapshot may span files."""
        if not sources:
            raise InputError("no market data files were given.")
        expanded = list(self._expanded(sources))
        paths = (each for each in expanded if isinstance(each, Path))
        order = dates.date_order(date for path in paths for date in dates.dates_in(path.name))
        waiting: list[list[Table]] = []
        for source in expanded:
            if isinstance(source, Ticks):
                self.parts.append(source)
            elif not self._read_sheets(tables := self._tables(source), order, patient=True):
                waiting.append(tables)
        for tables in waiting:
            self._read_sheets([self._with_order(table) for table in tables], order, patient=False)
        used = {header for reading in self.readings for header in reading.mapped.values()}
        for header in self.choices.columns.keys() - used:
            raise InputError.unknown(
                "column", header, {h for each in self.readings for h in each.headers}
            )
        if self._quotes:
            self._fit_chains()

    def _expanded(self, sources: Sequence[TickFile]) -> Iterator[Path | pd.DataFrame | Ticks]:
        for source in sources:
            if isinstance(source, pd.DataFrame | Ticks):
                yield source
                continue
            if not isinstance(source, str | os.PathLike):
                raise InputError(f"expected a path or a DataFrame, not {type(source).__name__}.")
            found, others = files.expand(source)
            if others:
                more = f" and {len(others) - 1} more" * (len(others) > 1)
                self.notices.append(f"Not data files, so left out: {others[0].name}{more}.")
            yield from found

    def _tables(self, source: Path | pd.DataFrame) -> list[Table]:
        choices = self.choices
        if isinstance(source, pd.DataFrame):
            table = from_frame(source, Source("DataFrame", "row"))
            return [widened(attrs.evolve(table, spelling=choices.spelling), choices.columns)]
        tables = read_tables(
            source,
            sheet=choices.sheet,
            spelling=choices.spelling,
            pick=lambda header: needed_columns(Reading.of(header, choices)),
        )
        return [widened(with_partitions(table, source), choices.columns) for table in tables]

    def _with_order(self, table: Table) -> Table:
        """A day's file may not show the order of day and month that its siblings do."""
        alike = (each for each in self.readings if each.table.names == table.names)
        orders = {each.table.date_order for each in alike} - {None}
        if len(orders) != 1:
            return table
        return attrs.evolve(table, spelling=attrs.evolve(table.spelling, date_order=orders.pop()))

    def _read_sheets(
        self, tables: list[Table], order: dates.DateOrder | None, patient: bool
    ) -> bool:
        """Read one file's tables. If `patient`, decline while the order of its dates is open."""
        if patient and any(map(_order_is_open, tables)):
            return False
        readings = [Reading.of(table, self.choices) for table in tables]
        known = len(self.parts)
        unknowns: list[UnknownLayout] = []
        for reading in sorted(readings, key=lambda each: len(tables) > 1 and is_chain(each)):
            reading.name_order, name = order, reading.table.source.name
            has_vols = any((part.kind == Kind.VOL).any() for part in self.parts[known:])
            if has_vols and is_chain(reading):
                self.notices.append(
                    f"{name}: this option chain is left out, as other sheets give vols. To read "
                    f'it, import it with --sheet "{reading.table.sheet}".'
                )
                continue
            try:
                self._read(reading)
            except UnknownLayout as error:
                unknowns.append(error)
                self.notices.append(f"{name}: this sheet is left out, as its layout is unknown.")
            except InputError as error:
                hint = " --sheet reads one sheet alone." * (len(tables) > 1)
                raise InputError(f"{error}{hint}") from None
        if len(unknowns) == len(tables):
            raise unknowns[0]
        return True

    def _read(self, reading: Reading) -> None:
        table = reading.table
        if is_tick_table(table):
            reading.layout = TICK_FILE
            self.parts.append(read_tick_table(table, self.choices.units))
            for name in TICK_COLUMNS:
                if (column := find_column(table, name)) is not None:
                    reading.take(column, name)
        elif not len(table):
            raise UnknownLayout(f"{table.source.name}: there are no rows below the header.")
        else:
            if is_chain(reading):
                self._quotes.append((table.source, read_chain(reading)))
            else:
                self.parts.append((read_holdings if is_holdings(reading) else read_marks)(reading))
            self.notices += table.notices
        # Let go of the cells: a folder may hold more of them than memory does.
        spelling = attrs.evolve(table.spelling, date_order=table.date_order)
        reading.table = attrs.evolve(table, columns=(), lines=np.arange(0), spelling=spelling)
        self.readings.append(reading)

    def _fit_chains(self) -> None:
        from marketdata.chains.marks import chain_ticks

        sources, frames = zip(*self._quotes, strict=True)
        self._quotes = []
        name = sources[0].name + f" and {len(sources) - 1} more" * (len(sources) > 1)
        choices = self.choices
        try:
            quotes = _joined(frames)
            del frames
            fitted = chain_ticks(
                quotes, rate=choices.rate, fit=choices.fit, calendar=choices.calendar
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        table = from_frame(fitted.ticks, Source(name, "fitted tick", sources[0].path), 1)
        ticks = read_tick_table(table, Units("decimal", "decimal"))
        superseded = _has_rival_close(ticks, self.parts)
        if superseded.any():
            reason = "a chain's spots, where another file gives the close"
            self.dropped.append(Dropped(reason, int(superseded.sum()), name))
            ticks = ticks.take(~superseded)
        self.parts.append(attrs.evolve(ticks, sources=ticks.sources + sources[1:]))
        self.notices += _closes_off_the_forward(self.parts)
        self.fits = fitted.fits
        self.dropped += [Dropped(f"quotes: {why}", n, name) for why, n in fitted.dropped.items()]
        self.notices += [each for each in fitted.notices if not each.startswith("Quotes left out")]


def _order_is_open(table: Table) -> bool:
    columns = range(min(len(table.names), 50))
    firsts = (str(table.columns[i][0]) for i in columns if len(table))
    return any(map(dates.is_numeric_date, firsts)) and table.date_order is None


def _joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    if len({frame["time"].dt.tz is None for frame in frames}) > 1:
        raise InputError("some chains' times have a timezone and some none. Import them apart.")
    symbols = sorted({name for frame in frames for name in frame["symbol"].cat.categories})
    aligned = [frame.assign(symbol=frame["symbol"].cat.set_categories(symbols)) for frame in frames]
    return pd.concat(aligned, ignore_index=True)


def _closes_off_the_forward(parts: list[Ticks]) -> Iterator[str]:
    """Closes are often adjusted for later splits, and strikes never. The last part is a chain."""

    def values(ticks: Ticks) -> pd.Series:
        keys = [np.array(ticks.symbols, object)[ticks.symbol], ticks.time]
        return pd.Series(ticks.value).groupby(keys).first()  # a chain's expiries are in order

    closes = values(merge([part.take(part.kind == Kind.CLOSE) for part in parts]))
    ratio = closes / values(parts[-1].take(parts[-1].kind == Kind.FORWARD))
    if len(far := ratio[(ratio > _MOST_BASIS) | (ratio < 1 / _MOST_BASIS)]):
        symbol, time = far.index[0]
        yield (
            f"Closes far from the chain's nearest forward: {len(far):,}, the first of {symbol} on "
            f"{pd.Timestamp(time):%Y-%m-%d}, at {far.iloc[0]:.3g} times it. Spot must be in the "
            "strikes' unit, and not adjusted for later splits."
        )


def _has_rival_close(ticks: Ticks, others: list[Ticks]) -> Array:
    """The closes among `ticks` for which `others` have one too."""

    def closes(part: Ticks) -> pd.MultiIndex:
        part = part.take(part.kind == Kind.CLOSE)
        return pd.MultiIndex.from_arrays([np.array(part.symbols, object)[part.symbol], part.time])

    rival = np.zeros(len(ticks), bool)
    if others:
        rival[ticks.kind == Kind.CLOSE] = closes(ticks).isin(closes(merge(others)))
    return rival
