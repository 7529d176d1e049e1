import math
from collections.abc import Iterator
from typing import Literal, get_args

import attrs
import numpy as np

from hedgers.forecasts import (
    Floats,
    ex_dividend,
    fit_garch,
    garch_variance,
    total_return,
    trading_days,
    variance_path,
    variance_to_come,
)
from hedgers.warm_up import warm_up_notice
from marketdata import TRADING_DAYS, Estimator, History, InputError, bar_moments, bar_variance
from simulator import Hedger, LegRisk, Risk, state

ESTIMATORS: tuple[str, ...] = get_args(Estimator)
MOMENTS = len(bar_moments(1.0, 1.0, 1.0, 1.0, 1.0))
Forecast = Literal["ewma", "implied", "garch", "realised", Estimator]
_EWMA, _IMPLIED, _GARCH, _REALISED, _BARS, _GIVEN = range(6)
MAX_WINDOW = 100_000
MIN_GARCH_DAYS = 250
MIN_VOL = 1e-4  # a market that stood still, or a large negative spread


@attrs.define(kw_only=True)
class ExpectedVol(Hedger):
    """Black-Scholes delta at a forecast of realised vol, plus a `spread` (Bennett).

    `forecast` is a vol, or:

    - "ewma": v = decay v + (1 - decay) A ln(S1/S0)^2 at each close, from the first 1M ATM vol;
    - "implied": each leg's own vol;
    - an estimator of `realised_vol` on the last `window` days (21), implied until then;
    - "garch": GARCH(1,1), refitted monthly on the last `window` days (1,000) and averaged to each
      leg's expiry; the EWMA until there are 250;
    - "realised": what the closes go on to realise up to each leg's expiry. This is hindsight.

    A is the calendar's days a year, or the closes a year where they are further apart than a day.
    """

    cached = True

    forecast: float | Forecast = "ewma"
    spread: float = 0.0
    decay: float = 0.94
    window: int | None = None

    _kind: int = state(_GIVEN)
    _close: float = state(math.nan, price=True)
    _date: float = state(math.nan)  # of that close
    _gap: float = state(math.nan)  # and the trading days up to it
    _per_year: float = state(float(TRADING_DAYS))
    _variance: float = state(math.nan)
    _omega: float = state(0.0)  # the EWMA is a GARCH too
    _alpha: float = state(0.0)
    _beta: float = state(0.0)
    _estimator: int = state(0)
    _days: int = state(0)
    _early: int = state(0)  # closes with an open book and too few days
    _fits: int = state(0)
    _failures: int = state(0)  # of those fits
    _moments: Floats = state(np.zeros((21, MOMENTS)))  # a ring of the latest bars
    _path: Floats = state(np.zeros((2, 2)))

    def __attrs_post_init__(self) -> None:
        if not 0 < self.decay < 1:
            raise ValueError("decay must lie between 0 and 1.")
        if not abs(self.spread) < 0.5:
            raise ValueError("spread must be a decimal vol: write 0.02 for two vol points.")
        least = MIN_GARCH_DAYS if self.forecast == "garch" else 2
        if self.window is not None and not least <= self.window <= MAX_WINDOW:
            raise ValueError(f"window must be from {least} to {MAX_WINDOW:,} days.")
        if self.window is not None and self.forecast not in ("garch", *ESTIMATORS):
            raise ValueError(f"the forecast {self.forecast!r} has no window.")
        self._alpha, self._beta = 1 - self.decay, self.decay
        if not isinstance(self.forecast, str):
            if not 0 < self.forecast <= 5:
                raise ValueError(
                    'forecast must be a name or a decimal vol, such as "ewma" or 0.12.'
                )
            self._variance = float(self.forecast) ** 2
        elif self.forecast in ESTIMATORS:
            self._kind, self._estimator = _BARS, ESTIMATORS.index(self.forecast)
            self._moments = np.zeros((self.window or 21, MOMENTS))
        elif self.forecast in get_args(Forecast):
            self._kind = get_args(Forecast).index(self.forecast)
        else:
            raise InputError.unknown("forecast", self.forecast, get_args(Forecast))

    @property
    def hindsight(self) -> bool:
        return self._kind == _REALISED

    @property
    def refit_every(self) -> str | None:
        return "1M" if self._kind == _GARCH else None

    def foresee(self, history: History) -> None:
        self._path = variance_path(history)

    def refit(self, history: History) -> None:
        recent = history.tail((self.window or 1000) + 1)
        closes = total_return(recent)
        if len(closes) <= MIN_GARCH_DAYS:
            return
        self._fits += 1
        if fit := fit_garch(closes, recent.closes_a_year):
            self._omega, self._alpha, self._beta, self._variance = fit
            self._close = math.nan  # the fit has counted today's close, which `observe` sees next
        else:
            self._failures += 1

    def notices(self) -> Iterator[str]:
        if self._early and self._kind == _GARCH:
            yield warm_up_notice("the EWMA stood in for GARCH", self._early, MIN_GARCH_DAYS)
        elif self._early:
            fallback = f"implied vol stood in for {self.forecast}"
            yield warm_up_notice(fallback, self._early, len(self._moments))
        if self._failures:
            yield (
                f"{self._failures:,} of {self._fits:,} GARCH fits did not converge. Each left the "
                "forecast as it was: the fit before, or the EWMA."
            )

    def observe(self, risk: Risk) -> None:
        self._close *= ex_dividend(risk)
        if risk.is_close and risk.date != self._date:
            self._measure_gap(risk)
        moved = risk.is_close and self._close > 0 and risk.spot > 0
        if self._kind == _BARS and moved:
            self._add_bar(risk)
        elif self._kind == _EWMA or self._kind == _GARCH:
            if math.isnan(self._variance):
                self._variance = risk.atm_vol**2
            elif moved:
                shock = self._per_year * math.log(risk.spot / self._close) ** 2
                self._variance = self._omega + self._alpha * shock + self._beta * self._variance
        if risk.is_close:
            self._close = risk.spot
            if risk.units and (self._lacks_bars() or (self._kind == _GARCH and not self._fits)):
                self._early += 1

    def _measure_gap(self, risk: Risk) -> None:
        """One gap is a holiday. Two in a row are the spacing of the data."""
        gap = trading_days(self._date, risk.date, risk.days_a_year)
        is_sparse = gap > 1 and (self._gap > 1 or (math.isnan(self._gap) and gap > 3))
        self._per_year = 365.25 / (risk.date - self._date) if is_sparse else risk.days_a_year
        self._date, self._gap = risk.date, gap

    def _lacks_bars(self) -> bool:
        return self._kind == _BARS and self._days < len(self._moments)

    def _add_bar(self, risk: Risk) -> None:
        window = len(self._moments)
        for i, each in enumerate(
            bar_moments(self._close, risk.open, risk.high, risk.low, risk.spot)
        ):
            self._moments[self._days % window, i] = each
        self._days += 1
        means = np.zeros(MOMENTS)
        for day in range(window):
            for i in range(MOMENTS):
                means[i] += self._moments[day, i] / window
        variance = float(bar_variance(self._estimator, window, means))
        self._variance = variance * (self._per_year / TRADING_DAYS)

    def _vol(self, risk: Risk, leg: LegRisk) -> float:
        if self._kind == _IMPLIED or self._lacks_bars():
            return leg.vol
        if self._kind == _REALISED:
            to_come = variance_to_come(self._path, risk.time, leg.time)
            return leg.vol if math.isnan(to_come) else math.sqrt(max(to_come, 0.0))
        if self._kind == _GARCH:
            persistence, closes = self._alpha + self._beta, leg.time * self._per_year
            return math.sqrt(garch_variance(self._variance, self._omega, persistence, closes))
        if self._kind == _BARS and math.isnan(self._variance):
            raise InputError(
                "its forecast needs open, high and low ticks on every day of its window. Add "
                'them, or use forecast = "close-to-close".'
            )
        return math.sqrt(self._variance)

    def delta(self, risk: Risk) -> float:
        total = 0.0
        for leg in risk.legs:
            total += risk.leg_delta(leg, max(self._vol(risk, leg) + self.spread, MIN_VOL))
        return total
