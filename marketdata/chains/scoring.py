"""Hold fitted smiles against the prices that they came from."""

import numpy as np
import pandas as pd

from marketdata.chains.quotes import Quotes
from marketdata.chains.smoothing import CORE, Vols
from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array
from marketdata.pricing.black import VOL_POINT, black


def score(quotes: Quotes, kept: Quotes, vols: Vols, expiries: pd.DataFrame) -> pd.DataFrame:
    """A row for each smile, judged between 10 and 90 delta. `vols` are those of `kept`.

    `error` is the root mean square in vol points. `inside` is the share of the `judged` calls and
    puts of `quotes` that the fit prices inside bid and ask. `arbitrage` says whether a butterfly
    of neighbouring strikes has a negative fitted price.
    """

    def total(rows: Array, values: Array | None = None) -> Array:
        return np.bincount(rows, values, len(expiries))

    deviation = vols.fitted * np.sqrt(vols.times)[kept.expiry]
    core = np.flatnonzero(np.abs(deviation / 2 - vols.x / deviation) <= CORE)
    expiry, strike = kept.expiry[core], kept.strike[core]
    forward, discount = (expiries[name].to_numpy()[expiry] for name in ("forward", "discount"))
    call = np.empty(len(core))
    _calls(forward, strike, vols.x[core], deviation[core], call)

    at = np.full(len(quotes.strike), -1)
    _match(quotes.expiry, quotes.strike, expiry, strike, at)
    judged = np.flatnonzero((at >= 0) & (quotes.bid < quotes.ask))
    at = at[judged]
    price = discount[at] * (call[at] - (quotes.sign[judged] < 0) * (forward - strike)[at])
    inside = (quotes.bid[judged] <= price) & (price <= quotes.ask[judged])

    misses = (vols.fitted[core] - vols.mid[core]) / VOL_POINT
    with np.errstate(all="ignore"):
        concave = (np.diff(np.diff(call) / np.diff(strike)) < -1e-10) & (expiry[2:] == expiry[:-2])
        fits = expiries[["time", "symbol", "expiry", "settle", "forward"]].assign(
            strikes=total(kept.expiry),
            error=np.sqrt(total(expiry, misses**2) / total(expiry)),
            judged=total(quotes.expiry[judged]),
            inside=total(quotes.expiry[judged], inside) / total(quotes.expiry[judged]),
            arbitrage=total(expiry[2:], concave) > 0,
        )
    return fits[fits["strikes"] > 0].reset_index(drop=True)


@kernel
def _match(expiry: Array, strike: Array, expiries: Array, strikes: Array, at: Array) -> None:
    """Where each option lies among the others, if at all. Both rise by expiry, then strike."""
    j = 0
    for i in range(len(at)):
        while j < len(strikes) and (expiries[j], strikes[j]) < (expiry[i], strike[i]):
            j += 1
        if j < len(strikes) and (expiries[j], strikes[j]) == (expiry[i], strike[i]):
            at[i] = j


@kernel
def _calls(forward: Array, strike: Array, x: Array, deviation: Array, values: Array) -> None:
    for i in range(len(values)):
        values[i] = black(1.0, forward[i], strike[i], x[i], 1.0, deviation[i], 0.0, 0.0).value
