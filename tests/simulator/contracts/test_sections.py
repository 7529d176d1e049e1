import json

import numpy as np
import pandas as pd
import pytest

from marketdata.errors import InputError
from simulator.cli.present import present_study
from simulator.contracts.sections import Chart, Section, Study
from simulator.results.loading import load_results


@pytest.fixture
def study():
    dates = pd.date_range("2024-01-01", periods=3, name="date")
    pairs = pd.MultiIndex.from_product([["a", "=b"], [1, 2]], names=["hedger", "steps"])
    wide = pd.DataFrame({"x": [1.0, np.nan, 3.0], "y": [4, 5, 6]}, dates)
    long = pd.DataFrame({"risk": [1.0, 0.7, 2.0, 1.4], "best": [True, True, False, False]}, pairs)
    nested = pd.DataFrame([[1.0, 2.0]], ["r"], pd.MultiIndex.from_tuples([("a", "b"), ("a", "c")]))
    sections = [
        Section("wide", "Wide", "Read across.", wide, Chart("line", "date", "units"), decimals=1),
        Section("long", "Long", "", long, Chart("scatter", "n", "sd", ["risk"], "steps", "hedger")),
        Section("../Summary", "Nested", "", nested, Chart("bar", "row", "units"), printed=False),
        Section("summary", "Empty", "", pd.DataFrame({"x": []})),
    ]
    summary = {"mean": np.float64(1.5), "count": np.int64(2), "unknown": float("nan")}
    return Study("A study", sections, verdict="It holds.", notices=["A gap."], summary=summary)


def test_a_saved_study_loads_back(study, tmp_path):
    study.save(tmp_path / "out")
    loaded = load_results(tmp_path / "out")

    assert (loaded.title, loaded.verdict, loaded.notices) == ("A study", "It holds.", ("A gap.",))
    assert loaded.summary == {"mean": 1.5, "count": 2, "unknown": None}
    for ours, theirs in zip(study.sections, loaded.sections, strict=True):
        assert (ours.name, ours.chart, ours.printed) == (theirs.name, theirs.chart, theirs.printed)
        pd.testing.assert_frame_equal(ours.table, theirs.table, check_freq=False)
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_a_table_is_also_saved_as_csv_with_no_formula(study, tmp_path):
    study.save(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "long.csv")
    assert table["hedger"].tolist() == ["a", "a", "'=b", "'=b"]
    assert table["risk"].tolist() == [1.0, 0.7, 2.0, 1.4]


def test_a_column_of_numbers_and_words_is_saved_as_text(tmp_path):
    table = pd.DataFrame({"lag": [1, "close", None], 2: [1.0, 2.0, 3.0]}, [5, "x", 7])
    Study("Mixed", [Section("t", "T", "", table)]).save(tmp_path / "out")
    assert load_results(tmp_path / "out")["t"]["lag"].tolist()[:2] == ["1", "close"]


def test_the_report_command_rebuilds_the_same_page(study, hedgesim, tmp_path):
    study.save("out")
    page = tmp_path / "out" / "report.html"
    first = page.read_bytes()
    page.unlink()
    assert hedgesim("report", "out").code == 0
    assert page.read_bytes() == first


def test_a_study_that_cannot_be_drawn_is_saved_without_its_report(tmp_path):
    words = Section("t", "T", "", pd.DataFrame({"a": ["text"]}), Chart("line", "x", "y", ["a"]))
    with pytest.warns(RuntimeWarning, match="its report could not be drawn"):
        Study("Words", [words]).save(tmp_path / "out")
    assert load_results(tmp_path / "out")["t"]["a"].tolist() == ["text"]


def test_a_study_that_cannot_be_stored_leaves_the_earlier_folder(study, tmp_path):
    study.save(tmp_path / "out")
    faulty = Section("t", "T", "", pd.DataFrame([[1, 2]], columns=["twice", "twice"]))
    with pytest.raises(ValueError, match="twice"):
        Study("Faulty", [faulty]).save(tmp_path / "out")
    assert load_results(tmp_path / "out").title == "A study"
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_printing_ends_with_the_verdict_and_shows_no_nan(study, tmp_path, capsys):
    present_study(study, tmp_path / "out", False)
    out, err = capsys.readouterr()
    assert out.endswith("It holds.\n")
    assert "n/a" in out
    assert " 3.0  6" in out
    assert "nan" not in out.lower()
    assert "Nested" not in out
    assert str(tmp_path / "out" / "report.html") in err

    present_study(study, None, True)
    assert json.loads(capsys.readouterr().out)["unknown"] is None


def test_a_long_table_is_drawn_with_a_series_for_each_group(study):
    first, second = study.plot("long").data
    assert (first.name, list(first.x), list(first.y)) == ("a", [1, 2], [1.0, 0.7])
    assert list(second.y) == [2.0, 1.4]
    assert "<table>" in study._repr_html_()
    with pytest.raises(InputError, match="has no chart"):
        study.plot("summary")
