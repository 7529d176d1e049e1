"""Exit codes, streams, and what a failed run leaves behind."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import daily

TICKS = daily([100, 101, 99, 102]).to_csv(index=False)
FAILING = """
from simulator import Hedger

class Failing(Hedger):
    def delta(self, risk):
        return 1 / (risk.spot - 99)
"""


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("ticks", "arguments", "cause"),
    [
        (TICKS.replace("value", "wert"), [], "value"),
        (TICKS.replace("99.0", "0"), [], "ticks.csv line 4: close 0 must be positive"),
        (TICKS.replace("99.0", "3.4e38"), [], "ticks.csv line 4: close 3.4e+38 cannot be real"),
        (TICKS.replace("99.0", "-5"), [], "ticks.csv line 4: close -5 must be positive"),
        (TICKS.replace("0.2", "20"), [], "ticks.csv line 6: vol 20 looks like percent"),
        (TICKS + "2024-01-02,X,rate,-0.618873,,", [], "line 10: rate -0.618873 looks like percent"),
        (TICKS + "2024-01-04,X,close,98,,", [], "line 10: close 98 conflicts with 99"),
        (TICKS, ["--symbol", "Y"], "unknown symbol 'Y'"),
        (TICKS + "2024-01-04,Y,close,98,,", [], "the files hold X, Y"),
        (TICKS, ["--hedger", "sticky"], "Did you mean 'sticky-strike'?"),
        (TICKS, ["--hedger", "absent.py:Mine"], "absent.py"),
        (TICKS, ["--strategy", "short-stradle"], "Did you mean 'short-straddle'?"),
        (TICKS.partition("2024-01-02,X,vol")[0], [], "no vol mark to trade on"),
        (TICKS.replace(",X,close", "T15:00Z,X,fixing"), [], "no close to trade on"),
        (TICKS, ["--start", "2025-01-01"], "the date range is empty"),
        (TICKS, ["--end", "2023-06-01"], "the date range is empty"),
        (TICKS, ["--start", "2024-01-04", "--end", "2024-01-03"], "the date range is empty"),
        (
            TICKS + "2024-02-01,X,close,98,,",
            ["--start", "2024-01-10", "--end", "2024-01-12"],
            "no close or fixing of X falls in the date range",
        ),
        (TICKS, ["absent.csv"], "absent.csv"),
        ("", [], "ticks.csv"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_bad_input_gets_one_message_exit_2_and_no_results(hedgesim, ticks, arguments, cause):
    Path("ticks.csv").write_text(ticks)
    code, out, err = hedgesim("run", "ticks.csv", *arguments, "--out", "new/results")
    assert (code, out) == (2, "")
    assert cause in " ".join(err.split())
    assert err.count("error:") == 1
    assert "Traceback" not in err
    assert list(Path().iterdir()) == [Path("ticks.csv")]


def test_an_unknown_key_or_flag_exits_2(hedgesim):
    Path("book.toml").write_text("[markets]")
    code, out, err = hedgesim("run", "book.toml")
    assert (code, out) == (2, "")
    assert "book.toml line 1" in err
    assert hedgesim("run", "book.toml", "--jsn").code == 2


def test_json_is_alone_on_stdout_and_agrees_with_the_folder(hedgesim):
    Path("ticks.csv").write_text(TICKS + "2024-01-10,X,close,98,,")
    code, out, err = hedgesim("run", "ticks.csv", "--json", "--out", "results")
    summary, ledger = json.loads(out), pd.read_parquet("results/ledger.parquet")
    assert (code, summary["format"]) == (0, 1)
    assert "no close" in err
    assert summary == json.loads(Path("results/summary.json").read_text())
    for label, figures in summary["hedgers"].items():
        assert figures["pnl"] == pytest.approx(ledger["pnl"][ledger["hedger"] == label].sum())


def test_a_plugin_that_fails_exits_1_and_spares_the_earlier_results(hedgesim):
    Path("ticks.csv").write_text(TICKS)
    Path("mine.py").write_text(FAILING)
    assert hedgesim("run", "ticks.csv", "--hedger", "none", "--out", "results").code == 0
    before = files()
    code, out, err = hedgesim("run", "ticks.csv", "--hedger", "mine.py:Failing", "--out", "results")
    assert (code, out) == (1, "")
    assert all(each in err for each in ("ZeroDivisionError", "Failing", "2024-01-04"))
    assert files() == before


@pytest.mark.parametrize("out", [".", "ticks.csv"])
def test_results_never_replace_anything_else(hedgesim, out):
    Path("ticks.csv").write_text(TICKS)
    before = files()
    assert hedgesim("run", "ticks.csv", "--out", out).code == 2
    assert files() == before


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "simulator", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.split("\n")}
    assert "demo" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "arch"}


def test_a_run_on_history_loads_no_simulated_market(tmp_path):
    (tmp_path / "ticks.csv").write_text(TICKS)
    command = [sys.executable, "-X", "importtime", "-m", "simulator", "run", tmp_path / "ticks.csv"]
    done = subprocess.run([*command, "--quick"], capture_output=True, text=True, check=True)
    assert "simulator.runner" in done.stderr
    assert "marketdata.synthetic" not in done.stderr
    assert "scipy.interpolate" not in done.stderr


STRATEGY = """
import pandas as pd
from simulator import Chart, Leg, Order, Section, Strategy

class Mine(Strategy):
    def {}(self, context, *_):
        return {}
"""


@pytest.mark.parametrize(
    ("handler", "line", "cause"),
    [
        ("on_start", "context.vol('1M')", "mine.py line 7: unknown symbol '1M'"),
        ("on_start", "Order('X', Leg('call'), '1M', 100)", "line 7: an order's size is a Size"),
        ("on_start", "context.open([Order('X', Leg('call'))])", "line 7: open takes one Order"),
        ("on_start", "context.close(Order('X', Leg('call')))", "line 7: give an order's number"),
        ("sections", "[pd.DataFrame()]", "a list of Section"),
        ("sections", "[Section('a', '', '', pd.Series())]", "line 7: the section 'a' needs"),
        (
            "sections",
            "[Section('a', '', '', context.daily, Chart('line', '', '', 'pln'))]",
            "line 7: unknown column to chart 'pln'",
        ),
    ],
)
def test_a_strategys_mistake_is_named_with_its_line(hedgesim, handler, line, cause):
    Path("ticks.csv").write_text(TICKS)
    Path("mine.py").write_text(STRATEGY.format(handler, line))
    code, _, err = hedgesim("run", "ticks.csv", "--strategy", "mine.py:Mine", "--details")
    assert code == 2
    assert cause in err


def test_what_a_plugin_prints_stays_out_of_the_json(hedgesim):
    Path("ticks.csv").write_text(TICKS)
    Path("mine.py").write_text(STRATEGY.format("on_start", "print('hello')"))
    _, out, err = hedgesim("run", "ticks.csv", "--strategy", "mine.py:Mine", "--json")
    assert json.loads(out)["format"] == 1
    assert "hello" in err
