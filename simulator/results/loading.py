"""Read a results folder back. Nothing in one is run as code, and every format stays readable."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketdata.errors import InputError
from marketdata.staging import aside
from simulator.contracts.sections import Chart, Section, Study
from simulator.replay.columns import LedgerColumns, extras_of
from simulator.results.results import Results
from simulator.results.run_tables import RunTables
from simulator.results.storage import (
    FORMAT,
    LEDGER,
    MANIFEST,
    REPORT,
    StoredLedger,
    damaged,
    digest,
)

_MAX_MANIFEST = 16 << 20  # bytes


def load_results(folder: str | os.PathLike[str]) -> Results | Study:
    """The `Results` of a run, or the `Study` of a study, Monte Carlo run or sweep, as saved."""
    stored = _Folder(Path(folder))
    try:
        return _study(stored) if stored.manifest["kind"] == "study" else _results(stored)
    except (InputError, MemoryError):
        raise
    except (KeyError, TypeError, ValueError, AttributeError, pa.ArrowException):
        raise damaged(stored.path, f"{MANIFEST} does not describe its files") from None


def rebuild_report(folder: str | os.PathLike[str]) -> Path:
    """Write a results folder's report.html anew, with intervals even after a quick run."""
    from simulator.results.report.run_page import run_page
    from simulator.results.report.sections import study_page

    saved, path = load_results(folder), Path(folder) / REPORT
    if isinstance(saved, Results):
        saved.quick = False
    page = run_page(saved) if isinstance(saved, Results) else study_page(saved)
    with aside(path) as staged:
        staged.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    return path


class _Folder:
    """A results folder, whose files are checked against its manifest as they are read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            raise InputError(f"{path}: there is no such folder.")
        if not (path / MANIFEST).is_file():
            raise InputError(
                f"{path} is not a results folder: it has no {MANIFEST}. Give one that --out wrote."
            )
        try:
            with (path / MANIFEST).open("rb") as file:
                self.manifest = json.loads(file.read(_MAX_MANIFEST))
            version = self.manifest["format"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise damaged(path, f"{MANIFEST} cannot be read") from None
        if type(version) is not int or version < 1:
            raise damaged(path, f"{MANIFEST} names no format")
        if version > FORMAT:
            raise InputError(
                f"{path} was written by a newer hedgesim, in format {version}; this one reads up "
                f"to format {FORMAT}. Upgrade hedgesim."
            )

    def file(self, name: str) -> Path:
        if name != Path(name).name or not (self.path / name).is_file():
            raise damaged(self.path, f"{name} is missing")
        if name != LEDGER and digest(self.path / name) != self.manifest["checksums"][name]:
            raise damaged(self.path, f"{name} has changed since it was written")
        return self.path / name

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.file(name))

    def summary(self) -> dict[str, Any]:
        return json.loads(self.file("summary.json").read_bytes())

    def sections(self) -> list[Section]:
        return [
            Section(
                entry["name"],
                entry["title"],
                entry["note"],
                self.table(entry["file"]),
                entry["chart"] and Chart(**entry["chart"]),
                entry["printed"],
                decimals=entry["decimals"],
            )
            for entry in self.manifest["sections"]
        ]


def _study(stored: _Folder) -> Study:
    words = {key: stored.manifest[key] for key in ("title", "verdict", "notices", "assumptions")}
    return Study(**words, sections=stored.sections(), summary=stored.summary())


def _results(stored: _Folder) -> Results:
    manifest, summary = stored.manifest, stored.summary()
    days, trades, totals = (
        stored.table(f"{n}.parquet") for n in ("days", "trades", "trade_totals")
    )
    extras = tuple(extras_of(days, 0))
    lenses, hedgers = tuple(manifest["lenses"]), tuple(manifest["hedgers"])
    columns = LedgerColumns(lenses, hedgers, extras, has_groups="cross_gamma" in days)
    for lens in columns.lenses:  # older runs counted the basis as rates or carry
        for table in (days, totals):
            if f"{lens}_basis" not in table:
                table[f"{lens}_basis"] = 0.0
    if not set(columns.additive) <= set(days) or list(columns.hedgers) != list(summary["hedgers"]):
        raise damaged(stored.path, f"{MANIFEST} does not describe its files")
    try:
        pq.read_metadata(stored.file(LEDGER))
    except (OSError, pa.ArrowException):
        raise damaged(stored.path, f"{LEDGER} cannot be read") from None
    sections = stored.sections()
    tables = RunTables(
        scenario=tomllib.loads(stored.file("scenario.toml").read_text(encoding="utf-8")),
        columns=columns,
        days=lambda: days,
        trades=lambda: trades,
        trade_totals=lambda: totals,
        ledger=StoredLedger(stored.path),
    )
    intraday = "outline.parquet" in manifest["files"]
    tables.downsampled = stored.table("outline.parquet") if intraday else None
    tables.inputs = manifest["sha256"]
    return Results(
        scenario=tables.scenario,
        notices=summary["notices"],
        assumptions=summary["assumptions"],
        quick=manifest["quick"],
        tables=tables,
        sections=lambda _: sections,
    )
