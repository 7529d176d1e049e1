"""Read many strikes and expiries off a chunk at once."""

import math

from marketdata.compiled.jit import kernel
from marketdata.compiled.structs import Array, Record
from marketdata.conventions.calendars import YEAR
from marketdata.conventions.expiries import expiry_day, expiry_on
from marketdata.surface.contracts import underlying_at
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
    spot: float  # or the price of its futures contract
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
        snapshot = chunk.snapshots[chunk.snapshot[step]]
        day = expiry_day(chunk.days, int(chunk.day[step]), each.tenor, snapshot.spot_days)
        _, expiry, clock, _ = expiry_on(chunk.days, day, each.tenor, snapshot.settles)
        each.expiry, each.time = chunk.days.table[day].date, clock - chunk.clock[step]
        each.spot, each.forward = (
            underlying_at(chunk, step, expiry),
            forward_at(chunk, step, expiry),
        )
        carry = carry_to(chunk, snapshot, expiry)
        each.discount = math.exp(-carry.rate * (expiry - chunk.timestamp[step]) / YEAR)
        if each.time > 0.0 and has_fresh_vols(chunk, step):
            each.strike = resolve_strike(chunk, step, each.strike_kind, each.strike, expiry, clock)
            point = strike_vol(chunk, step, each.strike, expiry, clock)
            each.vol, each.slope, each.curvature = point
        else:
            each.strike = each.vol = each.slope = each.curvature = math.nan
