"""One made-up chain, priced at a flat vol, to write in any layout."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

SPOT, VOL, DAYS = 100.0, 0.2, 37
TODAY, EXPIRY = pd.Timestamp("2024-03-13"), pd.Timestamp("2024-04-19")
STRIKES = np.arange(88.0, 113.0, 2.0)


def price(sign, strike):
    deviation = VOL * np.sqrt(DAYS / 365)
    d = np.log(SPOT / strike) / deviation + deviation / 2
    return sign * (SPOT * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))


def cells(sign, strike):
    mid, letter = price(sign, strike), "C" if sign > 0 else "P"
    return {
        **{"day": TODAY, "expiry": EXPIRY, "k": strike, "spot": SPOT, "letter": letter},
        **{"mid": mid, "bid": mid - 0.005, "ask": mid + 0.005, "thousandths": int(1000 * strike)},
        **{"word": "call" if sign > 0 else "put", "occ": f"240419{letter}{1000 * strike:08.0f}"},
    }


def long(header, row):
    rows = (row.format(**cells(sign, strike)) for strike in STRIKES for sign in (1, -1))
    return "\n".join([header, *rows, ""])


def side_by_side(header, row):
    rows = (row.format(c=cells(1, strike), p=cells(-1, strike), k=strike) for strike in STRIKES)
    return "\n".join([header, *rows, ""])


PLAIN = long(
    "date,symbol,expiry,type,strike,bid,ask,spot",
    "{day:%F},ABC,{expiry:%F},{letter},{k},{bid},{ask},{spot}",
)


def vols(ticks):
    frame = ticks.to_frame()
    return frame[frame["kind"] == "vol"]


def assert_flat(ticks):
    frame = vols(ticks)
    assert sorted(map(float, frame["strike"])) == list(STRIKES)
    assert frame["value"].to_numpy() == pytest.approx(VOL, abs=1e-6)
    assert {*zip(frame["time"], frame["symbol"], frame["tenor"], strict=True)} == {
        (TODAY, "ABC", "2024-04-19")
    }
