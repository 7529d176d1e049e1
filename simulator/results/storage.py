"""The results folder: written aside, then moved into place whole."""

import contextlib
import hashlib
import importlib.metadata
import json
import os
import platform
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import attrs
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from marketdata.errors import InputError
from marketdata.staging import REPLACED, STAGING, staging_folder
from simulator.contracts.sections import Section, Study
from simulator.formatting import as_json, name_of
from simulator.results.analysis.downsample import Downsampler
from simulator.scenarios.portfolio import listed_strategies

if TYPE_CHECKING:
    from simulator.results.results import Results

FORMAT = 1
MANIFEST = "manifest.json"
LEDGER = "ledger.parquet"
REPORT = "report.html"
_CSV_ROWS = 200_000  # a longer section is kept as Parquet alone
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # no file on Windows has such a name
_PACKAGES = ("hedgesim", "numba", "numpy", "pandas", "exchange_calendars")


def check_replaceable(folder: Path) -> None:
    """Refuse a path that holds anything but the files of an earlier results folder."""
    if not folder.exists():
        return
    try:
        present = _contents(folder)
        own = _own_files(folder) if present else set()
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} exists and is not a results folder. Choose another.") from None
    if extra := sorted(present - own - {MANIFEST, REPORT, ".DS_Store"}):
        raise InputError(
            f"{folder} holds {extra[0]}, which is no part of the results. Move it, or choose "
            "another folder."
        )


def _contents(folder: Path) -> set[str]:
    return {each.name for each in folder.iterdir() if not each.name.startswith(STAGING)}


def _own_files(folder: Path) -> set[str]:
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if "hedgesim" not in manifest["versions"]:  # other tools write a manifest.json too
        raise ValueError(MANIFEST)
    return set(manifest["files"])


class StagedFolder:
    """Write into `path`, then `publish`. Leaving the block without that leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._undrawn: str | None = None  # why there is no report
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        check_replaceable(self.folder)
        # A mount point cannot be swapped, and swapping the current folder would strand the shell.
        self._fixed = self.folder == Path.cwd() or os.path.ismount(self.folder)
        above = (each for each in self.folder.parents if each.exists())
        parent = self.folder if self._fixed else next(above)
        try:
            self._staging = self._cleanup.enter_context(staging_folder(parent))
        except OSError as error:
            raise InputError(f"cannot write to {parent}: {error.strerror}.") from None
        self.path = self._staging / "new"
        self.path.mkdir()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def write_table(self, name: str, table: pd.DataFrame, **options: Any) -> None:
        table.to_parquet(self.path / name, write_page_checksum=True, **options)

    def write_text(self, name: str, text: str) -> None:
        (self.path / name).write_text(text, encoding="utf-8", errors="replace", newline="\n")

    def write_json(self, name: str, content: Any) -> None:
        self.write_text(name, json.dumps(as_json(content), indent=2) + "\n")

    def write_report(self, draw: Callable[[], str]) -> None:
        """A page that cannot be drawn must not cost the results: `publish` warns of it."""
        try:
            page = draw()
        except Exception as error:
            self._undrawn = repr(error)
        else:
            self.write_text(REPORT, page)

    def write_sections(self, sections: Sequence[Section]) -> list[dict[str, Any]]:
        """Write each table as Parquet and as CSV, and give the manifest's entries for them."""
        entries = []
        for section in sections:
            from simulator.results.export import flat, write_csv

            stem = re.sub(r"[^\w-]", "_", section.name, flags=re.ASCII)[:80] or "table"
            taken = {each.stem.lower() for each in self.path.iterdir()}
            while stem.lower() in taken or _DEVICES.fullmatch(stem.lower()):
                stem += "_"
            self.write_table(f"{stem}.parquet", _storable(section.table))
            if len(section.table) <= _CSV_ROWS:
                write_csv([flat(section.table)], self.path / f"{stem}.csv")
            entry = attrs.asdict(section, filter=attrs.filters.exclude("table"))
            entries.append(entry | {"file": f"{stem}.parquet"})
        return entries

    def publish(self, manifest: dict[str, Any]) -> None:
        """Add a manifest that lists the files, and replace the folder."""
        versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
        versions["python"] = platform.python_version()
        files = sorted(each.name for each in self.path.iterdir())
        # A ledger can be gigabytes: its pages carry checksums of their own.
        checksums = {n: digest(self.path / n) for n in files if n not in (LEDGER, REPORT)}
        listing = {"versions": versions, "files": files, "checksums": checksums}
        self.write_json(MANIFEST, {"format": FORMAT} | manifest | listing)
        check_replaceable(self.folder)
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        done = []
        try:
            for source, target in self._moves():
                source.rename(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.rename(source)
            raise
        if self._undrawn:
            message = f"{self.folder} is saved, but its report could not be drawn: {self._undrawn}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _moves(self) -> list[tuple[Path, Path]]:
        """The old out and the new in. File by file, a manifest leaves first and arrives last."""
        if not self._fixed:
            out = [(self.folder, self._staging / REPLACED)] if self.folder.exists() else []
            return [*out, (self.path, self.folder)]
        old = sorted(_contents(self.folder), key=lambda name: name != MANIFEST)
        new = sorted(_contents(self.path), key=lambda name: name == MANIFEST)
        return [
            *((self.folder / name, self._staging / f"{REPLACED}-{name}") for name in old),
            *((self.path / name, self.folder / name) for name in new),
        ]


class ResultsFolder(StagedFolder):
    """The folder of one run. Its ledger can be written piece by piece while the run goes on."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._writer: pq.ParquetWriter | None = None
        self._downsampled = Downsampler()

    def __exit__(self, *_: object) -> None:
        with self._cleanup, contextlib.suppress(OSError):  # the disk may be full
            self._close_ledger()

    def write_ledger(self, pieces: Iterable[pd.DataFrame]) -> None:
        for piece in pieces:
            table = pa.Table.from_pandas(piece, preserve_index=False)
            if self._writer is not None and len(table.schema) > len(self._writer.schema):
                self._widen_ledger(piece.columns)
            if self._writer is None:
                labels = ["event", "symbol", "hedger"]
                self._writer = pq.ParquetWriter(
                    self.path / LEDGER,
                    table.schema,
                    use_dictionary=labels,
                    write_page_checksum=True,
                )
            self._writer.write_table(table)
            self._downsampled.add(piece)

    def _widen_ledger(self, columns: pd.Index) -> None:
        """Write the pieces so far again, with a column of text that they did not need."""
        self.clear_ledger()
        with tempfile.TemporaryDirectory(dir=self.path) as aside:
            (self.path / LEDGER).rename(Path(aside, LEDGER))
            pieces = read_ledger(Path(aside))
            self.write_ledger(each.reindex(columns=columns, fill_value="") for each in pieces)

    def clear_ledger(self) -> None:
        """The next piece is written over those so far."""
        self._close_ledger()
        self._downsampled = Downsampler()

    def ledger(self) -> "StoredLedger":
        """What has been written. A strategy's own tables may read it before it is published."""
        self._close_ledger()
        return StoredLedger(self.path)

    def finish(self, results: "Results") -> None:
        self._close_ledger()
        self.write_table("trades.parquet", results.tables.every_trade, index=False)
        self.write_table("trade_totals.parquet", results.tables.every_total, index=False)
        self.write_table(
            "days.parquet", results.tables.days, index=False, use_dictionary=["symbol"]
        )
        results.tables.downsampled = self._downsampled.table()
        if results.tables.downsampled is not None:
            self.write_table("outline.parquet", results.tables.downsampled, index=False)
        self.write_text("scenario.toml", tomli_w.dumps(results.scenario))
        self.write_json("summary.json", results.summary)
        if not results.quick:
            from simulator.results.report.run_page import run_page

            self.write_report(lambda: run_page(results))
        manifest = {
            "kind": "run",
            "quick": results.quick,
            "hedgers": results.hedgers,
            "lenses": results.lenses,
            "sections": self.write_sections(results.sections),
            "sha256": results.tables.inputs,
        }
        stored = results.tables.ledger
        moves = isinstance(stored, StoredLedger) and stored.folder in (
            self.folder,
            self.path.resolve(),
        )
        self.publish(manifest)
        if moves:
            results.tables.ledger = StoredLedger(self.folder)

    def _close_ledger(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None


class StoredLedger:
    """Reads a folder's ledger piece by piece, for as long as it is the same file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._identity = self._identify()

    def __call__(self) -> Iterator[pd.DataFrame]:
        if self._identify() != self._identity:
            raise InputError(
                f"{self.folder} has been moved or replaced, and the ledger of these results with "
                "it. Load the results again from where they are."
            )
        try:
            yield from read_ledger(self.folder)
        except MemoryError:
            raise
        except (OSError, pa.ArrowException):
            raise damaged(self.folder, f"{LEDGER} cannot be read") from None

    def _identify(self) -> tuple[int, int] | None:
        try:
            status = (self.folder / LEDGER).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size


def read_ledger(folder: Path) -> Iterator[pd.DataFrame]:
    with pq.ParquetFile(folder / LEDGER, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            yield file.read_row_group(group).to_pandas()


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"{folder} is damaged: {cause}. Restore it from a copy, or run it again.")


def save_study(study: Study, folder: Path) -> None:
    from simulator.results.report.sections import study_page

    with StagedFolder(folder) as target:
        target.write_json("summary.json", study.summary)
        target.write_report(lambda: study_page(study))
        words = attrs.asdict(study, recurse=False, filter=attrs.filters.exclude("summary"))
        target.publish(words | {"kind": "study", "sections": target.write_sections(study.sections)})


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Parquet wants one type in a column, and one among the columns' names: a mix becomes text."""

    def uniform(values: Any) -> Any:
        mixed = pd.api.types.infer_dtype(values, skipna=True) in ("mixed", "mixed-integer")
        return (
            values.map(lambda each: None if pd.isna(each) is True else str(each))
            if mixed
            else values
        )

    table = table.copy()
    for position in range(table.shape[1]):
        table.isetitem(position, uniform(table.iloc[:, position]))
    if table.columns.nlevels == 1 and table.columns.dtype == object:
        table.columns = table.columns.map(name_of)
    if table.index.nlevels == 1:
        table.index = uniform(table.index)
    else:
        table.index = table.index.set_levels([uniform(level) for level in table.index.levels])
    return table


def input_digests(scenario: dict[str, Any]) -> dict[str, str]:
    """The SHA-256 of each tick file and plugin file that a scenario names."""
    plugins = [*(listed_strategies(scenario["strategy"]) or [scenario["strategy"]])]
    plugins += [*scenario["hedgers"], *(each["rebalance"] for each in scenario["hedgers"])]
    names = [*scenario["market"].get("files", ()), *(p["name"].rpartition(":")[0] for p in plugins)]
    return {name: digest(Path(name)) for name in names if name and Path(name).is_file()}


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
