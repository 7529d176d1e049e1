import numpy as np
import pandas as pd
import pytest
from helpers import random_ticks, simulate

from simulator import Hedging
from simulator.cli.present import present_run
from simulator.formatting import as_text, listed


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([12.3456, -1.0], ["12.35", "-1.00"]),
        ([1234567.8, 25000.0], ["1,234,568", "25,000"]),
        ([0.00123456, -1e-20], ["0.001235", "0.000000"]),
        ([1.2341e-8, 2e-9], ["1.234e-08", "2.000e-09"]),
        ([3e15, 1e15], ["3.000e+15", "1.000e+15"]),
        ([1200.0, 0.31, 0.42], ["1,200.00", "0.31", "0.42"]),
        ([-1e-16, 0.0], ["0.00", "0.00"]),
        ([np.nan, np.inf, 1.0], ["n/a", "n/a", "1.000"]),
        ([12000, 5], ["12,000", "5"]),
        ([True, False], ["yes", "no"]),
        (["a", None, 0.123456], ["a", "n/a", "0.1235"]),
        (pd.to_datetime(["2024-01-02", None]), ["2024-01-02", "n/a"]),
    ],
)
def test_a_column_reads_well_at_any_scale(values, expected):
    assert as_text(pd.DataFrame({"x": values}))["x"].tolist() == expected


def test_names_are_listed_as_people_write_them():
    assert [listed(list("abc")[:n]) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]
    assert listed(list("abcdefgh"), "or") == "a, b, c, d, e or 3 others"


@pytest.mark.parametrize("width", [60, 100])
def test_a_run_prints_within_the_terminal_and_starts_with_the_verdict(width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    label = "\x1b[2J[bold]"
    results = simulate(random_ticks(30), hedgers=["none", Hedging("sticky-strike", label=label)])
    present_run(results, None, False)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= width
    assert "\x1b" not in out
    assert " ".join(out.split("\n\n")[1].split()) == results.verdict.replace("\x1b", "\\x1b")
    assert all(f"Attribution: {lens}" in out for lens in results.lenses)


def test_the_demo_says_where_its_report_is(hedgesim, tmp_path):
    code, out, err = hedgesim("demo")
    report = tmp_path / "hedgesim-demo" / "report.html"
    assert (code, err.splitlines()[-1]) == (0, f"Report: {report}")
    assert "Results are approximate" in report.read_text().split("</header>")[0]
    assert out.index("daily risk") < out.index("Hedgers") < out.index("SPX: an index, in USD")
    assert sum(line.startswith("---") for line in out.splitlines()) == 1
    assert "the model needs 60 days of history" in err


@pytest.mark.parametrize("details", [[], ["--details"]])
def test_the_other_tables_are_printed_on_request(hedgesim, details):
    random_ticks(5).to_csv("ticks.csv", index=False)
    _, out, err = hedgesim("run", "ticks.csv", "--hedger", "none", "--quick", *details)
    assert ("vol premium" in out) == bool(details) != ("--details" in err)
    assert "X: taken to be a stock" in out


def test_rows_of_different_metrics_each_keep_their_figures():
    index = pd.Index(["mean_difference", "std_ratio"], name="metric")
    text = as_text(pd.DataFrame({"estimate": [38480.0, 1.032]}, index))
    assert text["estimate"].to_dict() == {("extra mean P&L",): "38,480", ("risk ratio",): "1.032"}


def test_the_demo_leaves_a_users_folder_of_its_name_alone(hedgesim, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "hedgesim-demo").mkdir()
    (tmp_path / "hedgesim-demo" / "mine.txt").touch()
    report = hedgesim("demo").err.splitlines()[-1].removeprefix("Report: ")
    assert [str(each) for each in tmp_path.glob("*/report.html")] == [report]
    assert [each.name for each in (tmp_path / "hedgesim-demo").iterdir()] == ["mine.txt"]


def test_a_hedgers_label_is_not_taken_for_a_measure(capsys):
    hedgers = [Hedging("none", label="pnl"), Hedging("none", label="variance_saved")]
    present_run(simulate(random_ticks(5), hedgers=hedgers), None, False)
    heading = capsys.readouterr().out.split("Attribution: greeks\n")[1].splitlines()[0]
    assert heading.split() == ["component", "pnl", "variance_saved"]


def test_spots_of_unlike_size_each_keep_their_figures():
    table = pd.DataFrame({"spot": [1.08461, 23.652, 5085.93]})
    assert as_text(table)["spot"].tolist() == ["1.0846", "23.652", "5,085.9"]
