"""Hand a group's Greeks to its members' books, where hedgers find them as part of the book.

Groups come first in the loop, so a member finds its group already marked at each of its instants.
"""

import math

from marketdata.compiled.jit import hook, routine
from marketdata.compiled.structs import Bundle, Ints
from marketdata.surface.interpolation import is_quoted, surface_at
from simulator.contracts.risk import TRADED
from simulator.engine.positions import PositionRecord
from simulator.engine.state import HISTORY, NONE, Engine, Marks
from simulator.instruments.several.records import (
    VOL_POWERS,
    VOL_STEP,
    Exposure,
    GroupBook,
    deal_of,
    group_at,
    member_of,
    reading_of,
    step_at,
    terms_of,
)

_VOLS = len(VOL_POWERS)


class Memberships(Bundle):
    """Of one symbol."""

    groups: Ints  # the address of each `GroupBook`
    places: Ints  # among its members


@hook
def give_risk(engine: Engine, group: GroupBook) -> None:
    block, count = engine.block, len(group.members)
    first = block.step - engine.chunk.bounds[block.home]
    if engine.books[block.home].changed:
        group.progress.changed = engine.chunk.timestamp[block.step]
        _note_new_legs(engine, group)
    for row in range(block.rows + 1):
        engine.rows.vega[row] = 0.0  # it is the members' now
        for i in range(count):
            exposure = group.exposures[(first + row) * count + i]
            _clear(exposure, group.progress.changed)
            for slot in range(block.legs):
                _add(engine, engine.legs[engine.slots[slot]], block.rows - row, i, exposure)


@routine
def _note_new_legs(engine: Engine, group: GroupBook) -> None:
    for position in engine.slots[: engine.block.legs]:
        leg = engine.legs[position]
        if group.progress.first_leg == NONE and leg.quantity:
            group.progress.first_leg = position
        if not deal_of(engine, leg).is_held:
            deal_of(engine, leg).is_held = 1
            for link in group.links:
                step = step_at(engine.chunk, link.symbol, group.progress.changed)
                is_near = is_quoted(engine.chunk, surface_at(engine.chunk, step), leg.expiry_clock)
                engine.books[link.symbol].unquoted += not is_near


@routine
def _clear(exposure: Exposure, changed: int) -> None:
    exposure.delta = exposure.gamma = exposure.units = exposure.vol_units = 0.0
    exposure.vega = exposure.vega_slope = exposure.vega_skew = 0.0
    exposure.time_left, exposure.changed = math.inf, changed
    for k in range(_VOLS):
        exposure.deltas[k] = 0.0


@routine
def _add(engine: Engine, leg: PositionRecord, back: int, i: int, exposure: Exposure) -> None:
    """A member that closes before the others has nothing to hedge in what that close fixes."""
    reading, member = reading_of(engine, leg, back), member_of(engine, leg, back, i)
    if member.is_final:
        return
    shares, vega = leg.quantity / (member.spot * member.fx), leg.quantity * member.vega / member.fx
    unfixed = 0.0 if member.has_closed and terms_of(engine, leg).accrues else shares
    exposure.delta += unfixed * member.delta
    exposure.gamma += shares * member.gamma[i] / member.spot
    exposure.vega += vega
    exposure.vega_slope += vega * member.slope
    exposure.vega_skew += vega * member.skew
    units = abs(leg.quantity) * leg.opening_spot * member.shares / (member.base * member.fx)
    exposure.units += units
    exposure.vol_units += units * member.vol
    exposure.time_left = min(exposure.time_left, reading.tau)
    for k in range(_VOLS):
        exposure.deltas[k] += unfixed * member.deltas[k]


@hook
def take_risk(engine: Engine, own: Memberships) -> None:
    """Among `Risk.legs` all of it is one more leg, which borrows the record of a group's first."""
    block, rows, position = engine.block, engine.rows, _earliest_leg(engine, own)
    if position == NONE:
        return
    marks, quantity = engine.marks[block.legs], engine.legs[position].quantity
    engine.slots[block.legs] = position
    block.legs += 1
    for row in range(block.rows + 1):
        marks.value[row] = marks.delta[row] = marks.gamma[row] = marks.vega[row] = 0.0
        marks.slope[row] = marks.rate[row] = marks.yield_[row] = 0.0
        for k in range(_VOLS):
            marks.history[HISTORY * row + k] = 0.0
        step, units, vol_units, time_left = block.step + row, 0.0, 0.0, math.inf
        for n in range(len(own.groups)):
            exposure = _exposure_at(engine, group_at(own.groups[n]), own.places[n], step)
            _take(engine, exposure, marks, row, quantity)
            units, vol_units = units + exposure.units, vol_units + exposure.vol_units
            time_left = min(time_left, exposure.time_left if exposure.units else math.inf)
            if exposure.changed > engine.chunk.timestamp[step - 1] and exposure.changed:
                rows.flags[row] = int(rows.flags[row]) | TRADED
        marks.atm[row] = engine.chunk.snapshots[engine.chunk.snapshot[step]].atm_vol
        marks.vol[row] = vol_units / units if units else marks.atm[row]
        marks.tau[row] = marks.years[row] = time_left if units else 0.0
        rows.units[row] += units
        rows.time_left[row] = min(rows.time_left[row], time_left)


@hook
def delta_of_share(
    engine: Engine, leg: PositionRecord, marks: Marks, row: int, vol: float
) -> float:
    """By Lagrange's polynomial in log vol, and flat beyond the vols that were priced."""
    if marks.tau[row] <= 0.0:
        return marks.delta[row]
    power = math.log(vol / marks.atm[row]) / math.log(VOL_STEP)
    power, total = min(max(power, VOL_POWERS[0]), VOL_POWERS[-1]), 0.0
    for k in range(_VOLS):
        term = marks.history[HISTORY * row + k]
        for j in range(_VOLS):
            if j != k:
                term *= (power - VOL_POWERS[j]) / (VOL_POWERS[k] - VOL_POWERS[j])
        total += term
    return total if vol > 0.0 else math.nan


@routine
def _earliest_leg(engine: Engine, own: Memberships) -> int:
    found, earliest = NONE, 0
    for address in own.groups:
        position = group_at(address).progress.first_leg
        if position != NONE:
            time = engine.trades[engine.legs[position].trade].timestamp
            if found == NONE or time < earliest:
                found, earliest = position, time
    return found


@routine
def _exposure_at(engine: Engine, group: GroupBook, place: int, step: int) -> Exposure:
    chunk, symbol = engine.chunk, group.progress.symbol
    own = step_at(chunk, symbol, chunk.timestamp[step]) - chunk.bounds[symbol]
    return group.exposures[own * len(group.members) + place]


@routine
def _take(engine: Engine, exposure: Exposure, marks: Marks, row: int, quantity: float) -> None:
    rows = engine.rows
    rows.delta[row] += exposure.delta
    rows.gamma[row] += exposure.gamma
    rows.vega[row] += exposure.vega
    rows.vega_slope[row] += exposure.vega_slope
    rows.vega_skew[row] += exposure.vega_skew
    marks.delta[row] += exposure.delta / quantity
    marks.gamma[row] += exposure.gamma / quantity
    marks.vega[row] += exposure.vega / quantity
    for k in range(_VOLS):
        marks.history[HISTORY * row + k] += exposure.deltas[k] / quantity
