"""Measures of one hedger's daily P&L. One that the data cannot give is None, never NaN."""

import math

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array

TAIL = 0.05  # the share of outcomes behind the expected shortfall
_ROUNDING = 1e-12  # a spread below this share of the values is not a spread


def measures(
    daily: pd.DataFrame, returns: Array, baseline: pd.DataFrame, periods_a_year: float
) -> dict[str, float | None]:
    """`daily` and `baseline` are one hedger's rows of `Results.daily`; `returns` are spot's.

    Totals and the drawdown count every day, the rest only the days that have a close.
    """
    pnl, has_close = daily["pnl"].to_numpy(), daily["close"].to_numpy()
    closed = pnl[has_close]
    std = deviation(closed)
    relative = ratio(std, deviation(baseline["pnl"].to_numpy()[has_close]))
    mean = float(closed.mean()) if len(closed) else None
    annual = None if mean is None or std is None else mean * math.sqrt(periods_a_year)
    downside = math.sqrt(np.mean(np.minimum(closed, 0.0) ** 2)) if len(closed) else None
    return {
        "pnl": float(pnl.sum()),
        "daily_mean": mean,
        "daily_std": std,
        "skew": skewness(closed),
        "kurtosis": kurtosis(closed),
        "best_day": float(closed.max()) if len(closed) else None,
        "worst_day": float(closed.min()) if len(closed) else None,
        "sharpe": ratio(annual, std),
        "sortino": ratio(annual, downside),
        "max_drawdown": float(drawdown(np.cumsum(pnl)).max()),
        "expected_shortfall": expected_shortfall(closed),
        "turnover": float(daily["turnover"].sum()),
        "costs": float(daily["costs"].sum()),
        "spot_beta": slope(100 * returns[has_close], closed),
        "variance_saved": None if relative is None else 1.0 - relative**2,
    }


def held_measures(pnl: Array) -> dict[str, float | None]:
    """`pnl` has only the days with a position."""
    return {"daily_std_held": deviation(pnl), "expected_shortfall_held": expected_shortfall(pnl)}


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def deviation(sample: Array) -> float | None:
    """The sample standard deviation: exactly zero for a constant."""
    if len(sample) < 2:
        return None
    std = float(sample.std(ddof=1))
    return std if std > _ROUNDING * np.abs(sample).max() else 0.0


def skewness(sample: Array) -> float | None:
    return _standard_moment(sample, 3)


def kurtosis(sample: Array) -> float | None:
    """In excess of a normal's."""
    moment = _standard_moment(sample, 4)
    return None if moment is None else moment - 3.0


def _standard_moment(sample: Array, order: int) -> float | None:
    if len(sample) < order or not deviation(sample):
        return None
    return float(np.mean(((sample - sample.mean()) / sample.std()) ** order))


def expected_shortfall(pnl: Array) -> float | None:
    """The mean loss over the worst 5% of outcomes, the last of them counting in part."""
    if not len(pnl):
        return None
    weights = np.clip(TAIL * len(pnl) - np.arange(len(pnl)), 0.0, 1.0)
    return 0.0 - float(np.average(np.sort(pnl), weights=weights))


def drawdown(wealth: Array, peak: float | Array = 0.0) -> Array:
    """How far cumulative P&L stands below its highest so far, which starts at `peak`."""
    return np.maximum(np.maximum.accumulate(wealth), peak) - wealth


def slope(x: Array, y: Array) -> float | None:
    """Least squares with an intercept, over the points where `x` is known."""
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if len(x) < 3 or not deviation(x):
        return None
    centred = x - x.mean()
    return float(centred @ y / (centred @ centred))
