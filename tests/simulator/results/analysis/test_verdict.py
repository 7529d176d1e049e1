"""Verdicts on P&L that is made up, in place of a small run's own."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import daily, random_ticks, simulate

from hedgers.expected_vol import ExpectedVol
from simulator import Hedging, Strategy, load_scenario, run
from simulator.results.analysis.exposure import Moves

NOISE = np.random.default_rng(0).standard_normal((3, 400))
A, B, C = NOISE


def verdict(columns, quick=False, calm=False):
    hedgers = [Hedging("sticky-strike", label=label) for label in columns]
    results = simulate(daily([100, 101]), hedgers=hedgers)
    pnl = pd.DataFrame(columns).rename_axis(columns="hedger")
    pnl = pnl.set_axis(pd.bdate_range("2020-01-01", periods=len(pnl)))
    results.tables.closed_pnl = results.tables.held_pnl = pnl
    results.tables.moves = Moves(0.024, calm)
    results.quick = quick
    return results.verdict


def test_a_real_cut_is_stated_with_its_interval():
    found = re.match(
        r"new cuts daily risk by (\d+)% \(95% interval (\d+) to (\d+)%\) against old\.",
        verdict({"old": A, "new": 0.7 * A + 0.3 * B}),
    )
    cut, low, high = map(int, found.groups())
    assert low < cut < high
    assert low <= 100 * (1 - 0.58**0.5) <= high


def test_noise_is_no_clear_difference():
    assert "no clear difference in daily risk between old and new" in verdict({"old": B, "new": C})


def test_the_baseline_wins_when_all_others_are_riskier():
    text = verdict({"old": A, "new": A + B})
    assert text.startswith("old has the lowest risk: new raises daily risk by")


def test_close_winners_are_not_told_apart():
    text = verdict({"old": 2 * A, "b": B, "c": C})
    assert "is also less risky" in text
    assert re.search(r"The least risky could be (b or c|c or b)\.", text)


def test_a_clear_difference_in_mean_is_stated():
    assert "Average P&L is significantly lower with dear." in verdict(
        {"old": A, "dear": A - 0.1 + 0.01 * B}
    )


def test_hindsight_never_wins():
    text = verdict({"old": A, "seer (hindsight)": 0.1 * A, "new": 0.8 * A})
    assert text.startswith("new cuts daily risk by 20%")
    assert "seer (hindsight) knows the future, so it is only a benchmark" in text
    assert "it makes no clear difference" in verdict({"old": A, "seer (hindsight)": A[::-1]})


def test_a_lead_that_five_days_decide_is_flagged():
    shock = np.r_[np.full(5, -20.0), np.zeros(395)]
    text = verdict({"old": A + shock, "new": 1.5 * A})
    assert "old would have the lowest risk instead of new" in text


def test_no_winner_is_named_when_the_variance_rests_on_a_few_days():
    shocks = np.where(np.isin(np.arange(400), [50, 200, 350]), -30.0, 0.0)
    text = verdict({"old": A + shocks, "new": 0.5 * (A + shocks)})
    assert text.startswith("There is no clear difference in daily risk between old and new.")
    assert re.search(r"Just 3 days make up 8\d% of the P&L variance of old", text)


def test_a_calm_sample_says_so_and_claims_less():
    pnl = {"old": A, "new": 0.9 * A + 0.1 * B}
    assert "new cuts daily risk" in verdict(pnl)
    assert "crash" not in verdict(pnl)
    assert "no clear difference" in verdict(pnl, calm=True)
    assert "too calm to include a crash: its largest daily move was 2.4%" in verdict(pnl, calm=True)


def test_a_quick_or_short_run_claims_nothing():
    assert "may be chance" in verdict({"old": A, "new": 0.5 * A}, quick=True)
    assert "no clear difference" in verdict({"old": A[:10], "new": 0.5 * A[:10]})


def test_a_baseline_without_risk_cannot_be_beaten():
    assert "never varies" in verdict({"old": 0 * A, "new": A})


class Idle(Strategy):
    def symbols(self, available):
        return available


TWINS = [
    "sticky-strike",
    Hedging("sticky-strike", label="twin"),
    Hedging("sticky-strike", label="3"),
]


@pytest.mark.parametrize(
    ("days", "strategy", "hedgers", "words"),
    [
        (1, "short-straddle", ["sticky-strike", "none"], "no clear difference"),
        (1, "short-straddle", ["none"], "over 1 day. Add a second hedger"),
        (3, "short-straddle", ["sticky-strike", "none"], "3 days are too few"),
        (30, "short-straddle", TWINS, "the same P&L on every day"),
        (30, Idle(), ["sticky-strike", "none"], "the same P&L on every day"),
    ],
)
def test_a_degenerate_run_says_so_and_shows_no_nan(
    days, strategy, hedgers, words, tmp_path, capsys
):
    from simulator.cli.present import present_run

    results = simulate(random_ticks(days), strategy, hedgers)
    results.save(tmp_path / "out")
    present_run(results, None, False)
    printed = capsys.readouterr().out
    page = (tmp_path / "out" / "report.html").read_text().split("</main>")[0]

    assert words in results.verdict
    assert not re.search(r"\b(nan|inf|nat|na|(?-i:None))\b", printed + page, re.I)
    summary = json.loads(json.dumps(results.summary, allow_nan=False))
    assert ("comparison" in summary) == (len(hedgers) > 1)


def test_a_real_hindsight_hedger_is_labelled_and_has_no_rank():
    seer = Hedging(ExpectedVol(forecast="realised"))
    results = simulate(random_ticks(40), hedgers=["none", seer, "sticky-strike", "implied-delta"])
    label = results.hedgers[1]
    assert f"{label} knows the future" in results.verdict
    assert label not in results.confidence_set.index
    assert not results.frontier.at[label, "efficient"]
    assert results.without_largest_days["rank"].isna().tolist() == [False, True, False, False]


def test_the_summary_compares_each_hedger_with_the_first():
    results = simulate(random_ticks(40), hedgers=["sticky-strike", "none", "implied-delta"])
    summary = results.summary
    keys = ["hedger", "baseline", "metric", "estimate", "low", "high"]
    assert all(list(row) == keys for row in summary["comparison"])
    ratios = [row for row in summary["comparison"] if row["metric"] == "std_ratio"]
    assert [row["hedger"] for row in ratios] == ["none", "implied-delta"]
    stds = results.ledger.groupby(["hedger", "date"])["pnl"].sum().groupby("hedger").std()
    for row in ratios:
        assert row["estimate"] == pytest.approx(stds[row["hedger"]] / stds[row["baseline"]])
        assert row["low"] < row["estimate"] < row["high"]


def test_april_2025_leaves_the_ranking_on_spy_unclear(data):
    results = run(load_scenario(data.parent / "scenarios" / "spy-short-straddle.toml"))
    assert "unclear for beta-1.58 and regression-beta." in results.verdict
    assert results.confidence_set["in_set"].sum() > 1
    ratios = results.comparison.query("metric == 'std_ratio'").set_index("hedger")
    assert ratios.at["regression-beta", "low"] < 1 < ratios.at["regression-beta", "high"]
