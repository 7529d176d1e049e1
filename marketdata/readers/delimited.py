"""Split delimited text into cells. pyarrow does regular blocks, and `csv` the ragged ones."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.csv

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.readers.cells import clean
from marketdata.readers.files import MAX_LINE_BYTES, count_byte
from marketdata.readers.heading import SAMPLE_ROWS, is_comment
from marketdata.threads import in_threads

_DATE_STUB = re.compile(r"\d[-\d/.:T]*")  # other lone cells are footers
_DELIMITERS = "\t;|,"  # in a tie the comma loses: it may be a decimal mark


def find_delimiter(block: bytes, name: str) -> str:
    """The one that splits the most lines alike."""
    lines = _first_lines(block)
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?\s*', lines[0]):
        return declared[1]

    def evenness(delimiter: str) -> int:
        widths = collections.Counter(
            len(row) for _, row in _rows(lines, delimiter, name, strict=False) if len(row) > 1
        )
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=evenness)
    return best if evenness(best) else " "


def first_rows(block: bytes, delimiter: str, name: str) -> tuple[list[list[str]], list[int]]:
    """The first rows with their cells cleaned, and the line on which each starts."""
    found = list(_rows(_first_lines(block), delimiter, name, strict=False))
    return [[clean(cell) for cell in row] for _, row in found], [line for line, _ in found]


def _first_lines(block: bytes) -> list[str]:
    lines = itertools.islice(io.BytesIO(block), SAMPLE_ROWS)
    return [line.decode(errors="replace") for line in lines]


def _rows(
    lines: Sequence[str], delimiter: str, name: str, first: int = 1, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for row in reader:
            spanned = lines[line - first : reader.line_num]
            if strict and any("\n" in cell for cell in row) and "".join(spanned).count('"') % 2:
                raise csv.Error("a quotation mark opens here and never closes")
            yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{name} line {line}: {error}.") from None


@attrs.define
class Splitter:
    """Gathers the `wanted` columns of a file's body, block by block."""

    name: str
    delimiter: str
    width: int
    wanted: Collection[int]
    line: int  # the next to be read
    skips: bool = False  # whether to leave out the lines that have too many cells
    short: list[int] = attrs.Factory(list)  # lines that have too few cells
    long: list[int] = attrs.Factory(list)

    def split(self, blocks: Iterable[bytes]) -> tuple[tuple[pa.ChunkedArray, ...], Array]:
        """The columns, and the line of each row."""
        pieces = []
        for block, part in in_threads(lambda block: (block, self._regular(block)), blocks):
            count = count_byte(block, "\n") + (not block.endswith(b"\n"))
            regular = part is not None and len(part) == count
            pieces.append((part, self.line + np.arange(count)) if regular else self._ragged(block))
            self.line += count
        parts, lines = zip(*pieces, strict=True)
        whole = pa.concat_tables(parts)
        unread = pa.chunked_array([pa.nulls(len(whole))])
        columns = (whole[str(i)] if i in self.wanted else unread for i in range(self.width))
        return tuple(columns), np.concatenate(lines)

    def _regular(self, block: bytes) -> pa.Table | None:
        if self.delimiter == " " or (b'"' in block and count_byte(block, '"') % 2):
            return None
        names = [str(i) for i in range(self.width)]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=2 * MAX_LINE_BYTES, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[str(i) for i in sorted(self.wanted)],
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _ragged(self, block: bytes) -> tuple[pa.Table, Array]:
        rows, lines = [], []
        text = io.StringIO(block.decode(errors="replace")).readlines()
        for line, row in _rows(text, self.delimiter, self.name, self.line):
            if is_comment(row):
                row = row[:1]
            elif any(cell.strip() for cell in row[self.width :]):
                self.long.append(line)
                if self.skips:
                    continue
                raise InputError(
                    f"{self.name} line {line}: {len(row)} cells, where the header has "
                    f"{self.width}. Put quotes around a cell that holds {self.delimiter!r}, or "
                    "import the file with --skip-bad-rows."
                )
            elif len(row) < self.width and (len(row) > 1 or (row and _DATE_STUB.fullmatch(row[0]))):
                self.short.append(line)
            if row:
                rows.append(row + [""] * (self.width - len(row)))
                lines.append(line)
        if self.short == lines[-1:] != [] and not block.endswith(b"\n") and len(lines) > 1:
            raise InputError(
                f"{self.name} line {lines[-1]}: the file ends in the middle of a row. It may be "
                "cut short: copy it again, or finish the row."
            )
        columns = {
            str(i): pa.array([row[i] or None for row in rows], pa.string())
            for i in sorted(self.wanted)
        }
        return pa.table(columns), np.array(lines, np.int64)
