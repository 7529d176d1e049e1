"""Estimate the two prices of a third Friday's morning at which Cboe's indices roll."""

import datetime

import numpy as np
import pandas as pd

# Round shares of a day's variance, from the close before. They are not fitted to the indices.
BY_OPENING, BY_SALE = 0.25, 0.55


def sale_time(date: datetime.date) -> pd.Timestamp:
    """The middle of the half hour in which the new option is traded."""
    return pd.Timestamp(f"{date} 11:45", tz="America/New_York")


def morning_ticks(symbol: str, bars: pd.DataFrame) -> pd.DataFrame:
    """A fixing at the sale, and an open where `bars` has none, on each monthly expiry.

    Each is the mean of a Brownian bridge between the prices before and after it.
    """
    logs = np.log(bars[["open", "close"]].dropna(subset="close"))
    fridays = pd.date_range(logs.index[0], logs.index[-1], freq="WOM-3FRI")
    rows = np.unique(logs.index.searchsorted(fridays, "right") - 1)  # a holiday's is the day before
    days = logs.iloc[rows[rows > 0]]
    before = logs["close"].shift().loc[days.index]
    opening = days["open"].fillna(before + BY_OPENING * (days["close"] - before))
    sale = opening + (BY_SALE - BY_OPENING) / (1 - BY_OPENING) * (days["close"] - opening)
    times = pd.DatetimeIndex([sale_time(day) for day in days.index.date])
    prices = np.exp([opening, sale]).round(8)  # an unchanged price must keep its strike
    opens, fixings = (
        pd.DataFrame({"time": times, "kind": kind, "value": each})
        for kind, each in zip(("open", "fixing"), prices, strict=True)
    )
    return pd.concat([opens[days["open"].isna().to_numpy()], fixings]).assign(symbol=symbol)
