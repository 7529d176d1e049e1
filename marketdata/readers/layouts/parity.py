"""What put-call parity says of a chain's units: a call less its put falls as the strike rises."""

import numpy as np
import pandas as pd

from marketdata.readers.reading import Reading

_COINS = ("BTC", "ETH")
_LEEWAY = 5.0  # a factor, for discounting and stale prices. Units differ by 100 or more
_LEAST_SLOPES = 3
_MOST_ROWS = 50_000


def in_one_unit(reading: Reading, quotes: pd.DataFrame, strikes: int | None) -> pd.DataFrame:
    """The quotes, with prices and strikes in the unit of spot. `strikes` is their column."""
    if not len(quotes):
        return quotes
    first = (quotes["time"] == quotes["time"].iloc[0]).to_numpy()
    sample = quotes.iloc[np.flatnonzero(first)[:_MOST_ROWS]]
    slope = _slope(sample)
    if sample["symbol"].isin(_COINS).all() and sample["ask"].median() < 1:
        if not quotes["spot"].notna().any():
            raise reading.fail("prices in coins need the coin's price: --column HEADER=spot.")
        reading.note("prices are taken as coins, and multiplied by the underlying's price.")
        return quotes.assign(bid=quotes["bid"] * quotes["spot"], ask=quotes["ask"] * quotes["spot"])
    if np.isnan(slope) or _near(slope, 1):
        return quotes
    if _near(slope, -1):
        raise reading.fail(
            "the prices taken for calls rise with the strike, as puts' do. Name the columns by "
            'position: --column "#2=put bid" and so on.'
        )
    if _near(slope, 1e-3) and strikes is not None and not _near(_moneyness(sample), 1):
        reading.taken[strikes] = "strike", "thousandths"
        return quotes.assign(strike=quotes["strike"] / 1000)
    if _near(slope, 1e3) and strikes is not None and reading.taken[strikes][1] == "thousandths":
        reading.taken[strikes] = "strike", ""  # the file's owner has divided them already
        return quotes.assign(strike=np.round(quotes["strike"] * 1000, 8))
    raise reading.fail(
        f"a call less its put falls by {slope:.3g} for each unit of strike, not by about 1. Give "
        "prices and strikes in one unit: for one share, not in cents or for a contract."
    )


def _near(value: float, target: float) -> bool:
    return bool(1 / _LEEWAY < value / target < _LEEWAY)


def _moneyness(quotes: pd.DataFrame) -> float:
    return float((quotes["strike"] / quotes["spot"]).dropna().median())


def _slope(quotes: pd.DataFrame) -> float:
    """The median fall of call less put per unit of strike, or NaN if too few strikes have both."""
    quotes = quotes[(quotes["bid"] > 0) & (quotes["ask"] >= quotes["bid"])]
    if "volume" in quotes:
        quotes = quotes[quotes["volume"] != 0]
    smile = quotes.groupby(["symbol", "expiry", "settle"], observed=True).ngroup().to_numpy()
    strike, sign = quotes["strike"].to_numpy(), quotes["sign"].to_numpy()
    mid = (quotes["bid"] + quotes["ask"]).to_numpy() / 2
    order = np.lexsort((-sign, strike, smile))
    call, put = order[:-1], order[1:]
    paired = (smile[call] == smile[put]) & (strike[call] == strike[put]) & (sign[call] > sign[put])
    call, put = call[paired], put[paired]
    smile, strike, gap = smile[call], strike[call], mid[call] - mid[put]
    # Strikes half a smile apart, since between neighbours a stale price would decide.
    high = np.arange(len(smile)) + np.bincount(smile)[smile] // 2
    low = np.flatnonzero(high < np.searchsorted(smile, smile, "right"))
    low = low[strike[high[low]] > strike[low]]
    slopes = (gap[low] - gap[high[low]]) / (strike[high[low]] - strike[low])
    return float(np.median(slopes)) if len(slopes) >= _LEAST_SLOPES else np.nan
