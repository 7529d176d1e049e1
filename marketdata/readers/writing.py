"""Write ticks to a file, whole or not at all."""

import gzip
import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import pyarrow as pa
import pyarrow.parquet

from marketdata.errors import InputError
from marketdata.readers.cells import FORMULA_SIGNS
from marketdata.readers.columns import REQUIRED, TICK_COLUMNS
from marketdata.readers.tables import read_table
from marketdata.staging import aside
from marketdata.ticks import Stamp, Ticks

_SUFFIXES = (".parquet", ".csv", ".csv.gz")


def check_target(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse a path that is an input, or that holds anything but an earlier tick file."""
    if not out.name.lower().endswith(_SUFFIXES):
        raise InputError(f"{out}: the output's name must end in {', '.join(_SUFFIXES)}.")
    target = Path(os.path.realpath(out))  # new/../a.csv does not exist until `new` is made
    if not os.path.exists(target):
        return
    if any(each.exists() and target.samefile(each) for each in inputs):
        raise InputError(f"{out} is one of the inputs, which are never changed. Choose another.")
    if not (target.is_file() and (not target.stat().st_size or _holds_ticks(target))):
        raise InputError(f"{out} exists and is not a tick file. Choose another name, or remove it.")


def _holds_ticks(path: Path) -> bool:
    """Whether it has the columns of a tick file, and none that replacing it would lose."""
    try:
        names = pyarrow.parquet.read_schema(path).names
    except (pa.ArrowException, OSError):
        try:
            names = read_table(path).names
        except InputError:
            return False
    return set(REQUIRED) <= set(names) <= set(TICK_COLUMNS)


def write_ticks(ticks: Ticks, out: Path) -> None:
    with aside(out) as staged:
        if out.name.lower().endswith(".parquet"):
            _write_parquet(ticks, staged)
        else:
            _write_csv(ticks, staged, out.name.lower().endswith(".gz"))


def _write_parquet(ticks: Ticks, path: Path) -> None:
    table = pa.Table.from_pandas(ticks.to_frame(), preserve_index=False).replace_schema_metadata()
    if (ticks.stamp == Stamp.DATE).all():
        table = table.set_column(0, "time", table["time"].cast(pa.date32()))
    labels = [name for name in table.column_names if name not in ("value", "bid", "ask")]
    pyarrow.parquet.write_table(table, path, use_dictionary=labels, write_page_checksum=True)


def _write_csv(ticks: Ticks, path: Path, zipped: bool) -> None:
    for text in (*ticks.symbols, *ticks.strikes):
        if "\r" in text or "\0" in text:
            raise InputError(f"CSV cannot hold the control character in {text!r}. Write .parquet.")
    guarded = attrs.evolve(ticks, symbols=_guarded(ticks.symbols), strikes=_guarded(ticks.strikes))
    with gzip.open(path, "wb", compresslevel=4) if zipped else path.open("wb") as file:
        guarded.to_frame().to_csv(file, index=False, lineterminator="\n")


def _guarded(texts: tuple[str, ...]) -> tuple[str, ...]:
    """A spreadsheet would run these as formulas. Our reader takes the apostrophe off again."""
    return tuple(f"'{text}" if text.startswith(FORMULA_SIGNS) else text for text in texts)
