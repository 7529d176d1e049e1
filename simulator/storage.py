"""The results folder: written aside, then moved into place whole."""

import hashlib
import importlib.metadata
import json
import platform
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from marketdata.errors import InputError

if TYPE_CHECKING:
    from simulator.results import Results

MANIFEST = "manifest.json"
LEDGER = "ledger.parquet"
_PACKAGES = ("hedgesim", "numba", "numpy", "pandas", "exchange_calendars")


def check_replaceable(folder: Path) -> None:
    """Refuse a path that holds anything but the files of an earlier results folder."""
    if not folder.exists():
        return
    try:
        present = {each.name for each in folder.iterdir()}
        own = set(json.loads((folder / MANIFEST).read_bytes())["files"]) if present else set()
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} exists and is not a results folder. Choose another.") from None
    if extra := sorted(present - own - {MANIFEST, ".DS_Store"}):
        raise InputError(
            f"{folder} holds {extra[0]}, which is no part of the results. Move it, or choose "
            "another folder."
        )


class StagedFolder:
    """Write into `path`, then `publish`. Leaving the block without that leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()

    def __enter__(self) -> Self:
        check_replaceable(self.folder)
        parent = next(each for each in self.folder.parents if each.exists())
        try:
            self._staging = Path(tempfile.mkdtemp(prefix=".hedgesim-", dir=parent))
        except OSError as error:
            raise InputError(f"cannot write to {parent}: {error.strerror}.") from None
        self.path = self._staging / "new"
        self.path.mkdir()
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    def write_json(self, name: str, content: Any) -> None:
        (self.path / name).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")

    def publish(self, manifest: dict[str, Any]) -> None:
        """Add a manifest that lists the files, and replace the folder."""
        versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
        versions["python"] = platform.python_version()
        files = sorted(each.name for each in self.path.iterdir())
        self.write_json(MANIFEST, manifest | {"versions": versions, "files": files})
        check_replaceable(self.folder)
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        old = self._staging / "old"
        try:
            if self.folder.exists():
                self.folder.rename(old)
            self.path.rename(self.folder)
        except BaseException:
            if old.exists() and not self.folder.exists():
                old.rename(self.folder)
            raise


class ResultsFolder(StagedFolder):
    """The folder of one run. Its ledger can be written piece by piece while the run goes on."""

    _writer: pq.ParquetWriter | None = None

    def __exit__(self, *_: object) -> None:
        self._close_ledger()
        super().__exit__()

    def write_ledger(self, pieces: Iterable[pd.DataFrame]) -> None:
        for piece in pieces:
            table = pa.Table.from_pandas(piece, preserve_index=False)
            if self._writer is None:
                labels = ["event", "symbol", "hedger"]
                self._writer = pq.ParquetWriter(
                    self.path / LEDGER, table.schema, use_dictionary=labels
                )
            self._writer.write_table(table)

    def finish(self, results: "Results") -> None:
        self._close_ledger()
        results.trades.to_parquet(self.path / "trades.parquet", index=False)
        results._trade_totals().to_parquet(self.path / "trade_totals.parquet", index=False)
        results._day_table.to_parquet(self.path / "days.parquet", index=False)
        (self.path / "scenario.toml").write_text(tomli_w.dumps(results.scenario), encoding="utf-8")
        self.write_json("summary.json", results.summary)
        inputs = {str(path): _digest(path) for path in _inputs(results.scenario)}
        self.publish({"format": results.summary["format"], "kind": "run", "sha256": inputs})

    def _close_ledger(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None


def read_ledger(folder: Path) -> Iterator[pd.DataFrame]:
    with pq.ParquetFile(folder / LEDGER) as file:
        for group in range(file.num_row_groups):
            yield file.read_row_group(group).to_pandas()


def _inputs(scenario: dict[str, Any]) -> Iterator[Path]:
    """The tick files and plugin files that a scenario names."""
    plugins = [scenario["strategy"], *scenario["hedgers"]]
    plugins += [each["rebalance"] for each in scenario["hedgers"]]
    names = [*scenario["market"].get("files", ()), *(p["name"].rpartition(":")[0] for p in plugins)]
    return (Path(name) for name in names if name and Path(name).is_file())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
