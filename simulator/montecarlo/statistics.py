"""Estimates from independent paths, each with its standard error. None where there is none."""

import math

import numpy as np

from marketdata.compiled.structs import Array
from simulator.results.analysis.metrics import (
    TAIL,
    deviation,
    expected_shortfall,
    kurtosis,
    skewness,
)

Z95 = 1.959963984540054


def standard_error(influence: Array) -> float:
    """Of a mean, or of any estimate whose error is to first order the mean of `influence`."""
    return float(influence.std(ddof=1)) / math.sqrt(len(influence))


def _log_std_influence(pnl: Array) -> Array:
    """The delta method: it assumes no shape for the distribution."""
    squares = (pnl - pnl.mean()) ** 2
    return squares / (2 * squares.mean())


def describe(pnl: Array, discounted: Array, costs: Array) -> dict[str, float | None]:
    std = deviation(pnl)
    beyond = np.maximum(np.quantile(pnl, TAIL) - pnl, 0.0) / TAIL
    return {
        "mean": float(pnl.mean()),
        "mean_error": standard_error(pnl),
        "std": std,
        "std_error": std * standard_error(_log_std_influence(pnl)) if std else 0.0,
        "skew": skewness(pnl),
        "kurtosis": kurtosis(pnl),
        "expected_shortfall": expected_shortfall(pnl),
        "shortfall_error": standard_error(beyond),
        "costs": float(costs.mean()),
        "discounted_mean": float(discounted.mean()),
        "discounted_std": deviation(discounted),
    }


def compare(pnl: Array, baseline: Array) -> dict[str, tuple[float, float, float]]:
    """Each metric's estimate and 95% interval, from the differences path by path."""
    gain, margin = float((pnl - baseline).mean()), Z95 * standard_error(pnl - baseline)
    found = {"mean_difference": (gain, gain - margin, gain + margin)}
    if (own := deviation(pnl)) and (other := deviation(baseline)):
        ratio = own / other
        error = standard_error(_log_std_influence(pnl) - _log_std_influence(baseline))
        found["std_ratio"] = ratio, ratio / math.exp(Z95 * error), ratio * math.exp(Z95 * error)
    return found
