"""Each hedger against the baseline, and the set of those that may be the least risky."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.conventions.calendars import TRADING_DAYS
from simulator.results.analysis.bootstrap import LEVEL, RESAMPLES, Resampling, confidence_set
from simulator.results.analysis.metrics import deviation, ratio

MIN_DAYS = 20  # fewer cannot carry an interval
COLUMNS = ("hedger", "baseline", "metric", "estimate", "low", "high")


def is_hindsight(label: str) -> bool:
    """Whether a hedger knows the future. It is then a benchmark, and never a winner."""
    return "hindsight" in label.lower()


@attrs.frozen
class Comparison:
    rows: list[dict[str, Any]]  # keyed by COLUMNS; None where the data cannot say
    p_values: dict[str, float]  # of the model confidence set; empty when there is none

    @property
    def members(self) -> list[str]:
        """The hedgers that cannot be ruled out as the least risky."""
        return [label for label, p in self.p_values.items() if p >= round(1 - LEVEL, 12)]

    def of(self, metric: str) -> list[dict[str, Any]]:
        return [row for row in self.rows if row["metric"] == metric]


def compare(pnl: pd.DataFrame, *, intervals: bool = True, resamples: int = RESAMPLES) -> Comparison:
    """`pnl` has a row for each day and a column for each hedger, the baseline first."""
    series = {str(label): column.to_numpy() for label, column in pnl.items()}
    baseline, *others = series
    margins: dict[str, tuple[float, ...]] = {}
    p_values: dict[str, float] = {}
    if intervals and others and len(pnl) >= MIN_DAYS:
        resampling = Resampling(len(pnl), resamples)
        base = resampling.moments(series[baseline])
        risks = {baseline: (base[1].estimate, base[1].resampled)}
        for label in others:
            own = resampling.moments(series[label])
            margins[label] = tuple((a - b).margin() for a, b in zip(own, base, strict=True))
            risks[label] = (own[1].estimate, own[1].resampled)
        rivals = [label for label in series if not is_hindsight(label)]
        if len(rivals) > 2 and all(deviation(series[label]) for label in rivals):
            losses, resampled = map(np.array, zip(*(risks[label] for label in rivals), strict=True))
            p_values = dict(zip(rivals, confidence_set(losses, resampled).tolist(), strict=True))

    rows = []
    for label in others:
        for metric, *figures in _figures(series[label], series[baseline], margins.get(label)):
            rows.append(dict(zip(COLUMNS, (label, baseline, metric, *figures), strict=True)))
    return Comparison(rows, p_values)


def _figures(
    own: np.ndarray, base: np.ndarray, margins: tuple[float, ...] | None
) -> list[tuple[str, float | None, float | None, float | None]]:
    def around(estimate: float | None, margin: float) -> tuple[float | None, float | None]:
        if estimate is None or margins is None:
            return None, None
        return estimate - margin, estimate + margin

    mean_margin, log_margin, sharpe_margin = margins or (0.0, 0.0, 0.0)
    own_std, base_std, year = deviation(own), deviation(base), math.sqrt(TRADING_DAYS)
    relative = ratio(own_std, base_std)
    mean = float(own.mean() - base.mean()) if len(own) else None
    sharpe = None
    if own_std and base_std:
        sharpe = year * float(own.mean() / own_std - base.mean() / base_std)
    low, high = None, None
    if margins is not None and relative is not None:
        low, high = relative * math.exp(-log_margin), relative * math.exp(log_margin)
    return [
        ("std_ratio", relative, low, high),
        ("mean_difference", mean, *around(mean, mean_margin)),
        ("sharpe_difference", sharpe, *around(sharpe, year * sharpe_margin)),
    ]
