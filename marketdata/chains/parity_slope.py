"""How fast a call less its put falls as the strike rises: by about 1, if units agree."""

import numpy as np
import pandas as pd

_LEAST_SLOPES = 3


def parity_slope(quotes: pd.DataFrame) -> float:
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
