import textwrap

import pytest

from marketdata.readers.importing import import_files


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows to an xlsx file, and give its path."""

    def write(name, **sheets):
        import openpyxl

        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def lines():
    """Ticks as a set of short texts, such as `2024-03-08 SPX vol 0.2 1M ATM`."""

    def of(ticks):
        frame = ticks.to_frame()
        time = frame["time"].astype(str).str.removesuffix(" 00:00:00")
        value = frame["value"].map("{:.10g}".format)
        rows = zip(time, frame.symbol, frame.kind, value, frame.tenor, frame.strike, strict=True)
        return {" ".join(filter(None, row)) for row in rows}

    return of


@pytest.fixture
def imported(save, lines):
    """The ticks that a file of this name and text imports as."""
    return lambda name, text, **options: lines(import_files(save(name, text), **options).ticks)
