import json

import pytest
from helpers import daily, random_ticks, weekdays

from marketdata import InputError, Market
from simulator.studies.skew import skew_study


@pytest.mark.parametrize(
    ("end", "recomputed"),
    [
        ("2025-03-31", [1.40, 0.90, 1.26, 0.99, 0.98, 1.01]),
        (None, [0.99, 1.18, 1.08, 1.03, 0.94, 1.02]),
    ],
)
def test_spy_risk_ratios_land_on_an_independent_recomputation(data, end, recomputed):
    sepps = {"calendar": "XNYS", "clock": "business", "short_end": "flat"}
    study = skew_study(Market(data / "ticks" / "spy-smile.csv.gz", end=end, **sepps), tenor="21B")
    ratios = study["risk"]["std_ratio"].drop("hindsight beta", level="delta")
    assert ratios.tolist() == pytest.approx(recomputed, abs=0.01)


def test_a_single_factor_market_is_explained_by_the_single_factor():
    model = {"name": "sepp", "symbol": "X", "days": 150, "implied": 0.3, "beta": 2.0}
    study = skew_study(Market(model=model), wing=0.015, beta=2.0)
    assert study["regression"].loc["X", "beta"] == pytest.approx(2.0)
    assert study["explained"].loc["actual by predicted"].tolist() == pytest.approx([1, 1, 1])
    assert study["explained"].loc["actual by approximate", "straddle"] > 0.99
    # Strikes at 1 - k and 1 + k are lopsided in x, which the butterfly's closed form leaves out.
    for name, margin in {"straddle": 0.05, "risk_reversal": 0.05, "butterfly": 0.3}.items():
        days = study[f"{name}_explained"]
        gap = days["single_factor"] - days["approximate"]
        assert gap.abs().median() < margin * days["approximate"].abs().median()


def test_the_markets_own_beta_hedges_a_straddle_best():
    model = {"name": "sepp", "symbol": "X", "days": 150, "skew": -0.3, "beta": 2.0}
    risk = skew_study(Market(model=model), tenor="6M", beta=2.0)["risk"].loc["straddle"]
    assert risk.loc["beta 2", "high"] < 1 < risk.loc["implied-delta", "low"]


def test_days_with_no_close_or_no_marks_lose_no_pnl():
    ticks, days = random_ticks(45, fixings=1), weekdays(45)
    unmarked = (ticks["kind"] == "vol") & ticks["time"].isin(days[5::6])
    unclosed = ticks["time"] == days[20]
    study = skew_study(Market(ticks[~unmarked & ~unclosed]))
    days = study["straddle_explained"]
    assert days.notna().all(axis=None)
    assert days["actual"].sum() == pytest.approx(study["straddle_pnl"]["implied-delta"].iloc[-1])


def test_the_command_prints_and_saves_tables_with_no_gap(hedgesim, tmp_path):
    random_ticks(70, symbols=("A", "B")).to_csv("ticks.csv", index=False)
    assert "--symbol" in hedgesim("study", "skew", "ticks.csv").err
    code, out, _ = hedgesim("study", "skew", "ticks.csv", "--symbol", "B", "--out", "out")
    assert code == 0
    assert "nan" not in out.lower()
    assert "n/a" not in out
    assert (tmp_path / "out" / "report.html").exists()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert len(summary["statistics"]) == 12


def test_wings_far_from_the_money_get_a_warning():
    assert "standard deviations out" in skew_study(Market(random_ticks(25)), wing=0.2).notices[-1]


VARIANCE = daily([100] * 30).replace({"strike": {"ATM": "VAR"}})


@pytest.mark.parametrize(
    ("ticks", "arguments", "message"),
    [
        (random_ticks(40, smile=False), {}, "has no skew"),
        (VARIANCE, {}, "only variance-swap marks"),
        (random_ticks(10), {}, "needs 21 closes .* has 10"),
        (daily([100] * 30).query("kind == 'close'"), {}, "no close with a vol mark"),
        (random_ticks(30), {"wing": 5}, "such as 0.05"),
        (random_ticks(30), {"wing": 0.6}, "Try a wing of 0.0"),
        (random_ticks(30), {"tenor": "2025-01-17"}, "a period such as"),
    ],
)
def test_what_is_lacking_is_named(ticks, arguments, message):
    with pytest.raises(InputError, match=message):
        skew_study(Market(ticks), **arguments)


@pytest.mark.parametrize(("at", "count"), [("", 0), ("T21:15:00Z", 1)])
def test_marks_that_miss_their_close_are_reported(at, count):
    ticks = random_ticks(30)
    ticks.loc[ticks["kind"] == "vol", "time"] += at
    notices = skew_study(Market(ticks)).notices
    assert sum("marked at an earlier spot" in each for each in notices) == count
