import re
from pathlib import Path

import attrs
import pandas as pd
import pytest
from helpers import random_ticks

from marketdata import InputError
from simulator import Hedging, Scenario, load_scenario, run
from simulator.scenarios.scenario_file import scenario_table

SCENARIO = """\
[market]
files = ["ticks.csv"]
start = 2024-01-03
clock = "business"
yield = 0.01

[strategy]
name = "structure"
tenor = "1W"
size = { vega = 2 }
legs = [
    { type = "call", strike = "105%", quantity = -1 },
    { type = "put", strike = 95, quantity = 2 },
]

[costs]
hedge_bps = 2.5

[[hedgers]]
name = "regression-beta"
window = 20

[[hedgers]]
name = "regression-beta"
label = "slow"
window = 100
rebalance = { name = "every-tick" }
execution = { lag = 1 }

[output]
ledger = "close"
"""


@pytest.fixture
def path(tmp_path):
    random_ticks(12, fixings=1).to_csv(tmp_path / "ticks.csv", index=False)
    (tmp_path / "book.toml").write_text(SCENARIO)
    return tmp_path / "book.toml"


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("[costs]", "[cots]", 16, "Did you mean 'costs'?"),
        ("start =", "strat =", 3, "Did you mean 'start'?"),
        ("2024-01-03", '"3 January"', 3, "expected a date"),
        ('"business"', '"busines"', 4, "Did you mean 'business'?"),
        ("0.01", "1.5", 5, "looks like percent"),
        ('"structure"', '"strucure"', 8, "Did you mean 'structure'?"),
        ('"1W"', '"a week"', 9, "cannot read the tenor"),
        ("vega = 2", "vga = 2", 10, "Did you mean 'vega'?"),
        ("vega = 2", "vega = 2, units = 1", 10, "exactly one of"),
        ('"put"', '"putt"', 13, "Did you mean 'put'?"),
        ("quantity = 2", 'quantity = "2"', 13, "expected a number"),
        ("2.5", "-2.5", 17, "zero or more"),
        ("2.5", "nan", 17, "expected a number"),
        ("2.5", "2,5", 17, "not valid TOML"),
        ("window = 100", "windw = 100", 26, "Did you mean 'window'?"),
        ("window = 100", "window = 1.5", 26, "expected a whole number"),
        ("window = 100", "window = 1", 26, "window must be"),
        ('"every-tick"', '"every-tik"', 27, "Did you mean 'every-tick'?"),
        ("lag = 1", "lag = -1", 28, "lag must be"),
        ("lag = 1", "lag = 1.5", 28, "expected a whole number or 'close'"),
        ("lag = 1", "lot = 5, limit = 1", 28, "at least one lot"),
        ("execution = { lag = 1 }", "lag = 1", 28, "execution = { lag = ... }"),
        ("window = 100", "compile = 1", 26, "compile must be"),
        ('"slow"', '" "', 25, "blank"),
        ('"slow"', '"regression-beta"', 24, "two hedgers are called"),
        ('"every-tick"', '"leland"', 27, "leland is a hedger, not a rule"),
        ('"every-tick"', '"mine:Rule"', 27, "mine.py:Rule"),
        ('"close"', '"daily"', 31, "Choices: close, event, totals"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(path, right, wrong, line, cause):
    path.write_text(SCENARIO.replace(right, wrong))
    with pytest.raises(InputError, match=rf"^book\.toml.* line {line}\b") as refusal:
        load_scenario(path)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no [market] table"),
        (SCENARIO.partition("[[hedgers]]")[0], "no [[hedgers]] table"),
        (SCENARIO.partition("[[hedgers]]")[0] + '[hedgers]\nname = "none"', "double brackets"),
        (SCENARIO.replace('label = "slow"', ""), "two hedgers are called 'regression-beta'"),
        ("x = " + "[" * 5000, "nest at most"),
        (".".join(["a"] * 30_000) + " = 1", "line 1: a key may have at most 32 parts"),
        ("\n[" + " . ".join(['"a="', "'#'"] * 9_000) + "]", "line 2: a key may have at most"),
        (SCENARIO + "[capital]\ninitial = 0", "initial must be a positive"),
        ("#" * 2**21, "at most 1,048,576 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_of_the_wrong_shape_is_refused(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=rf"^book\.toml.*{re.escape(cause)}"):
        load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(path, encoding):
    expected = load_scenario(path)
    path.write_text("# Zürich\n" + SCENARIO, encoding=encoding, newline="\r\n")
    assert load_scenario(path).strategy == expected.strategy


def test_paths_are_relative_to_the_scenario_file(path):
    assert Path.cwd() != path.parent
    assert list(load_scenario(path).market.files) == [path.parent / "ticks.csv"]


def test_the_saved_scenario_repeats_the_run(path, tmp_path):
    first = run(path, out=tmp_path / "results")
    again = run(tmp_path / "results" / "scenario.toml")
    assert again.scenario == first.scenario
    pd.testing.assert_frame_equal(again.ledger, first.ledger, check_exact=True)


def test_a_scenario_built_in_python_names_what_is_of_the_wrong_kind(path):
    scenario = load_scenario(path)
    assert [each.label for each in attrs.evolve(scenario, hedgers="none").hedgers] == ["none"]
    for key, value in {"market": "ticks.csv", "costs": 1}.items():
        with pytest.raises(InputError, match=rf"{key} must be given as {key.title()}\("):
            attrs.evolve(scenario, **{key: value})
    with pytest.raises(InputError, match="execution must be given as Execution"):
        attrs.evolve(scenario.hedgers[0], execution=1)


def test_dots_and_brackets_in_text_and_comments_count_toward_no_limit(path):
    label = "[." * 40
    path.write_text(f"# {label}\n" + SCENARIO.replace('"slow"', f'"{label}"'))
    assert label in [each.label for each in load_scenario(path).hedgers]


def test_the_classes_take_the_files_tables_as_dicts():
    table = {
        "market": {"model": {"name": "gbm"}, "yield": 0.01},
        "strategy": {"name": "strangle", "size": {"vega": 1}},
        "hedgers": [{"name": "none", "rebalance": {"name": "every-period", "period": 3}}],
        "costs": {"hedge_bps": 1},
        "output": {"ledger": "close"},
    }
    assert scenario_table(Scenario(**table)) == scenario_table(load_scenario(table))
    hedging = Hedging("none", rebalance={"name": "every-period", "period": 3}, execution={"lag": 2})
    assert (hedging.rebalance.period, hedging.execution.lag) == (3, 2)
    with pytest.raises(InputError, match=r"costs\.hedge_bp: unknown key"):
        Scenario(**table | {"costs": {"hedge_bp": 1}})
