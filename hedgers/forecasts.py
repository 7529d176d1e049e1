"""The formulas behind `expected-vol`'s forecasts, other than the estimators on bars."""

import math
import warnings

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketdata import TRADING_DAYS, History
from simulator import Risk

Floats = npt.NDArray[np.float64]
_SAME_INSTANT = 1e-9  # years


def trading_days(start: float, end: float, days_a_year: float) -> float:
    """From one date to another, holidays included. Dates are days since 1970, a Thursday."""
    if days_a_year == 365:
        return end - start
    return _weekdays_by(end) - _weekdays_by(start)


def _weekdays_by(date: float) -> float:
    return (date + 3) // 7 * 5 + min((date + 3) % 7, 4)


def total_return(history: History) -> pd.Series:
    """The closes with dividends reinvested, since the drop on an ex-date is no volatility."""
    bars = history.bars
    return bars["close"] * (1 + bars["dividend"] / bars["close"]).cumprod()


def ex_dividend(risk: Risk) -> float:
    """The factor that takes a dividend going ex at this tick out of an earlier price."""
    return risk.spot / (risk.spot + risk.dividend) if risk.dividend else 1.0


def fit_garch(
    closes: pd.Series, per_year: float = TRADING_DAYS
) -> tuple[float, float, float, float] | None:
    """omega, alpha and beta of v' = omega + alpha per_year r^2 + beta v, and tomorrow's v.

    GARCH(1,1) with no mean, by `arch`. None if the fit does not converge.
    """
    from arch import arch_model

    returns = np.diff(np.log(closes.to_numpy()))
    scale = float(np.mean(returns**2))  # the optimiser wants a variance near 1
    if scale == 0:
        return None
    with warnings.catch_warnings():  # arch changes the filters
        model = arch_model(returns / math.sqrt(scale), mean="Zero", rescale=False)
        fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        return None
    omega, alpha, beta = (float(each) for each in fit.params)
    tomorrow = omega + alpha * fit.resid[-1] ** 2 + beta * fit.conditional_volatility[-1] ** 2
    return per_year * scale * omega, alpha, beta, per_year * scale * float(tomorrow)


def garch_variance(tomorrow: float, omega: float, persistence: float, closes: float) -> float:
    """The mean of a GARCH variance's forecasts over the next so many `closes`."""
    days, pull = max(closes, 1.0), 1 - persistence
    if pull < 1e-6:
        return tomorrow + omega * (days - 1) / 2
    level = omega / pull
    return level + (tomorrow - level) * (1 - persistence**days) / (days * pull)


def variance_path(history: History) -> Floats:
    """Rows of the clock at each close and the sum of squared log returns up to it.

    The last is repeated up to a power of two, so that few sizes have to be compiled.
    """
    logs = np.log(total_return(history).to_numpy())
    path = np.array([history.clock, np.cumsum(np.diff(logs, prepend=logs[:1]) ** 2)])
    padding = max(1 << len(logs).bit_length(), 8192) - len(logs)
    return np.pad(path, [(0, 0), (0, padding)], mode="edge" if len(logs) else "constant")


def variance_to_come(path: Floats, now: float, time: float) -> float:
    """The variance a year that `path` realises from `now` for `time` years, or up to its end.

    A day's squared return counts evenly from one close to the next. NaN past the last close.
    """
    end = min(now + time, path[0, -1])
    start = max(now, path[0, 0])
    if end - start < _SAME_INSTANT:
        return math.nan
    return (_sum_at(path, end) - _sum_at(path, start)) / (end - start)


def _sum_at(path: Floats, time: float) -> float:
    low, high = 0, path.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if path[0, middle] < time else (low, middle)
    share = (time - path[0, low]) / (path[0, high] - path[0, low])
    return path[1, low] + share * (path[1, high] - path[1, low])
