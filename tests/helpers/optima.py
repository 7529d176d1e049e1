"""A short call struck at a spot of 1, hedged in 20 steps of 1/250 year, with no closing cost."""

import math

import numpy as np
from helpers.simulated import call

# Cost, aversion, and the least price above Black-Scholes. They come from another programme, on a
# grid four times as fine and with 201 holdings.
OPTIMA = [
    (1e-4, 1, 0.000113),
    (1e-3, 1, 0.000492),
    (1e-2, 1, 0.000595),
    (1e-3, 100, 0.002566),
    (1e-2, 100, 0.012191),
]


def short_call(cost, *hedgers):
    scenario = call(20, strike=1, hedgers=hedgers, spot=1, vol=0.2 * math.sqrt(252 / 250))
    return scenario | {"costs": {"hedge_bps": cost * 1e4}}


def prices(found, aversion):
    """Each hedger's price above Black-Scholes. On a fair market the mean P&L before costs is known
    to be zero, so its sampling error is taken out.
    """
    risk = np.log(np.exp(-aversion * (found.pnl - found.pnl.mean())).mean()) / aversion
    return found.table["costs"] + risk
