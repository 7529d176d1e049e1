"""The built-in signals' measures. Each is NaN until it has `window` days of history."""

import math
from collections.abc import Callable

import numpy as np

from marketdata import TRADING_DAYS, vol_of_returns
from simulator import Context
from strategies.arrays import Array

_ENOUGH_DAYS = 0.8  # of the window, with vol marks
_STEP = 1e-3  # in ln(K/F), over which the skew is read


def _returns(context: Context, symbol: str | None, window: int) -> Array:
    return context.returns(window).to_numpy()[:, context.symbols.index(symbol) if symbol else 0]


def vol_premium(context: Context, symbol: str | None, tenor: str, window: int) -> float:
    implied, per_year = context.vol(symbol, tenor), context.history(symbol).days_a_year
    returns = _returns(context, symbol, window)
    return implied - float(vol_of_returns(returns, at_least=window, per_year=per_year))


def skew_premium(context: Context, symbol: str | None, tenor: str, window: int) -> float:
    history = context.history(symbol).tail(window + 1)
    atm, moves = history.vols(tenor).to_numpy(), np.expm1(_returns(context, symbol, window))
    if len(atm) <= window or len(moves) < window:
        return math.nan
    low, high = (context.vol(symbol, tenor, f"{100 * math.exp(x)}%F") for x in (-_STEP, _STEP))
    return break_even_skew(moves, atm, history.days_a_year) - (high - low) / (2 * _STEP)


def break_even_skew(moves: Array, atm: Array, per_year: float = TRADING_DAYS) -> float:
    """Sepp's 4.9, from daily simple returns and the ATM vols at the closes around them.

    `marketdata.break_evens` tabulates the same, but is too slow to call at every close.
    """
    scaled, vol_returns = moves / atm[:-1], np.diff(atm) / atm[:-1]
    known = np.isfinite(scaled + vol_returns)
    if known.mean() < _ENOUGH_DAYS:
        return math.nan
    years = known.sum() / per_year
    return float(scaled[known] @ vol_returns[known] / (years + scaled[known] @ scaled[known]))


def _vols(context: Context, symbol: str | None, tenor: str, window: int) -> tuple[float, Array]:
    """The ATM vol now, and at the closes of the `window` days before today."""
    vols = context.history(symbol).tail(window + 1).vols(tenor)
    past = vols.to_numpy()[vols.index < str(context.date)][-window:]
    known = past[np.isfinite(past)]
    enough = len(past) == window and len(known) >= _ENOUGH_DAYS * window
    return context.vol(symbol, tenor) if enough else math.nan, known


def iv_rank(context: Context, symbol: str | None, tenor: str, window: int) -> float:
    """Where the vol stands from their lowest (0) to their highest (1); 0.5 if it never moved."""
    now, past = _vols(context, symbol, tenor, window)
    if math.isnan(now):
        return now
    low, high = past.min(initial=now), past.max(initial=now)
    return 0.5 if math.isclose(low, high) else float((now - low) / (high - low))


def iv_percentile(context: Context, symbol: str | None, tenor: str, window: int) -> float:
    """The share of those days with a lower vol."""
    now, past = _vols(context, symbol, tenor, window)
    return (
        now if math.isnan(now) else float(np.mean((past < now) & ~np.isclose(past, now, 1e-9, 0)))
    )


MEASURES: dict[str, Callable[[Context, str | None, str, int], float]] = {
    "vol-premium": vol_premium,
    "skew-premium": skew_premium,
    "iv-rank": iv_rank,
    "iv-percentile": iv_percentile,
}
