"""A model's smiles: the vols that it quotes, from its prices, in a table with a row for each state.

A path says where in the table it is at each instant, and its vols are linear between two rows.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import TRADING_DAYS
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.errors import InputError
from marketdata.synthetic.model import MAX_VOL, Grid, Quotes

TENORS = ("5B", "21B", "63B", "126B", "252B")
STRIKES = ("5DP", "25DP", "ATM", "25DC", "5DC")
MAX_TENORS = 20
ROWS_A_VOL = 1000.0  # in a table whose state is a vol
ROW_VOLS = np.arange(MAX_VOL * ROWS_A_VOL + 1) / ROWS_A_VOL
LOWEST_VOL = 0.002  # of a model whose smile is in proportion to its vol
_D1 = ndtri(np.array([0.95, 0.75, np.nan, 0.25, 0.05]))
_PERIODS = (Unit.DAYS, Unit.MONTHS, Unit.TRADING_DAYS)
_AVERAGED = 245  # trading days: whole weeks, of five days or of seven

Calls = Callable[[Array], Array]
"""Prices on a forward of 1, at a row of ln(K/F) for each state of a model."""


def periods_of(tenors: Sequence[str]) -> list[tuple[int, int]]:
    """The count and the unit of each."""
    periods = [divmod(parse_tenor(tenor), UNITS) for tenor in tenors]
    if not 0 < len(periods) <= MAX_TENORS or any(u not in _PERIODS or not n for n, u in periods):
        raise InputError(f"tenors takes from 1 to {MAX_TENORS} periods, such as 1M or 21B.")
    return periods


def tenor_spans(days: Array, tenors: Sequence[str]) -> Iterator[tuple[float, float]]:
    """Each tenor's trading days and its years on the run's clock, on average over the first year
    of this table of days. One table of smiles serves the tenor on every day.
    """
    starts, dates = np.arange(_AVERAGED), days["date"]
    for count, unit in periods_of(tenors):
        ends = starts + count
        if unit != Unit.TRADING_DAYS:
            wait = round(count * 365.25 / 12) if unit == Unit.MONTHS else count
            ends = dates.searchsorted(dates[starts] + wait)
        ends = np.minimum(ends, len(days) - 1)
        years = (days["clock"][ends] - days["clock"][starts]).mean()
        yield float((ends - starts).mean()), round(float(years) * TRADING_DAYS, 9) / TRADING_DAYS


def tenor_years(grid: Grid, tenors: Sequence[str]) -> list[float]:
    return [years for _, years in tenor_spans(grid.days, tenors)]


def quotes_at(tenors: Sequence[str]) -> Quotes:
    return tuple((tenor, strike) for tenor in tenors for strike in STRIKES)


def black_calls(x: Array, deviation: Array) -> Array:
    d1 = deviation / 2 - x / deviation
    return ndtr(d1) - np.exp(x) * ndtr(d1 - deviation)


@np.errstate(all="ignore")
def quoted_vols(calls: Calls, guess: Array, time: float, needed: int | None = None) -> Array:
    """The vols at `STRIKES`, a row for each state, from a `guess` of each state's vol.

    The rows end before the first state that has no smile, which must not be among the `needed`.
    """
    deviation = np.repeat(guess[:, None] * np.sqrt(time), len(STRIKES), axis=1)
    step = before = np.full(deviation.shape, np.nan)
    for turn in range(200):  # a Newton step in the vol, whose strike then moves to keep its delta
        d1 = np.where(np.isnan(_D1), deviation / 2, _D1)
        x = deviation * (deviation / 2 - d1)
        miss = calls(x) - black_calls(x, deviation)
        change = miss * np.sqrt(2 * np.pi) * np.exp(d1 * d1 / 2) / deviation
        if turn < 10:  # the secant allows for the skew
            gain = step / (before - change)
            gain = np.where((gain > 0.3) & (gain < 4), gain, 0.8)
        else:  # a wild smile: shorten the step where it overshot, and lengthen it elsewhere
            gain = np.where(change * before < 0, gain / 2, np.minimum(gain * 1.2, 4.0))
        step, before = np.clip(gain * change, -0.16, 0.16), change
        deviation = deviation * (1 + step)
        if not (np.abs(change) >= 1e-6).any():
            break
    count = int(np.r_[(np.abs(change) < 1e-6).all(axis=1), False].argmin())
    if count < (needed or len(guess)):
        raise InputError(
            f"these parameters give no smile at {time:.3g} years: they are too extreme. Use "
            "milder ones, or shorter `tenors`."
        )
    return deviation[:count] / np.sqrt(time)


def proportional_table(calls: Callable[[Array, Array], Array], vol: float, time: float) -> Array:
    """One tenor's smile at each of `ROW_VOLS`, where its shape changes slowly with the vol.

    `calls` takes a column of vols first. The shape is held from where vol sqrt(time) reaches 1.2,
    or sooner if there is no smile, but not before the model's opening `vol`.
    """
    top = max(min(1.2 / np.sqrt(time), MAX_VOL), vol)
    levels = LOWEST_VOL + (top - LOWEST_VOL) * np.linspace(0, 1, 9) ** 1.5
    needed = min(int(np.searchsorted(levels, vol)) + 1, len(levels))
    vols = quoted_vols(lambda x: calls(levels[:, None], x), levels, time, needed)
    known, rows = levels[: len(vols)], np.maximum(ROW_VOLS, LOWEST_VOL)
    return rows[:, None] * CubicSpline(known, vols / known[:, None])(np.minimum(rows, known[-1]))


def _quadrature() -> tuple[Array, Array]:
    """Gauss-Legendre panels in units of one over the standard deviation: fine near the poles at
    +/- i/2, then even, since a fat-tailed model's integrand decays slowly.
    """
    edges = np.r_[0.0, 2.0 ** np.arange(-11, 1), np.arange(2, 200, 2.0)]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def fourier_vols(characteristic: Callable[[Array], Array], variance: Array, time: float) -> Array:
    """`quoted_vols` by Lewis's integral.

    `characteristic(u)` is E[exp(i u ln(S/F))] with a row of u for each state, and `variance` each
    state's expected total variance.
    """
    nodes, weights = _quadrature()
    scale = 1 / np.sqrt(variance)[:, None]
    u = nodes * scale
    terms = characteristic(u - 0.5j) * weights * scale / (u * u + 0.25) / np.pi
    size, phase = np.abs(terms)[:, None], np.angle(terms)[:, None]

    def calls(x: Array) -> Array:
        return 1 - np.exp(x / 2) * (size * np.cos(phase - x[:, :, None] * u[:, None])).sum(axis=2)

    return quoted_vols(calls, np.sqrt(variance / time), time)
