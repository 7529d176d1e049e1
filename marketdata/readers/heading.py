"""Find where a table starts: its titles, one or more header rows, then the data."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from marketdata.readers.cells import is_missing
from marketdata.readers.dates import is_date

Row: TypeAlias = Sequence[str]

SAMPLE_ROWS = 100
_NUMBER = re.compile(r"[-+(\u2212$€£ ]*[.,]?\d[\d.,' \u202f]*([eE][-+]?\d+)?[-%)$€£ ]*")
_PILLAR = re.compile(r"(?i)\d|(ATMF?|DNS?|O/?N|SW)$")  # 1M and 25D Put, and their kin in letters


class Heading(NamedTuple):
    names: tuple[str, ...]  # empty texts where there is no header
    groups: tuple[str, ...]  # what the other header rows say about each column
    titles: tuple[str, ...]
    first: int  # the first row of data
    symbols: tuple[str, ...] = ()  # each column's, where a header row is labelled as theirs


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith("#") and not is_missing(row[0]) and row[0] != "#"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_heading(rows: Sequence[Row]) -> Heading:
    """`rows` are a table's first, with their cells cleaned."""
    filled = [0 if is_comment(row) else sum(map(bool, row)) for row in rows]
    worded = [
        count > 0 and all(map(_is_word, row)) for row, count in zip(rows, filled, strict=True)
    ]
    data = [i for i, count in enumerate(filled) if count and not worded[i]]
    body = data[len(data) // 2 :]
    span = len({column for i in body for column, cell in enumerate(rows[i]) if cell})
    wide = [i for i, count in enumerate(filled) if count and 2 * count >= span + (span > 3)]
    if not wide:
        wide = [filled.index(max(filled))]
    candidates = [i for i in wide if worded[i] and (not data or i < data[-1])]
    numbered = next((i for i in wide if _heads_a_grid(rows, i, data)), None)
    main = max(reversed(candidates), key=filled.__getitem__, default=None)
    if numbered is not None and (main is None or filled[numbered] > filled[main]):
        main = numbered
    first = next((i for i in data if filled[i] > 1), wide[0])
    if main is None and first and worded[first - 1] and any(rows[first - 1][1:]):
        main = first - 1  # a header that leaves most columns unnamed
    if main is None:
        blank = ("",) * max(len(rows[i]) for i in [*body, first])
        return Heading(blank, blank, _titles(rows[:first]), first)

    main = rows.index(rows[main])
    if all(len(rows[i]) == len(rows[main]) + 1 and not rows[i][0] for i in body) and body:
        rows = [*rows[:main], ["", *rows[main]], *rows[main + 1 :]]  # the header lost its corner
    width = max([len(rows[main]), *(len(rows[i]) for i in body if not rows[i][-1])])
    names, top, end = _padded(rows[main], width), main, main + 1
    while end < len(rows) - 1 and worded[end] and rows[end] != rows[main] and data:
        end += 1
    while top > 0 and worded[top - 1] and _needs(rows[top - 1], rows[top:end], width):
        top -= 1
    header = rows[top:end] if end - top > 1 else ()
    symbols = next((row for row in header if row and labels_symbols(row[0])), None)
    return Heading(
        names,
        _groups(rows, top, main, end, width),
        _titles(rows[:top]),
        end,
        () if symbols is None else ("", *_spread(symbols, width)[1:]),
    )


def labels_symbols(label: object) -> bool:
    return str(label).lower() in ("ticker", "tickers", "symbol", "symbols")


def _is_word(cell: str) -> bool:
    return not cell or not (is_number(cell) or is_missing(cell) or is_date(cell))


def _shape(cell: str) -> str:
    if not cell or is_number(cell):
        return "number" if cell else ""
    return "date" if is_date(cell) else "tenor" if _PILLAR.match(cell) else "word"


def _heads_a_grid(rows: Sequence[Row], index: int, data: list[int]) -> bool:
    """A header may hold strikes or dates. Then its corner is unlike the cells below it."""
    row, below = rows[index], [rows[i] for i in data if i > index][:3]
    if index not in data or not below or sum(map(bool, row)) < 2 + bool(row[0]):
        return False
    if not row[0] and index and any(rows[index - 1][1:]):  # data with no date, under its header
        return False
    if any(sum(map(bool, rows[i])) >= sum(map(bool, row)) for i in data if i < index):
        return False
    for column, cell in enumerate(row):
        shapes = {_shape(each[column]) for each in below if column < len(each)}
        keyed = shapes <= {"date", "tenor"} or (column == 0 and _shape(cell) not in shapes)
        if _shape(cell) in ("", "word") and shapes and keyed and (cell or column == 0):
            return True
    return _words(row) > 1 + max(map(_words, below))


def _words(row: Row) -> int:
    return sum(bool(cell) and _is_word(cell) for cell in row)


def _padded(row: Row, width: int) -> tuple[str, ...]:
    return (*row, *[""] * (width - len(row)))[:width]


def _needs(above: Row, header: Sequence[Row], width: int) -> bool:
    """Whether the row above belongs to the header: it tells repeated names apart, or is full."""
    if any(":" in cell for cell in above):  # as in "Last: 101.5"
        return False

    def distinct(rows: Sequence[Row]) -> int:
        columns = zip(*(_spread(row, width) for row in rows), strict=True)
        return len(
            {each for each, name in zip(columns, _padded(header[-1], width), strict=True) if name}
        )

    full = width > 1 and all(_padded(above, width)[1:])
    return full or distinct([above, *header]) > distinct(header)


def _spread(row: Row, width: int) -> list[str]:
    """A merged cell is saved in its first column alone."""
    cells = list(_padded(row, width))
    for i in range(1, width):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def _groups(rows: Sequence[Row], top: int, main: int, end: int, width: int) -> tuple[str, ...]:
    others = [_spread(rows[i], width) for i in range(top, main)]
    others += [list(_padded(rows[i], width)) for i in range(main + 1, end)]
    return tuple(" ".join(filter(None, (row[i] for row in others))) for i in range(width))


def _titles(rows: Sequence[Row]) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in rows if any(row))
