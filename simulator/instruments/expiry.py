"""A leg's time of expiry and its time left, with which `resolve` and `mark` begin."""

from marketdata.compiled.jit import inline, routine
from marketdata.conventions.expiries import AT_CLOSE
from marketdata.conventions.tenors import UNITS, Unit
from simulator.engine.positions import LegSpec, PositionRecord
from simulator.engine.resolving import set_expiry
from simulator.engine.state import Engine, Marks, is_due, padded


@routine
def settle_as_asked(engine: Engine, leg: PositionRecord, spec: LegSpec) -> bool:
    """Move an AM leg whose tenor is no date to its day's open. False if that has passed."""
    if not spec.prefers_morning or leg.settles != AT_CLOSE:
        return True
    tenor = engine.chunk.days.table[leg.expiry_day].date * UNITS + Unit.MORNING_DATE.value
    return set_expiry(engine.chunk, engine.block.step, leg, tenor, 0)


@inline
def fill_time_left(engine: Engine, leg: PositionRecord, marks: Marks) -> bool:
    """Returns whether the leg settles at the block's last row, where it then has no time left."""
    rows, count = engine.rows, engine.block.rows
    clock, years = leg.expiry_clock, leg.expiry_years
    for i in range(padded(count + 1)):
        marks.tau[i] = max(clock - rows.clock[i], 0.0)
        marks.years[i] = max(years - rows.years[i], 0.0)
    expires = is_due(engine.chunk, engine.block.step + count, leg.settles_from, leg.settles_on)
    if expires:
        marks.tau[count] = marks.years[count] = 0.0
    return expires
