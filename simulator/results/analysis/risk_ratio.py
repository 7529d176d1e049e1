"""The 95% interval of one hedger's daily risk over another's.

Variance is the hardest figure to estimate from heavy tails, and a bootstrap alone is too sure of
it. `docs/comparing-hedgers.md` has the coverage that each step here was chosen on.
"""

import math

import numpy as np

from marketdata.compiled.structs import Array

FEW_DAYS = 3
FEW_DAYS_SHARE = 0.6  # of a variance, above which it rests on those days
_PARTS, _STUDENT = 8, 2.3646  # Student's t at 97.5%, with one degree of freedom fewer than parts
# The crash that a calm sample may have missed: its size in daily standard deviations, and the
# most by which two hedgers' losses on it differ, as a log ratio.
_CRASH_SIZE, _CRASH_GAP = 35.0, 0.1
_CRASH_EVERY = 250  # days, at the most often


def interval(own: Array, base: Array, bootstrap_margin: float, calm: bool) -> tuple[float, float]:
    """Both series vary. `bootstrap_margin` is that of the ratio's log."""
    own_std, base_std = float(own.std()), float(base.std())
    margin = max(bootstrap_margin, _jackknife_margin(own, base))
    low, high = own_std / base_std * math.exp(-margin), own_std / base_std * math.exp(margin)
    if calm:
        gap = min(_CRASH_GAP, float((own - base).std()) / min(own_std, base_std))
        low = min(low, _with_crash(low, -gap, len(own)))
        high = max(high, _with_crash(high, gap, len(own)))
    if few_days_share(own if own_std > base_std else base) > FEW_DAYS_SHARE:
        return min(low, 1.0), max(high, 1.0)  # a few days cannot show that it is the riskier
    return low, high


def _jackknife_margin(own: Array, base: Array) -> float:
    """Leave out each eighth of the days in turn. A vol regime outlasts a bootstrap's blocks."""
    starts, logs = np.arange(_PARTS) * len(own) // _PARTS, []
    for series in (own, base):
        parts = np.add.reduceat((series - series.mean()) ** 2, starts)
        logs.append(0.5 * np.log(np.maximum(1 - parts / parts.sum(), 1e-6)))
    return _STUDENT * math.sqrt((_PARTS - 1) * np.var(logs[0] - logs[1]))


def _with_crash(ratio: float, gap: float, days: int) -> float:
    """The ratio after one more day, a crash. It is sized on the less risky of the two hedgers."""
    crash = _CRASH_SIZE**2 / max(days, _CRASH_EVERY) * min(ratio, 1.0) ** 2
    return math.sqrt((ratio**2 + crash * math.exp(gap)) / (1 + crash * math.exp(-gap)))


def few_days_share(series: Array) -> float:
    """The share of a series' variance that its largest days make up."""
    squares = np.sort((series - series.mean()) ** 2)
    return float(squares[-FEW_DAYS:].sum() / squares.sum()) if squares.any() else 0.0
