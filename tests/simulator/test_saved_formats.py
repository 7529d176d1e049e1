"""Folders that earlier releases wrote, from made-up ticks. They are never rewritten.

If one stops loading, the tables have changed: raise `storage.FORMAT`, convert the old format in
`loading`, and add a folder in the new one.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from simulator import load_results, run
from simulator.results.storage import FORMAT

FORMATS = sorted((Path(__file__).parent / "saved").glob("format-*"))
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)


def test_there_is_a_folder_for_every_format():
    assert {path.name for path in FORMATS} == {f"format-{n + 1}" for n in range(FORMAT)}


@each_format
def test_an_old_run_gives_the_figures_that_it_was_saved_with(folder):
    results = load_results(folder / "run")
    saved = json.loads((folder / "run" / "summary.json").read_text())["hedgers"]
    totals = results.ledger.groupby("hedger")["pnl"].sum()
    for label, figures in saved.items():
        for lens, parts in figures.pop("attribution").items():
            found = results.attribution(lens, by="trade").loc[label].sum()
            assert found[list(parts)].to_dict() == pytest.approx(parts)
        assert results.table.loc[label, list(figures)].to_dict() == pytest.approx(figures)
        assert totals[label] == pytest.approx(figures["pnl"])
    assert len(results.trades) == 2


def test_an_old_book_keeps_its_strategies_capital_overlay_and_knock():
    results = load_results(FORMATS[0] / "book")
    saved = json.loads((FORMATS[0] / "book" / "summary.json").read_text())
    for label, figures in saved["hedgers"].items():
        assert results.by_strategy.loc[label, "pnl"].sum() == pytest.approx(figures["pnl"])
        assert results.performance.loc[label].to_dict() == pytest.approx(
            saved["performance"][label]
        )
    assert set(results.overlay_trades["hedger"]) == {"vega"}
    assert results.trades["exit_time"].iloc[0].day == 5  # the close of 94, below the barrier


def test_an_old_scenario_runs_with_its_ticks_and_its_learned_hedger():
    pnl = run(FORMATS[0] / "inputs" / "scenario.toml").table["pnl"]
    saved = load_results(FORMATS[0] / "book").table["pnl"]
    assert pnl[saved.index].to_dict() == pytest.approx(saved.to_dict())
    assert pnl["learned"] == pytest.approx(-0.741215, abs=1e-6)  # as when the file was saved


@each_format
def test_an_old_study_keeps_its_tables(folder):
    expected = pd.read_csv(folder / "study" / "correlation.csv", index_col="trade")
    pd.testing.assert_frame_equal(load_results(folder / "study")["correlation"], expected)


@each_format
@pytest.mark.parametrize("kind", ["run", "study"])
def test_an_old_folder_gets_a_report(folder, kind, hedgesim):
    copy = shutil.copytree(folder / kind, Path("copy"))
    assert hedgesim("report", copy).code == 0
    assert 'aria-label="Correlation"' in (copy / "report.html").read_text(encoding="utf-8")
