"""The contract of hedgers that work on arrays: one call serves many paths."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import as_date
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, VOLS
from simulator.contracts.hedging import Hedger
from simulator.contracts.risk import RISK_COLUMNS, TRADED, LegRisk, Risk

# Stands in on a path that has fewer legs than another. Formulas stay finite on it.
NO_LEG = LegRisk._make([0.0] * len(LegRisk._fields))._replace(strike=1.0, time=1.0, vol=1.0)


class ArrayRisk:
    """The book in one underlying, now, on each of some paths. On history there is one path.

    Each number of a `Risk` is an array with an element for each path. `symbol`, `today`,
    `is_close`, `is_mark` and `hedge_cost` are the same on all, and are plain values.
    """

    def __init__(self, *risks: Risk) -> None:
        self._risks = risks
        self.symbol, self.hedge_cost = risks[0].symbol, risks[0].hedge_cost

    def __len__(self) -> int:
        return len(self._risks)

    def __getattr__(self, name: str) -> Array:
        if name not in RISK_COLUMNS:
            raise AttributeError(_no_field("an ArrayRisk", name, RISK_COLUMNS))
        values = vars(self)[name] = self.read(name)
        return values

    def read(self, name: str, leg: int | None = None) -> Array:
        """A new array of one field, of the book or of a leg. "legs" gives their number."""
        if leg is not None:
            legs = (each.legs for each in self._risks)
            return np.array(
                [getattr(x[leg] if leg < len(x) else NO_LEG, name) for x in legs], float
            )
        if name == "legs":
            return np.array([len(each.legs) for each in self._risks], float)
        return np.array([getattr(each, name) for each in self._risks], float)

    def stack(self, *names: str) -> Array:
        """A row for each path and a column for each field, as scikit-learn and torch want."""
        return np.stack([getattr(self, name) for name in names], axis=1)

    @property
    def legs(self) -> Sequence["ArrayLeg"]:
        """The open legs. A path that has fewer than another holds a quantity of 0 of the rest."""
        return [ArrayLeg(self, leg) for leg in range(int(self.read("legs").max()))]

    @property
    def today(self) -> datetime.date:
        return as_date(int(self.date[0]))

    @property
    def is_close(self) -> bool:
        return int(self.flags[0]) & CLOSE != 0

    @property
    def is_mark(self) -> bool:
        return int(self.flags[0]) & VOLS != 0

    @property
    def is_trade(self) -> Array:
        return self.flags.astype(np.int64) & TRADED != 0

    def signal(self, name: str) -> Array:
        return np.array([each.signal(name) for each in self.each_path()])

    def spot_of(self, name: str) -> Array:
        return np.array([each.spot_of(name) for each in self.each_path()])

    def vol_of(self, name: str) -> Array:
        return np.array([each.vol_of(name) for each in self.each_path()])

    def record(self, name: str, values: ArrayLike) -> None:
        for each, value in zip(self._risks, np.ravel(values), strict=False):
            each.record(name, value)

    def each_path(self) -> Sequence[Risk]:
        return self._risks


class ArrayLeg:
    """Has the fields of a `LegRisk`, each as an array."""

    def __init__(self, risk: ArrayRisk, leg: int) -> None:
        self._risk, self._leg = risk, leg

    def __getattr__(self, name: str) -> Array:
        if name not in LegRisk._fields:
            raise AttributeError(_no_field("a leg", name, LegRisk._fields))
        values = vars(self)[name] = self._risk.read(name, self._leg)
        return values


class ArrayHedger(Hedger):
    """A delta model in NumPy, scikit-learn or torch. Monte Carlo calls it once a step for a whole
    batch of paths, each batch on a fresh copy. A path's answer must not depend on the others.
    """

    __slots__ = ()

    def observe(self, risk: ArrayRisk) -> None:  # type: ignore[override]
        """Update state, which has an element for each path. Called at every spot tick."""

    def delta(self, risk: ArrayRisk) -> ArrayLike:  # type: ignore[override]
        """The book's delta on each path, in units of the underlying. The hedge is its negative."""
        raise NotImplementedError


def _no_field(owner: str, name: str, fields: Sequence[str]) -> str:
    return str(InputError.unknown(f"field of {owner}:", name, fields))


def as_deltas(answer: Any, paths: int) -> Array:
    """What an array hedger returned, as a number for each path."""
    if answer is None:
        raise TypeError("delta returned None, not an array")
    values = np.asarray(answer.detach() if hasattr(answer, "detach") else answer, float)  # torch
    if values.shape not in ((), (paths,), (paths, 1)):
        raise ValueError(f"delta gave an array of shape {values.shape}, not one number a path")
    return values.reshape(-1)
