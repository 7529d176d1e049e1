"""Saving a run, loading it back and exporting it."""

import csv
import errno
import itertools
import json
import shutil
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import Orders, frame, random_ticks, scenario, simulate, straddle

from marketdata.errors import InputError
from simulator import Chart, Costs, Hedging, Section, load_results, run
from simulator.results import export
from simulator.results.loading import rebuild_report
from simulator.results.storage import StagedFolder

LABELS = ["=1+1", "@SUM(A1)", " -2", "<r>x</r>", "plain, with a comma"]
TABLES = ("ledger", "trades", "daily", "book", "table", "comparison", "by_regime", "worst_days")


def small(ledger="event", days=25):
    ticks = random_ticks(days, symbols=("+X",), fixings=2)
    hedgers = [Hedging("sticky-strike", label=label) for label in LABELS[1:]]
    hedgers.insert(0, Hedging("none", label=LABELS[0]))
    return scenario(ticks, hedgers=hedgers, costs=Costs(hedge_bps=1), ledger=ledger)


@pytest.fixture(scope="module")
def results():
    return run(small())


@pytest.fixture(scope="module")
def saved(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    results.save(folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_saved_run_loads_as_the_same_object(results, saved):
    loaded = load_results(saved)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name), obj=name)
    assert loaded.scenario == results.scenario
    assert loaded.summary == results.summary == json.loads((saved / "summary.json").read_text())


def test_a_run_that_writes_as_it_goes_gives_the_same_page(saved, tmp_path):
    run(small(), out=tmp_path / "out")
    assert (tmp_path / "out/report.html").read_bytes() == (saved / "report.html").read_bytes()


def test_the_report_command_rebuilds_the_same_page(saved, folder, hedgesim):
    (folder / "report.html").unlink()
    code, out, _ = hedgesim("report", folder)
    assert (code, out) == (0, f"Report: {folder / 'report.html'}\n")
    assert (folder / "report.html").read_bytes() == (saved / "report.html").read_bytes()


def test_a_quick_run_has_no_intervals_or_report_until_one_is_asked_for(hedgesim, tmp_path):
    quick = run(small("totals"), out="out", quick=True)
    assert {row["low"] for row in quick.summary["comparison"]} == {None}
    assert not (tmp_path / "out/report.html").exists()
    assert load_results("out").summary == quick.summary

    assert hedgesim("report", "out").code == 0
    assert "95% interval" in (tmp_path / "out/report.html").read_text()
    run(small("totals"), out="out", quick=True)  # the report does not stand in the way


def test_a_run_computes_nothing_until_asked():
    assert not {"daily", "_day_table", "_comparison"} & vars(run(small())).keys()


def test_a_strategys_sections_are_saved_and_drawn(tmp_path):
    results = simulate(random_ticks(5))
    table = pd.DataFrame({"implied": [0.5, 0.6]})
    results.sections = (Section("trades", "Correlation", "", table, Chart("line", "n", "rho")),)
    results.save(tmp_path / "out")
    loaded = load_results(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.sections[0].table, table)
    pd.testing.assert_frame_equal(loaded.trades, results.trades)
    assert 'aria-label="Correlation"' in (tmp_path / "out/report.html").read_text()


def test_a_strategys_sections_can_read_a_ledger_that_streams_to_disk(tmp_path):
    class Counting(Orders):
        def sections(self, results, context):
            return [Section("rows", "Rows", "", pd.DataFrame({"rows": [len(results.ledger)]}))]

    run(scenario(random_ticks(5), Counting(straddle())), out=tmp_path / "out", quick=True)
    loaded = load_results(tmp_path / "out")
    assert loaded.sections[0].table["rows"][0] == len(loaded.ledger) > 0


def test_symbols_keep_their_order_and_their_missing_days(tmp_path):
    ticks = frame(random_ticks(9, symbols=("Z",), start="2024-01-04"), random_ticks(9))
    results = simulate(ticks, Orders(straddle(symbol="Z"), straddle()))
    results.save(tmp_path / "out")
    assert load_results(tmp_path / "out").summary == results.summary


def test_loaded_results_can_be_saved_over_their_own_folder(results, folder):
    loaded = load_results(folder)
    loaded.save(folder)
    pd.testing.assert_frame_equal(loaded.ledger, results.ledger)


def test_a_ledger_is_never_read_from_a_later_run_in_the_same_folder(tmp_path):
    first = run(small(days=3), out=tmp_path / "out", quick=True)
    run(small(days=4), out=tmp_path / "out", quick=True)
    with pytest.raises(InputError, match="moved or replaced"):
        _ = first.ledger


def test_a_folder_with_a_users_file_is_not_replaced(results, folder):
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"holds notes\.txt"):
        results.save(folder)
    assert (folder / "notes.txt").read_text() == "mine"


def test_another_tools_manifest_does_not_make_a_results_folder(results, tmp_path):
    (tmp_path / "manifest.json").write_text('{"files": [], "versions": {}}')
    with pytest.raises(InputError, match="not a results folder"):
        results.save(tmp_path)


def test_the_current_folder_is_not_pulled_from_under_the_user(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inode = tmp_path.stat().st_ino
    results.save(".")
    run(small(days=3), out=".", quick=True)
    assert tmp_path.stat().st_ino == inode
    assert load_results(".").summary["days"] == 3
    listed = json.loads((tmp_path / "manifest.json").read_text())["files"]
    assert {each.name for each in tmp_path.iterdir()} == {*listed, "manifest.json"}


@pytest.mark.parametrize("inside", [False, True])
def test_a_failure_at_the_last_step_puts_the_old_results_back(folder, inside, monkeypatch):
    before, rename = {each.name: each.read_bytes() for each in folder.iterdir()}, Path.rename

    def fail_on_the_new_manifest(source, target):
        if source.name == "new" or source.parts[-2:] == ("new", "manifest.json"):
            raise OSError("no room")
        return rename(source, target)

    monkeypatch.chdir(folder if inside else folder.parent)
    monkeypatch.setattr(Path, "rename", fail_on_the_new_manifest)
    with pytest.raises(OSError, match="no room"):
        run(small(days=3), out=folder, quick=True)
    assert {each.name: each.read_bytes() for each in folder.iterdir()} == before


def truncate(path):
    path.write_bytes(path.read_bytes()[:100])


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda f: edit_manifest(f, format=2), "written by a newer hedgesim"),
        (lambda f: edit_manifest(f, format="1"), "names no format"),
        (lambda f: edit_manifest(f, hedgers=["a"]), "does not describe its files"),
        (lambda f: edit_manifest(f, lenses=["other"]), "does not describe its files"),
        (lambda f: edit_manifest(f, sections=[{"name": 1}]), "does not describe its files"),
        (lambda f: truncate(f / "manifest.json"), "manifest.json cannot be read"),
        (lambda f: (f / "manifest.json").unlink(), "is not a results folder"),
        (lambda f: (f / "trades.parquet").unlink(), "trades.parquet is missing"),
        (lambda f: truncate(f / "days.parquet"), "days.parquet has changed"),
        (lambda f: truncate(f / "ledger.parquet"), "ledger.parquet cannot be read"),
        (shutil.rmtree, "no such folder"),
    ],
)
def test_a_newer_or_damaged_folder_gets_one_clear_line(folder, hedgesim, harm, words):
    harm(folder)
    code, out, err = hedgesim("report", folder)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_flipped_bit_in_the_ledger_is_found_when_it_is_read(folder):
    column = pq.read_metadata(folder / "ledger.parquet").row_group(0).column(9)
    content = bytearray((folder / "ledger.parquet").read_bytes())
    content[column.data_page_offset + column.total_compressed_size - 9] ^= 1
    (folder / "ledger.parquet").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        _ = load_results(folder).ledger


def test_csv_keeps_every_number_and_starts_no_cell_with_a_formula(results, folder, hedgesim):
    assert hedgesim("report", folder, "--csv", "csv").code == 0
    ledger = pd.read_csv("csv/ledger.csv", parse_dates=["time"], converters={"pnl": float})
    assert ledger["pnl"].tolist() == results.ledger["pnl"].tolist()
    assert ledger["time"].tolist() == results.ledger["time"].tolist()
    assert set(pd.read_csv("csv/trades.csv")["symbol"]) == {"'+X"}
    with open("csv/summary.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["hedger"] for row in rows] == ["'=1+1", "'@SUM(A1)", "' -2", *LABELS[3:]]
    assert float(rows[1]["std_ratio_high"]) == results.comparison["high"][0]
    assert float(rows[1]["greeks_gamma"]) == results.attribution()["gamma"].iloc[1]


def test_csv_replaces_an_earlier_export_but_not_a_users_file(results, tmp_path):
    results.to_csv(tmp_path)
    results.to_csv(tmp_path)
    (tmp_path / "trades.csv").write_text("date,symbol\n")
    with pytest.raises(InputError, match="not an earlier export"):
        results.to_csv(tmp_path)
    assert (tmp_path / "trades.csv").read_text() == "date,symbol\n"


def test_a_workbook_holds_text_numbers_and_times_but_no_formula(results, tmp_path):
    results.to_excel(tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert book.sheetnames == ["summary", "trades", "ledger"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}
    labels = [cell.value.strip() for cell in book["summary"]["A"][1:]]
    assert labels == [label.strip() for label in LABELS]
    ledger = pd.read_excel(tmp_path / "run.xlsx", "ledger", engine="calamine")
    assert ledger["pnl"].to_numpy() == pytest.approx(results.ledger["pnl"].to_numpy())
    assert ledger["time"].tolist() == results.ledger["time"].dt.tz_localize(None).tolist()


def test_a_ledger_too_long_for_a_sheet_is_refused_whole(results, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", len(results.ledger))
    with pytest.raises(InputError, match="too large for a sheet"):
        results.to_excel(tmp_path / "run.xlsx")
    assert not list(tmp_path.iterdir())


def test_results_survive_a_report_that_cannot_be_drawn(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr("simulator.results.report.run_page.run_page", lambda _: 1 / 0)
        with pytest.warns(RuntimeWarning, match="is saved, but its report .* ZeroDivisionError"):
            results = run(small(), out=tmp_path / "run")
    assert not (tmp_path / "run" / "report.html").exists()
    pd.testing.assert_frame_equal(load_results(tmp_path / "run").ledger, results.ledger)
    assert rebuild_report(tmp_path / "run").exists()


def test_every_parquet_file_of_a_folder_has_page_checksums(folder):
    for path in folder.glob("*.parquet"):
        column = pq.read_metadata(path).row_group(0).column(0)
        content = bytearray(path.read_bytes())
        start = column.dictionary_page_offset or column.data_page_offset
        content[start + column.total_compressed_size - 1] ^= 1
        path.write_bytes(content)
        with pytest.raises(OSError, match="CRC"):
            pq.read_table(path, page_checksum_verification=True)


def test_saving_needs_nothing_that_windows_lacks(results, tmp_path, monkeypatch):
    monkeypatch.delattr(Path, "is_mount")
    with StagedFolder(tmp_path / "out") as target:
        entries = target.write_sections([Section("aux", "Title", "", results.table)])
    assert entries[0]["file"] == "aux_.parquet"


@pytest.mark.parametrize("stage", ["rows", "packing"])
def test_a_workbook_that_cannot_be_written_is_one_error(results, tmp_path, stage, monkeypatch):
    resource, before = pytest.importorskip("resource"), set(tmp_path.iterdir())
    tables = {name: export.tables_of(results)[name] for name in ("summary", "trades")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    if stage == "packing":
        monkeypatch.setattr("tempfile.mkstemp", full_when_packing(tempfile.mkstemp))
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"cannot write .*x\.xlsx: (File too large|No space)"):
            export.to_excel(tables, tmp_path / "x.xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert set(tmp_path.iterdir()) == before


def full_when_packing(mkstemp):
    calls = itertools.count()

    def make(*arguments, **keywords):
        if next(calls) > 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return mkstemp(*arguments, **keywords)

    return make
