"""The benchmarks compare like with like. Nothing here depends on how long anything takes."""

import json

import attrs
import pytest

from simulator.bench.baselines import numpy_paths
from simulator.bench.contenders import Setting
from simulator.bench.measuring import agree
from simulator.bench.workloads import WORKLOADS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "name", ["ticks", "parquet", "interpreted", "lenses", "hedgers", "daily", "threads"]
)
def test_contenders_with_the_same_work_get_the_same_pnl(tmp_path, name):
    workload = WORKLOADS[name]
    setting = Setting(2 if name == "daily" else 3000, tmp_path)
    if workload.prepare:
        workload.prepare(setting)
    first, *others = (each.build(setting)() for each in workload.contenders if each.same_work)
    assert abs(first) > 1e-3
    assert others
    assert all(agree(first, other) for other in others)


@pytest.mark.parametrize(("name", "size"), [("strategies", 20), ("history", 1)])
def test_each_change_to_the_plain_run_changes_its_pnl(tmp_path, name, size):
    plain, *others = WORKLOADS[name].contenders
    setting = Setting(size, tmp_path)
    expected = plain.build(setting)()
    assert all(agree(each.build(setting)(), expected) == each.same_work for each in others)


def test_the_monte_carlo_yardstick_is_a_fair_game():
    pnl = numpy_paths(20_000)
    assert abs(pnl.mean()) < 4 * 0.4367 / len(pnl) ** 0.5


def test_results_are_saved_and_compared(hedgesim, tmp_path):
    done = hedgesim("bench", "daily", "--scale", 0.1, "--json")
    saved = json.loads(done.out)
    quantlib, ours = saved["results"]
    assert (done.code, ours["events"], ours["agrees"]) == (0, 504, True)
    assert ours["ratio"] == pytest.approx(ours["seconds"] / quantlib["seconds"])
    (tmp_path / "old.json").write_text(done.out)
    ours.update(ns_per_event=ours["ns_per_event"] / 4, checksum=ours["checksum"] + 1e-3)
    (tmp_path / "new.json").write_text(json.dumps(saved))
    rows = json.loads(hedgesim("bench", "--compare", "old.json", "new.json", "--json").out)
    assert [(row["speed_up"], row["checksum"]) for row in rows] == [(1, "same"), (4, "DIFFERS")]
    ours.update(ratio=ours["ratio"] * 1.5, checksum=quantlib["checksum"])
    (tmp_path / "slow.json").write_text(json.dumps(saved))
    cases = ("old", 1.25), ("new", 1.25), ("slow", 1.25), ("slow", 2)
    done = [
        hedgesim("bench", "--compare", "old.json", f"{file}.json", "--fail-above", ratio)
        for file, ratio in cases
    ]
    assert [each.code for each in done] == [0, 1, 1, 0]
    assert "daily, hedgesim: it takes 1.5 times as long" in done[2].err
    (tmp_path / "gone.json").write_text(json.dumps(saved | {"results": [quantlib]}))
    gone = hedgesim("bench", "--compare", "old.json", "gone.json", "--fail-above", 2)
    assert (gone.code, "daily, hedgesim: it has no time in gone.json" in gone.err) == (1, True)


def test_another_hedger_changes_the_checksum(tmp_path):
    ours, setting = WORKLOADS["ticks"].contenders[1], Setting(3000, tmp_path)
    assert not agree(ours.build(setting)(), ours.build(attrs.evolve(setting, hedger="none"))())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tick"], "Did you mean 'ticks'?"),
        (["--scale", "0"], "scale must be above 0"),
        (["--hedger", "nope"], "unknown hedger"),
        (["--compare", "a.json", "a.json"], "not the output of hedgesim bench"),
    ],
)
def test_bad_arguments_are_refused(hedgesim, tmp_path, arguments, message):
    (tmp_path / "a.json").write_text("[]")
    done = hedgesim("bench", *arguments)
    assert done.code == 2
    assert message in done.err
