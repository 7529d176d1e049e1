"""The hedgers on parts of a run: does the ranking hold?

`pnl` has a row for each day with a position and a column for each hedger, the baseline first.
"""

from typing import Any

import numpy as np
import pandas as pd

from simulator.results.analysis.comparison import is_hindsight
from simulator.results.analysis.metrics import deviation, ratio

LARGEST = 5  # days left out to test a ranking
_REGIMES = ("low", "middle", "high")
_MEASURES = ["days", "pnl", "daily_std", "std_ratio", "rank"]


def by_year(pnl: pd.DataFrame) -> pd.DataFrame:
    return _stack(dict(iter(pnl.groupby(pnl.index.year))), "year")


def by_regime(pnl: pd.DataFrame, vols: pd.Series) -> pd.DataFrame:
    """Thirds of the days, by the implied vol of the day before, which a hedger could know."""
    before = vols.shift().fillna(vols).reindex(pnl.index).dropna()
    thirds = np.searchsorted(before.quantile([1 / 3, 2 / 3]), before)
    groups = list(before.groupby(thirds))
    parts = {}
    for third, vol in groups:
        name = _REGIMES[third] if len(groups) > 1 else "all"
        parts[f"{name}, {100 * vol.min():.1f} to {vol.max():.1%}"] = pnl.loc[vol.index]
    return _stack(parts, "regime")


def largest_days(pnl: pd.DataFrame) -> pd.Index:
    """The days on which the size of P&L, averaged over hedgers, was largest."""
    return pnl.abs().mean(axis=1).nlargest(LARGEST).index


def without_largest_days(pnl: pd.DataFrame) -> pd.DataFrame:
    """Risk and rank on all days, and with the same five days left out for every hedger."""
    kept = ["daily_std", "std_ratio", "rank"]
    trimmed = _measure(pnl.drop(largest_days(pnl)))
    return _measure(pnl)[kept].join(trimmed[kept].add_suffix("_without"))


def _stack(parts: dict[Any, pd.DataFrame], name: str) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=[name, "hedger", *_MEASURES]).set_index([name, "hedger"])
    return pd.concat({key: _measure(part) for key, part in parts.items()}, names=[name])


def _measure(pnl: pd.DataFrame) -> pd.DataFrame:
    values = pnl.to_numpy()
    stds = [deviation(column) for column in values.T]
    relative = np.array([ratio(std, stds[0]) for std in stds], float)
    risks = np.array(stds, float)
    rivals = np.where([is_hindsight(label) for label in pnl.columns], np.nan, risks)
    ranks = 1.0 + (rivals[:, None] * (1 - 1e-9) > rivals).sum(axis=1)  # rounding breaks no tie
    columns = (len(pnl), values.sum(axis=0), risks, relative, ranks + 0 * rivals)
    table = pd.DataFrame(dict(zip(_MEASURES, columns, strict=True)), index=pnl.columns)
    return table.astype({"rank": "Int64"})
