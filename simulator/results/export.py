"""Tables as CSV and xlsx. Text stays text: a spreadsheet never takes a label for a formula."""

import contextlib
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from marketdata.errors import InputError
from marketdata.staging import aside
from simulator.formatting import is_labelled, name_of

if TYPE_CHECKING:
    from simulator.results.results import Results

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384  # Excel's limits
_FORMULA = re.compile(r"[\t\r\n]|[\s\x00-\x1f\ufeff]*[=+\-@\uff1d\uff0b\uff0d\uff20]")

Tables = Mapping[str, Callable[[], Iterable[pd.DataFrame]]]  # each can be read piece by piece


def tables_of(results: "Results") -> Tables:
    """The summary has a row for each hedger: its measures, comparison and attribution."""
    parts = [results.table]
    for metric, rows in results.comparison.set_index("hedger").groupby("metric", sort=False):
        names = [metric, f"{metric}_low", f"{metric}_high"]
        parts.append(rows[["estimate", "low", "high"]].set_axis(names, axis=1))
    parts += [results.attribution(lens).add_prefix(f"{lens}_") for lens in results.lenses]
    if "capital" in results.scenario:
        parts.append(results.performance.rename(columns={"max_drawdown": "max_drawdown_of_nav"}))
    summary = flat(pd.concat(parts, axis=1).rename_axis("hedger"))
    return {
        "summary": lambda: [summary],
        "trades": lambda: [results.tables.every_trade],
        "ledger": results.tables.ledger,
    }


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, and one row of names."""
    table = table.set_axis([name_of(name) for name in table.columns], axis=1)
    return table.reset_index(drop=not is_labelled(table), allow_duplicates=True)


def to_csv(tables: Tables, folder: Path) -> None:
    """A file for each table. One that is there already is replaced only if it is such a table."""
    for name, pieces in tables.items():
        path = folder / f"{name}.csv"
        if path.exists():
            ours = ",".join(f'"{column}"' for column in next(iter(pieces())).columns[:4]).encode()
            with path.open("rb") as file:
                if file.read(len(ours)) != ours:
                    raise InputError(f"{path} is not an earlier export. Choose another folder.")
    with contextlib.ExitStack() as stack:
        for name, pieces in tables.items():
            write_csv(pieces(), stack.enter_context(aside(folder / f"{name}.csv")))


def write_csv(pieces: Iterable[pd.DataFrame], path: Path) -> None:
    """UTF-8, with all text in quotes. Text that starts like a formula gets an apostrophe."""
    with path.open("wb") as file:
        for position, piece in enumerate(pieces):
            columns = [_csv_column(column) for _, column in piece.items()]
            table = pa.Table.from_arrays(columns, [_inert(name) for name in piece.columns])
            options = pyarrow.csv.WriteOptions(include_header=position == 0)
            pyarrow.csv.write_csv(table, file, options)


def _inert(value: Any) -> str:
    text = str(value)
    return f"'{text}" if isinstance(value, str) and _FORMULA.match(text) else text


def _csv_column(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "fiub":
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "M":
        times, array = column.dropna(), pa.array(column, from_pandas=True)
        if times.dt.tz is None and (times == times.dt.normalize()).all():
            return array.cast(pa.date32())
        whole = (times == times.dt.floor("s")).all() if str(times.dt.tz) == "UTC" else False
        return array.cast(pa.timestamp("s", "UTC")) if whole else array
    if column.dtype == object:  # a cell may hold a list
        column = column.map(lambda each: each if pd.api.types.is_scalar(each) else str(each))
    codes, labels = pd.factorize(column)
    return pa.array(map(_inert, labels), pa.string()).take(pa.array(codes, mask=codes < 0))


def to_excel(tables: Tables, path: Path) -> None:
    """A sheet for each table, with times in UTC."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name must end in .xlsx.")
    for name, pieces in tables.items():
        rows = 1
        for piece in pieces():
            rows += len(piece)
            if rows > SHEET_ROWS or piece.shape[1] > SHEET_COLUMNS:
                raise InputError(
                    f"the {name} is too large for a sheet, which holds {SHEET_ROWS:,} rows. Export "
                    'it as CSV, or run with ledger = "close" in [output].'
                )
    with aside(path) as staged, _workbook(staged) as book:
        styles = {
            "heading": book.add_format({"bold": True}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
            "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for name, pieces in tables.items():
            _write_sheet(book.add_worksheet(name), pieces(), styles)


@contextlib.contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    """Its rows wait in files beside `path`. Raises `OSError` if it cannot be written."""
    import xlsxwriter

    # After a failed write xlsxwriter leaves its archive open, to fail again when it is collected.
    packed = _Buffer()
    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    book = xlsxwriter.Workbook(packed, options)
    try:
        yield book
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
    finally:
        for sheet in book.worksheets():
            with contextlib.suppress(OSError):
                sheet.row_data_fh.close()
    path.write_bytes(packed.getbuffer())


class _Buffer(io.BytesIO):
    def close(self) -> None:
        """Stay open for an archive that is collected later."""


def _write_sheet(sheet: Any, pieces: Iterable[pd.DataFrame], styles: dict[str, Any]) -> None:
    sheet.freeze_panes(1, 0)
    row = 0
    for piece in pieces:
        for position, (name, column) in enumerate(piece.items() if row == 0 else ()):
            width = 12 if column.dtype.kind in "fiub" else 20
            sheet.set_column(position, position, max(width, len(name) + 2))
            sheet.write_string(0, position, name, styles["heading"])
        writers, columns = zip(
            *(_sheet_column(sheet, column, styles) for _, column in piece.items()), strict=True
        )
        for cells in zip(*columns, strict=True):
            row += 1
            for position, ((write, style), cell) in enumerate(zip(writers, cells, strict=True)):
                if cell is not None:
                    write(row, position, cell, style)


def _sheet_column(
    sheet: Any, column: pd.Series, styles: dict[str, Any]
) -> tuple[tuple[Any, Any], list[Any]]:
    """The method and style that write a column, and its cells. None is an empty cell."""
    known, writer = column.notna(), (sheet.write_string, None)
    if column.dtype.kind == "M":
        writer = (sheet.write_datetime, styles["date" if column.dt.tz is None else "time"])
        column = column.dt.tz_localize(None)
    elif column.dtype.kind in "fiu":
        writer, known = (sheet.write_number, None), column.abs() < float("inf")
    else:
        # xlsxwriter would take text of this form for the markup of a rich string.
        column = column.astype(str).str.replace(r"^(?=<r>)", " ", regex=True)
    return writer, column.astype(object).where(known, None).tolist()
