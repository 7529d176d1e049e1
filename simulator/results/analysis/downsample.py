"""Long series cut down to what a chart can show, with their highs and lows kept."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.results.analysis.metrics import drawdown

_POINTS = 4000  # of each downsampled series


def extremes(values: Array, limit: int) -> Array:
    """About `limit` positions in `values`: its ends, and the high and low of each equal stretch."""
    count = len(values)
    if count <= limit:
        return np.arange(count)
    size = -(-2 * count // limit)
    padded = np.r_[values, np.full(-count % size, np.nan)].reshape(-1, size)
    gaps, starts = np.isnan(padded), np.arange(0, count, size)
    highs = np.where(gaps, -np.inf, padded).argmax(axis=1)
    lows = np.where(gaps, np.inf, padded).argmin(axis=1)
    return np.unique(np.r_[0, starts + highs, starts + lows, count - 1])


class Downsampler:
    """Each hedger's cumulative P&L, drawdown and hedge, followed through a ledger in flat memory.

    The hedge is that of the symbol of each event, so it has meaning in a run of one symbol.
    """

    def __init__(self) -> None:
        self._hedgers: Sequence[str] = ()
        self._last: tuple[Array, Array, Array] | None = None
        self._peak: Array | float = 0.0
        self._series: dict[tuple[str, int], list[tuple[Array, Array]]] = {}
        self._intraday = False

    def add(self, piece: pd.DataFrame) -> None:
        self._hedgers = list(piece["hedger"].cat.categories)
        count = len(self._hedgers)
        self._intraday |= bool((piece["event"] == "fixing").any())
        times = piece["time"].array[::count].tz_localize(None).to_numpy()
        pnl, hedge = (piece[name].to_numpy().reshape(-1, count) for name in ("pnl", "hedge"))
        wealth = pnl.cumsum(axis=0)
        if self._last is not None:
            rows = (times, wealth + self._last[1], hedge)
            times, wealth, hedge = map(np.concatenate, zip(self._last, rows, strict=True))
        # An instant counts once all its symbols are in, which for the last one is not yet known.
        self._last = (times[-1:], wealth[-1:], hedge[-1:])
        whole = np.flatnonzero(times[:-1] != times[1:])
        self._keep(times[whole], wealth[whole], hedge[whole])

    def table(self) -> pd.DataFrame | None:
        """Rows of `series`, `hedger`, `time` and `value`; None if there was no fixing."""
        if self._last is None or not self._intraday:
            return None
        self._keep(*self._last)
        parts = []
        for (name, position), pieces in self._series.items():
            times, values = map(np.concatenate, zip(*pieces, strict=True))
            kept = _by_time(times, values)
            keys = {"series": name, "hedger": self._hedgers[position]}
            parts.append(pd.DataFrame(keys | {"time": times[kept], "value": values[kept]}))
        return pd.concat(parts, ignore_index=True)

    def _keep(self, times: Array, wealth: Array, hedge: Array) -> None:
        if not len(times):
            return
        series = {"pnl": wealth, "drawdown": drawdown(wealth, self._peak), "hedge": hedge}
        self._peak = np.maximum(self._peak, wealth.max(axis=0))
        for name, table in series.items():
            for position, values in enumerate(table.T):
                kept = extremes(values, _POINTS)
                self._series.setdefault((name, position), []).append((times[kept], values[kept]))


def _by_time(times: Array, values: Array) -> Array:
    """As `extremes`, in stretches of equal time: pieces of a ledger are thinned unequally."""
    if len(values) <= _POINTS:
        return np.arange(len(values))
    stretch = ((times - times[0]) / (times[-1] - times[0]) * (_POINTS // 2)).astype(int)
    groups = pd.Series(values).groupby(stretch)
    return np.unique(np.r_[0, groups.idxmax(), groups.idxmin(), len(values) - 1])
