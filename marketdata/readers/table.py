"""A table of cells that knows where each row came from, and reads its columns on request."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import DAY
from marketdata.errors import InputError
from marketdata.readers import cells, dates
from marketdata.readers.cells import CellError
from marketdata.readers.dates import DateOrder, Times
from marketdata.readers.heading import labels_symbols
from marketdata.readers.numbers import DecimalMark, Figures, parse_numbers
from marketdata.ticks import Source

Column = int | str  # a position, or a header in any case and spacing

ROW_NUMBERS = r"index|level_\d|__index_level_\d__"  # what pandas calls an index with no name


@attrs.frozen(kw_only=True)
class Spelling:
    """What a user may state about a file that does not show it."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False


class RowError(InputError):
    """A fault in some rows of a table, which can be read without those `lines`."""

    def __init__(self, message: str, lines: Sequence[int] | Array = ()) -> None:
        super().__init__(message)
        self.lines = lines


@functools.lru_cache(maxsize=65536)
def key(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


@attrs.frozen(eq=False, slots=False)
class Table:
    """Cells are text, or typed where the source is. Faults are reported with file and line."""

    source: Source
    names: tuple[str, ...]
    columns: tuple[pa.ChunkedArray, ...]
    lines: Array
    groups: tuple[str, ...] = attrs.Factory(lambda self: ("",) * len(self.names), takes_self=True)
    titles: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()  # each column's, where the header says which words they are
    sheet: str = ""
    spelling: Spelling = Spelling()
    mark: DecimalMark | None = "point"  # what the first rows suggest
    notices: tuple[str, ...] = ()
    divisors: Mapping[int, float] = attrs.Factory(dict)  # by column, for the unit of its numbers
    serial_shift: int = 0  # days to add to serial dates: some workbooks count from 1904

    @classmethod
    def of(cls, table: pa.Table | pa.RecordBatch, source: Source, lines: Array | int) -> "Table":
        """`lines` holds each row's position in the source, or the first row's if they run on."""
        if isinstance(lines, int):
            lines = np.arange(lines, lines + len(table))
        names = tuple(map(cells.clean, table.column_names))
        return cls(source, names, tuple(pa.table(table).columns), lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, *names: str) -> int | None:
        """The column with the first of these headers that the table has."""
        keys = [key(name) for name in self.names]
        for wanted in map(key, names):
            if keys.count(wanted) > 1:
                raise InputError(f"{self.source.name}: two columns are called {wanted!r}.")
            if wanted in keys:
                return keys.index(wanted)
        return None

    def named(self, header: str) -> list[int]:
        """The columns that a user means by a header, or by a position such as `#3`."""
        every, wanted = range(len(self.names)), header.strip().lower()
        spelt = ((f"#{i + 1}", self.names[i].lower(), self.label(i).lower()) for i in every)
        exact = [i for i, spellings in enumerate(spelt) if wanted in spellings]
        return exact or [i for i in every if key(self.names[i]) == key(wanted) != ""]

    @property
    def file_name(self) -> str:
        return Path(self.source.path or "").name

    def label(self, column: int) -> str:
        """All that the header rows say about a column."""
        return f"{self.groups[column]} {self.names[column]}".strip()

    def where(self, row: int) -> str:
        return f"{self.source.name} {self.source.counts} {self.lines[row]}"

    def fail(self, row: int, cause: object) -> InputError:
        return RowError(f"{self.where(row)}: {cause}", self.lines[row : row + 1])

    def refuse(self, wrong: Array, cause: object) -> None:
        """Raise if any row of a mask is wrong."""
        if wrong.any():
            raise RowError(f"{self.where(int(wrong.argmax()))}: {cause}", self.lines[wrong])

    def with_constants(self, constants: Mapping[str, str]) -> "Table":
        """With a column for each, unless the table has one."""
        new = {name: text for name, text in constants.items() if not self.named(name)}
        added = (pa.chunked_array([pa.repeat(text, len(self))]) for text in new.values())
        blank = ("",) * len(new)
        return attrs.evolve(
            self,
            names=(*self.names, *new),
            columns=(*self.columns, *added),
            groups=self.groups + blank,
            symbols=self.symbols and self.symbols + blank,
        )

    def replaced(self, values: Mapping[str, str]) -> "Table":
        """With other texts for some cells. A key is a cell's text, after `HEADER:` if need be."""
        columns = list(self.columns)
        for cell, meaning in values.items():
            header, _, text = cell.partition(":")
            scope = self.named(header) if text else []
            for i in scope or range(len(columns)):
                if scope or pa.types.is_string(columns[i].type):
                    found = self.matches(i, re.escape(text if scope else cell))
                    texts = columns[i].cast(pa.string())
                    columns[i] = pc.if_else(found, meaning, texts) if found.any() else columns[i]
        return attrs.evolve(self, columns=tuple(columns))

    def filled_down(self, headers: Sequence[str]) -> "Table":
        filled = {i for header in headers for i in self.named(header)}
        columns = (
            pc.fill_null_forward(c) if i in filled else c for i, c in enumerate(self.columns)
        )
        return attrs.evolve(self, columns=tuple(columns))

    def matches(self, column: Column, pattern: str) -> Array:
        """The rows whose whole cell fits a pattern, in any case."""
        return self.parsed(column, lambda text: bool(re.fullmatch(pattern, text, re.I)), bool)

    def take(self, rows: Array) -> "Table":
        """The rows of a mask."""
        columns = tuple(column.filter(rows) for column in self.columns)
        return attrs.evolve(self, columns=columns, lines=self.lines[rows])

    def sample(self, column: Column) -> list[str]:
        """The first few cells that hold something."""

        def present(some: pa.Array) -> list[str]:
            texts = (cells.clean(str(each)) for each in some.drop_null().to_pylist())
            return [text for text in texts if not cells.is_missing(text)]

        if column not in self._samples:
            whole = self._cells(column)
            self._samples[column] = present(whole[:30]) or present(cells.encode(whole)[1][:30])
        return self._samples[column]

    @functools.cached_property
    def _samples(self) -> dict[Column, list[str]]:
        return {}

    def labels(self, column: Column) -> tuple[Array, tuple[str, ...]]:
        """Codes and distinct trimmed texts. An empty cell, or an absent column's, is ""."""
        return cells.labels(self._cells(column))

    def tickers(self, column: Column) -> tuple[Array, tuple[str, ...]]:
        """As `labels`, where `spx` is `SPX` if the column has both."""
        codes, texts = self.labels(column)
        known = set(texts)
        return cells.recoded(codes, [t.upper() if t.upper() in known else t for t in texts])

    def texts(self, column: Column) -> Array:
        """Trimmed text, a row at a time."""
        codes, texts = self.labels(column)
        return np.array(texts, object)[codes]

    def parsed(self, column: Column, parse: Callable[[str], Any], dtype: Any) -> Array:
        """Each distinct text through `parse`, whose `InputError` gains file and line."""
        codes, texts = self.labels(column)
        values, faults = np.zeros(len(texts), dtype), {}
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except InputError as error:
                faults[code] = error
        if faults and (rows := np.isin(codes, list(faults))).any():
            self.refuse(rows, faults[codes[rows.argmax()]])
        return values.take(codes)

    def figures(self, column: Column) -> Figures:
        """Numbers as written, and which of them bear a percent sign."""
        stated = self.spelling.decimal
        try:
            figures = parse_numbers(self._cells(column), stated or self.mark, stated is not None)
            if (infinite := np.isinf(figures.values)).any():
                raise CellError(int(infinite.argmax()), "this is not a finite number.")
            divisor = self.divisors.get(column) if isinstance(column, int) else None
            return figures._replace(values=figures.values / divisor) if divisor else figures
        except CellError as error:
            raise self._cell_fault(column, error) from None

    def numbers(self, column: Column) -> Array:
        """Floats, with NaN for what is missing. 5% is 0.05."""
        values, percent = self.figures(column)
        return values if percent is None else np.where(percent, values / 100, values)

    def first_numbers(self, column: int, count: int) -> Array:
        """Of the first rows, for a check: all NaN if the column holds something else."""
        columns = tuple(each[:count] for each in self.columns)
        head = attrs.evolve(self, columns=columns, lines=self.lines[:count])
        try:
            return head.numbers(column)
        except InputError:
            return np.full(len(head), np.nan)

    def times(self, column: Column) -> Times:
        """Nanoseconds since 1970 (`dates.NO_TIME` where missing), and the `Stamp` of each."""
        try:
            times = dates.parse_times(self._cells(column), lambda: self.date_order)
        except CellError as error:
            raise self._cell_fault(column, error) from None
        if self.serial_shift:
            times.time[self.matches(column, r"\d{5}(\.\d*)?")] += self.serial_shift * DAY
        return times

    @functools.cached_property
    def date_order(self) -> DateOrder | None:
        """As stated, or as any column of dates proves it."""
        if self.spelling.date_order:
            return self.spelling.date_order
        return dates.date_order(
            text
            for column in self.columns
            if pa.types.is_string(column.type)
            or pa.types.is_large_string(column.type)
            or pa.types.is_dictionary(column.type)
            if any(dates.is_numeric_date(str(each)) for each in column.drop_null()[:20])
            for text in cells.encode(column)[1].to_pylist()
        )

    def _cells(self, column: Column) -> pa.ChunkedArray:
        position = self.find(column) if isinstance(column, str) else column
        if position is None:
            return pa.chunked_array([pa.nulls(len(self), pa.string())])
        if pa.types.is_nested(self.columns[position].type):
            raise InputError(f"{self.source.name}: {self.names[position]!r} is no plain column.")
        return self.columns[position]

    def _cell_fault(self, column: Column, error: CellError) -> InputError:
        name = column if isinstance(column, str) else self.label(column) or str(column + 1)
        codes = cells.encode(self._cells(column))[0]
        message = f"{self.where(error.row)}: {error} (Column {name[:40]!r}.)"
        return RowError(message, self.lines[codes == codes[error.row]])


def from_frame(frame: pd.DataFrame, source: Source, first_row: int = 0) -> Table:
    """An index with a name, or of dates, is a column too."""
    level = next(filter(labels_symbols, frame.columns.names), None)
    symbols = () if level is None else tuple(map(str, frame.columns.get_level_values(level)))
    named = [name for name in frame.index.names if name is not None]
    if (named and not set(named) & set(frame.columns)) or (
        isinstance(frame.index, pd.DatetimeIndex) and not named and "time" not in frame.columns
    ):
        frame = frame.reset_index(names=None if named else "time")
    names: Sequence[str] = [
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    columns = [  # pandas 2 would spell a missing cell as "None"
        each.astype("str").where(each.notna()) if each.dtype == object else each
        for _, each in frame.items()
    ]
    table = pa.table([pa.array(each, from_pandas=True) for each in columns], names=names)
    symbols = symbols and ("",) * (len(names) - len(symbols)) + symbols
    return attrs.evolve(Table.of(table, source, first_row), symbols=symbols)
