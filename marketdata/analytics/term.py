"""Volatility across maturities, after Bennett's "Trading Volatility". Times are in years."""

import datetime
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.errors import InputError
from marketdata.tape.history import History

TENORS = ("1W", "1M", "2M", "3M", "6M", "1Y", "2Y")
WINDOWS = (10, 21, 63, 126, 252)
_QUANTILES = {"min": 0.0, "10%": 0.1, "median": 0.5, "90%": 0.9, "max": 1.0}


def _check_times(near_time: float, far_time: float) -> None:
    if not 0 < near_time < far_time:
        raise InputError("the near time must be above 0, and the far time later.")


def forward_vol(near_vol: float, near_time: float, far_vol: float, far_time: float) -> float:
    """The vol between two expiries: variance adds up over time.

    >>> round(forward_vol(0.20, 0.25, 0.25, 0.5), 4)
    0.2915
    """
    _check_times(near_time, far_time)
    variance = (far_vol**2 * far_time - near_vol**2 * near_time) / (far_time - near_time)
    if variance < 0:
        raise InputError(
            f"calendar arbitrage: {near_vol:.1%} for {near_time:.3g} years is more variance than "
            f"{far_vol:.1%} for {far_time:.3g}, so there is no forward vol."
        )
    return math.sqrt(variance)


def normalised_term_structure(
    near_vol: float, near_time: float, far_vol: float, far_time: float
) -> float:
    """z in vol = long-run vol - z / sqrt(T): any two expiries, in the units of 1Y less 3M."""
    _check_times(near_time, far_time)
    return (far_vol - near_vol) / (near_time**-0.5 - far_time**-0.5)


def normalised_skew(skew: float, time: float) -> float:
    """A skew by any measure of strike, as it would be at one year."""
    return skew * math.sqrt(time)


class Jump(NamedTuple):
    """An event's day, as options price it. Both are shares of spot."""

    deviation: float  # of that day's log return
    move: float  # the expected size of that day's return


def implied_jump(vol: float, time: float, diffusive_vol: float) -> Jump:
    """The move on an event's day, from the first expiry after it and the vol of ordinary days.

    For `diffusive_vol` take an expiry before the event, or else the forward vol after it.

    >>> round(implied_jump(0.45, 10 / 252, 0.25).move, 4)
    0.0609
    """
    ordinary = max(time - 1 / TRADING_DAYS, 0.0)
    variance = vol**2 * time - diffusive_vol**2 * ordinary
    if not variance > 0:
        raise InputError(
            f"no jump is priced: {vol:.1%} is no more than ordinary days at {diffusive_vol:.1%}."
        )
    deviation = math.sqrt(variance)
    return Jump(deviation, math.exp(variance / 2) * math.erf(deviation / math.sqrt(2)))


def term_structure(
    history: History, tenors: Sequence[str | datetime.date] = TENORS
) -> pd.DataFrame:
    """A row for each unexpired tenor, at the last close that has fresh marks (`attrs["date"]`).

    `forward_vol` and `normalised_term` run from the tenor before, or for the first, `forward_vol`
    from today. `skew` is the vol at 90% of the forward less that at the forward. A cell is empty
    where there is no such number, as in a calendar arbitrage.
    """
    marked = history.vols().dropna()
    if marked.empty:
        raise InputError(f"{history.symbol} has no close with a fresh vol mark.")
    date = marked.index[-1]
    rows = {}
    for tenor in tenors:
        atm, wing = (history.options(tenor, strike).loc[date] for strike in ("ATM", "90%F"))
        if not atm["time"] > 0:
            continue
        skew = wing["vol"] - atm["vol"]
        rows[str(tenor)] = {
            "expiry": str(atm["expiry"].date()),
            "time": atm["time"],
            "atm": atm["vol"],
            "forward_vol": math.nan,
            "normalised_term": math.nan,
            "skew": skew,
            "normalised_skew": normalised_skew(skew, atm["time"]),
        }
    if not rows:
        raise InputError(f"none of the tenors ends after {date.date()}.")
    ordered = sorted(rows.values(), key=lambda row: row["time"])
    ordered[0]["forward_vol"] = ordered[0]["atm"]
    for near, far in itertools.pairwise(ordered):
        if near["time"] < far["time"]:
            pair = near["atm"], near["time"], far["atm"], far["time"]
            far["normalised_term"] = normalised_term_structure(*pair)
            if far["atm"] ** 2 * far["time"] >= near["atm"] ** 2 * near["time"]:
                far["forward_vol"] = forward_vol(*pair)
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("time").rename_axis("tenor")
    table.attrs["date"] = date.date()
    return table


def vol_cone(closes: pd.Series, windows: Sequence[int] = WINDOWS) -> pd.DataFrame:
    """The range of realised vol over each window of days that fits, and its `latest` value."""
    prices = pd.Series(closes, dtype=float).dropna()
    if not (prices > 0).all() or not windows or min(windows) < 1:
        raise InputError("a vol cone needs closes above 0, and windows of 1 day or more.")
    squares, rows = np.log(prices).diff().iloc[1:] ** 2, {}
    for window in sorted(windows):
        if window <= len(squares):
            vols = np.sqrt(TRADING_DAYS * squares.rolling(window).mean().dropna())
            rows[window] = [*vols.quantile(list(_QUANTILES.values())), vols.iloc[-1]]
    if not rows:
        raise InputError(
            f"too short a history for a vol cone: {len(prices)} closes, where the shortest window "
            f"needs {min(windows) + 1}."
        )
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*_QUANTILES, "latest"])
    return table.rename_axis("days")
