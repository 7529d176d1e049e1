import json
import math
import re

import attrs
import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers.simulated import call

from marketdata import Market
from marketdata.synthetic.ticks import model_ticks
from simulator import Hedger, Scenario, monte_carlo, run, sweep
from simulator.sweeps import job
from simulator.sweeps.grid import parse_axis

WIDTH = "hedgers.band.rebalance.width"
GRID = {"strategy.tenor": ["1W", "2W", "1M"], WIDTH: [0.05, 0.2, 0.5]}


@attrs.frozen
class Scaled(Hedger):
    share: float = 1.0

    def delta(self, risk):
        return self.share * risk.delta / math.sqrt(self.share)


def history(seed=0):
    return model_ticks(Market(model={"name": "gbm", "days": 120, "seed": seed})).to_frame()


def table(files, tenor="1M", width=0.1):
    band = {"name": "sticky-strike", "label": "band", "rebalance": {"name": "band", "width": width}}
    return {
        "market": {"files": files},
        "strategy": {"name": "short-straddle", "tenor": tenor},
        "hedgers": ["sticky-strike", band],
        "costs": {"hedge_bps": 5},
    }


@pytest.fixture
def file(tmp_path):
    history().to_csv(tmp_path / "x.csv", index=False)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(table(["x.csv"])))
    return tmp_path / "s.toml"


@pytest.fixture
def replays(monkeypatch):
    """How many hedgers each replay of a sweep carried."""
    seen = []

    def counted(scenario, **keys):
        seen.append(len(scenario.hedgers))
        return run(scenario, **keys)

    monkeypatch.setattr(job, "run", counted)
    return seen


def interrupt(share):
    raise KeyboardInterrupt


def test_each_point_is_its_own_run_and_hedgers_share_a_replay(replays):
    ticks = history()
    points = sweep(table([ticks]), GRID, workers=1)["points"]
    assert replays == [4, 4, 4]
    assert points["hedger"].tolist() == ["sticky-strike", "band", "band", "band"] * 3
    for _, point in points.iterrows():
        width = 0.1 if point["hedger"] == "sticky-strike" else point[WIDTH]
        alone = run(table([ticks], point["strategy.tenor"], width)).table.loc[point["hedger"]]
        for name in ("pnl", "daily_std", "costs", "sharpe"):
            assert point[name] == alone[name]


def test_the_frontier_holds_the_points_that_none_beats_at_the_same_rate_of_cost(file):
    points = sweep(file, GRID | {"costs.hedge_bps": [1, 10]}, workers=1)["points"]
    for _, point in points.iterrows():
        rivals = points[points["costs.hedge_bps"] == point["costs.hedge_bps"]]
        beaten = (rivals["costs"] < point["costs"]) & (rivals["daily_std"] < point["daily_std"])
        assert point["frontier"] != beaten.any()


@pytest.mark.parametrize("select", ["sharpe", "risk", "mean"])
def test_walk_forward_chooses_on_earlier_days_alone(select):
    ticks, tenors = history(), ["1W", "2W", "1M", "2M"]
    scenario = table([ticks]) | {"hedgers": ["sticky-strike"]}
    study = sweep(scenario, {"strategy.tenor": tenors}, select=select, folds=3, workers=1)
    daily = pd.DataFrame(
        {tenor: run(table([ticks], tenor)).daily.set_index("date")["pnl"][::2] for tenor in tenors}
    )
    held = []
    for (first, last), fold in study["folds"].iterrows():
        past = daily[daily.index < first]
        merit = {"sharpe": past.mean() / past.std(), "risk": -past.std(), "mean": past.mean()}
        assert fold["chosen"] == f"sticky-strike, tenor {merit[select].idxmax()}"
        own = daily.loc[first:last]
        if select == "risk":
            assert fold["hindsight"] == pytest.approx(own.std().min())
        held += daily.loc[first:last, merit[select].idxmax()].tolist()
    assert len(held) == 91
    assert "On the last 91 days, choosing from earlier days alone" in study.verdict
    tested = daily.iloc[-91:]
    assert study["selection"]["days"].tolist() == [len(daily), 91, 91]
    if select == "risk":
        pair = re.search(r"of ([\d.]+) out of sample.* same days gives ([\d.]+)", study.verdict)
        expected = [np.std(held, ddof=1), tested.std().min()]
        assert list(map(float, pair.groups())) == pytest.approx(expected, rel=1e-3)
    assert study["selection"].loc["walk-forward", ["mean", "risk", "sharpe"]].tolist() == (
        pytest.approx(
            [np.mean(held), np.std(held, ddof=1), 252**0.5 * np.mean(held) / np.std(held, ddof=1)]
        )
    )


def test_an_interrupted_sweep_resumes_to_the_same_tables(file, tmp_path, replays):
    whole = sweep(file, GRID, workers=1)
    with pytest.raises(KeyboardInterrupt):
        sweep(file, GRID, workers=1, checkpoint=tmp_path / "kept", progress=interrupt)
    (saved,) = (tmp_path / "kept").iterdir()
    saved.write_bytes(saved.read_bytes()[:-50])  # as a kill in mid-write leaves it
    replays.clear()
    resumed = sweep(file, GRID, workers=1, checkpoint=tmp_path / "kept")
    assert replays == [1, 4, 4]
    for section in whole.sections:
        pd.testing.assert_frame_equal(resumed[section.name], section.table, check_exact=True)
    assert not saved.exists()


def test_nothing_is_resumed_once_the_data_has_changed(file, tmp_path, replays):
    with pytest.raises(KeyboardInterrupt):
        sweep(file, GRID, workers=1, checkpoint=tmp_path / "kept", progress=interrupt)
    history(seed=1).to_csv(tmp_path / "x.csv", index=False)
    sweep(file, GRID, workers=1, checkpoint=tmp_path / "kept")
    assert replays == [4, 4, 4, 4]


def test_a_failing_point_is_reported_and_spares_those_that_share_its_replay():
    scenario = Scenario(Market(history()), "short-straddle", [Scaled(), "sticky-strike"])
    study = sweep(scenario, {"hedgers.1.share": [1.0, -1.0, "x", 4.0]}, workers=1)
    points = study["points"]
    assert points["error"].notna().tolist() == [False, True, True, False, False]
    assert points["pnl"][0] == points["pnl"][4] != points["pnl"][3]
    assert "Point 1 (Scaled, share -1.0) failed" in study.notices[0]
    assert "ValueError" in study.notices[0]
    assert "expected a number" in study.notices[1]


def test_with_paths_each_point_is_a_monte_carlo_run_on_the_same_random_numbers():
    grid = {"market.model.vol": [0.1, 0.3], "strategy.legs.1.strike": [95, 105]}
    points = sweep(call(), grid, paths=200, seed=5, workers=1)["points"]
    alone = monte_carlo(call(strike=95, vol=0.3), paths=200, seed=5).table.iloc[0]
    assert points.loc[2, ["mean", "std"]].tolist() == alone[["mean", "std"]].tolist()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=1M, 3M", ["1M", "3M"]),
        ("k=1,.5,true,95%F", [1, 0.5, True, "95%F"]),
        ("k=1:10:4", [1, 5, 9]),
        ("k=0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("k=10:00,15:30", ["10:00", "15:30"]),
        ("k={vega=1},{units=2}", [{"vega": 1}, {"units": 2}]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert parse_axis(text) == ("k", values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["strategy.tenr=1M"], "Did you mean 'tenor'"),
        (["tenor=1M"], "written as strategy.tenor"),
        (["hedgers.bnd.rebalance.width=1"], "Did you mean 'band'"),
        (["hedgers.band.rebalance.widht=1"], "Did you mean 'width'"),
        (["strategy.tenor.x=1"], "has no key 'x'"),
        (["strategy.tenor"], "KEY=a,b,c"),
        (["strategy.tenor=1M", "strategy.tenor=3M"], "varied twice"),
        (["costs.hedge_bps=0:999999999:0.5"], "1,999,999,999 points"),
        (["costs.hedge_bps=1:1000:1", "market.rate=1:1000:1"], "2,000,000 points"),
        (["strategy.size=" + "[" * 5000], "nested at most"),
        (["strategy.symbol=Y,Z"], "every point failed"),
    ],
)
def test_a_bad_grid_is_refused_with_the_mend(hedgesim, file, arguments, message):
    varied = [part for each in arguments for part in ("--vary", each)]
    code, _, err = hedgesim("sweep", file, *varied, "--checkpoint", "kept")
    assert code == 2
    assert message in err


def test_the_command_prints_and_saves_one_tidy_table(hedgesim, file, tmp_path):
    arguments = "sweep", file, "--vary", f"{WIDTH}=-1,0.1,0.3", "--checkpoint", "kept"
    code, out, err = hedgesim(*arguments, "--out", "out")
    assert code == 0
    assert "walk-forward" in out
    assert "nan" not in out.lower()
    assert "Point 1 (band, width -1) failed" in err
    saved = pd.read_parquet(tmp_path / "out" / "points.parquet")
    printed = json.loads(hedgesim(*arguments, "--json").out)["points"]
    assert [each["pnl"] for each in printed if not each["error"]] == saved["pnl"].dropna().tolist()
    assert "Cost against risk" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_hedgers_notice_comes_once_under_its_own_label():
    scenario = table([history()]) | {"hedgers": ["regression-beta"]}
    study = sweep(scenario, {"hedgers.1.window": [70, 80, 90]})
    assert sum(each.startswith("regression-beta on X: beta was 1") for each in study.notices) == 1
    assert study.summary["scenario"]["strategy"]["name"] == "short-straddle"
