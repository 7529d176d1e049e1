import subprocess
import sys

import pytest

from marketdata import Market
from simulator import Scenario, run
from simulator.replay import compiling


@pytest.fixture
def helpers(monkeypatch):
    """The commands that a first run on two cores starts."""
    started = []

    class Helper:
        def __init__(self, command, **_):
            started.append(command)

        def wait(self):
            pass

    monkeypatch.setattr(compiling, "is_compiled", lambda _: False)
    monkeypatch.setattr(compiling, "cores", lambda: 2)
    monkeypatch.setattr(compiling, "compiled_elsewhere", {})
    monkeypatch.setattr(compiling.atexit, "register", lambda *_: None)
    monkeypatch.setattr(compiling.subprocess, "Popen", Helper)
    return started


def test_the_helpers_compile_the_versions_that_a_run_calls(monkeypatch):
    run(Scenario(Market(model={"name": "gbm", "days": 3}), "short-straddle", ["none"]), quick=True)
    monkeypatch.setattr(compiling.gc, "disable", lambda: None)
    for share, kernels in compiling._SHARES.items():
        compiling._compile(share)
        assert [len(each.overloads) for each in kernels] == [1] * len(kernels)


def test_a_first_run_starts_a_helper_for_each_share(helpers, monkeypatch):
    compiling.compile_side_by_side.__wrapped__()
    assert [each[-1] for each in helpers] == ["loop", "tape"]
    assert len(compiling.compiled_elsewhere) == 4
    monkeypatch.undo()
    assert helpers[0][0] == sys.executable
    subprocess.run(helpers[0], check=True)


def test_one_core_starts_no_helper(helpers, monkeypatch):
    monkeypatch.setattr(compiling, "cores", lambda: 1)
    compiling.compile_side_by_side.__wrapped__()
    assert not helpers
