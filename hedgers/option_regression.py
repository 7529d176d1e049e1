"""What the hedgers share that regress options' hedging errors on their Greeks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from hedgers.forecasts import Floats
from hedgers.warm_up import warm_up_notice
from marketdata import History, Tenor, black_76
from simulator import Hedger, Risk, state

STRIKES = ("10DP", "25DP", "ATM", "25DC", "10DC")
Coefficients = tuple[float, ...]


class Options(NamedTuple):
    """Calls or puts, with spot scaled to 1. NaN where there is no vol."""

    sign: float
    moneyness: Floats  # ln(K/F)
    time: Floats
    value: Floats
    delta: Floats
    vega: Floats
    vanna: Floats


@attrs.define(kw_only=True)
class OptionRegression(Hedger):
    """Fits three coefficients for calls and three for puts, by which to add to their deltas."""

    calls: Coefficients | None = None
    puts: Coefficients | None = None
    months: int = 36
    min_days: int = 60
    tenors: tuple[str, ...] = ("1M", "3M")
    refit_every: str = "1M"

    _coefficients: Floats = state(np.zeros((2, 3)))  # of calls, then of puts
    _days: dict[pd.Timestamp, Floats] = state({})  # see `_daily_products`
    _closes: int = state(0)  # at the last refit
    _fitted: bool = state(False)
    _early: int = state(0)  # closes with an open book and too few days

    def __attrs_post_init__(self) -> None:
        if not (1 <= self.months <= 1200 and self.min_days >= 3 and self.tenors):
            raise ValueError(
                "months must be from 1 to 1,200 and min_days at least 3, with a tenor."
            )
        for tenor in (*self.tenors, self.refit_every):
            Tenor.parse(tenor)
        if self.calls is not None or self.puts is not None:
            if not len(self.calls or ()) == len(self.puts or ()) == 3:
                raise ValueError("give both calls and puts, each as [a, b, c].")
            self._coefficients[:], self._fitted = (self.calls, self.puts), True

    def refit(self, history: History) -> None:
        if self.calls is not None:
            return
        fresh = history.tail(min(len(history) - self._closes + 1, 31 * self.months))
        self._closes = len(history)
        dates, products = _daily_products(fresh, self.tenors, self.regressors)
        self._days |= {
            date: day for date, day in zip(dates[1:], products, strict=True) if day.any()
        }
        since = dates[-1] - pd.DateOffset(months=self.months)
        self._days = {date: day for date, day in self._days.items() if date > since}
        self._coefficients[:] = 0.0
        self._fitted = len(self._days) >= self.min_days
        if self._fitted:
            for side, sums in enumerate(np.sum(list(self._days.values()), axis=0)):
                self._coefficients[side] = np.linalg.lstsq(sums[:, :3], sums[:, 3])[0]

    def observe(self, risk: Risk) -> None:
        if not self._fitted and risk.is_close and risk.units:
            self._early += 1

    def notices(self) -> Iterator[str]:
        if self._early:
            yield warm_up_notice("the delta was Black-Scholes", self._early, self.min_days)

    def regressors(self, options: Options) -> Floats:
        """What the coefficients multiply, along a last axis."""
        raise NotImplementedError


def _daily_products(
    history: History, tenors: tuple[str, ...], regressors: Callable[[Options], Floats]
) -> tuple[pd.DatetimeIndex, Floats]:
    """The dates and, for each day after the first and each side, the normal equations [X'X X'y]."""
    closes, on_futures = history.closes, history.on_futures
    growth = closes.to_numpy()[1:] / closes.to_numpy()[:-1]
    new, old = [], []
    for tenor in tenors:
        for strike in STRIKES:
            struck = history.options(tenor, strike)
            new.append(_terms(struck))
            spots, strikes = new[-1][:2]
            # Yesterday's option in today's shares, which a split may have changed.
            moneyness = np.nan_to_num(np.r_[1.0, (strikes / spots)[:-1] / growth], nan=1.0)
            expiries = np.roll(struck["expiry"].to_numpy(), 1)
            strikes = np.nan_to_num(np.roll(strikes, 1)) if on_futures else moneyness * spots
            old.append(_terms(history.options(expiries, strikes)))
    before, after = np.stack(new, axis=1)[..., :-1], np.stack(old, axis=1)[..., 1:]
    products = np.zeros((len(growth), 2, 3, 4))
    if on_futures:  # each option moves with its own contract
        growth = after[0] / before[0]
    for side, sign in enumerate((1.0, -1.0)):
        with np.errstate(invalid="ignore", divide="ignore"):  # it may have no strike or no time
            held, later = _per_share(sign, before), _per_share(sign, after)
            terms, move = regressors(held), growth - 1
        error = later.value * growth - held.value - held.delta * move
        rows = np.concatenate([terms * move[..., None], error[..., None]], axis=-1)
        rows[np.isnan(error)] = 0.0  # no fresh marks on one of the two days
        products[:, side] = np.einsum("odi,odj->dij", rows[..., :3], rows)
    return closes.index, products


def _terms(options: pd.DataFrame) -> Floats:
    names = ("spot", "strike", "time", "vol", "forward", "discount")
    return np.array([options[name].to_numpy() for name in names])


def _per_share(sign: float, terms: Floats) -> Options:
    spot, strike, time, vol, forward, discount = terms
    growth = forward / spot
    each = black_76(sign, growth, strike / spot, time, vol, discount)
    greeks = np.array([each.value, each.delta * growth, each.vega, each.vanna * growth])
    return Options(sign, np.log(strike / forward), time, *greeks)
