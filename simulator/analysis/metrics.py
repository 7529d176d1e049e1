"""Measures of one hedger's daily P&L. One that the data cannot give is None, never NaN."""

import math

import numpy as np
import pandas as pd

from marketdata.calendars import TRADING_DAYS


def measures(daily: pd.DataFrame) -> dict[str, float | None]:
    """`daily` is one hedger's rows of `Results.daily`. Risk counts the days that have a close."""
    pnl = daily["pnl"].to_numpy()
    closed = pnl[daily["close"].to_numpy()]
    std = float(closed.std(ddof=1)) if len(closed) > 1 else None
    wealth = np.r_[0.0, np.cumsum(pnl)]
    return {
        "pnl": float(pnl.sum()),
        "daily_std": std,
        "sharpe": float(closed.mean()) / std * math.sqrt(TRADING_DAYS) if std else None,
        "max_drawdown": float((np.maximum.accumulate(wealth) - wealth).max()),
        "turnover": float(daily["turnover"].sum()),
        "costs": float(daily["costs"].sum()),
    }
