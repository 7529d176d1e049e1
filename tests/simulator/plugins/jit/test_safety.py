"""A compiled plugin stays inside its own memory, and can be interrupted."""

import math
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import random_ticks, simulate

from simulator import Hedger, Hedging, PluginError
from simulator.checks.trial import Trial
from simulator.plugins.jit import safety

TICKS = random_ticks(2)


def hedged(plugin):
    return simulate(TICKS, hedgers=[Hedging(plugin, compile=True, label="mine")])


class Arrays(Hedger):
    def __init__(self, slip=0):
        self.slip, self.long, self.short = slip, np.arange(20.0), np.arange(10.0)
        self.grid = np.zeros((2, 5))

    def delta(self, risk):
        x = self.long[: 20 if self.slip == 1 else 10]
        x *= self.short
        part = self.short[: 1 if self.slip == 2 else 10]
        part += self.long[:10]
        if self.slip == 3:
            part += self.grid
        self.short[self.long[: 20 if self.slip == 4 else 10] > 50] = 1.0
        picked = self.long[: 20 if self.slip == 5 else 10][self.short > 1]
        places = np.arange(11 if self.slip == 6 else 3)
        return picked[0] + self.short[places][2] + min(self.short[: 0 if self.slip == 7 else 2])


@pytest.mark.parametrize(
    ("slip", "cause"), list(enumerate([*[ValueError] * 3, *[IndexError] * 3, ValueError], 1))
)
def test_arrays_that_do_not_match_raise_as_in_python(slip, cause):
    with pytest.raises(PluginError, match=r"raised .* at 2024-01-02") as stop:
        hedged(Arrays(slip))
    assert type(stop.value.__cause__) is cause


def test_arrays_that_match_are_compiled_and_give_pythons_answer():
    results, plain = hedged(Arrays()), Arrays()
    assert not any("plain Python" in each for each in results.notices)
    assert results.ledger["hedge"].tolist() == [-plain.delta(None), -plain.delta(None)]


def factorial(n):
    return 1.0 if n < 1 else n * factorial(n - 1)


def apply(function, x):
    return function(x)


class OffTheList(Arrays):
    def flat(self, risk):
        self.grid.flat[self.slip] = 1.0
        return 1.0

    def out(self, risk):
        np.add(self.long[: 10 + self.slip], 1.0, self.short)
        return self.short[0]

    def recursion(self, risk):
        return factorial(1.0 + 1000 * self.slip)

    def inner(self, risk):
        return apply(lambda grid: grid[0, 0] + 1.0, self.grid[self.slip :])

    def rows(self, risk):
        return self.grid[np.zeros(1, np.int64) + self.slip][0, 0] + 1.0


@pytest.mark.parametrize(
    ("method", "reason", "cause"),
    [
        (OffTheList.flat, ".flat is not", IndexError),
        (OffTheList.out, "add with these arguments", ValueError),
        (OffTheList.recursion, "recursion", RecursionError),
        (OffTheList.inner, "inner function", IndexError),
        (OffTheList.rows, "this kind of indexing", IndexError),
    ],
)
def test_what_is_off_the_list_runs_as_python_and_says_so(method, reason, cause):
    cls = type("One", (OffTheList,), {"delta": method})
    results = hedged(cls())
    assert results.ledger["hedge"].tolist() == [-1, -1]
    assert re.search(rf"plain Python.*{reason}.*safety.py line \d+", " ".join(results.notices))
    with pytest.raises(PluginError) as stop:
        hedged(cls(slip=10))
    assert type(stop.value.__cause__) is cause
    trial = Trial(cls(), "mine")
    assert reason in trial.why_not_compiled(trial.market())


def test_the_manual_lists_what_is_compiled():
    page = (Path(__file__).parents[4] / "docs" / "writing-a-hedger.md").read_text(encoding="utf-8")
    table = page.partition("### The safe list")[2].partition("\n## ")[0].partition("|")[2]
    names = {each.__name__ for each in safety.FUNCTIONS} | set(safety.METHODS)
    assert names <= set(re.findall(r"`(?:linalg\.)?(\w+)`", table))


class Slow(Hedger):
    def __init__(self):
        self.turns = 0

    def delta(self, risk):
        x, turn = risk.spot, 0
        while turn < self.turns:
            x, turn = math.cos(x) + 2.0, turn + 1
        return x


def test_ctrl_c_ends_a_compiled_loop():
    plugin = Slow()
    hedged(plugin)
    plugin.turns = 2**62  # for ever
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            hedged(plugin)
    finally:
        signal.signal(signal.SIGINT, before)
