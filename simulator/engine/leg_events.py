"""How an instrument's `mark` reports that its leg has knocked, fixed, paid or been exercised."""

from marketdata.compiled.jit import inline, routine
from marketdata.surface.records import SPOT
from simulator.engine.positions import PositionRecord
from simulator.engine.state import WIDTH, Engine


@inline
def has_room_for_events(engine: Engine, legs: int) -> bool:
    """Whether so many legs could each note an event on every row of a block."""
    needed = engine.status.leg_events + legs * WIDTH
    return not (engine.setup.has_events and engine.setup.by_day) or needed <= len(engine.leg_events)


@routine
def note_event(engine: Engine, leg: PositionRecord, row: int, event: int, cash: float) -> None:
    """Write down an `Event` at one of rows 1 to n. `cash` is what one unit is paid there.

    It only reports: money moves by the leg's value, or by `paid` in its marks.
    """
    if not engine.setup.by_day:  # simulated paths keep only their totals
        return
    noted, step = engine.leg_events[engine.status.leg_events], engine.block.step + row
    noted.leg, noted.event = engine.slots[engine.block.slot], event
    noted.timestamp, noted.day = engine.chunk.timestamp[step], engine.chunk.day[step]
    noted.spot, noted.quantity, noted.cash = engine.rows.spot[row], leg.quantity, cash
    engine.status.leg_events += 1


@routine
def end_leg(engine: Engine, leg: PositionRecord, event: int, value: float) -> None:
    """Settle the leg at the block's last row, where `mark` must give it this `value`.

    Call it after `fill_time_left`, which would take the event for the leg's expiry.
    """
    last = engine.block.rows
    leg.settles_from, leg.settles_on = engine.chunk.timestamp[engine.block.step + last], SPOT
    leg.ended_by = event
    note_event(engine, leg, last, event, value)
