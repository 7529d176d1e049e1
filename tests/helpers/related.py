"""Made-up ticks that some strategies need beside spot and vols. Each follows that day's close."""

import numpy as np
import pandas as pd
from helpers.ticks import COLUMNS

NEEDS_FUTURES = ("vol-futures-roll", "future-vs-variance")
NEEDS_TICKS = (*NEEDS_FUTURES, "capital-structure")
OWN_MARKETS = (  # instruments that are checked beside their own tests
    *("cds", "vol-future", "variance-call", "variance-put"),
    *(f"dividend-{kind}" for kind in ("swap", "future", "call", "put")),
)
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


def credit(ticks):
    """A spread that widens as X falls, and that swings around that; and a debt of 150 a share."""
    closes, level = _closes(ticks)
    spreads = 0.02 / level**2 * np.exp(0.6 * np.sin(np.arange(len(level)) / 3))
    rows = [closes.assign(symbol="X CDS", value=spreads), closes.assign(symbol="X debt", value=150)]
    return pd.concat(rows, ignore_index=True).assign(kind="signal")[COLUMNS]


def with_related(ticks, strategy):
    """`ticks`, after those that the strategy of this name needs."""
    if strategy in NEEDS_FUTURES:
        return pd.concat([vix_futures(ticks), ticks], ignore_index=True)
    if strategy == "capital-structure":
        return pd.concat([credit(ticks), ticks], ignore_index=True)
    return ticks
