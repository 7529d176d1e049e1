"""The market that every formula here reads, and the sensitivities that it writes."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Bundle, Floats, Matrix

LEAST_DEVIATION = 1e-16  # stands for no time left, so that a formula gives its payoff


class Lognormals(Bundle):
    """Prices at one expiry. A formula returns the expected payoff V, which it does not discount."""

    forwards: Floats
    deviations: Floats  # vol sqrt(time), at least `LEAST_DEVIATION`
    correlation: Matrix
    # What a formula fills.
    delta: Floats  # F[i] dV/dF[i]
    gamma: Matrix  # F[i] F[j] d2V/dF[i]dF[j]
    by_covariance: Matrix  # dV/dC[i, j], where C[i, j] and C[j, i] count apart

    @classmethod
    def of(cls, forwards: ArrayLike, deviations: ArrayLike, correlation: ArrayLike) -> Self:
        """`correlation` is a matrix, or one number for all pairs."""
        count = np.size(forwards)
        matrix = np.full((count, count), correlation, float)
        np.fill_diagonal(matrix, 1.0)
        return cls(
            forwards=np.array(forwards, float),
            deviations=np.maximum(np.full(count, deviations, float), LEAST_DEVIATION),
            correlation=matrix,
            delta=np.zeros(count),
            gamma=np.zeros((count, count)),
            by_covariance=np.zeros((count, count)),
        )


@inline
def covariance(market: Lognormals, i: int, j: int) -> float:
    return market.correlation[i, j] * market.deviations[i] * market.deviations[j]


@routine
def diffuse(market: Lognormals) -> None:
    """Fill `by_covariance` from `gamma`, as the heat equation does for an exact price."""
    for i in range(len(market.forwards)):
        for j in range(len(market.forwards)):
            market.by_covariance[i, j] = 0.5 * market.gamma[i, j]
