"""The built-in signals at a close, as `strategies.Signal` defines them."""

import math
from enum import IntEnum
from typing import Annotated

from marketdata.compiled.hooks import signature
from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array, Bundle, Floats, Ints, Matrix, Record
from marketdata.conventions.strikes import StrikeKind, parse_option_strike
from marketdata.surface.records import CLOSE, DIVIDEND, SPLIT, Chunk
from marketdata.surface.sampling import Sample

# mypy: disable-error-code="empty-body"

ATM = (int(parse_option_strike("ATM")[0]), float(parse_option_strike("ATM")[1]))
_ENOUGH_DAYS = 0.8  # of the window, with vol marks
_STEP = 1e-3  # in ln(K/F), over which the skew is read
_SAME = 1e-9  # vols that differ by less are equal


class Measure(IntEnum):
    VOL_PREMIUM = 0
    SKEW_PREMIUM = 1
    IV_RANK = 2
    IV_PERCENTILE = 3
    FORECAST = 4  # the vol premium over a fixed forecast
    SERIES = 5


class Gauge(Record):
    """One signal on one symbol."""

    symbol: int
    measure: int
    window: int
    tenor: int
    forecast: float
    low: float
    high: float
    read: int  # of the symbol's steps in the chunk
    closes: int  # read so far
    given: int  # how many of its levels are filled in beforehand
    last_close: float  # and the dividends since, in today's shares
    paid: float
    last_asked: int  # the number of that close, from 1
    measured: int  # whether it ever had a value


class Gauges(Bundle):
    table: Annotated[Array, Gauge]
    returns: Matrix  # a row for each gauge and a column for each close
    levels: Matrix  # the ATM vol, or the series
    sample_at: Ints  # the address of `sampling.sample`
    samples: Annotated[Array, Sample]


class Samples:
    numba_type = Gauges.layout["samples"][1]


@signature
def sample_at(address: int, chunk: Chunk, samples: Samples) -> None:
    """`sampling.sample`, which is then compiled only once."""


@signature
def holds_at(address: int, chunk: Chunk, gauges: Gauges, index: int, step: int) -> bool:
    """`holds`, which only a run with a signal compiles."""


@routine
def _vol(chunk: Chunk, gauges: Gauges, step: int, tenor: int, kind: int, strike: float) -> float:
    asked = gauges.samples[0]
    asked.step, asked.tenor, asked.strike_kind, asked.strike = step, tenor, kind, strike
    sample_at(gauges.sample_at[0], chunk, gauges.samples)  # type: ignore[arg-type]
    return asked.vol


@inline
def atm_vol(chunk: Chunk, gauges: Gauges, step: int, tenor: int) -> float:
    return _vol(chunk, gauges, step, tenor, ATM[0], ATM[1])


@kernel
def read_to(chunk: Chunk, gauges: Gauges, index: int, step: int) -> int:
    """Note the return and the vol of each close up to `step`. Returns the number of that close."""
    gauge = gauges.table[index]
    first = chunk.bounds[gauge.symbol] + gauge.read
    needs_past_vols = Measure.SKEW_PREMIUM.value <= gauge.measure <= Measure.IV_PERCENTILE.value
    for at in range(first, step + 1):
        flags = chunk.flags[at]
        if flags & SPLIT:
            ratio = chunk.snapshots[chunk.snapshot[at]].split
            gauge.last_close, gauge.paid = gauge.last_close / ratio, gauge.paid / ratio
        if flags & DIVIDEND:
            gauge.paid += chunk.snapshots[chunk.snapshot[at]].dividend
        if flags & CLOSE:
            growth = (chunk.spot[at] + gauge.paid) / gauge.last_close
            gauges.returns[index, gauge.closes] = math.log(growth)
            if needs_past_vols and gauge.closes >= gauge.given:
                gauges.levels[index, gauge.closes] = atm_vol(chunk, gauges, at, gauge.tenor)
            gauge.last_close, gauge.paid, gauge.closes = chunk.spot[at], 0.0, gauge.closes + 1
        gauge.read += 1
    closes = gauge.closes
    for at in range(step + 1, first):  # a look ahead went further
        closes -= chunk.flags[at] & CLOSE != 0
    return closes


@kernel
def holds(chunk: Chunk, gauges: Gauges, index: int, step: int) -> bool:
    """Whether the signal is known at this close, and within its bounds."""
    gauge, end = gauges.table[index], read_to(chunk, gauges, index, step)
    measure, window, per_year = gauge.measure, gauge.window, chunk.conventions.days_a_year
    levels, value = gauges.levels[index], math.nan
    if measure == Measure.SERIES.value:
        value = levels[end - 1]
    elif measure == Measure.FORECAST.value or end > window:
        returns, past = gauges.returns[index, end - window : end], levels[end - window - 1 : end]
        if measure == Measure.SKEW_PREMIUM.value:
            value = _break_even_skew(returns, past, per_year) - _skew(chunk, gauges, gauge, step)
        elif measure in (Measure.IV_RANK.value, Measure.IV_PERCENTILE.value):
            value = _rank(past, measure == Measure.IV_PERCENTILE.value)
        else:
            known = end <= gauge.given
            implied = levels[end - 1] if known else atm_vol(chunk, gauges, step, gauge.tenor)
            value = implied - (gauge.forecast or _realised(returns, per_year))
    gauge.last_asked = max(gauge.last_asked, end)
    gauge.measured |= not math.isnan(value)
    return gauge.low < value < gauge.high


@inline
def _realised(returns: Floats, per_year: float) -> float:
    squares = 0.0
    for each in returns:
        squares += each * each
    return math.sqrt(per_year * squares / len(returns)) if math.isfinite(squares) else math.nan


@inline
def _skew(chunk: Chunk, gauges: Gauges, gauge: Gauge, step: int) -> float:
    kind = StrikeKind.OF_FORWARD.value
    low = _vol(chunk, gauges, step, gauge.tenor, kind, math.exp(-_STEP))
    return (_vol(chunk, gauges, step, gauge.tenor, kind, math.exp(_STEP)) - low) / (2 * _STEP)


@inline
def _break_even_skew(returns: Floats, vols: Floats, per_year: float) -> float:
    """Sepp's 4.9. `vols` are at the closes around the returns."""
    known, products, squares = 0, 0.0, 0.0
    for i in range(len(returns)):
        scaled, change = math.expm1(returns[i]) / vols[i], (vols[i + 1] - vols[i]) / vols[i]
        if math.isfinite(scaled + change):
            known, products, squares = known + 1, products + scaled * change, squares + scaled**2
    enough = known / len(returns) >= _ENOUGH_DAYS
    return products / (known / per_year + squares) if enough else math.nan


@inline
def _rank(vols: Floats, as_percentile: bool) -> float:
    """Where the last vol stands among those before it."""
    days = len(vols) - 1
    now = low = high = vols[days]
    known = lower = 0
    for i in range(days):
        vol = vols[i]
        known, lower = known + math.isfinite(vol), lower + (now - vol > _SAME * abs(now))
        low, high = vol if vol < low else low, vol if vol > high else high
    if math.isnan(now) or known < _ENOUGH_DAYS * days:
        return math.nan
    if as_percentile:
        return lower / known
    return 0.5 if high - low <= _SAME * abs(high) else (now - low) / (high - low)
