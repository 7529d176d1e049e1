import json
import math
import random
import runpy
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pytest
from helpers import random_ticks
from helpers.networks import random_network
from helpers.related import NEEDS_TICKS, OWN_MARKETS

from marketdata import Market
from simulator import CheckError, Hedger, Rule, check, list_plugins
from simulator.checks.checks import _sign_and_scale
from simulator.checks.trial import Trial
from strategies import ShortStraddle

NEEDED = {"structure": {"legs": [{"type": "put", "strike": "95%"}]}}
NEEDED["pair"] = {"window": 10}
EXOTICS = {  # the opposite option of each has the same code
    "asian-put": {},
    "autocallable": {"tenor": "4B", "every": "2B", "barrier": "98%"},
    "barrier-put": {"barrier": "90%"},
    "cliquet": {},
    "contingent-put": {"strike": "95%"},
    "double-barrier-call": {"low": "90%", "high": "110%"},
    "forward-start-call": {"start": "1M"},
    "lookback-call": {},
    "one-touch": {"strike": "105%"},
}
STATIC = ("carr-chou", "derman-ergener-kani")
APART = (*STATIC, *(each.removesuffix("-put").removesuffix("-call") for each in EXOTICS))
OWN_FILES = ("blotter", "learned", "jelly-roll", *NEEDS_TICKS, *OWN_MARKETS)
BUILT_IN = [
    (each.name, NEEDED.get(each.name, {}))
    for each in list_plugins()
    if each.name not in OWN_FILES and not each.name.startswith(APART)
]
BUILT_IN += EXOTICS.items()
BUILT_IN += [("expected-vol", {"forecast": each}) for each in ("garch", "yang-zhang")]


def statuses(checkup):
    return {each.check: each.status for each in checkup.findings}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameters"), BUILT_IN)
def test_every_built_in_passes(name, parameters):
    checkup = check(name, parameters=parameters)
    assert [key for key, status in statuses(checkup).items() if status != "pass"] == [
        "cost per event"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", STATIC)
def test_a_static_hedge_passes_though_the_book_has_no_knock_out(name):
    assert not check(name).failures


def test_the_learned_hedger_passes_with_a_file(tmp_path):
    assert not check("learned", parameters={"file": random_network(tmp_path / "n.npz")}).failures


def test_the_blotter_passes_on_its_own_data(tmp_path):
    file = tmp_path / "trades.csv"
    file.write_text("time,symbol,type,strike,expiry,quantity\n2024-01-03,X,put,100,2024-03-15,-1\n")
    checkup = check("blotter", parameters={"file": str(file)}, market=Market(random_ticks()))
    assert statuses(checkup)["runs"] == "pass"


def test_hindsight_is_neither_passed_nor_failed():
    checkup = check("expected-vol", parameters={"forecast": "realised"})
    assert checkup.plugin == "expected-vol (hindsight)"
    assert "note  unchanged by later data: no: it declares hindsight and uses it" in str(checkup)


class Explodes(Hedger):
    def delta(self, risk):
        return math.exp(0.1 * abs(risk.gamma) ** 2) if risk.time_left < 1e-6 else risk.delta


class DividesByVega(Hedger):
    def delta(self, risk):
        return risk.vega_slope / risk.vega if risk.units else 0.0


class NeedsALeg(Rule):
    def target(self, risk, delta):
        return -delta * risk.legs[0].sign ** 2


class Random(Hedger):
    def delta(self, risk):
        return risk.delta + random.random()


class Remembers(Hedger):
    first = {}  # noqa: RUF012

    def delta(self, risk):
        return risk.delta * self.first.setdefault("spot", risk.spot) / risk.spot


class SharesASpot(Hedger):
    """Its copies share one list, which each run resets."""

    def __init__(self):
        self.spots = []

    def __deepcopy__(self, _):
        self.spots.clear()
        return self

    def delta(self, risk):
        self.spots.append(risk.spot)
        return risk.delta * self.spots[0] / risk.spot


class Peeks(Hedger):
    last = 100.0

    def refit(self, history):
        self.last = history._chunks[-1].spot[-1]

    def delta(self, risk):
        return risk.delta * self.last / risk.spot


class CountsItsRuns(ShortStraddle):
    runs = 0

    def on_start(self, context):
        CountsItsRuns.runs += 1
        super().on_start(context)


class AsksForItsType(Hedger):
    def delta(self, risk):
        level = 1 if risk.spot > 0 else 0.5
        return risk.delta * isinstance(level, float)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("plugin", "failure", "mend"),
    [
        (Explodes, "finite at expiry", "test_check.py line"),
        (DividesByVega, "finite in the wings", "guard what divides"),
        (NeedsALeg, "finite on an empty book", "there are no legs"),
        (Random, "deterministic", "Seed random numbers"),
        (Remembers, "no state between runs", "Remembers.first"),
        (CountsItsRuns, "no state between runs", "CountsItsRuns.runs"),
        (SharesASpot, "no state between symbols", "fields of self"),
        (Peeks, "unchanged by later data", "declare hindsight"),
        (AsksForItsType, "compiled equals interpreted", "compile = false"),
    ],
)
def test_a_faulty_plugin_fails_the_right_check(plugin, failure, mend):
    with pytest.raises(CheckError) as stop:
        check(plugin)
    assert mend in {each.check: each.detail for each in stop.value.checkup.failures}[failure]


def test_a_seeded_plugin_that_cannot_compile_passes_with_the_reason():
    @attrs.define
    class Seeded(Hedger):
        random: np.random.Generator = attrs.Factory(lambda: np.random.default_rng(0))

        def delta(self, risk):
            return risk.delta + 0.01 * self.random.random()

    assert "Python only, since self.random does not start as a number" in str(check(Seeded()))


def test_the_command_exits_1_on_a_failure_and_2_on_bad_input(hedgesim):
    code, out, _ = hedgesim("check", f"{__file__}:NeedsALeg", "--json")
    assert (code, json.loads(out)["passed"]) == (1, False)
    assert hedgesim("check", "band", "--set", "widht=1").code == 2
    assert hedgesim("check", "bnad").code == 2


def test_the_command_takes_parameters_and_data(hedgesim):
    random_ticks(symbols=("A", "B")).to_csv("ticks.csv", index=False)
    code, out, _ = hedgesim("check", "short-straddle", "--set", "symbol=B", "--data", "ticks.csv")
    assert (code, out.splitlines()[-1]) == (0, "short-straddle passes.")


@pytest.mark.parametrize("kind", ["hedger", "array-hedger", "rule", "strategy"])
def test_a_new_plugin_passes_its_own_tests(hedgesim, monkeypatch, kind):
    out, kind = hedgesim("new", kind, f"fresh-{kind.replace('-', '')}").out, kind.replace("-", "")
    assert f"hedgesim check fresh_{kind}.py:Fresh{kind.title()}" in out
    monkeypatch.syspath_prepend(".")
    tests = [
        each for name, each in runpy.run_path(f"test_fresh_{kind}.py").items() if "test_" in name
    ]
    assert len(tests) == 2
    for test in tests:
        test()


def test_a_new_package_names_its_entry_point(hedgesim):
    assert hedgesim("new", "rule", "SlowRule", "--package").code == 0
    project = tomllib.loads(Path("slow-rule/pyproject.toml").read_text())["project"]
    assert project["entry-points"] == {"hedgesim.rebalancing": {"slow-rule": "slow_rule:SlowRule"}}
    assert "class SlowRule(Rule)" in Path("slow-rule/slow_rule.py").read_text()


@pytest.mark.parametrize("name", ["mine", "../out", "9lives", "class", "random", "hedgers", "risk"])
def test_new_overwrites_nothing_and_takes_no_name_that_would_not_work(hedgesim, name):
    Path("test_mine.py").write_text("precious")
    assert hedgesim("new", "hedger", name).code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


@attrs.frozen
class Scaled(Hedger):
    factor: float

    def delta(self, risk):
        return self.factor * risk.delta


@pytest.mark.parametrize(
    ("factor", "words"), [(-1, "Check the sign"), (100, "about 100 times"), (0.9, "")]
)
def test_a_wrong_sign_or_scale_is_noted(factor, words):
    trial = Trial(Scaled(factor), "scaled")
    (found,) = _sign_and_scale(trial, trial.market(), trial.ledger(trial.market()))
    assert (found.status, words in found.detail) == ("note" if words else "pass", True)
