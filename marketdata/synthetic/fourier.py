"""The implied vols of a model that has a characteristic function, by Lewis's integral."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.errors import InputError

TENORS = ("5B", "21B", "63B", "126B", "252B")
STRIKES = ("5DP", "25DP", "ATM", "25DC", "5DC")
MAX_TENORS = 20
_D1 = ndtri(np.array([0.95, 0.75, np.nan, 0.25, 0.05]))
_A_YEAR = {Unit.DAYS: 365, Unit.MONTHS: 12, Unit.TRADING_DAYS: TRADING_DAYS}


def _quadrature() -> tuple[Array, Array]:
    """Gauss-Legendre panels in units of one over the standard deviation: fine near the poles at
    +/- i/2, then even, since a fat-tailed model's integrand decays slowly.
    """
    edges = np.r_[0.0, 2.0 ** np.arange(-11, 1), np.arange(2, 200, 2.0)]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def tenor_years(tenors: Sequence[str]) -> list[float]:
    """The nominal length of each period."""
    periods = [divmod(parse_tenor(tenor), UNITS) for tenor in tenors]
    if not 0 < len(periods) <= MAX_TENORS or any(u not in _A_YEAR or not n for n, u in periods):
        raise InputError(f"tenors takes from 1 to {MAX_TENORS} periods, such as 1M or 21B.")
    return [count / _A_YEAR[Unit(unit)] for count, unit in periods]


def smile_vols(characteristic: Callable[[Array], Array], variance: Array, time: float) -> Array:
    """The vols at `STRIKES`, a row for each state of the model.

    `characteristic(u)` is E[exp(i u ln(S/F))] with a row of u for each state, and `variance` each
    state's expected total variance.
    """
    nodes, weights = _quadrature()
    scale = 1 / np.sqrt(variance)[:, None]
    u = nodes * scale
    terms = characteristic(u - 0.5j) * weights * scale / (u * u + 0.25) / np.pi
    deviation = np.repeat(1 / scale, len(STRIKES), axis=1)
    for _ in range(200):  # a Newton step in the vol, whose strike then moves to keep its delta
        d1 = np.where(np.isnan(_D1), deviation / 2, _D1)
        x = deviation * (deviation / 2 - d1)
        waves = np.exp(-1j * x[:, :, None] * u[:, None])
        call = 1 - np.exp(x / 2) * (waves * terms[:, None]).real.sum(axis=2)
        miss = call - ndtr(d1) + np.exp(x) * ndtr(d1 - deviation)
        change = np.clip(miss * np.sqrt(2 * np.pi) * np.exp(d1 * d1 / 2) / deviation, -0.2, 0.2)
        deviation = deviation * (1 + 0.8 * change)
        if np.abs(change).max() < 1e-6:
            return deviation / np.sqrt(time)
    raise InputError(f"these parameters give no smile at {time:.3g} years: they are too extreme.")
