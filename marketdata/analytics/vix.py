"""The variance that one expiry's listed options replicate, by the rules of Cboe's VIX."""

import math

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError

_COLUMNS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]


def listed_variance(chain: pd.DataFrame, time: float, rate: float) -> float:
    """`chain` has a row for each `strike`, with `call_bid`, `call_ask`, `put_bid` and `put_ask`.

    An option quoted 0 bid and 0 asked has no price. It is left out, and does not end the strip.
    """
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
    has_call, has_put = calls > 0, puts > 0
    centre = int(np.flatnonzero(has_call & has_put & (strikes <= forward)).max(initial=0))
    below = _bid_for(put_bids, np.flatnonzero(has_put & (strikes < strikes[centre]))[::-1])[::-1]
    above = _bid_for(call_bids, np.flatnonzero(has_call & (strikes > strikes[centre])))
    if not (len(below) and len(above)):
        raise InputError(f"the chain needs bids on both sides of its forward, {forward:g}.")
    used = strikes[np.r_[below, centre, above]]
    prices = np.r_[puts[below], (calls[centre] + puts[centre]) / 2, calls[above]]
    strip = 2 * growth * np.sum(np.gradient(used) / used**2 * prices)
    return float(strip - (forward / strikes[centre] - 1) ** 2) / time


def _bid_for(bids: Array, outward: Array) -> Array:
    """The places in `outward` that have a bid, until two in a row have none."""
    none = bids[outward] == 0
    ends = np.flatnonzero(none[:-1] & none[1:])
    return outward[np.flatnonzero(~none[: ends[0] if len(ends) else None])]
