"""The certainty equivalent of P&L under exponential utility."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.montecarlo.statistics import standard_error
from simulator.results.analysis.metrics import deviation
from simulator.scenarios.hedging import Hedging

ENOUGH_PATHS = 100  # that count, for an estimate and its error to be trusted


def check_aversion(aversion: float | None) -> None:
    if aversion is not None and not (isinstance(aversion, int | float) and 0 < aversion < math.inf):
        raise InputError(f"aversion must be a positive number, not {aversion!r}.")


def default_aversion(hedgers: Iterable[Hedging], pnl: Array) -> float:
    """That of the first plugin that has one, or else one over the deviation of `pnl`."""
    for plugin in (each for hedging in hedgers for each in hedging.plugins):
        own = getattr(plugin, "aversion", None)
        if isinstance(own, int | float) and 0 < own < math.inf:
            return float(own)
    return float(f"{1 / (deviation(pnl) or 1.0):.2g}")


def certainty_equivalent(pnl: Array, aversion: float) -> tuple[float, Array]:
    """-ln E exp(-aversion pnl) / aversion; and each path's influence, for a standard error."""
    worst = float(pnl.min())
    excess = np.expm1(-aversion * (pnl - worst))  # exact for a small aversion too
    mean = float(excess.mean())
    return worst - math.log1p(mean) / aversion, (mean - excess) / (1 + mean) / aversion


def paths_that_count(influence: Array, aversion: float) -> int:
    """Kish's effective sample size, for the weights that utility gives the paths."""
    return round(len(influence) / np.mean((1 - aversion * influence) ** 2))


def certainty_table(pnl: pd.DataFrame, aversion: float) -> pd.DataFrame:
    """A row for each column of `pnl`, compared with the first on the same paths."""
    first, first_influence = certainty_equivalent(pnl.iloc[:, 0].to_numpy(), aversion)
    rows = []
    for _, column in pnl.items():
        value, influence = certainty_equivalent(column.to_numpy(), aversion)
        rows.append(
            {
                "certainty_equivalent": value,
                "error": standard_error(influence),
                "gain": value - first,
                "gain_error": standard_error(influence - first_influence),
                "paths_that_count": paths_that_count(influence, aversion),
            }
        )
    return pd.DataFrame(rows, pnl.columns)
