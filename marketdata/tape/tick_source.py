"""Where a tape's ticks come from: memory, and large Parquet files read a row group at a time."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from marketdata.conventions.calendars import DAY, Days, day_of, localize
from marketdata.readers.cells import clean
from marketdata.readers.columns import REQUIRED, Units, ticks_from_table
from marketdata.readers.files import check_cells, damaged_parquet, open_parquet
from marketdata.tape.alignment import in_order, place
from marketdata.ticks import Source, Tally, Ticks, merge

STREAM_FROM = 2_000_000  # rows
_TEXTS = ("symbol", "kind", "tenor", "strike")
_NANOSECONDS = {"s": 10**6, "ms": 10**6, "us": 10**3, "ns": 1}  # Parquet has no seconds


@attrs.frozen
class RowGroup:
    """A part of a Parquet tick file, known so far only by the file's statistics."""

    path: Path
    index: int
    first_row: int
    rows: int
    first: int  # its earliest and latest times, as written
    last: int
    zoned: bool
    symbols: tuple[str, ...]
    texts: tuple[str, ...]  # the columns to read as dictionaries
    from_chain: bool

    def span(self, zone: str) -> tuple[int, int]:
        """Its earliest and latest instants."""
        first, last = localize(np.array([self.first, self.last]), "UTC" if self.zoned else zone)
        return int(first), int(last)

    def read(self, units: Units) -> Ticks:
        try:
            with open_parquet(self.path, read_dictionary=self.texts) as file:
                table = file.read_row_group(self.index, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise damaged_parquet(f"{self.path.name} from row {self.first_row}", error) from None
        source = Source(self.path.name, "row", str(self.path))
        return ticks_from_table(table, source, self.first_row, units)


def row_groups(source: Any) -> list[RowGroup]:
    """The parts of a large Parquet file of intraday ticks. Empty for anything to be read whole."""
    if not isinstance(source, str | os.PathLike):
        return []
    try:
        with open_parquet(source) as file:
            check_cells(Path(source), file.metadata)
            schema, leaves, rows = file.schema_arrow, file.schema.names, file.metadata.num_rows
        if rows < STREAM_FROM or any(leaves.count(name) != 1 for name in REQUIRED):
            return []
        if leaves != schema.names or not pa.types.is_timestamp(schema.field("time").type):
            return []
        texts = tuple(name for name in _TEXTS if name in leaves)
        with open_parquet(source, read_dictionary=texts) as file:
            return _describe(Path(source), file, texts)
    except (OSError, pa.ArrowException):  # the ordinary reader will say what is wrong
        return []


def _describe(path: Path, file: pq.ParquetFile, texts: tuple[str, ...]) -> list[RowGroup]:
    kind, names = file.schema_arrow.field("time").type, file.schema.names
    groups, first_row, from_chain = [], 1, "implied_on" in names
    for index in range(file.num_row_groups):
        group = file.metadata.row_group(index)
        times, symbols = (group.column(names.index(name)).statistics for name in ("time", "symbol"))
        if not group.num_rows:
            continue
        if times is None or not times.has_min_max or times.physical_type != "INT64":
            return []
        first, last = (raw * _NANOSECONDS[kind.unit] for raw in (times.min_raw, times.max_raw))
        if max(-first, last) > 2**62 or not (kind.tz or first % DAY or last % DAY):
            return []  # out of range, or perhaps dates
        if symbols is not None and symbols.has_min_max and symbols.min == symbols.max:
            found = [symbols.min]
        else:
            found = (
                file.read_row_group(index, ["symbol"])["symbol"].unique().drop_null().to_pylist()
            )
        values = group.column(names.index("value")).statistics
        if not found or (values is not None and values.null_count == group.num_rows):
            return []  # alone, it would be refused as having no ticks
        named = tuple(
            clean(each.decode(errors="replace") if isinstance(each, bytes) else str(each))
            for each in found
        )
        span = first, last, bool(kind.tz)
        groups.append(
            RowGroup(path, index, first_row, group.num_rows, *span, named, texts, from_chain)
        )
        first_row += group.num_rows
    spellings = {name for group in groups for name in group.symbols}
    if any(name != name.upper() and name.upper() in spellings for name in spellings):
        return []  # only the whole column shows that spx is SPX
    return groups


@attrs.frozen(eq=False)
class TickSource:
    """Placed ticks in order of time. Memory holds only the row groups that overlap in time."""

    days: Days
    zone: str
    held: Sequence[Ticks]
    groups: Sequence[RowGroup]
    units: Units
    last_day: int

    def __len__(self) -> int:
        return sum(map(len, self.held)) + sum(group.rows for group in self.groups)

    def batches(self, size: int, tally: Tally) -> Iterator[Ticks]:
        """About `size` ticks at a time, in whole trading days: no daily sum spans two chunks."""
        closes, pieces = self.days.table["close"], list(self.held)
        waiting = deque(sorted(self.groups, key=lambda group: group.span(self.zone)))
        while True:
            days = [day_of(self.days, each.time[min(size, len(each)) - 1]) for each in pieces]
            day = min([*days, self.last_day])
            if waiting and waiting[0].span(self.zone)[0] <= closes[day]:
                ticks = waiting.popleft().read(self.units)
                tally.remarks += ticks.notices
                pieces.append(place(ticks, self.days, self.zone, tally))
                continue
            cuts = [(each, np.searchsorted(each.time, closes[day], "right")) for each in pieces]
            if heads := [each.take(slice(cut)) for each, cut in cuts if cut]:
                yield heads[0] if len(heads) == 1 else in_order(merge(heads))
            if day == self.last_day:
                return
            pieces = [each.take(slice(cut, None)) for each, cut in cuts if cut < len(each)]
