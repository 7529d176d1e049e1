import json

import pytest

from marketdata import Market
from marketdata.synthetic.ticks import model_ticks
from simulator.studies.dispersion import dispersion_study

MODEL = {
    "name": "basket",
    "members": list("ABCD"),
    "implied": [0.24, 0.24, 0.36, 0.36],
    "days": 800,
}


@pytest.fixture
def ticks(tmp_path):
    model_ticks(Market(model=MODEL)).to_frame().to_csv(tmp_path / "basket.csv", index=False)
    return tmp_path / "basket.csv"


def test_study_finds_the_planted_names_and_a_real_gain(hedgesim, ticks, tmp_path):
    done = hedgesim("study", "dispersion", ticks, "--min-months", 12, "--json", "--out", "study")
    summary = json.loads(done.out)
    assert summary["gains"]["always, theta ratio; after costs"]["low"] > 0
    assert {name: each["ratio"] for name, each in summary["screen"].items() if name != "INDEX"} == (
        pytest.approx({"A": 1.25, "B": 1.25, "C": 0.83, "D": 0.83}, abs=0.08)
    )
    names = sum(each["P&L sticky-strike"] for each in summary["names"].values())
    assert summary["strategies"]["dynamic"]["P&L after costs"] == pytest.approx(names)
    assert (tmp_path / "study" / "report.html").exists()


def test_too_short_a_history_exits_2(hedgesim, ticks):
    done = hedgesim("study", "dispersion", ticks, "--end", "2024-12-31")
    assert (done.code, "too short a history" in done.err) == (2, True)


def test_real_regressions_agree_with_the_papers_and_the_data_is_called_approximate(data):
    files = [data / "ticks" / name for name in ("stocks20.csv.gz", "spx-vix.csv.gz")]
    market = Market(files, start="2022-06-01", end="2022-12-28")
    study = dispersion_study(market, index="SPX", members=["BAC", "JPM", "JNJ", "XOM"])
    # Oliveira and Warssentein's beta 1, whose standard errors here are about 0.06.
    paper = {"BAC": 0.623, "JPM": 0.424, "JNJ": 0.417, "XOM": 0.463}
    assert study["regression"]["persistence"].to_dict() == pytest.approx(paper, abs=0.12)
    for words in ("survivors", "no nearer than 3M", "no skew", "SPX has variance-swap marks"):
        assert any(words in line for line in study.assumptions)
