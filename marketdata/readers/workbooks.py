"""The sheets of a workbook, as rows of text."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from marketdata.errors import InputError

MAX_WORKBOOK_BYTES = 1 << 30  # unpacked
MAX_SHEET_CELLS = 50_000_000  # rows times columns, empty cells included


class Sheet(NamedTuple):
    name: str
    rows: list[list[str]]
    first_line: int
    merged: list[tuple[int, int, int]]  # the column, and the top and bottom of `rows`
    serial_shift: int  # days, from the usual origin of serial dates to the workbook's

    def body(self, first: int) -> list[list[str]]:
        """The rows from `first` on. A cell merged down, as pandas saves an index, is in each."""
        for column, top, bottom in self.merged:
            if top >= first:
                for row in self.rows[top + 1 : bottom + 1]:
                    row[column] = self.rows[top][column]
        return self.rows[first:]


def sheets(path: Path, wanted: str | None) -> Iterator[Sheet]:
    """The `wanted` sheet, or every visible one."""
    shift = 0
    if zipfile.is_zipfile(path):
        _check_size(path)
        with zipfile.ZipFile(path) as archive:
            listed = "xl/workbook.xml" in archive.namelist()
            if listed and re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml")):
                shift = 1462
    try:
        with path.open("rb") as file:  # calamine would go by a path's suffix
            book = CalamineWorkbook.from_filelike(file)
        for name in _chosen(book, wanted, path):
            sheet = book.get_sheet_by_name(name)
            rows = [[_text(cell) for cell in row] for row in sheet.to_python()]
            above, left = sheet.start or (0, 0)  # `rows` begin at the first filled cell
            merged = [
                (column - left, top - above, bottom - above)
                for (top, column), (bottom, _) in sheet.merged_cell_ranges or ()
                if rows and 0 <= column - left < len(rows[0])
            ]
            yield Sheet(name, rows, above + 1, merged, shift)
    except CalamineError as error:
        raise InputError(
            f"{path.name}: cannot open the workbook ({error}). Save it again, with no password."
        ) from None


def _chosen(book: CalamineWorkbook, wanted: str | None, path: Path) -> list[str]:
    found = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [each.name for each in found if each.visible == SheetVisibleEnum.Visible]
    named = [each.name for each in found if each.name.strip().lower() == wanted.strip().lower()]
    if not named:
        raise InputError(
            f"{path.name}: {InputError.unknown('sheet', wanted, (each.name for each in found))}"
        )
    return named


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)


def _check_size(path: Path) -> None:
    """calamine lays out a whole sheet in memory, however few of its cells are filled."""
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path.name}: a workbook may unpack to at most {MAX_WORKBOOK_BYTES >> 30} GiB. "
                "Save its sheets as CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                rows, columns = _extent(archive.read(name))
                if rows * columns > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{path.name}: a sheet spans {rows:,} rows and {columns:,} columns, over "
                        f"the limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it "
                        "as CSV."
                    )


def _extent(xml: bytes) -> tuple[int, int]:
    rows, widest = 0, (0, b"")
    for cell in re.finditer(rb' r="([A-Z]+)(\d{1,10})"[^>/]*>', xml):  # not the empty <c .../>
        rows, widest = max(rows, int(cell[2])), max(widest, (len(cell[1]), cell[1]))
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(widest[1][:4][::-1]))
