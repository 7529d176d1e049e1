"""Choose a point on the past alone, and see how it does next."""

import itertools
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from marketdata.compiled.structs import Array

Metric: TypeAlias = Literal["sharpe", "risk", "mean"]
MIN_BLOCK = 10  # days or paths in a fold


def _risk(pnl: Array) -> Array:
    return pnl.std(axis=-1, ddof=1)


def _sharpe(pnl: Array) -> Array:
    risk = _risk(pnl)
    return pnl.mean(axis=-1) / np.where(risk > 0, risk, np.nan)


METRICS: dict[str, Callable[[Array], Array]] = {
    "sharpe": _sharpe,
    "risk": _risk,
    "mean": lambda pnl: pnl.mean(axis=-1),
}


class Fold(NamedTuple):
    """`chosen` was best before `first`, and is held from there up to `end`."""

    first: int
    end: int
    chosen: int


def best(pnl: Array, metric: str) -> int:
    """The row of `pnl` that is best on `metric`; the first of equals."""
    merit = METRICS[metric](pnl) * (-1 if metric == "risk" else 1)
    return int(np.argmax(np.where(np.isnan(merit), -np.inf, merit)))


def walk_forward(pnl: Array, metric: str, folds: int) -> list[Fold]:
    """Cut the columns into `folds` + 1 blocks, and choose for each block on all before it."""
    edges = (np.arange(1, folds + 2) * pnl.shape[1] // (folds + 1)).tolist()
    return [
        Fold(first, end, best(pnl[:, :first], metric)) for first, end in itertools.pairwise(edges)
    ]


def followed(pnl: Array, folds: list[Fold]) -> Array:
    """The P&L of holding each fold's choice in turn."""
    return np.concatenate([pnl[fold.chosen, fold.first : fold.end] for fold in folds])
