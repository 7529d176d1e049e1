"""The time that a leg has left, which every instrument's `mark` begins with."""

from marketdata.compiled.jit import inline
from simulator.engine.positions import PositionRecord
from simulator.engine.state import Engine, Marks, is_due, padded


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
