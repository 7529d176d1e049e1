"""Made-up ticks that some strategies need beside spot and vols. Each follows that day's close."""

import numpy as np
import pandas as pd
from helpers.ticks import COLUMNS

NEEDS_FUTURES = ("vol-futures-roll", "future-vs-variance")
NEEDS_TICKS = NEEDS_FUTURES
_FRIDAYS = pd.date_range("2023-01-01", "2025-12-31", freq="WOM-3FRI")
VIX_EXPIRIES = (_FRIDAYS - pd.Timedelta(days=30)).strftime("%Y-%m-%d").to_numpy()


def _closes(ticks):
    closes = ticks[(ticks["kind"] == "close") & (ticks["symbol"] == "X")]
    return closes, (closes["value"] / closes["value"].iloc[0]).to_numpy()


def vix_futures(ticks):
    """Three monthly contracts in contango, which rise when X falls."""
    closes, level = _closes(ticks)
    first = np.searchsorted(VIX_EXPIRIES, closes["time"].astype(str).str[:10].to_numpy())
    rows = [
        closes.assign(
            symbol="VIX",
            kind="future",
            value=(18 + 0.1 * (first + later)) * level ** (-2 / (1 + later)),
            tenor=VIX_EXPIRIES[first + later],
        )
        for later in range(3)
    ]
    return pd.concat(rows, ignore_index=True)[COLUMNS]


def with_related(ticks, strategy):
    """`ticks`, after those that the strategy of this name needs."""
    if strategy in NEEDS_FUTURES:
        return pd.concat([vix_futures(ticks), ticks], ignore_index=True)
    return ticks
