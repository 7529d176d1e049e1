"""Read a table from any file: CSV, TSV, gzip or zip of those, Parquet, xlsx or xls.

Every reader of users' files starts here, so that all of them take files as people save them.
"""

import itertools
import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers import delimited, files
from marketdata.readers.cells import clean, is_missing
from marketdata.readers.dates import is_date
from marketdata.readers.heading import SAMPLE_ROWS, Heading, Row, find_heading, is_number
from marketdata.readers.numbers import DecimalMark, decimal_mark
from marketdata.readers.table import Spelling, Table
from marketdata.ticks import Source

# Given a file's first rows, the columns that are worth keeping in memory, or None for all.
Pick: TypeAlias = Callable[[Table], Collection[int] | None]

MAX_COLUMNS = 20_000
_MAX_FOOTER_ROWS = 30
_UNSTATED = Spelling()


def read_table(
    path: str | os.PathLike[str], *, spelling: Spelling = _UNSTATED, sections: Sequence[str] = ()
) -> Table:
    """The one table in a file."""
    first, *others = read_tables(Path(path), spelling=spelling, sections=sections)
    if others:
        names = ", ".join(each.sheet for each in (first, *others))
        raise InputError(f"{Path(path).name}: it has several sheets ({names}). Keep one.")
    return first


def read_tables(
    path: Path,
    *,
    sheet: str | None = None,
    spelling: Spelling = _UNSTATED,
    pick: Pick = lambda header: None,
    sections: Sequence[str] = (),
) -> list[Table]:
    """A table for each sheet that holds something; one for any other file.

    Of a statement that holds many tables, only what one of the patterns `sections` finds is read.
    """
    with files.reading(path):
        match files.container(path):
            case "parquet":
                tables = [_parquet(path)]
            case "workbook":
                tables = _workbook(path, sheet)
            case "text":
                tables = [_delimited(path, spelling, pick, sections)]
    return [attrs.evolve(table, spelling=spelling) for table in tables]


def _parquet(path: Path) -> Table:
    try:
        with files.open_parquet(path) as file:
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            unpacked = sum(group.total_byte_size for group in groups)
            files.check_unpacked(path, max(unpacked, file.metadata.num_rows))
            return Table.of(file.read(), Source(path.name, "row", str(path)), 1)
    except (pa.ArrowException, OSError) as error:
        raise files.damaged_parquet(path.name, error) from None


def _workbook(path: Path, wanted: str | None) -> list[Table]:
    from marketdata.readers.workbooks import sheets

    found = [each for each in sheets(path, wanted) if any(map(any, each.rows))]
    if not found:
        raise InputError(f"{path.name}: the workbook is empty.")
    tables = []
    for sheet in found:
        name = f"{path.name}[{sheet.name}]" if len(found) > 1 or wanted else path.name
        sample = [[clean(cell) for cell in row] for row in sheet.rows[:SAMPLE_ROWS]]
        heading = _heading(sample, name)
        body = sheet.body(heading.first)
        columns = tuple(
            pa.chunked_array([[row[i] or None for row in body]], pa.string())
            for i in range(len(heading.names))
        )
        lines = np.arange(len(body)) + sheet.first_line + heading.first
        table = _table(Source(name, "row", str(path)), heading, columns, lines)
        mark = _mark(sample[heading.first :]) or "point"
        table = attrs.evolve(table, sheet=sheet.name, mark=mark, serial_shift=sheet.serial_shift)
        tables.append(_tidy(table))
    return tables


def _delimited(path: Path, spelling: Spelling, pick: Pick, sections: Sequence[str]) -> Table:
    notices: list[str] = []
    blocks = files.text_blocks(path, spelling.encoding, notices)
    block, above = next(blocks, b""), 0
    if sections:
        block, above = _section(b"".join([block, *blocks]), sections)
    if re.match(rb"(?i)\s*(<(\?xml|!doctype|html|table|meta|head)|\[?\s*\{\s*\")", block):
        raise InputError(
            f"{path.name}: it holds HTML, XML or JSON, whatever its name says. Save the table as "
            "CSV or xlsx."
        )
    delimiter = delimited.find_delimiter(block, path.name) if block.strip() else ","
    rows, starts = delimited.first_rows(block, delimiter, path.name)
    heading = _heading(rows, path.name)
    source, width = Source(path.name, "line", str(path)), len(heading.names)

    some = [[*row, *[""] * width] for row in rows[heading.first :] if any(row[1:])][:30]
    cells = (
        pa.chunked_array([[row[i] or None for row in some]], pa.string()) for i in range(width)
    )
    picked = pick(_table(source, heading, tuple(cells), np.arange(len(some)))) or range(width)
    wanted = {0, *picked} & set(range(width))
    line = starts[heading.first] if heading.first < len(starts) else starts[-1] + 1
    splitter = delimited.Splitter(
        path.name, delimiter, width, wanted, line + above, spelling.skip_bad_rows
    )
    body = b"".join(block.split(b"\n", line - 1)[line - 1 :]) or b"\n"
    table = _table(source, heading, *splitter.split(itertools.chain([body], blocks)))
    if splitter.short:
        notices.append(
            f"{path.name}: {len(splitter.short):,} rows have fewer cells than the header, the "
            f"first at line {splitter.short[0]}. Their last cells are taken as empty."
        )
    if splitter.long:
        notices.append(
            f"{path.name}: skipped {len(splitter.long):,} rows with more cells than the header, "
            f"the first at line {splitter.long[0]}."
        )
    mark = _mark(rows[heading.first :]) or ("point" if delimiter == "," else None)
    return _tidy(attrs.evolve(table, mark=mark, notices=tuple(notices)))


def _section(text: bytes, patterns: Sequence[str]) -> tuple[bytes, int]:
    """The lines that a pattern finds, with those between left empty, and how many are above."""
    for pattern in patterns:
        if found := list(re.finditer(pattern.encode(), text, re.MULTILINE)):
            gaps = (text.count(b"\n", a.end(), b.start()) for a, b in itertools.pairwise(found))
            parts = (each[0] + b"\n" * gap for each, gap in zip(found, [*gaps, 1], strict=True))
            return b"".join(parts), text.count(b"\n", 0, found[0].start())
    return text, 0


def _heading(rows: Sequence[Row], name: str) -> Heading:
    if not any(map(any, rows)):
        raise InputError(f"{name}: the file is empty.")
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{name}: a table may have at most {MAX_COLUMNS:,} columns.")
    return find_heading(rows)


def _table(
    source: Source, heading: Heading, columns: tuple[pa.ChunkedArray, ...], lines: Array
) -> Table:
    return Table(
        source, heading.names, columns, lines, heading.groups, heading.titles, heading.symbols
    )


def _mark(rows: Sequence[Row]) -> DecimalMark | None:
    return decimal_mark(pa.array([cell for row in rows for cell in row[:50]], pa.string()))


def _tidy(table: Table) -> Table:
    """Leave out empty rows and, with a notice, comments, repeated headers and footers."""
    first = table.columns[0]
    odd = pc.or_(pc.less(first, "$"), pc.equal(first, table.names[0])).fill_null(True).to_numpy()
    empty, remarks = np.zeros((2, len(table)), bool)
    if odd.any():
        read = [i for i, each in enumerate(table.columns) if not pa.types.is_null(each.type)]
        some = table.take(odd)
        empty[odd] = np.all([some.matches(i, "") for i in read], axis=0)
        repeats = [some.parsed(i, table.names[i].__eq__, bool) for i in read]
        comments = some.parsed(0, lambda text: text[:1] == "#" and not is_missing(text), bool)
        remarks[odd] = np.all(repeats, axis=0) | comments
    for row in np.flatnonzero(~empty)[:0:-1][:_MAX_FOOTER_ROWS]:
        if not (remarks[row] or _is_footer([each[row].as_py() or "" for each in table.columns])):
            break
        remarks[row] = True
    remarks &= ~empty
    if remarks.any():
        notice = (
            f"{table.source.name}: skipped {remarks.sum():,} rows of comment, footer or repeated "
            f"header, the first at {table.source.counts} {table.lines[remarks.argmax()]}."
        )
        table = attrs.evolve(table, notices=(*table.notices, notice))
    return table.take(~(empty | remarks)) if (empty | remarks).any() else table


def _is_footer(row: Row) -> bool:
    filled = [cell for cell in map(clean, row) if cell]
    if not filled or re.fullmatch(r"(?i)(grand )?(totals?|sum|average):?", filled[0]):
        return True
    return len(filled) == 1 < len(row) and not (is_number(filled[0]) or is_date(filled[0]))
