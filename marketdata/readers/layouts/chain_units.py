"""What put-call parity says of a chain's units: a call less its put falls as the strike rises."""

import numpy as np
import pandas as pd

from marketdata.chains.parity_slope import parity_slope
from marketdata.chains.snapshots import COINS
from marketdata.readers.reading import Reading

_LEEWAY = 5.0  # a factor, for discounting and stale prices. Units differ by 100 or more
_MOST_ROWS = 50_000


def in_one_unit(reading: Reading, quotes: pd.DataFrame, strikes: int | None) -> pd.DataFrame:
    """The quotes, with prices and strikes in the unit of spot. `strikes` is their column."""
    if not len(quotes):
        return quotes
    first = (quotes["time"] == quotes["time"].iloc[0]).to_numpy()
    sample = quotes.iloc[np.flatnonzero(first)[:_MOST_ROWS]]
    slope = parity_slope(sample)
    if sample["symbol"].isin(COINS).all() and sample["ask"].median() < 1 < sample["strike"].min():
        if (level := _level(quotes)).isna().all():
            raise reading.fail(
                "prices in coins need the coin's price: --column HEADER=spot or forward."
            )
        reading.note("prices are taken as coins, and multiplied by the underlying's price.")
        return quotes.assign(bid=quotes["bid"] * level, ask=quotes["ask"] * level)
    if np.isnan(slope) or _near(slope, 1):
        return quotes
    if _near(slope, -1):
        raise reading.fail(
            "the prices taken for calls rise with the strike, as puts' do. Name the columns by "
            'position: --column "#2=put bid" and so on. If a column has them the wrong way '
            "round, swap its words: --value Call=put --value Put=call."
        )
    if _near(slope, 1e-3) and strikes is not None and not _near(_moneyness(sample), 1):
        reading.taken[strikes] = "strike", "thousandths"
        return quotes.assign(strike=quotes["strike"] / 1000)
    if _near(slope, 1e3) and strikes is not None and reading.taken[strikes][1]:
        reading.taken[strikes] = "strike", ""  # the file's owner has divided them already
        return quotes.assign(strike=np.round(quotes["strike"] * 1000, 8))
    raise reading.fail(
        f"a call less its put falls by {slope:.3g} for each unit of strike, not by about 1. Give "
        "prices and strikes in one unit, that of a share. Divide prices in cents or for a contract "
        'in the map: --column "HEADER=bid /100", and so for ask or price.'
    )


def _near(value: float, target: float) -> bool:
    return bool(1 / _LEEWAY < value / target < _LEEWAY)


def _level(quotes: pd.DataFrame) -> pd.Series:
    """An option in coins is worth that many of its own forward. Spot serves for want of that."""
    return quotes.reindex(columns=["forward", "future", "spot"]).bfill(axis=1)["forward"]


def _moneyness(quotes: pd.DataFrame) -> float:
    return float((quotes["strike"] / _level(quotes)).dropna().median())
