"""Order the ticks of one instant, and settle those that repeat."""

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.strikes import parse_strike
from marketdata.errors import InputError
from marketdata.ticks import Kind, Tally, Ticks


@attrs.frozen
class StrikeTable:
    """The distinct strikes of some ticks, parsed. `rank` is equal for equal strikes, and sorts."""

    kinds: Array
    numbers: Array
    rank: Array

    @classmethod
    def of(cls, ticks: Ticks) -> "StrikeTable":
        parsed = np.zeros((len(ticks.strikes), 2))
        for code, text in enumerate(ticks.strikes):
            try:
                parsed[code] = parse_strike(text)
            except InputError:  # no strike, or the index that a weight belongs to
                parsed[code] = 0, code
        rank = np.unique(parsed, axis=0, return_inverse=True)[1]
        return cls(parsed[:, 0].astype(np.int64), parsed[:, 1].copy(), rank)


def settle_duplicates(
    ticks: Ticks, strikes: StrikeTable, shared: Array, tally: Tally
) -> Array | None:
    """The rows to keep, with each instant's ticks in the order in which they apply.

    `ticks` are sorted by symbol and time. Gives None where they are right as they stand.
    """
    tied = (ticks.time[1:] == ticks.time[:-1]) & (ticks.symbol[1:] == ticks.symbol[:-1])
    if not tied.any():
        return None
    follows = np.r_[False, tied]
    rows = np.flatnonzero(follows | np.r_[tied, False])
    kind = ticks.kind[rows].astype(np.int64)
    tenor = np.where(kind >= Kind.DIVIDEND, ticks.tenor[rows], 0)
    if np.abs(tenor).max() >= 2**24:  # expiries with a time of day
        tenor = np.unique(tenor, return_inverse=True)[1]
    has_strike = (kind == Kind.VOL) | (kind == Kind.WEIGHT)
    strike = np.where(has_strike, strikes.rank[ticks.strike[rows]], 0)
    if len(actions := np.flatnonzero((kind == Kind.SPLIT) | (kind == Kind.DIVIDEND))):
        amounts = np.c_[ticks.value[rows[actions]], ticks.strike[rows[actions]]]
        strike[actions] = np.unique(amounts, axis=0, return_inverse=True)[1]  # they all count
    what = (kind << 58) + ((tenor.astype(np.int64) + 2**24) << 32) + (strike << 1) + shared[rows]
    rank, distinct = pd.factorize(what, sort=True)
    key = np.cumsum(~follows[rows]) * len(distinct) + rank
    if (key[1:] > key[:-1]).all():
        return None
    order = np.argsort(key, kind="stable")
    key, ordered = key[order], rows[order]

    repeats = np.flatnonzero(key[1:] == key[:-1]) + 1
    differ = repeats[ticks.value[ordered[repeats]] != ticks.value[ordered[repeats - 1]]]
    if len(differ):
        first, second = ordered[differ[0] - 1], ordered[differ[0]]
        raise InputError(
            f"{ticks.where(second)}: {Kind(ticks.kind[second]).name.lower()} "
            f"{ticks.value[second]:.12g} conflicts with {ticks.value[first]:.12g} at "
            f"{ticks.where(first)}, for the same symbol and time. Keep one of them."
        )
    tally.add("Repeated rows, counted once", ticks, ordered[repeats])
    keep = np.arange(len(ticks))
    keep[rows] = ordered
    return np.delete(keep, rows[repeats])
