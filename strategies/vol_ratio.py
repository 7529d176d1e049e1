"""The regression of Oliveira and Warssentein (2023), for all names at once.

With l = ln(a name's realised vol / the index's), a month apart:

    next l = intercept + persistence * l + market * ln(the index's realised vol)
"""

import attrs
import numpy as np
import pandas as pd

from marketdata import TRADING_DAYS, vol_of_returns
from strategies.arrays import Array

MONTH = 21  # trading days
_ENOUGH_DAYS = 15
_MOST_CONDITION = 1e12
TERMS = ("intercept", "persistence", "market")


def monthly_vols(returns: Array, per_year: float = TRADING_DAYS) -> Array:
    """Realised vols of whole months counted back from the last row; NaN where too thin."""
    months = len(returns) // MONTH
    blocks = returns[len(returns) - months * MONTH :].reshape(months, MONTH, *returns.shape[1:])
    vols = vol_of_returns(blocks, axis=1, at_least=_ENOUGH_DAYS, per_year=per_year)
    return np.where(vols > 0, vols, np.nan)


@attrs.frozen(eq=False)
class Fit:
    """Arrays have a row for each symbol, NaN for the index and where history is too short."""

    months: Array
    coefficients: Array
    errors: Array  # standard errors
    r_squared: Array
    residuals: Array  # a column for each month
    projection: Array  # next month's ratio of realised vols

    @classmethod
    def of(cls, vols: Array, index: int, min_months: int) -> "Fit":
        """`vols` has months along its first axis, symbols along its last, and any paths between."""
        logs = np.log(np.moveaxis(vols, 0, -1))
        market = logs[..., index, None, :]
        ratio = logs - market
        terms = np.stack(np.broadcast_arrays(1.0, ratio, market), axis=-1)
        known = np.isfinite(ratio[..., 1:] + ratio[..., :-1])
        x = np.where(known[..., None], terms[..., :-1, :], 0.0)
        y = np.where(known, ratio[..., 1:], 0.0)
        months, moments = known.sum(axis=-1), x.mT @ x
        fitted = months >= min_months
        fitted[fitted] = _is_regular(moments[fitted])  # not so for the index itself
        inverse = np.full(moments.shape, np.nan)
        inverse[fitted] = np.linalg.inv(moments[fitted])
        coefficients = (inverse @ (x.mT @ y[..., None]))[..., 0]
        residuals = y - (x @ coefficients[..., None])[..., 0]
        squares, count = (residuals**2).sum(axis=-1), np.where(fitted, months, np.nan)
        variance = squares / (count - len(TERMS))
        return cls(
            months,
            coefficients,
            np.sqrt(variance[..., None] * np.diagonal(inverse, axis1=-2, axis2=-1)),
            1 - squares / ((y**2).sum(axis=-1) - y.sum(axis=-1) ** 2 / count),
            np.where(known, residuals, np.nan),
            np.exp((coefficients * terms[..., -1, :]).sum(axis=-1)),
        )

    def table(self, symbols: pd.Index) -> pd.DataFrame:
        columns = {"months": self.months}
        for term, value, error in zip(TERMS, self.coefficients.T, self.errors.T, strict=True):
            columns |= {term: value, f"t {term}": value / error}
        return pd.DataFrame(columns | {"R2": self.r_squared}, symbols).dropna()

    def spectrum(self) -> pd.DataFrame:
        """The eigenvalues of the residuals' correlations, and the range that noise would fill.

        Marchenko and Pastur need every name in every month. Of the sets of the names with the
        longest histories, this takes the one with the most such observations.
        """
        residuals = self.residuals[np.isfinite(self.r_squared)]
        residuals = residuals[np.argsort(np.isnan(residuals).sum(axis=1), kind="stable")]
        shared = np.logical_and.accumulate(np.isfinite(residuals), axis=0)
        sizes = shared.sum(axis=1) * np.arange(1, len(shared) + 1)
        if len(sizes) < 2 or not sizes[1:].any():
            return pd.DataFrame()
        names = 2 + int(np.argmax(sizes[1:]))
        sample = residuals[:names, shared[names - 1]]
        low, high = marchenko_pastur(sample.shape[1], names)
        return pd.DataFrame(
            {
                "eigenvalue": np.linalg.eigvalsh(np.corrcoef(sample))[::-1],
                "low": low,
                "high": high,
                "months": sample.shape[1],
            },
            pd.RangeIndex(1, names + 1, name="rank"),
        )


def _is_regular(moments: Array) -> Array:
    """The condition is at most trace^3 / determinant, which is far quicker to find."""
    regular = np.einsum("nii->n", moments) ** 3 < _MOST_CONDITION * np.linalg.det(moments)
    regular[~regular] = np.linalg.cond(moments[~regular]) < _MOST_CONDITION
    return regular


def marchenko_pastur(months: int, names: int) -> tuple[float, float]:
    """The range of the eigenvalues of the sample correlations of independent series.

    >>> [round(bound, 3) for bound in marchenko_pastur(276, 50)]
    [0.33, 2.032]
    """
    root = (names / months) ** 0.5
    return (1 - root) ** 2, (1 + root) ** 2
