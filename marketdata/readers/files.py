"""A file's bytes: found, unpacked, decoded and held to the limits."""

import codecs
import contextlib
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Literal, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from marketdata.errors import InputError

MAX_FILE_BYTES = 8 << 30
MAX_UNPACKED_BYTES = 16 << 30
MAX_PACKING = 250  # unpacked over packed size. Market data packs 3 to 30 times
MAX_LINE_BYTES = 1 << 20
BLOCK_BYTES = 1 << 23
_ANY_PACKING = 1 << 26  # unpacked bytes below which the ratio does not matter
_ANY_CELLS = 1 << 25  # and likewise, cells of a Parquet file
_CELL_BYTES = 8
_READ_AHEAD = 1 << 18  # bytes that gzip may have read and not yet unpacked
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def expand(path: str | os.PathLike[str]) -> tuple[list[Path], list[Path]]:
    """The data files that a path stands for, by name, and the rest of what a folder holds."""
    path = Path(path)
    if not path.is_dir():
        return [path], []
    found = sorted(
        each
        for each in path.rglob("*")
        if each.is_file()
        and not any(part.startswith((".", "~$")) for part in each.relative_to(path).parts)
    )
    files = [each for each in found if each.suffix.lower() in _SUFFIXES]
    if not files:
        raise InputError(f"{path}: the folder holds no CSV, TSV, gzip, Parquet or Excel file.")
    return files, [each for each in found if each.suffix.lower() not in _SUFFIXES]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a file that cannot be opened or unpacked as bad input."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError):
        raise InputError(f"{path.name}: the file is damaged or cut short. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def open_parquet(path: str | os.PathLike[str], **options: Any) -> pq.ParquetFile:
    """Pages that carry a checksum, as all of ours do, are verified as they are read."""
    return pq.ParquetFile(path, page_checksum_verification=True, **options)


def check_cells(path: Path, metadata: pq.FileMetaData) -> None:
    """Parquet stores a run of equal cells as one, so its own sizes say little about memory."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    rows, size = sum(group.num_rows for group in groups), path.stat().st_size
    if rows * metadata.num_columns > max(_ANY_CELLS, MAX_PACKING * size / _CELL_BYTES):
        raise InputError(
            f"{path.name}: its {rows:,} rows unpack to more than the limit, which is "
            f"{MAX_PACKING} times its size. Look for repeated rows, or split it."
        )


def damaged_parquet(where: str, error: Exception) -> Exception:
    if isinstance(error, MemoryError):  # no fault of the file's
        return MemoryError(f"reading {where}")
    cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
    return InputError(
        f"{where}: cannot read it as Parquet ({cause}). It may be damaged or cut short: "
        "copy it again."
    )


def container(path: Path) -> Literal["parquet", "workbook", "text"]:
    """What a file is, by its content: names such as `x.xls.xlsx` say little."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a file.")
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: {size / 2**30:,.1f} GiB is over the limit of {MAX_FILE_BYTES >> 30} GiB "
            "a file. Split it."
        )
    magic = _magic(path)
    if magic == b"PAR1":
        with contextlib.suppress(OSError, pa.ArrowException):  # its reader will say what is wrong
            check_cells(path, pq.read_metadata(path))
        return "parquet"
    if magic == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            check_unpacked(path, sum(each.file_size for each in archive.infolist()))
            if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
                return "workbook"
    return "workbook" if magic == b"\xd0\xcf\x11\xe0" else "text"


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def check_unpacked(path: Path, unpacked: int, packed: int | None = None) -> None:
    """`packed` is how many bytes of the file gave these, if not all of them."""
    most = max(_ANY_PACKING, MAX_PACKING * (packed or path.stat().st_size))
    if unpacked > min(MAX_UNPACKED_BYTES, most):
        raise InputError(
            f"{path.name}: it unpacks to more than the limit, which is {MAX_PACKING} times its "
            f"size and at most {MAX_UNPACKED_BYTES >> 30} GiB. Unpack or split it yourself."
        )


@contextlib.contextmanager
def _open(path: Path, raw: IO[bytes]) -> Iterator[IO[bytes]]:
    magic = _magic(path)
    if magic != b"PK\x03\x04":
        with gzip.open(raw) if magic[:2] == b"\x1f\x8b" else contextlib.nullcontext(raw) as file:
            yield cast(IO[bytes], file)
        return
    with zipfile.ZipFile(path) as archive:
        members = [
            each
            for each in archive.infolist()
            if not each.is_dir() and not each.filename.startswith("__MACOSX")
        ]
        if len(members) != 1 or members[0].flag_bits & 1:  # the bit marks a password
            raise InputError(f"{path.name}: unpack the archive, and give the folder.")
        with archive.open(members[0]) as member:
            yield member


def _unpacked(path: Path) -> Iterator[bytes]:
    with path.open("rb") as raw, _open(path, raw) as file:
        total, held = 0, list[bytes]()
        while block := file.read(BLOCK_BYTES):
            total += len(block)
            check_unpacked(path, total, raw.tell())
            held.append(block)
            # Parse nothing of what may yet be refused.
            if total <= MAX_PACKING * (raw.tell() - _READ_AHEAD):
                yield from held
                held.clear()
        yield from held


def text_blocks(path: Path, encoding: str | None, notices: list[str]) -> Iterator[bytes]:
    """A text file as blocks of whole lines in UTF-8, with `\\n` between lines."""
    rest, lines = b"", 0
    for block in _transcoded(path, encoding, notices):
        block = rest + block
        held = b"\r" if block.endswith(b"\r") else b""  # its \n may open the next block
        if b"\r" in block:
            block = block.removesuffix(b"\r").replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
            block = block.replace(b"\r", b"\n")
        _check_lines(path, block, lines)
        end = block.rfind(b"\n") + 1
        if b'"' in block and count_byte(block[:end], '"') % 2:  # a quoted cell runs over the end
            opening = block.rfind(b"\n", 0, block.rfind(b'"', 0, end)) + 1
            end = opening if len(block) - opening < MAX_LINE_BYTES else end
        if len(block) < BLOCK_BYTES // 4:  # the last block keeps its unfinished line
            end = 0
        rest = block[end:] + held
        if end:
            lines += count_byte(block, "\n") - block.count(b"\n", end)
            yield block[:end]
    if rest := rest.replace(b"\r", b"\n").rstrip(b"\x1a"):
        yield rest


def count_byte(block: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _check_lines(path: Path, block: bytes, lines_before: int) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = lines_before + block.count(b"\n", 0, start) + 1
            raise InputError(
                f"{path.name} line {line}: longer than the limit of {MAX_LINE_BYTES:,} bytes."
            )
        start = end + 1
    if b"\0" in block:
        line = lines_before + block.count(b"\n", 0, block.index(b"\0")) + 1
        raise InputError(
            f"{path.name} line {line}: a NUL byte, so this is no text table. Give CSV, TSV, gzip "
            "of those, Parquet, xlsx or xls."
        )


def _transcoded(path: Path, encoding: str | None, notices: list[str]) -> Iterable[bytes]:
    decoder, marked = None, True
    for block in _unpacked(path):
        if decoder is None:
            encoding = _marked_encoding(block) or encoding
            marked = encoding is not None
            decoder = _decoder(encoding or "utf-8")
        if not marked and block.isascii():
            yield block
            continue
        try:
            text = decoder.decode(block, final=len(block) < BLOCK_BYTES)
        except UnicodeError:
            if marked:
                raise InputError(
                    f"{path.name}: not valid {encoding} text. Save it as UTF-8, or import it with "
                    "the right --encoding."
                ) from None
            encoding, marked = _code_page(block), True
            decoder = _decoder(encoding, errors="replace")
            text = decoder.decode(block)
            notices.append(
                f"{path.name}: not valid UTF-8; read as {encoding} (--encoding sets another)."
            )
        yield text.replace("\ufeff", "").encode()


def _decoder(encoding: str, errors: str = "strict") -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)
        return codecs.getincrementaldecoder(encoding)(errors)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try cp1252 or shift_jis.") from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and not others.count(0):
            return encoding
    return None


def _code_page(block: bytes) -> str:
    """Western European, unless whole words lie outside ASCII, as they do in other scripts."""
    import charset_normalizer

    sample = b"\n".join(line for line in block.splitlines() if not line.isascii())[: 1 << 16]
    as_utf8 = sample.decode(errors="replace")
    if sum(not char.isascii() for char in as_utf8) > 4 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    if b"\x80" * 4 not in sample.translate(bytes(min(byte, 128) for byte in range(256))):
        return "cp1252"
    pages = ["cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp950", "cp949"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
