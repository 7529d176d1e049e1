"""A plugin gets the parameters that its author meant, or is refused."""

import dataclasses
import enum

import attrs
import numpy as np
import pytest
from helpers import random_ticks, scenario

from hedgers import RegressionBeta
from marketdata import InputError
from simulator import Hedger, PluginError, Strategy, load_scenario, run, sweep
from strategies import ShortStraddle

TICKS = random_ticks(30)


class Base(Hedger):
    def delta(self, risk):
        return risk.delta


class Rescales(Base):
    def __init__(self, bps=100.0, on=True):
        self.bps, self.active = bps / 1e4, on

    def delta(self, risk):
        return self.active * risk.delta * (1 + self.bps)


class Private(Base):
    def __init__(self, share=1.0):
        self._share = share

    def delta(self, risk):
        return self._share * risk.delta


class PassesOn(RegressionBeta):
    def __init__(self, share=1.0, **keywords):
        super().__init__(**keywords)
        self.share = share


class Mode(enum.Enum):
    SLOW = "slow"
    FAST = "fast"


@dataclasses.dataclass
class Typed(Base):
    mode: Mode = Mode.SLOW
    weights: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(2))

    def delta(self, risk):
        return risk.delta * self.weights.mean() * (self.mode is Mode.FAST)


class Undecorated(Base):
    slope: float = -1.0


class Overrides(RegressionBeta):
    window = 20


@attrs.define
class Labelled(Base):
    label: str = "mine"


class Misspelt(Base):
    def obsreve(self, risk):
        pass


class Broken(Base):
    def __init__(self):
        self.share = 1 / 0


def table(cls, **keys):
    hedger = {"name": cls, **keys}
    return {"market": {"files": [TICKS]}, "strategy": "short-straddle", "hedgers": [hedger]}


@pytest.mark.parametrize(
    ("cls", "keys"),
    [
        (Rescales, {"bps": 500.0, "on": True}),
        (Private, {"share": 0.5}),
        (PassesOn, {"share": 0.5, "window": 20}),
        (Typed, {"mode": "fast", "weights": [0.25, 0.5]}),
    ],
)
def test_the_saved_scenario_holds_the_parameters_as_given(cls, keys):
    first = run(table(cls, **keys))
    (saved,) = first.scenario["hedgers"]
    assert keys.items() <= saved.items()
    assert run(table(cls) | {"hedgers": [saved | {"name": cls}]}).table.equals(first.table)


@pytest.mark.parametrize(
    ("cls", "keys", "message"),
    [
        (Rescales, {"on": "false"}, "expected true or false"),
        (Rescales, {"bps": "5"}, "expected a number"),
        (Typed, {"mode": "fats"}, "Did you mean 'fast'"),
        (Undecorated, {"slope": 2}, r"Undecorated\.slope is not an argument"),
        (Overrides, {}, r"Overrides\.window has no effect"),
        (Labelled, {}, "has a parameter 'label'"),
        (Misspelt, {}, "obsreve is never called. Did you mean 'observe'"),
    ],
)
def test_what_would_be_passed_over_or_misread_is_refused(cls, keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(table(cls, **keys))


def test_instances_and_strategies_are_held_to_the_same():
    class Longer(ShortStraddle):
        tenor = "3M"

    class Deaf(Strategy):
        def on_closed(self, context):
            pass

    class Helped(Strategy):
        def on_start(self, context):
            return [self.on_closed(each) for each in context.symbols]

        def on_closed(self, symbol):
            pass

    with pytest.raises(InputError, match="tenor has no effect"):
        scenario(TICKS, Longer())
    with pytest.raises(InputError, match="Did you mean 'on_close'"):
        scenario(TICKS, Deaf())
    scenario(TICKS, Helped())


def test_a_constructor_that_raises_is_the_plugins_fault():
    with pytest.raises(PluginError, match="Broken could not be made: ZeroDivisionError"):
        load_scenario(table(Broken))


def test_a_sweep_never_runs_an_instance_with_other_parameters():
    grid, half = {"strategy.tenor": ["1M"]}, scenario(TICKS, hedgers=[Private(0.5)])
    assert sweep(half, grid)["points"]["pnl"].item() == run(half).table["pnl"].item()
    with pytest.raises(InputError, match="Rescales cannot be made again"):
        sweep(scenario(TICKS, hedgers=[Rescales(500.0)]), grid)
