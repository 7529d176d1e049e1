import math

import attrs
import numpy as np
import numpy.typing as npt
import pandas as pd

from marketdata import History, black_scholes
from marketdata.tenors import parse_tenor
from simulator import Hedger, Risk, state

STRIKES = ("10DP", "25DP", "ATM", "25DC", "10DC")
Coefficients = tuple[float, ...]


@attrs.define(kw_only=True)
class MinVariance(Hedger):
    """The delta that minimised past hedging error: D + vega (a + b D + c D^2) / (S sqrt(T)).

    Unless given as `calls` and `puts`, a, b and c are refitted every `refit_every`, for calls and
    puts apart: least squares on the one-day price changes, over the last `months`, of options
    struck each day at five deltas and at each of `tenors`. They are zero until there are
    `min_days` days. Hull and White (2017), equations 3 and 5.
    """

    cached = True

    calls: Coefficients | None = None
    puts: Coefficients | None = None
    months: int = 36
    min_days: int = 60
    tenors: tuple[str, ...] = ("1M", "3M")
    refit_every: str = "1M"

    _coefficients: npt.NDArray[np.float64] = state(np.zeros((2, 3)))  # of calls, then of puts
    _days: dict[pd.Timestamp, npt.NDArray[np.float64]] = state({})  # see `_daily_products`
    _closes: int = state(0)  # at the last refit

    def __attrs_post_init__(self) -> None:
        if not (1 <= self.months <= 1200 and self.min_days >= 3 and self.tenors):
            raise ValueError(
                "months must be from 1 to 1,200 and min_days at least 3, with a tenor."
            )
        for tenor in (*self.tenors, self.refit_every):
            parse_tenor(tenor)
        if self.calls is not None or self.puts is not None:
            if not len(self.calls or ()) == len(self.puts or ()) == 3:
                raise ValueError("give both calls and puts, each as [a, b, c].")
            self._coefficients[:] = self.calls, self.puts

    def refit(self, history: History) -> None:
        if self.calls is not None:
            return
        fresh = history.tail(min(len(history) - self._closes + 1, 31 * self.months))
        self._closes = len(history)
        dates, products = _daily_products(fresh, self.tenors)
        self._days |= {
            date: day for date, day in zip(dates[1:], products, strict=True) if day.any()
        }
        since = dates[-1] - pd.DateOffset(months=self.months)
        self._days = {date: day for date, day in self._days.items() if date > since}
        self._coefficients[:] = 0.0
        if len(self._days) >= self.min_days:
            for side, sums in enumerate(np.sum(list(self._days.values()), axis=0)):
                self._coefficients[side] = np.linalg.lstsq(sums[:, :3], sums[:, 3])[0]

    def delta(self, risk: Risk) -> float:
        total = risk.delta
        for leg in risk.legs:
            if leg.sign != 0.0 and leg.time > 0.0:
                a, b, c = self._coefficients[0 if leg.sign > 0 else 1]
                response = a + b * leg.delta + c * leg.delta**2
                total += leg.quantity * leg.vega * response / (risk.spot * math.sqrt(leg.time))
        return total


def _daily_products(
    history: History, tenors: tuple[str, ...]
) -> tuple[pd.DatetimeIndex, npt.NDArray[np.float64]]:
    """The dates and, for each day after the first and each side, the normal equations [X'X X'y]."""
    closes = history.closes
    growth = closes.to_numpy()[1:] / closes.to_numpy()[:-1]
    products = np.zeros((len(growth), 2, 3, 4))
    for tenor in tenors:
        for strike in STRIKES:
            new = history.options(tenor, strike)
            spots, relative = new["spot"].to_numpy(), (new["strike"] / new["spot"]).to_numpy()
            # Yesterday's option in today's shares, which a split may have changed.
            strikes = np.nan_to_num(np.r_[1.0, relative[:-1] / growth], nan=1.0) * spots
            old = history.options(np.roll(new["expiry"].to_numpy(), 1), strikes)
            for side, sign in enumerate((1.0, -1.0)):
                (value, delta, vega), later = _per_share(sign, new)[:, :-1], _per_share(sign, old)
                error = later[0, 1:] * growth - value - delta * (growth - 1)
                scale = vega * (growth - 1) / np.sqrt(new["time"].to_numpy()[:-1])
                rows = np.c_[scale, scale * delta, scale * delta**2, error]
                rows[np.isnan(error)] = 0.0  # no fresh marks on one of the two days
                products[:, side] += rows[:, :3, None] * rows[:, None, :]
    return closes.index, products


def _per_share(sign: float, options: pd.DataFrame) -> npt.NDArray[np.float64]:
    """Rows of value, delta and vega, with spot scaled to 1. NaN where there is no vol."""
    table = np.full((3, len(options)), math.nan)
    columns = (options[name] for name in ("spot", "strike", "time", "vol", "forward", "discount"))
    for i, (spot, strike, time, vol, forward, discount) in enumerate(zip(*columns, strict=True)):
        if vol > 0:
            rate = -math.log(discount) / time
            yield_ = rate - math.log(forward / spot) / time
            greeks = black_scholes(sign, 1.0, strike / spot, time, vol, rate, yield_)
            table[:, i] = greeks.value, greeks.delta, greeks.vega
    return table
