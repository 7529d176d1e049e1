"""What training makes least. Each is a cost: add 1 to every path's P&L, and it falls by 1."""

import math

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.montecarlo.certainty import certainty_equivalent, check_aversion
from simulator.results.analysis.metrics import TAIL


class Objective:
    def estimate(self, pnl: Array) -> tuple[float, Array]:
        """The cost, and each path's influence on it, for a standard error."""
        raise NotImplementedError

    def weights(self, pnl: Array) -> Array:
        """How far the cost falls for each unit of a path's P&L. Their mean is 1."""
        raise NotImplementedError


@attrs.frozen
class Exponential(Objective):
    aversion: float

    def __attrs_post_init__(self) -> None:
        check_aversion(self.aversion)

    def __str__(self) -> str:
        return f"the certainty equivalent of the loss, at aversion {self.aversion:g}"

    def estimate(self, pnl: Array) -> tuple[float, Array]:
        value, influence = certainty_equivalent(pnl, self.aversion)
        return -value, -influence

    def weights(self, pnl: Array) -> Array:
        return 1 + self.aversion * self.estimate(pnl)[1]


@attrs.frozen
class Shortfall(Objective):
    tail: float = TAIL

    def __attrs_post_init__(self) -> None:
        if not 0.01 <= self.tail < 1:
            raise InputError("tail must be from 0.01 up to 1: write 0.05 for the worst 5%.")

    def __str__(self) -> str:
        return f"the mean loss on the worst {100 * self.tail:g}% of paths"

    def estimate(self, pnl: Array) -> tuple[float, Array]:
        edge = float(np.quantile(pnl, self.tail, method="inverted_cdf"))
        beyond = np.maximum(edge - pnl, 0.0) / self.tail
        return float(beyond.mean()) - edge, beyond

    def weights(self, pnl: Array) -> Array:
        worst = pnl <= np.quantile(pnl, self.tail)
        return worst / worst.mean()


@attrs.frozen
class MeanDeviation(Objective):
    multiple: float = 1.5

    def __attrs_post_init__(self) -> None:
        if not 0 < self.multiple < math.inf:
            raise InputError("multiple must be a positive number.")

    def __str__(self) -> str:
        return f"the mean loss plus {self.multiple:g} deviations"

    def estimate(self, pnl: Array) -> tuple[float, Array]:
        scores, std = _scores(pnl), float(pnl.std())
        influence = self.multiple * std * scores**2 / 2 - pnl
        return self.multiple * std - float(pnl.mean()), influence

    def weights(self, pnl: Array) -> Array:
        return 1 - self.multiple * _scores(pnl)


def _scores(pnl: Array) -> Array:
    return (pnl - pnl.mean()) / (pnl.std() or 1.0)


OBJECTIVES: dict[str, type[Exponential | Shortfall | MeanDeviation]] = {
    "exponential": Exponential,
    "shortfall": Shortfall,
    "mean-deviation": MeanDeviation,
}


def objective_of(name: str, **settings: float | None) -> Objective:
    """Each takes one of `settings`, and refuses the others."""
    if name not in OBJECTIVES:
        raise InputError.unknown("objective", name, OBJECTIVES)
    (own,) = attrs.fields(OBJECTIVES[name])
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given.keys() - {own.name}:
        raise InputError(f"the objective {name} takes {own.name}, not {key}.")
    if not given and own.default is attrs.NOTHING:
        raise InputError(f"the objective {name} needs an {own.name}, per unit of money.")
    return OBJECTIVES[name](**given)
