"""A tick file gives the same ticks however it was saved, or a message that names the cause."""

import datetime
import gzip
import io
import re
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from marketdata import InputError, read_ticks
from marketdata.readers import files, workbooks
from marketdata.readers.columns import Units, ticks_from_table
from marketdata.ticks import Source

HEADER = "time,symbol,kind,value,tenor,strike\n"
CLEAN = HEADER + (
    "2024-03-08,DAXÉ,close,17814.5,,\n"
    "2024-03-08,DAXÉ,vol,0.125,1M,97.5%\n"
    "2024-03-13,DAXÉ,rate,-0.004,3M,\n"
    "2024-03-13,DAXÉ,vol,0.14,2024-06-21,18000\n"
)
TICKS = {
    "2024-03-08 DAXÉ close 17814.5",
    "2024-03-08 DAXÉ vol 0.125 1M 97.5%",
    "2024-03-13 DAXÉ rate -0.004 3M",
    "2024-03-13 DAXÉ vol 0.14 2024-06-21 18000",
}
ROWS = CLEAN.splitlines(keepends=True)[1:]
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("17814", "17.814")


def dated(form):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda day: pd.Timestamp(day[0]).strftime(form), CLEAN)


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("inner.csv", text)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "Windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": GERMAN,
    "German strikes": GERMAN.replace("18000", "18.000"),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "other headers": CLEAN.replace("time,symbol", "Date,Ticker"),
    "capitals": CLEAN.upper(),
    "one symbol in lower case": CLEAN.replace("DAXÉ", "daxé", 1),
    "padding": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "titles": "Marks of the desk\nAs of,2024-03-14\n\n" + CLEAN,
    "empty rows": HEADER + "\n,,,,,\n".join(ROWS) + "\n\n",
    "comments and footer": "# made up\n" + CLEAN + "# more\nSource: nobody\n",
    "files joined": HEADER + "".join(ROWS[:2]) + HEADER + "".join(ROWS[2:]),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "trailing commas left off": CLEAN.replace(",,\n", "\n"),
    "a comma after each row": HEADER + "".join(row.replace("\n", ",\n") for row in ROWS),
    "thousands": CLEAN.replace("17814.5", '"17,814.50"').replace("18000", '"18,000"'),
    "Swiss thousands": CLEAN.replace("17814.5", "17'814.5"),
    "currency sign": CLEAN.replace("17814.5", "€17814.5"),
    "percent signs": CLEAN.replace("0.125", "12.5%").replace("-0.004", "(0.4%)"),
    "missing marks": CLEAN + "".join(f"2024-03-14,DAXÉ,close,{m},,\n" for m in ("#N/A", ".", "")),
    "month first": dated("%m/%d/%Y"),
    "day first": dated("%d/%m/%y"),
    "dots": dated("%d.%m.%Y"),
    "month's name": dated("%d-%b-%y"),
    "in words": dated('"%A, %B %d, %Y"'),
    "run together": dated("%Y%m%d"),
    "midnight": dated("%Y/%m/%d 00:00"),
    "serial numbers": CLEAN.replace("2024-03-08", "45359").replace("2024-03-13", "45364"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_ticks(form, save, lines):
    assert lines(read_ticks(save("ticks.csv", SAVED[form]))) == TICKS


def test_workbooks_parquet_and_frames_give_the_clean_ticks(save, workbook, lines, tmp_path):
    frame = pd.read_csv(save("ticks.csv", CLEAN), parse_dates=["time"])
    frame.to_parquet(tmp_path / "ticks.parquet")
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    book = workbook("ticks.xls", Ticks=[["A title"], [], list(frame), *cells])
    for source in (frame, frame.set_index("time"), tmp_path / "ticks.parquet", book):
        assert lines(read_ticks(source)) == TICKS
    batch = pa.RecordBatch.from_pandas(frame)
    assert lines(ticks_from_table(batch, Source("batch", "row"), 1, Units())) == TICKS


@pytest.mark.parametrize("form", ["clean", "Windows lines", "UTF-16", "quoted", "empty rows"])
def test_the_size_of_a_block_changes_no_tick_or_line(form, save, monkeypatch):
    once = SAVED[form]
    text = once.decode("utf-16") if form == "UTF-16" else once
    many = text * 300
    path = save("ticks.csv", many.encode("utf-16") if form == "UTF-16" else many)
    whole = read_ticks(path)
    monkeypatch.setattr(files, "BLOCK_BYTES", 1002)
    parts = read_ticks(path)
    assert len(whole) == 1200
    assert parts.to_frame().equals(whole.to_frame())
    assert (parts.line == whole.line).all()


@pytest.mark.parametrize(
    "time",
    [
        "2024-03-08T20:30:00Z",
        "2024-03-08 15:30-05:00",
        "8 Mar 2024 3:30 PM EST",
        "2024-03-09T02:00:00.000+0530",
        "1709929800",
        "1709929800000",
    ],
)
def test_an_instant_may_be_written_in_any_zone(time, save):
    ticks = read_ticks(save("ticks.csv", f"{HEADER}{time},X,fixing,100,,\n"))
    assert ticks.to_frame()["time"][0] == pd.Timestamp("2024-03-08 20:30Z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "01/02/2024,X,close,1,,\n", "line 2: '01/02/2024' may be.*--date-order"),
        (HEADER + "13/02/2024,X,close,1,,\n02/14/2024,X,close,1,,\n", "line 3.*order dmy"),
        (HEADER + "2024-02-30,X,close,1,,\n", "line 2: cannot read '2024-02-30' as a time"),
        (HEADER + "1024-02-03,X,close,1,,\n", "line 2: the year is outside"),
        (HEADER + ",X,close,1,,\n", "line 2: the time is missing"),
        ("time;symbol;kind;value\n2024-03-08;X;close;1.234\n", "line 2.*--decimal point"),
        (GERMAN + "2024-03-14;X;close;1.5;;\n", "line 6: cannot read '1.5'.*decimal mark"),
        ("Title\n\n" + CLEAN + "\n2024-03-14,X,close,high,,\n", "line 9: cannot read 'high'"),
        (CLEAN + "2024-03-14,X,close,inf,,\n", "line 6: this is not a finite number"),
        (CLEAN + "2024-03-14,X,vol,0,2,1M,ATM\n", "line 6: 7 cells, where the header has 6"),
        (CLEAN + "2024-03-14,X,close,178", "line 6: the file ends in the middle of a row"),
        (HEADER + '2024-03-07,"X,close,1,,\n' + "".join(ROWS), "line 2: a quotation mark"),
        (CLEAN + "2024-03-14,X,clsoe,1,,\n", "line 6: unknown kind 'clsoe'. Did you mean 'close'"),
        (HEADER + "2024-03-08,X,vol,23.4,1M,ATM\n", "line 2: vol 23.4 looks like percent"),
        (HEADER + "2024-03-08,,rate,-0.618873,,\n", "looks like percent.*--rate-unit percent"),
        ("time,kind,value\n2024-03-08,close,1\n", "no column 'symbol'"),
        ("time,symbol,kind,value,Value\n2024-03-08,X,close,1,2\n", "two columns are called"),
        (HEADER, "no ticks"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "NUL byte"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (b"PAR1 and no more", "cannot read it as Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot open the workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_line(text, message, save):
    with pytest.raises(InputError, match=f"^ticks.csv.*{message}"):
        read_ticks(save("ticks.csv", text))


def test_a_percent_sign_and_a_stated_percent_divide_once(save):
    text = HEADER + "2024-03-08,X,vol,20%,1M,ATM\n2024-03-08,X,vol,21,3M,ATM\n"
    assert list(read_ticks(save("ticks.csv", text), vol_unit="percent").value) == [0.2, 0.21]


def test_placeholders_and_crossed_quotes_are_skipped_and_counted(save):
    text = """
        time,symbol,kind,value,tenor,strike,bid,ask
        2024-03-08,X,vol,-999,1M,90,,
        2024-03-08,X,vol,0.205,1M,95,0.21,0.20
        2024-03-08,X,vol,0.2,1M,100,0,0.25
    """
    ticks = read_ticks(save("ticks.csv", text))
    assert list(ticks.value) == [0.2]
    assert ticks.notices == (
        "ticks.csv: skipped 1 rows with no value, the first at line 2.",
        "ticks.csv: skipped 1 rows with a bid above the ask, the first at line 3.",
    )


def test_a_line_past_the_limit_is_refused(save):
    with pytest.raises(InputError, match="line 6: longer than the limit of 1,048,576 bytes"):
        read_ticks(save("ticks.csv", CLEAN + "x" * (files.MAX_LINE_BYTES + 1)))


def test_a_file_past_the_limit_is_refused_unread(save):
    path = save("ticks.csv", CLEAN)
    with path.open("r+b") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)  # sparse
    with pytest.raises(InputError, match="over the limit of 8 GiB"):
        read_ticks(path)


def test_a_file_that_unpacks_past_the_limit_is_refused(save, monkeypatch):
    monkeypatch.setattr(files, "_ANY_PACKING", 1 << 16)
    path = save("ticks.csv.gz", gzip.compress((HEADER + ROWS[0] * 50_000).encode()))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_ticks(path)


def test_a_sheet_with_a_stray_cell_in_its_far_corner_is_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = datetime.date(2024, 3, 8), 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match=f"16,384 columns.*{workbooks.MAX_SHEET_CELLS:,} cells"):
        read_ticks(tmp_path / "far.xlsx")
