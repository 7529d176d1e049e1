"""Compiled code gives Python's answer, or raises, or is refused with the reason."""

from __future__ import annotations

import dataclasses
import functools
import math
import sys
from math import sqrt

import attrs
import numpy as np
import pytest
from helpers import random_ticks, simulate
from scipy.stats import norm

from hedgers import StickyStrike
from marketdata import InputError
from simulator import Hedger, Hedging, PluginError, Rule, state
from simulator.plugins import binding

pytestmark = pytest.mark.slow

TICKS = random_ticks(30, fixings=1)
SCALE = 0.5


def damp(x, by=2.0):
    return halve(x) / sqrt(by)


def halve(x):
    return x * SCALE


@attrs.define
class Everything(Hedger):
    WEIGHTS = (0.25, 0.75)

    _last: float = state(math.nan, price=True)
    _moves: np.ndarray = state(np.zeros(5))
    _count: int = state(0)
    _level: float = state(0.0)

    @property
    def mean_move(self):
        return self._moves.mean()

    @staticmethod
    def clip(x):
        return min(max(x, -1.0), 1.0)

    def tilt(self, risk, *, scale=1.0):
        return scale * self.clip(sum([leg.quantity * leg.slope for leg in risk.legs]))

    def refit(self, history):
        self._level = history.closes.mean() / 1000

    def observe(self, risk):
        if not math.isnan(self._last):
            self._moves[self._count % 5] = math.log(risk.spot / self._last)
            self._count += 1
        self._last = risk.spot

    def delta(self, risk):
        base = self.WEIGHTS[0] * StickyStrike.delta(self, risk) + Everything.WEIGHTS[
            1
        ] * risk.delta_at(0.3)
        return base + damp(self.mean_move) + self.tilt(risk) ** 3 / 100 + self._level


@dataclasses.dataclass
class Dataclass(Hedger):
    mode: str = "slow"
    floor: float | None = None
    total: int = 0

    def delta(self, risk):
        self.total += 0.25  # a fraction, whatever the annotation says
        if self.floor is None and self.mode == "slow":
            return risk.delta + self.total / 100
        return 0.0


class Plain(Hedger):
    def __init__(self, window=3):
        self.ring, self.count = np.zeros(window), 0

    def delta(self, risk):
        self.ring[self.count % len(self.ring)] = risk.delta
        self.ring *= 0.9
        self.count += 1
        return self.ring.mean()


class Numpyish(Hedger):
    def __init__(self):
        self.sums, self.spots, self.count = np.zeros(5), np.full(9, np.nan), 0

    def delta(self, risk):
        self.sums[0] = risk.spot / 100
        self.sums[1:] += self.sums[:-1]  # the two overlap
        self.sums *= 0.3
        self.spots[self.count % 9] = risk.spot
        self.count += 1
        level = np.median(self.spots)  # NaN until the ring is full
        if not risk.legs or math.isnan(level):
            return risk.delta + self.sums[4]
        return np.clip(risk.delta, -0.2, 0.2) + self.sums[4] + (level if risk.legs else 0.0)


class Naming(Hedger):
    def delta(self, risk):
        if (size := abs(risk.delta)) > 0.1 and not (is_long := risk.gamma > 0):
            return risk.delta * (1 - size) + is_long
        return (part := risk.delta / 2) + (part := part * size) + part


def both_ways(plugin):
    hedgers = [Hedging(plugin, compile=each, label=str(each)) for each in (True, False)]
    hedges = simulate(TICKS, hedgers=hedgers).ledger.pivot(
        index="time", columns="hedger", values="hedge"
    )
    return hedges["True"].to_numpy(), hedges["False"].to_numpy()


def run_compiled(plugin, compile=True):
    return simulate(TICKS, hedgers=[Hedging(plugin, compile=compile, label="mine")])


@pytest.mark.parametrize("cls", [Everything, Dataclass, Plain, Numpyish, Naming])
def test_compiled_and_interpreted_runs_agree(cls):
    compiled, interpreted = both_ways(cls())
    np.testing.assert_allclose(compiled, interpreted, rtol=1e-13, atol=1e-15)
    assert len(set(compiled)) >= 30


class Scaled(Hedger):
    def delta(self, risk):
        return halve(risk.delta)


def test_a_changed_global_or_text_parameter_is_compiled_anew(monkeypatch):
    before = both_ways(Scaled())[0]
    monkeypatch.setattr(sys.modules[__name__], "SCALE", 1.0)
    np.testing.assert_array_equal(both_ways(Scaled())[0], 2 * before)
    assert both_ways(Dataclass())[0].any()
    assert not both_ways(Dataclass(mode="off"))[0].any()


@attrs.define
class Faulty(Hedger):
    """Goes wrong at its third call only, after it has changed its state."""

    fault: int
    _calls: int = state(0)

    def delta(self, risk):
        self._calls += 1
        if self._calls != 3:
            return 0.0
        if self.fault == 0:
            raise LookupError("no luck")
        if self.fault == 1:
            return min(1.0, math.sqrt(-risk.spot))
        if self.fault == 2:
            return risk.legs[5].delta
        if self.fault == 3:
            return 1 / (risk.spot - risk.spot)
        if self.fault == 4:
            return int(risk.high)
        if self.fault == 5:
            return math.nan
        if self.fault == 6:
            return risk.delta_at(-0.2)
        if self.fault == 7:
            return self._calls**-self.fault
        return self._calls * 2**62 % 7


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize(
    ("fault", "cause"),
    list(enumerate([LookupError, ValueError, IndexError, ZeroDivisionError, ValueError])),
)
def test_a_plugin_that_raises_stops_with_its_name_the_time_and_its_traceback(compile, fault, cause):
    with pytest.raises(
        PluginError, match=r"mine: Faulty.delta raised .* X at 2024-01-04T21:00"
    ) as stop:
        run_compiled(Faulty(fault), compile)
    assert type(stop.value.__cause__) is cause
    assert stop.value.__cause__.__traceback__.tb_next.tb_frame.f_code is Faulty.delta.__code__


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize("fault", [5, 6])
def test_a_plugin_that_gives_nan_stops_the_run(compile, fault):
    with pytest.raises(PluginError, match=r"no finite number \(nan\) for X at 2024-01-04T21:00"):
        run_compiled(Faulty(fault), compile)


@pytest.mark.parametrize("fault", [7, 8])
def test_whole_numbers_that_a_machine_cannot_hold_stop_compiled_code(fault):
    with pytest.raises(PluginError, match="as compiled code but not as Python"):
        run_compiled(Faulty(fault))


class Refused(Hedger):
    table = np.zeros(3)

    def __init__(self):
        self.names, self.ring, self.narrow = {}, np.zeros(3), np.zeros(3, np.float32)

    def uses_a_dict(self, risk):
        return len(self.names)

    def uses_scipy(self, risk):
        return norm.cdf(risk.delta)

    def draws(self, risk):
        return np.random.normal()  # noqa: NPY002

    def replaces_an_array(self, risk):
        self.ring = self.ring + 1
        return 0.0

    def writes_to_its_class(self, risk):
        self.table[0] = 1.0
        return 0.0

    def writes_to_a_leg(self, risk):
        risk.legs[0].vol = 0.1
        return 0.0

    def may_read_too_soon(self, risk):
        for leg in risk.legs:
            last = leg.delta
        return last

    def asks_if_it_is_nan(self, risk):
        return 0.0 if self.ring[0] is np.nan else 1.0

    def inverts_a_truth(self, risk):
        return ~risk.is_close

    def adds_truths(self, risk):
        return (self.ring[0] == 0) + (self.ring[1] == 0)

    def catches(self, risk):
        try:
            return min(1 / self.ring[0], 1.0)
        except Exception:
            return 0.0

    def uses_single_precision(self, risk):
        return self.narrow[0] + risk.spot

    @functools.cached_property
    def first(self):
        return self.ring[0]

    def caches(self, risk):
        return self.first

    def looks_itself_up(self, risk):
        return 1.0 if hasattr(self, "names") else 0.0


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (Refused.uses_a_dict, "self.names does not start as a number"),
        (Refused.uses_scipy, "numba cannot use norm"),
        (Refused.draws, "other random numbers"),
        (Refused.replaces_an_array, r"write self.ring\[:\]"),
        (Refused.writes_to_its_class, "readonly"),
        (Refused.writes_to_a_leg, "something other than self"),
        (Refused.may_read_too_soon, "last may be read before it is set"),
        (Refused.asks_if_it_is_nan, "write == or math.isnan"),
        (Refused.inverts_a_truth, "write not"),
        (Refused.adds_truths, r"write int\(a\)"),
        (Refused.catches, "try or with"),
        (Refused.uses_single_precision, "round to float32"),
        (Refused.looks_itself_up, "no hasattr"),
        (Refused.caches, "self.first is a cached_property"),
    ],
)
def test_what_would_differ_is_refused_with_the_reason_and_the_line(method, reason):
    with pytest.raises(
        InputError, match=rf"mine cannot be compiled: .*{reason}.*compiling.py line \d+"
    ):
        run_compiled(type("One", (Refused,), {"delta": method})())


def test_one_array_under_two_names_is_refused():
    apart, shared = Plain(), Plain()
    apart.other, shared.other = np.zeros(3), shared.ring
    run_compiled(apart)
    with pytest.raises(InputError, match=r"self\.other and self\.ring share"):
        run_compiled(shared)
    run_compiled(apart)


def test_auto_falls_back_to_python_and_says_why(monkeypatch):
    plugin = type("One", (Refused,), {"delta": Refused.uses_scipy})()
    assert not any("plain Python" in each for each in run_compiled(plugin, "auto").notices)
    monkeypatch.setattr(binding, "COMPILE_FROM", 10)
    results = run_compiled(plugin, "auto")
    assert any("plain Python" in each and "norm" in each for each in results.notices)
    assert results.ledger["hedge"].any()


@attrs.frozen
class Frozen(Hedger):
    _calls: int = state(0)

    def delta(self, risk):
        self._calls += 1
        return 0.0


def test_a_frozen_plugin_cannot_keep_state_either_way():
    with pytest.raises(InputError, match=r"self._calls is frozen"):
        run_compiled(Frozen())
    with pytest.raises(PluginError, match=r"needs @attrs\.define"):
        run_compiled(Frozen(), False)


class Refitting(Scaled):
    def __init__(self, change):
        self.change, self.weights = change, np.zeros(2)

    def refit(self, history):
        self.change(self)


def test_a_refit_that_compiled_code_could_not_follow_stops_the_run(monkeypatch):
    with pytest.raises(PluginError, match=r"self.weights no longer fits"):
        run_compiled(Refitting(lambda self: setattr(self, "weights", np.zeros(1))))
    with pytest.raises(PluginError, match=r"self.weights no longer fits"):
        run_compiled(Refitting(lambda self: setattr(self, "weights", np.zeros(2, int))))
    with pytest.raises(PluginError, match="SCALE changed"):
        run_compiled(Refitting(lambda _: monkeypatch.setattr(sys.modules[__name__], "SCALE", 9.0)))


class Halfway(Rule):
    def target(self, risk, delta):
        return (risk.hedge - delta) / 2 if risk.date < 19_726 else math.log(delta - delta)


@pytest.mark.parametrize("compile", [True, False])
def test_a_failing_rule_is_named_as_the_rule(compile):
    hedging = Hedging("sticky-strike", rebalance=Halfway(), compile=compile)
    with pytest.raises(
        PluginError, match=r"rule of sticky-strike: Halfway.target raised ValueError"
    ):
        simulate(TICKS, hedgers=[hedging])
