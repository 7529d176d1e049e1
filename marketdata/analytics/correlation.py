"""The average correlation between an index's members."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError


def _variance_terms(vols: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    """An index's variance is the first of these plus the correlation times the second."""
    if isinstance(weights, pd.Series) and isinstance(vols, pd.Series | pd.DataFrame):
        weights = weights.reindex(vols.axes[-1])
    levels = np.atleast_1d(np.asarray(vols, float))
    count = levels.shape[-1]
    shares = np.ones(count) if weights is None else np.asarray(weights, float)
    if count < 2:
        raise InputError("a correlation needs two members or more.")
    if shares.shape != (count,) or not (shares >= 0).all() or np.count_nonzero(shares) < 2:
        raise InputError(f"give a weight for each of the {count} members, two or more above 0.")
    weighted = levels * (shares / shares.sum())
    own = (weighted**2).sum(axis=-1)
    return own, weighted.sum(axis=-1) ** 2 - own


def implied_correlation(
    index_vol: ArrayLike, vols: ArrayLike, weights: ArrayLike | None = None
) -> Array:
    """The one correlation between all pairs that gives the index its vol.

    Members run along the last axis of `vols`. Weights are scaled to add up to 1; by default they
    are equal. The result can pass 1 where the members are not the whole index.

    >>> round(float(implied_correlation(0.2, [0.3, 0.2])), 6)
    0.25
    """
    own, cross = _variance_terms(vols, weights)
    return (np.square(index_vol) - own) / np.where(cross > 0, cross, np.nan)


def basket_vol(correlation: ArrayLike, vols: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The index vol that a correlation gives: the inverse of `implied_correlation`."""
    own, cross = _variance_terms(vols, weights)
    return np.sqrt(np.maximum(own + np.asarray(correlation) * cross, 0.0))


def vol_of_returns(
    returns: ArrayLike, axis: int = 0, *, at_least: int = 1, per_year: float = TRADING_DAYS
) -> Array:
    """Realised vol of daily log returns, no mean removed, skipping NaN; NaN with too few."""
    values = np.asarray(returns, float)
    squares, count = (values * values).sum(axis), values.shape[axis]
    if not np.isfinite(squares).all():
        squares, count = np.nansum(values * values, axis), np.isfinite(values).sum(axis)
    return np.sqrt(per_year * squares / np.where(count >= at_least, count, np.nan))


def realised_correlation(
    returns: ArrayLike, weights: ArrayLike | None = None, *, index: ArrayLike | None = None
) -> float:
    """`implied_correlation` of realised vols. `returns` has a row a day and a column a member.

    `index` is the index's daily returns; by default, those of the weighted basket.
    """
    values = np.asarray(returns, float)
    if isinstance(weights, pd.Series) and isinstance(returns, pd.DataFrame):
        weights = weights.reindex(returns.columns)
    vols = vol_of_returns(values)
    _variance_terms(vols, weights)
    if index is None:
        index = np.average(values, axis=1, weights=None if weights is None else np.asarray(weights))
    return float(implied_correlation(vol_of_returns(index), vols, weights))
