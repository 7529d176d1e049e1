"""Excel's binary format, written here record by record from [MS-XLS] and [MS-CFB]."""

import struct

import pytest

from marketdata import InputError
from marketdata.readers.importing import import_files

SECTOR, SECTORS = 512, 8  # a shorter stream would have to go in the container's mini stream
END, FREE, TABLE = 0xFFFFFFFE, 0xFFFFFFFF, 0xFFFFFFFD
PLAIN, DATED = 0, 1  # the two cell styles


def record(code, layout="", *values, tail=b""):
    body = struct.pack(f"<{layout}", *values) + tail
    return struct.pack("<HH", code, len(body)) + body


def cell(row, column, value):
    if isinstance(value, str):
        return record(0x204, "4HB", row, column, PLAIN, len(value), 0, tail=value.encode())
    return record(0x203, "3Hd", row, column, PLAIN if column else DATED, value)


def stream(name, rows):
    def opening(offset):
        styles = b"".join(record(0xE0, "HH16x", 0, number_format) for number_format in (0, 14))
        sheet = record(0x85, "IHBB", offset, 0, len(name), 0, tail=name.encode())
        return record(0x809, "HH12x", 0x600, 0x5) + styles + sheet + record(0xA)

    cells = b"".join(cell(i, j, each) for i, row in enumerate(rows) for j, each in enumerate(row))
    return opening(len(opening(0))) + record(0x809, "HH12x", 0x600, 0x10) + cells + record(0xA)


def entry(name, kind, child, start, size):
    name = f"{name}\0".encode("utf-16-le")
    return struct.pack("<64sHBB3I36xIQ", name, len(name), kind, 1, FREE, FREE, child, start, size)


def xls(name, rows):
    """The header, then sectors: the allocation table, the directory and the workbook's stream."""
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9I", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, END, 0, END, 0, 0
    )
    table = struct.pack(f"<{SECTORS + 2}I", TABLE, END, *range(3, SECTORS + 2), END)
    directory = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, SECTORS * SECTOR)
    return (
        header.ljust(SECTOR, b"\xff")
        + table.ljust(SECTOR, b"\xff")
        + directory.ljust(SECTOR, b"\0")
        + stream(name, rows).ljust(SECTORS * SECTOR, b"\0")
    )


BOOK = xls("Prices", [["Day one", "Close", "ATM Vol 1M"], [45364, 1204.5, 21.5]])


def test_an_xls_file_gives_its_dates_and_numbers(imported):
    assert imported("ABC.xls", BOOK) == {
        "2024-03-13 ABC close 1204.5",
        "2024-03-13 ABC vol 0.215 1M ATM",
    }


@pytest.mark.parametrize("size", [8, SECTOR, 2 * SECTOR + 10, 3 * SECTOR + 100])
def test_an_xls_file_that_is_cut_short_is_refused(size, save):
    with pytest.raises(InputError, match=r"ABC\.xls: cannot open the workbook"):
        import_files(save("ABC.xls", BOOK[:size]))
