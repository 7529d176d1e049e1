"""Made-up option chains, priced with SciPy on the default calendar and clock."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

STRIKES = np.arange(70.0, 131.0, 2.5)


def black_price(sign, forward, strike, time, vol, rate=0.0):
    deviation = vol * np.sqrt(time)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    paid = strike * ndtr(sign * (d1 - deviation))
    return np.exp(-rate * time) * sign * (forward * ndtr(sign * d1) - paid)


def skewed(x):
    """An SVI smile with about 20% at the money."""
    return np.sqrt(0.025 + 0.1 * (np.hypot(x - 0.03, 0.12) - 0.6 * (x - 0.03)))


def chain(
    time="2024-01-02",
    expiry="2024-04-02",
    *,
    spot=100.0,
    strikes=STRIKES,
    smile=skewed,
    rate=0.0,
    yield_=0.0,
    spread=0.005,
    symbol="X",
):
    """Calls and puts of one expiry, bid and offered `spread` of vol either side of `smile`."""
    time, expiry = pd.Timestamp(time), pd.Timestamp(expiry)
    years = (expiry - time) / pd.Timedelta(days=365)
    forward = spot * np.exp((rate - yield_) * years)
    strike, sign = np.repeat(strikes, 2), np.tile([1, -1], len(strikes))
    vol = smile(np.log(strike / forward))
    bid, ask = (black_price(sign, forward, strike, years, vol + s, rate) for s in (-spread, spread))
    columns = {"time": time, "symbol": symbol, "expiry": expiry, "strike": strike, "sign": sign}
    return pd.DataFrame(columns | {"bid": bid, "ask": ask, "spot": spot})
