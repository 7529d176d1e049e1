"""Read many strikes and expiries off a chunk at once."""

import math

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array, Record
from marketdata.conventions.calendars import YEAR, add_tenor, expiry_instant
from marketdata.conventions.tenors import UNITS, Unit
from marketdata.surface.deltas import resolve_strike
from marketdata.surface.interpolation import carry_to, forward_at, has_fresh_vols, strike_vol
from marketdata.surface.records import Chunk


class Sample(Record):
    """A question, in the first four fields, and its answer."""

    step: int
    tenor: int
    strike_kind: int
    strike: float  # the rule's number going in, the price coming out
    expiry: int  # a date
    time: float  # to expiry, on the run's clock
    forward: float
    discount: float
    vol: float
    slope: float
    curvature: float


@kernel
def sample(chunk: Chunk, samples: Array) -> None:
    """Vols are NaN where the marks are missing or stale, or the option has expired."""
    for each in samples:
        step = each.step
        day = add_tenor(chunk.days, int(chunk.day[step]), each.tenor)
        expiry, clock = expiry_instant(chunk.days, day, each.tenor % UNITS == Unit.MORNING_DATE)
        each.expiry, each.time = chunk.days.table[day].date, clock - chunk.clock[step]
        each.forward = forward_at(chunk, step, expiry)
        carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[step]], expiry)
        each.discount = math.exp(-carry.rate * (expiry - chunk.timestamp[step]) / YEAR)
        if each.time > 0.0 and has_fresh_vols(chunk, step):
            each.strike = resolve_strike(chunk, step, each.strike_kind, each.strike, expiry, clock)
            point = strike_vol(chunk, step, each.strike, expiry, clock)
            each.vol, each.slope, each.curvature = point
        else:
            each.strike = each.vol = each.slope = each.curvature = math.nan
