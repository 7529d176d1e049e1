"""Each hedger against the baseline, and the set of those that may be the least risky."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.results.analysis import risk_ratio
from simulator.results.analysis.bootstrap import LEVEL, RESAMPLES, Resampling, confidence_set
from simulator.results.analysis.metrics import deviation, ratio

MIN_DAYS = 20  # with a position; fewer cannot carry an interval
COLUMNS = ("hedger", "baseline", "metric", "estimate", "low", "high")
SAME = 1e-9  # a relative difference that is only rounding


def is_hindsight(label: str) -> bool:
    """Whether a hedger knows the future. It is then a benchmark, and never a winner."""
    return "hindsight" in label.lower()


@attrs.frozen
class Comparison:
    rows: list[dict[str, Any]]  # keyed by COLUMNS; None where the data cannot say
    p_values: dict[str, float] = attrs.Factory(dict)  # of the model confidence set, if there is one
    members: list[str] = attrs.Factory(list)  # those that cannot be ruled out as the least risky
    # The hedgers whose variance rests on a few days, with those days' share of it.
    fragile: dict[str, float] = attrs.Factory(dict)

    def of(self, metric: str) -> list[dict[str, Any]]:
        return [row for row in self.rows if row["metric"] == metric]


def riskier(row: dict[str, Any]) -> str | None:
    """Which of a `std_ratio` row's two hedgers the data show to be riskier, if either."""
    if row["low"] is None or (row["low"] <= 1 + SAME and row["high"] >= 1 - SAME):
        return None
    return row["hedger" if row["low"] > 1 else "baseline"]


def compare(
    pnl: pd.DataFrame,
    periods_a_year: float,
    *,
    calm: bool = False,
    intervals: bool = True,
    resamples: int = RESAMPLES,
) -> Comparison:
    """`pnl` has a row for each day and a column for each hedger, the baseline first.

    In a `calm` sample, the intervals of risk allow for a crash.
    """
    series = {str(label): column.to_numpy() for label, column in pnl.items()}
    baseline, *others = series
    if not (intervals and others and len(pnl) >= MIN_DAYS):
        rows = (_rows(series, label, baseline, periods_a_year, calm, None) for label in others)
        return Comparison([row for each in rows for row in each])

    resampling, found = Resampling(len(pnl), resamples), []
    rivals = [label for label in series if not is_hindsight(label)]
    has_set = len(rivals) > 2 and all(deviation(series[label]) for label in rivals)
    leader = min(rivals, key=lambda label: series[label].std()) if has_set else baseline
    base, lead = (resampling.moments(series[label]) for label in (baseline, leader))
    risks, near_leader = {}, set()
    for label, values in series.items():
        own = base if label == baseline else resampling.moments(values)
        if label != baseline:
            margins = tuple((a - b).margin() for a, b in zip(own, base, strict=True))
            found += _rows(series, label, baseline, periods_a_year, calm, margins)
        if has_set and label in rivals:
            risks[label] = own[1].estimate, own[1].resampled
            low, _ = risk_ratio.interval(values, series[leader], (own[1] - lead[1]).margin(), calm)
            near_leader |= {label} if low <= 1 + SAME else set()

    shares = {label: risk_ratio.few_days_share(values) for label, values in series.items()}
    fragile = {label: each for label, each in shares.items() if each > risk_ratio.FEW_DAYS_SHARE}
    if not has_set:
        return Comparison(found, fragile=fragile)
    losses, resampled = map(np.array, zip(*risks.values(), strict=True))
    p_values = dict(zip(rivals, confidence_set(losses, resampled).tolist(), strict=True))
    # The set drops no hedger that a comparison with the leader alone would keep.
    kept = near_leader | {each for each in rivals if p_values[each] >= round(1 - LEVEL, 12)}
    members = [each for each in rivals if each in kept]
    return Comparison(found, p_values, members, fragile)


def _rows(
    series: dict[str, Array],
    label: str,
    baseline: str,
    periods_a_year: float,
    calm: bool,
    margins: tuple[float, ...] | None,
) -> list[dict[str, Any]]:
    def around(estimate: float | None, margin: float) -> tuple[float | None, float | None]:
        if estimate is None or margins is None:
            return None, None
        return estimate - margin, estimate + margin

    own, base = series[label], series[baseline]
    mean_margin, log_margin, sharpe_margin = margins or (0.0, 0.0, 0.0)
    own_std, base_std, year = deviation(own), deviation(base), math.sqrt(periods_a_year)
    relative = ratio(own_std, base_std)
    mean = float(own.mean() - base.mean()) if len(own) else None
    sharpe, (low, high) = None, around(relative, 0.0)
    if own_std and base_std:
        sharpe = year * float(own.mean() / own_std - base.mean() / base_std)
        if margins is not None:
            low, high = risk_ratio.interval(own, base, log_margin, calm)
            low, high = min(low, own_std / base_std), max(high, own_std / base_std)  # rounding
    figures = [
        ("std_ratio", relative, low, high),
        ("mean_difference", mean, *around(mean, mean_margin)),
        ("sharpe_difference", sharpe, *around(sharpe, year * sharpe_margin)),
    ]
    return [dict(zip(COLUMNS, (label, baseline, *each), strict=True)) for each in figures]
