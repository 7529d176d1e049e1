import subprocess
import sys

import pytest

from marketdata import Market
from simulator import Scenario, run
from simulator.replay import compiling


@pytest.fixture
def helpers(monkeypatch):
    """The commands that a first run starts."""
    started = []

    class Helper:
        def __init__(self, command, **_):
            started.append(command)

    monkeypatch.setattr(compiling, "is_compiled", lambda _: False)
    monkeypatch.setattr(compiling, "compiled_elsewhere", {})
    monkeypatch.setattr(compiling.atexit, "register", lambda *_: None)
    monkeypatch.setattr(compiling.subprocess, "Popen", Helper)
    return started


def test_the_helpers_compile_the_versions_that_a_run_calls():
    run(Scenario(Market(model={"name": "gbm", "days": 3}), "short-straddle", ["none"]), quick=True)
    for part, (kernel, _) in compiling._PARTS.items():
        compiling._compile(part)
        assert len(kernel.overloads) == 1


@pytest.mark.parametrize(
    ("cores", "lenses", "shares"),
    [
        (1, ["smile"], []),
        (2, ["greeks"], [["loop"]]),
        (2, ["greeks", "smile"], [["smile", "loop"]]),
        (4, ["smile"], [["loop"], ["tape", "resolve", "mark"]]),
    ],
)
def test_a_first_run_starts_its_helpers_once(helpers, monkeypatch, cores, lenses, shares):
    monkeypatch.setattr(compiling, "cores", lambda: cores)
    for _ in range(2):
        compiling.compile_side_by_side(lenses)
    assert [each[4:] for each in helpers] == shares
    assert all(each[0] == sys.executable for each in helpers)


@pytest.mark.parametrize("first", ["smile", "no such part"])
def test_a_wait_ends_when_the_part_is_named_or_the_helper_fails(first):
    command = [sys.executable, "-m", compiling.__name__, first, "loop"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as helper:
        compiling._wait(helper, "loop", done := set())
    assert done == ({"smile", "loop"} if first == "smile" else set())
