import math
from collections.abc import Iterator

import attrs
import numpy as np
import numpy.typing as npt

from hedgers.forecasts import ex_dividend
from hedgers.warm_up import warm_up_notice
from simulator import Hedger, Risk, state

MAX_WINDOW = 100_000
_NO_SKEW = 1e-16  # none, but for the rounding of the running sums


@attrs.define(kw_only=True)
class RegressionBeta(Hedger):
    """Sticky strike, plus the vega of ATM vol moving by beta times the skew (Sepp).

    Unless given, beta is refitted at each close that has new vol marks: least squares, with no
    intercept, of the change of 1M ATM vol on skew R and convexity R^2 / (2 atm), over the last
    `window` changes. R is the return from mark to mark. Beta is 1 until there are `min_days`
    changes, and where there is no skew.
    """

    cached = True

    beta: float | None = None
    window: int = 250
    min_days: int = 60

    _learns: bool = state(True)
    _beta: float = state(1.0)
    _days: int = state(0)
    _early: int = state(0)  # closes with an open book and too few days
    _last_spot: float = state(math.nan, price=True)  # this and the next, at the tick before
    _last_atm: float = state(math.nan)
    _new_spot: float = state(math.nan, price=True)  # of the latest marks, until they are learnt
    _spot: float = state(math.nan, price=True)  # this and the next three, of the marks last learnt
    _atm: float = state(math.nan)
    _skew: float = state(math.nan)
    _convexity: float = state(math.nan)
    # Each day's uu, uv, vv, uy and vy, for regressors u and v; and their running sums.
    _products: npt.NDArray[np.float64] = state(np.zeros((1, 5)))
    _sums: npt.NDArray[np.float64] = state(np.zeros(5))

    def __attrs_post_init__(self) -> None:
        if not (2 <= self.window <= MAX_WINDOW and self.min_days >= 2):
            raise ValueError(f"window must be from 2 to {MAX_WINDOW:,}, and min_days at least 2.")
        self._products = np.zeros((self.window, 5))
        if self.beta is not None:
            if not math.isfinite(self.beta):
                raise ValueError("beta must be a finite number.")
            self._learns, self._beta = False, float(self.beta)

    def observe(self, risk: Risk) -> None:
        if not self._learns:
            return
        if risk.dividend:
            factor = ex_dividend(risk)
            self._spot, self._new_spot = self._spot * factor, self._new_spot * factor
            self._last_spot *= factor
        if risk.is_mark or math.isnan(self._last_spot):
            self._new_spot = risk.spot
        elif risk.atm_vol != self._last_atm:  # marked between two spot ticks
            self._new_spot = self._last_spot
        self._last_spot, self._last_atm = risk.spot, risk.atm_vol
        if not risk.is_close:
            return
        if not math.isnan(self._new_spot):
            self._learn(risk)
        if self._days < self.min_days and risk.units:
            self._early += 1

    def _learn(self, risk: Risk) -> None:
        if not math.isnan(self._atm):
            move = self._new_spot / self._spot - 1
            u, v = self._skew * move, self._convexity * move * move / (2 * self._atm)
            y = risk.atm_vol - self._atm
            slot = self._days % self.window
            for i, product in enumerate((u * u, u * v, v * v, u * y, v * y)):
                self._sums[i] += product - self._products[slot, i]
                self._products[slot, i] = product
            self._days += 1
            self._beta = self._solve() if self._days >= self.min_days else 1.0
        self._spot, self._new_spot, self._atm = self._new_spot, math.nan, risk.atm_vol
        self._skew, self._convexity = risk.skew, risk.convexity

    def notices(self) -> Iterator[str]:
        if self._early:
            yield warm_up_notice("beta was 1", self._early, self.min_days)
        if self._days >= self.min_days and self._sums[0] < _NO_SKEW:
            yield "the marks have no skew to regress on, so beta ends at 1."

    def _solve(self) -> float:
        uu, uv, vv = self._sums[0], self._sums[1], self._sums[2]
        uy, vy = self._sums[3], self._sums[4]
        if uu < _NO_SKEW:
            return 1.0
        determinant = uu * vv - uv * uv
        if vv < 1e-20 or determinant < 1e-12 * uu * vv:
            return uy / uu
        return (uy * vv - vy * uv) / determinant

    def delta(self, risk: Risk) -> float:
        return risk.delta + (self._beta - 1) * risk.vega_skew / risk.spot
