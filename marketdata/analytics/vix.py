"""The variance that one expiry's listed options replicate, by the rules of Cboe's VIX."""

import math

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError

_COLUMNS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]


def listed_variance(chain: pd.DataFrame, time: float, rate: float) -> float:
    """`chain` has a row for each `strike`, with `call_bid`, `call_ask`, `put_bid` and `put_ask`."""
    if missing := [name for name in _COLUMNS if name not in chain]:
        raise InputError(f"the chain has no column {', '.join(missing)}.")
    quotes = chain[_COLUMNS].sort_values("strike").to_numpy(float)
    if not (time > 0 and len(quotes) > 2 and (quotes >= 0).all()):
        raise InputError("a strip needs a time above 0, and three strikes or more, all quoted.")
    strikes, call_bids, call_asks, put_bids, put_asks = quotes.T
    calls, puts, growth = (
        (call_bids + call_asks) / 2,
        (put_bids + put_asks) / 2,
        math.exp(rate * time),
    )
    nearest = np.argmin(np.where((call_bids > 0) & (put_bids > 0), np.abs(calls - puts), np.inf))
    forward = strikes[nearest] + growth * (calls[nearest] - puts[nearest])
    centre = int(np.searchsorted(strikes, forward, side="right")) - 1
    below = centre - 1 - _bid_for(put_bids[: max(centre, 0)][::-1])[::-1]
    above = centre + 1 + _bid_for(call_bids[centre + 1 :])
    if not (len(below) and len(above)):
        raise InputError(f"the chain needs bids on both sides of its forward, {forward:g}.")
    used = strikes[np.r_[below, centre, above]]
    prices = np.r_[puts[below], (calls[centre] + puts[centre]) / 2, calls[above]]
    strip = 2 * growth * np.sum(np.gradient(used) / used**2 * prices)
    return float(strip - (forward / strikes[centre] - 1) ** 2) / time


def _bid_for(bids: Array) -> Array:
    """The places that have a bid, going outward until two in a row have none."""
    ends = np.flatnonzero((bids[:-1] == 0) & (bids[1:] == 0))
    return np.flatnonzero(bids[: ends[0] if len(ends) else None])
