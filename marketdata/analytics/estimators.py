"""Realised vol from daily bars.

Every estimator is a function of the means of the same seven `bar_moments`. Both steps are plain
arithmetic, so one implementation serves pandas here and compiled hedgers bar by bar.
"""

import math
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError

Estimator = Literal[
    "close-to-close",
    "parkinson",
    "garman-klass",
    "rogers-satchell",
    "garman-klass-yang-zhang",
    "yang-zhang",
]
ESTIMATORS: tuple[str, ...] = get_args(Estimator)
_CLOSES, _PARKINSON, _GARMAN_KLASS, _ROGERS_SATCHELL, _WITH_JUMPS, _YANG_ZHANG = range(6)
_NEEDS = {_CLOSES: ("close",), _PARKINSON: ("high", "low")}
_BAR = ("open", "high", "low", "close")


def bar_moments(previous: Any, open_: Any, high: Any, low: Any, close: Any) -> tuple[Any, ...]:
    """What a bar adds to the estimators, given the close before it. A missing price gives NaN."""
    night, day = np.log(open_ / previous), np.log(close / open_)
    up, down = np.log(high / open_), np.log(low / open_)
    move, span = np.log(close / previous), np.log(high / low)
    wander = up * (up - day) + down * (down - day)
    return move * move, span * span, wander, night, night * night, day, day * day


def bar_variance(estimator: int, days: int, means: Any) -> Any:
    """The variance a year by the nth `Estimator`, from the mean `bar_moments` of `days` bars."""
    move2, span2, wander, night, night2, day, day2 = means
    if estimator == _CLOSES:
        daily = move2
    elif estimator == _PARKINSON:
        daily = span2 / (4 * math.log(2))
    elif estimator == _ROGERS_SATCHELL:
        daily = wander
    elif estimator == _YANG_ZHANG:
        k = 0.34 / (1.34 + (days + 1) / (days - 1))
        spread = night2 - night * night + k * (day2 - day * day)
        daily = spread * days / (days - 1) + (1 - k) * wander
    else:
        daily = span2 / 2 - (2 * math.log(2) - 1) * day2
        if estimator == _WITH_JUMPS:
            daily = daily + night2
    return TRADING_DAYS * np.maximum(daily, 0.0)


def realised_vol(
    bars: pd.DataFrame | pd.Series,
    estimator: Estimator = "close-to-close",
    *,
    per_year: float = TRADING_DAYS,
) -> float:
    """The vol a year over all of `bars`: closes, or a table such as `History.bars`.

    "close-to-close" is sqrt(per_year mean(ln(S1/S0)^2)), with no mean removed. The others follow
    Parkinson (1980), Garman and Klass (1980), Rogers and Satchell (1991) and Yang and Zhang (2000);
    only the two with "yang-zhang" in their name count the move from one close to the next open.

    >>> round(realised_vol(pd.Series([100, 101, 99, 100])), 6)
    0.224508
    """
    kind, table = _moments_of(bars, estimator)
    if kind in (_CLOSES, _WITH_JUMPS, _YANG_ZHANG):
        table = table.iloc[1:]  # the first bar only gives its close
    _check_days(kind, len(table))
    vol = math.sqrt(
        bar_variance(kind, len(table), table.mean(skipna=False)) * (per_year / TRADING_DAYS)
    )
    if math.isnan(vol):
        raise InputError(f"{estimator} needs every day's {', '.join(_NEEDS.get(kind, _BAR))}.")
    return vol


def rolling_vol(
    bars: pd.DataFrame | pd.Series,
    window: int,
    estimator: Estimator = "close-to-close",
    *,
    per_year: float = TRADING_DAYS,
) -> pd.Series:
    """`realised_vol` over the `window` days up to each bar; NaN where one of them is missing."""
    kind, table = _moments_of(bars, estimator)
    _check_days(kind, window)
    means = table.rolling(window).mean()
    variance = bar_variance(kind, window, [means[column] for column in means])
    return np.sqrt(variance * (per_year / TRADING_DAYS)).rename(estimator)


def _check_days(kind: int, days: int) -> None:
    if days < (least := 2 if kind == _YANG_ZHANG else 1):
        raise InputError(f"{ESTIMATORS[kind]} needs the moves of {least} or more days.")


def _moments_of(bars: pd.DataFrame | pd.Series, estimator: str) -> tuple[int, pd.DataFrame]:
    if estimator not in ESTIMATORS:
        raise InputError.unknown("estimator", estimator, ESTIMATORS)
    kind = ESTIMATORS.index(estimator)
    table = bars.to_frame("close") if isinstance(bars, pd.Series) else bars
    table = table.rename(columns=lambda name: str(name).lower()).reindex(columns=_BAR).astype(float)
    for name in _NEEDS.get(kind, _BAR):
        if len(table) and table[name].isna().all():
            raise InputError(f"{estimator} needs each day's {name}, and the bars have none.")
    faulty = (table <= 0).any(axis=1)
    if kind != _CLOSES:
        faulty |= (table["high"] < table.max(axis=1)) | (table["low"] > table.min(axis=1))
    if faulty.any():
        raise InputError(
            f"the bar at {faulty.idxmax()} is impossible: its prices must be positive, and lie "
            "between its low and its high."
        )
    columns = bar_moments(table["close"].shift(), *(table[name] for name in _BAR))
    return kind, pd.concat(columns, axis=1, ignore_index=True)
