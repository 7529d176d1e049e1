"""The trade-off between cost and risk."""

import numpy as np
from numpy.typing import ArrayLike

from marketdata.compiled.structs import Array


def efficient(costs: ArrayLike, risk: ArrayLike) -> Array:
    """Which points no other matches on both cost and risk and beats on one. NaN is never one."""
    points = np.column_stack([costs, risk]).astype(float)
    known = np.isfinite(points).all(axis=1)
    distinct, which = np.unique(points[known], axis=0, return_inverse=True)  # by cost, then risk
    lowest_before = np.minimum.accumulate(np.r_[np.inf, distinct[:, 1]])[:-1]
    result = np.zeros(len(points), bool)
    result[known] = (distinct[:, 1] < lowest_before)[which.ravel()]
    return result
