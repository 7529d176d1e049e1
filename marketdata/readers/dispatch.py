"""Read each file in its own layout."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias, TypeVar

import attrs
import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.readers import dates, files, joining
from marketdata.readers.choices import Choices
from marketdata.readers.columns import (
    TICK_COLUMNS,
    Units,
    find_column,
    is_tick_table,
    read_tick_table,
)
from marketdata.readers.layouts.chain import is_chain, needed_columns, read_chain
from marketdata.readers.layouts.futures import is_futures, read_futures
from marketdata.readers.layouts.holdings import is_holdings, read_holdings
from marketdata.readers.layouts.keys import UnknownLayout
from marketdata.readers.layouts.marks import read_marks
from marketdata.readers.layouts.plausibility import without_restated
from marketdata.readers.melted import widened
from marketdata.readers.partitions import with_partitions
from marketdata.readers.reading import Dropped, Reading
from marketdata.readers.table import Table, from_frame
from marketdata.readers.tables import read_tables
from marketdata.ticks import Kind, Source, Ticks, merge

TickFile: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Ticks
Read = TypeVar("Read")

TICK_FILE = "tick file"
_SKIPPING = "An import with --skip-bad-rows"
_MOST_FAULTS = 200  # distinct ones in a table, each of which costs another reading


@attrs.define
class Gathered:
    """Everything that some files hold, and how each table was read."""

    choices: Choices
    readings: list[Reading] = attrs.Factory(list)
    notices: list[str] = attrs.Factory(list)
    dropped: list[Dropped] = attrs.Factory(list)  # by the fit of the chains, and in joining
    fits: pd.DataFrame = attrs.Factory(pd.DataFrame)
    parts: list[Ticks] = attrs.Factory(list)
    _sides: dict[str, list[Ticks]] = attrs.Factory(dict)
    _quotes: list[tuple[Reading, pd.DataFrame]] = attrs.Factory(list)

    @property
    def has_raw_files(self) -> bool:
        return any(each.layout != TICK_FILE for each in self.readings)

    def read(self, sources: Sequence[TickFile]) -> None:
        """Fill `parts`. Chains are fitted last and together, since a snapshot may span files."""
        if not sources:
            raise InputError("no market data files were given.")
        expanded = list(self._expanded(sources))
        paths = (each for each in expanded if isinstance(each, Path))
        order = dates.date_order(date for path in paths for date in dates.dates_in(path.name))
        waiting: list[list[Table]] = []
        for source in expanded:
            if isinstance(source, Ticks):
                self.parts.append(source)
            elif any(map(_order_is_open, tables := self._tables(source))):
                waiting.append(tables)
            else:
                self._read_sheets(tables, order)
        for tables in waiting:
            self._read_sheets([self._with_order(table) for table in tables], order)
        used = {header for reading in self.readings for header in reading.mapped.values()}
        for header in self.choices.columns.keys() - used:
            raise InputError.unknown(
                "column", header, {h for each in self.readings for h in each.headers}
            )
        self._join()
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
            pick=lambda head: needed_columns(Reading.of(head, choices)),
            sections=[each.section for each in choices.profiles if each.section],
        )
        return [widened(with_partitions(table, source), choices.columns) for table in tables]

    def _with_order(self, table: Table) -> Table:
        """A day's file may not show the order of day and month that its siblings do."""
        alike = (each for each in self.readings if each.names == table.names)
        orders = {each.table.date_order for each in alike} - {None}
        if len(orders) != 1:
            return table
        return attrs.evolve(table, spelling=attrs.evolve(table.spelling, date_order=orders.pop()))

    def _read_sheets(self, tables: list[Table], order: dates.DateOrder | None) -> None:
        known, several = len(self.parts), len(tables) > 1
        unknowns: list[UnknownLayout] = []
        chains = [each for each in tables if several and is_chain(Reading.of(each, self.choices))]
        for table in sorted(tables, key=chains.__contains__):
            name = table.source.name
            if table in chains and any((p.kind == Kind.VOL).any() for p in self.parts[known:]):
                self.notices.append(
                    f"{name}: this option chain is left out, as other sheets give vols. To read "
                    f'it, import it with --sheet "{table.sheet}".'
                )
                continue
            try:
                reading, _ = read_rows(table, self.choices, lambda each: self._read(each, order))
            except UnknownLayout as error:
                unknowns.append(error)
                self.notices.append(f"{name}: this sheet is left out, as its layout is unknown.")
                continue
            except InputError as error:
                raise InputError(f"{error}{' --sheet reads one sheet alone.' * several}") from None
            # Let go of the cells: a folder may hold more of them than memory does.
            spelling = attrs.evolve(table.spelling, date_order=reading.table.date_order)
            empty = {"columns": (), "lines": np.arange(0), "spelling": spelling}
            reading.table = attrs.evolve(reading.table, **empty)  # type: ignore[arg-type]
            self.readings.append(reading)
        if len(unknowns) == len(tables):
            raise unknowns[0]

    def _read(self, reading: Reading, order: dates.DateOrder | None) -> None:
        table, reading.name_order = reading.table, order
        if is_tick_table(table):
            reading.layout = TICK_FILE
            self.parts.append(read_tick_table(table, reading.choices.units))
            for name in TICK_COLUMNS:
                if (column := find_column(table, name)) is not None:
                    reading.take(column, name)
            return
        if not len(table):
            raise UnknownLayout(f"{table.source.name}: there are no rows below the header.")
        ticks: Ticks | None
        if is_chain(reading):
            quotes, ticks = read_chain(reading)
            self._quotes += [(reading, quotes)] if len(quotes) or not ticks else []
        elif is_holdings(reading):
            ticks = read_holdings(reading)
        else:
            ticks = (read_futures if is_futures(reading) else read_marks)(reading)
        self.notices += joining.unread_currencies(reading)
        if ticks is not None:
            ticks = without_restated(reading, ticks)
            (self._sides.setdefault(reading.side, []) if reading.side else self.parts).append(ticks)
        self.notices += table.notices

    def _join(self) -> None:
        if len(self._sides) == 2:
            both, dropped = joining.mids(merge(self._sides["BID"]), merge(self._sides["ASK"]))
            self.parts, self.dropped = [*self.parts, both], self.dropped + dropped
        elif self._sides:
            side, parts = self._sides.popitem()
            self.parts += parts
            self.notices.append(f"No file has the other side, so each {side.lower()} is the price.")
        chained = {name for _, each in self._quotes for name in each["symbol"].cat.categories}
        if self.has_raw_files and (names := joining.common_names(self.parts, chained)):
            self.notices += [f"{old} is taken as {new}." for old, new in names.items()]
            self.parts = [joining.renamed(part, names) for part in self.parts]
            chained = {names.get(name, name) for name in chained}
            for _, each in self._quotes:
                each["symbol"] = each["symbol"].map(lambda s: names.get(s, s)).astype("category")
        for place, part in enumerate(self.parts):
            if joining.POINTS in part.strikes:
                self.parts[place], dropped = joining.outrights(part, self.parts)
                self.dropped += dropped
                if len(self.parts) == 1 and not len(self.parts[0]):
                    raise InputError(
                        f"{part.sources[0].name}: it holds forward points, which need spot. Import "
                        f"it together with a file of the closes of {part.symbols[0]}."
                    )
        chained |= {self.choices.symbol} if self.choices.symbol else set()
        self.parts = joining.with_rates_placed(
            self.parts, chained, self.choices.symbols, self.notices, self.dropped
        )

    def _fit_chains(self) -> None:
        from marketdata.chains.marks import fit_chain
        from marketdata.chains.snapshots import on_open_days

        readings, frames = zip(*self._quotes, strict=True)
        self._quotes, choices = [], self.choices
        sources = tuple(each.table.source for each in readings)
        name = sources[0].name + f" and {len(sources) - 1} more" * (len(sources) > 1)
        kinds = Kind.RATE, Kind.FUTURE, Kind.DIVIDEND, Kind.SPLIT
        beside = joining.of_kind(self.parts, *kinds) if self.parts else None
        try:
            quotes, stale = on_open_days(_joined(frames), choices.calendar, self.notices.append)
            del frames
            fitted = fit_chain(
                quotes, choices.rate, choices.fit, choices.calendar, beside, choices.symbols
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for check, reason in fitted.failed_checks.items():
            if not any(check in each.choices.accept for each in readings):
                raise InputError(
                    f"{name}: {reason} If it is right as it is, import it with --accept {check}. "
                    + readings[0].account()
                )
            self.notices.append(f"{name}, as accepted: {reason}")
        table = from_frame(fitted.ticks, Source(name, "fitted tick", sources[0].path), 1)
        ticks = read_tick_table(table, Units("decimal", "decimal"))
        if (rivalled := joining.has_rival(ticks, self.parts)).any():
            reason = "a chain's spots and futures, where another file gives them"
            self.dropped.append(Dropped(reason, int(rivalled.sum()), name))
            ticks = ticks.take(~rivalled)
        self.parts.append(attrs.evolve(ticks, sources=ticks.sources + sources[1:]))
        self.notices += joining.closes_off_the_forward(self.parts)
        self.fits = fitted.fits
        reasons = {"dated on a day off, after a day that has its own": stale} | fitted.dropped
        self.dropped += [Dropped(f"quotes: {why}", n, name) for why, n in reasons.items() if n]
        self.notices += [each for each in fitted.notices if not each.startswith("Quotes left out")]


def read_rows(
    table: Table, choices: Choices, read: Callable[[Reading], Read], way: str = _SKIPPING
) -> tuple[Reading, Read]:
    """Read a table. If the user says so, leave out each row that is refused, and read it again."""
    skipped: list[Dropped] = []
    place = re.escape(f"{table.source.name} {table.source.counts} ")
    while True:
        reading = Reading.of(table, choices)
        try:
            result = read(reading)
        except InputError as error:
            named = re.match(rf"{place}(\d+): (.*)", str(error))
            if not named or re.search(r"--[a-z]", named[2]):  # not one row's, or with its own way
                raise
            if not reading.choices.skip_bad_rows:
                raise InputError(f"{error} {way} leaves out and counts such rows.") from None
            bad = np.isin(table.lines, getattr(error, "lines", [int(named[1])]))
            if len(skipped) == _MOST_FAULTS or bad.all() or not bad.any():
                raise InputError(f"{error} Too many rows are bad to skip them.") from None
            skipped.append(Dropped("bad rows", int(bad.sum()), str(error).rstrip(".")))
            table = table.take(~bad)
        else:
            reading.dropped[:0] = skipped
            return reading, result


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
