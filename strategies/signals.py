"""Conditions on which a rolling structure enters, and those on which it leaves early."""

import collections
import math
from typing import Literal

import attrs
import numpy as np

from marketdata import TRADING_DAYS, InputError, validate_choices, vol_of_returns
from simulator import Context
from simulator import Limit as Limit
from strategies.arrays import Array

MAX_WINDOW = 10 * TRADING_DAYS
_ENOUGH_DAYS = 0.8  # of the window, with vol marks
_STEP = 1e-3  # in ln(K/F), over which the skew is read


@attrs.frozen(kw_only=True)
class Signal:
    """Enter only while a measure is `above` one level, `below` another, or both.

    `vol-premium` is the implied ATM vol less `forecast`, by default the vol realised over the last
    `window` days. `skew-premium` is the break-even skew of those days less the implied skew: above
    0, a negative skew is steeper than the market has paid for.
    """

    name: Literal["vol-premium", "skew-premium"]
    above: float | None = None
    below: float | None = None
    window: int = 21
    forecast: float | None = None

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        low, high = self.bounds
        if (self.above is None and self.below is None) or low >= high:
            raise InputError("a signal needs above, below, or both with room between them.")
        if not 2 <= self.window <= MAX_WINDOW:
            raise InputError(f"window must be from 2 to {MAX_WINDOW:,} days.")
        if self.forecast is not None and (self.name != "vol-premium" or not self.forecast > 0):
            raise InputError("forecast is a vol above 0, for the vol-premium signal.")
        levels = (self.above, self.below, self.forecast)
        if self.name == "vol-premium" and any(abs(level or 0) >= 1 for level in levels):
            raise InputError("vols are decimals: write 2 vol points as 0.02.")

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.above is None else self.above,
            math.inf if self.below is None else self.below,
        )


class Gauge:
    """Measures a signal during a run. It must see every close."""

    def __init__(self, signal: Signal, tenor: str) -> None:
        self.signal, self.tenor = signal, tenor
        self.measured = False
        self._atm: collections.deque[float] = collections.deque(maxlen=signal.window + 1)

    def observe(self, context: Context) -> None:
        if self.signal.name != "skew-premium":
            return
        if self._atm:
            self._atm.append(context.vol(tenor=self.tenor))
        else:
            self._atm.extend(context.history().tail(self.signal.window + 1).vols(self.tenor))

    def holds(self, context: Context) -> bool:
        measure = self._vol_premium if self.signal.name == "vol-premium" else self._skew_premium
        value, (low, high) = measure(context), self.signal.bounds
        self.measured |= not math.isnan(value)
        return low < value < high

    def _vol_premium(self, context: Context) -> float:
        window = self.signal.window
        forecast = self.signal.forecast or float(
            vol_of_returns(context.returns(window), at_least=window)[0]
        )
        return context.vol(tenor=self.tenor) - forecast

    def _skew_premium(self, context: Context) -> float:
        if len(self._atm) <= self.signal.window:
            return math.nan
        low, high = (
            context.vol(tenor=self.tenor, strike=f"{100 * math.exp(x)}%F") for x in (-_STEP, _STEP)
        )
        moves = np.expm1(context.returns(self.signal.window).to_numpy()[:, 0])
        return break_even_skew(moves, np.array(self._atm)) - (high - low) / (2 * _STEP)


def break_even_skew(moves: Array, atm: Array) -> float:
    """Sepp's 4.9, from daily simple returns and the ATM vols at the closes around them.

    `marketdata.break_evens` tabulates the same, but is too slow to call at every close.
    """
    scaled, vol_returns = moves / atm[:-1], np.diff(atm) / atm[:-1]
    known = np.isfinite(scaled + vol_returns)
    if known.mean() < _ENOUGH_DAYS:
        return math.nan
    years = known.sum() / TRADING_DAYS
    return float(scaled[known] @ vol_returns[known] / (years + scaled[known] @ scaled[known]))
