"""What the hedgers share that regress options' hedging errors on their Greeks."""

import calendar
import datetime
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from hedgers.forecasts import Floats
from hedgers.warm_up import warm_up_notice
from marketdata import History, Tenor, black_76
from simulator import Hedger, Risk, state

STRIKES = ("10DP", "25DP", "ATM", "25DC", "10DC")
_SIGNS = np.array([1.0, -1.0])[:, None, None]
_ROUNDING = 3 * np.finfo(float).eps
Coefficients = tuple[float, ...]


class Options(NamedTuple):
    """By side (calls, puts), option and day, with spot scaled to 1. NaN where there is no vol."""

    sign: Floats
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
    # The dates and their `_daily_products`: a list keeps them out of the compiled record.
    _days: list[Any] = state([np.zeros(0, "M8[D]"), np.zeros((0, 2, 3, 4))])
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
        closes = len(history)
        if self.calls is not None or not closes:
            return
        fresh = history.tail(min(closes - self._closes + 1, 31 * self.months))
        self._closes, dates = closes, fresh.dates
        products = _daily_products(fresh, self.tenors, self.regressors)
        since = _months_before(dates[-1].item(), self.months)
        known = products.any(axis=(1, 2, 3)) & (dates[1:] > since)
        first = self._days[0].searchsorted(since, "right")
        self._days = [
            np.concatenate([old[first:], new[known]])
            for old, new in zip(self._days, (dates[1:], products), strict=True)
        ]
        self._coefficients[:] = 0.0
        self._fitted = len(self._days[0]) >= self.min_days
        if self._fitted:
            self._coefficients[:] = _least_squares(self._days[1].sum(axis=0))

    def observe(self, risk: Risk) -> None:
        if not self._fitted and risk.is_close and risk.units:
            self._early += 1

    def notices(self) -> Iterator[str]:
        if self._early:
            yield warm_up_notice("the delta was Black-Scholes", self._early, self.min_days)

    def regressors(self, options: Options) -> Floats:
        """What the coefficients multiply, along a last axis."""
        raise NotImplementedError


def _least_squares(sums: Floats) -> Floats:
    """Of both sides' normal equations at once. Directions with no data get 0, as in `lstsq`."""
    sizes, axes = np.linalg.eigh(sums[..., :3])
    sizes[sizes <= _ROUNDING * sizes[:, -1:]] = np.inf
    return (axes @ (sums[:, None, :, 3] @ axes / sizes[:, None]).swapaxes(1, 2))[..., 0]


def _months_before(date: datetime.date, months: int) -> np.datetime64:
    year, month = divmod(12 * date.year + date.month - 1 - months, 12)
    day = min(date.day, calendar.monthrange(year, month + 1)[1])
    return np.datetime64(datetime.date(year, month + 1, day))


def _daily_products(
    history: History, tenors: tuple[str, ...], regressors: Callable[[Options], Floats]
) -> Floats:
    """For each day after the first and each side, the normal equations [X'X X'y]."""
    growth, on_futures = history.growth, history.on_futures
    new = history.samples([each for each in tenors for _ in STRIKES], STRIKES * len(tenors))
    before = new[:, :-1]
    expiries, strikes = new["expiry"].copy(), new["spot"].copy()
    expiries[:, 1:] = before["expiry"]
    if on_futures:
        strikes[:, 1:] = before["strike"]
    else:  # yesterday's option in today's shares, which a split may have changed
        strikes[:, 1:] *= before["strike"] / before["spot"] / growth
    strikes = np.where(np.isnan(strikes), new["spot"], strikes)
    after = history.samples(expiries.astype("M8[D]"), strikes)[:, 1:]
    if on_futures:  # each option moves with its own contract
        growth = after["spot"] / before["spot"]
    with np.errstate(invalid="ignore", divide="ignore"):  # it may have no strike or no time
        held, later = _per_share(before), _per_share(after)
        terms, move = regressors(held), growth - 1
    error = later.value * growth - held.value - held.delta * move
    rows = np.concatenate([terms * move[..., None], error[..., None]], axis=-1)
    rows[np.isnan(error)] = 0.0  # no fresh marks on one of the two days
    rows[:, :, history.dividends != 0] = 0.0  # spot drops, and an option may not feel it
    rows = rows.transpose(2, 0, 1, 3)  # by day, side and option
    return rows[..., :3].swapaxes(2, 3) @ rows


def _per_share(options: Any) -> Options:
    spot, strike, time, forward = (options[name] for name in ("spot", "strike", "time", "forward"))
    growth = forward / spot
    each = black_76(_SIGNS, growth, strike / spot, time, options["vol"], options["discount"])
    greeks: Any = each.value, each.delta * growth, each.vega, each.vanna * growth
    return Options(_SIGNS, np.log(strike / forward), time, *greeks)
