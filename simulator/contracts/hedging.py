"""The contracts of delta models, rebalancing rules and overlays."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import attrs
import numpy as np

if TYPE_CHECKING:
    from marketdata import History
    from marketdata.compiled.structs import Array
    from simulator import Contract, Costs, Execution
    from simulator.contracts.risk import ContractRisk, Risk

PRICE = "hedgesim.price"
TALLY = "hedgesim.tally"
IN_PYTHON = "hedgesim_in_python"

Filler = TypeVar("Filler", bound=Callable[["Array", "Array"], None])


def state(initial: Any, *, price: bool = False, tally: bool = False) -> Any:
    """Declare a field of an `attrs.define` plugin as state: a number, or a NumPy array of them.

    Each underlying gets its own copy. A `price` is divided by the ratio when the shares split.
    A `tally` is a sum of floats that only `notices` reads: Monte Carlo adds it over all paths.
    """
    if tally:
        initial = np.array(initial, float) if np.ndim(initial) else float(initial)
    return attrs.field(
        factory=lambda: copy.copy(initial),
        init=False,
        repr=False,
        eq=False,
        metadata={PRICE: price, TALLY: tally},
    )


def in_python(function: Filler) -> Filler:
    """Mark `function(inputs, outputs)` to run as Python, even when a compiled plugin calls it.

    Both are rows of floats, valid during the call. It must fill `outputs` from `inputs` alone.
    """
    setattr(function, IN_PYTHON, True)
    return function


class HedgingPlugin:
    """What models, rules and overlays share. A run works on a fresh copy for each underlying."""

    __slots__ = ()

    cached: ClassVar[bool] = False
    """Keep the compiled code on disk. Safe if it calls nothing outside its file and hedgesim."""

    @property
    def hindsight(self) -> bool:
        """Set it true to be handed the future in `foresee`. The hedger's label then says so."""
        return False

    def foresee(self, history: "History") -> None:
        """Update state from every close of the run, once, before it starts. Needs `hindsight`."""

    def observe(self, risk: "Risk") -> None:
        """Update state. Called at every spot tick before any hedge, warm-up included."""

    def refit(self, history: "History") -> None:
        """Update state from past closes, always in Python, at the run's first close and then every
        `refit_every` (an attribute of the plugin; "1M" if it has none, never if it is None).

        Under a rule that acts between closes it is also called at the run's first tick, so that it
        comes before any decision. With no warm-up that `history` is empty.
        """

    def notices(self) -> Iterable[str]:
        """What the user should know of this symbol's run. Called in Python, once it is over."""
        return ()

    def terms_notices(self, costs: "Costs", execution: "Execution") -> Iterable[str]:
        """What the user should know of these costs and fills. Called once, before the run."""
        return ()


class Hedger(HedgingPlugin):
    """A delta model. The same source runs as plain Python or compiled by numba."""

    __slots__ = ()

    def delta(self, risk: "Risk") -> float:
        """The book's delta in units of the underlying. The hedge is its negative."""
        raise NotImplementedError


class Rule(HedgingPlugin):
    """A rebalancing rule: when, and how far, to trade toward the model's delta."""

    __slots__ = ()

    closes_only: ClassVar[bool] = False
    """Decide at closes alone. It is faster than a `due` that returns `risk.is_close`."""

    def due(self, risk: "Risk") -> bool:
        """Whether to ask the model at this spot tick."""
        return True

    def target(self, risk: "Risk", delta: float) -> float:
        """The hedge to hold, given the model's delta. `risk.hedge` leaves it alone."""
        return -delta


class Overlay(HedgingPlugin):
    """A hedge in options, swaps or futures. The delta model sees the book with its holdings."""

    __slots__ = ()

    instruments: Sequence["Contract"]
    """The rolling contracts that it may hold: an attribute, a field or a property."""

    def hedge(self, risk: "Risk", contracts: Sequence["ContractRisk"], quantities: "Array") -> None:
        """Write into `quantities` the units to hold of each contract. They start as those held.

        `risk` is the strategy's book alone.
        """
        raise NotImplementedError


class Fitted(NamedTuple):
    """A hedger's plugins in one symbol, with their state as the run left it."""

    model: Any
    rule: Any
    overlay: Any = None
    overlay_rule: Any = None


def honest_label(label: str, *plugins: HedgingPlugin) -> str:
    """`label`, marked if any of `plugins` sees the future."""
    return as_hindsight(label) if any(each.hindsight for each in plugins) else label


def as_hindsight(label: str) -> str:
    return label if "hindsight" in label.lower() else f"{label} (hindsight)"
