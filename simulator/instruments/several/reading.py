"""Bring `group.members` and `group.now` to a step, from each member's latest tick by then."""

import math

from marketdata.compiled.jit import inline, routine
from marketdata.surface.interpolation import carry_to, surface_at, vol_at
from marketdata.surface.records import CLOSE, DIVIDEND, INDEX, SPLIT, SPOT, Chunk
from simulator.engine.positions import PositionRecord
from simulator.engine.state import NONE, Engine
from simulator.instruments.several.records import (
    GroupBook,
    Link,
    Member,
    read_vols,
    step_at,
    terms_of,
)


@inline
def performance(member: Member) -> float:
    return (member.spot * member.shares + member.dividends) / member.base


@inline
def forward_of(member: Member, years: float) -> float:
    return performance(member) * math.exp(member.growth * years)


@routine
def start_members(chunk: Chunk, group: GroupBook, step: int) -> None:
    for i in range(len(group.members)):
        member = group.members[i]
        member.has_closed = member.is_final = 0
        _find(chunk, group.links[i], member, chunk.timestamp[step])
        member.base, member.shares = member.spot, 1.0
        member.dividends = member.growth = 0.0
        for j in range(len(group.members)):
            member.accrued[j] = 0.0
        for k in range(len(member.deltas)):  # so that a hedger that asks unannounced fails
            member.deltas[k] = math.nan


@routine
def move_members(chunk: Chunk, group: GroupBook, step: int, accrues: int, expiry_day: int) -> None:
    """A swap adds dividends back, except on an index. An option is adjusted for special ones."""
    for i in range(len(group.members)):
        member = group.members[i]
        _find(chunk, group.links[i], member, chunk.timestamp[step])
        held, flags = chunk.snapshots[chunk.snapshot[member.step]], chunk.flags[member.step]
        if chunk.timestamp[member.step] == chunk.timestamp[step] and not member.is_final:
            if flags & SPOT:
                member.has_closed = flags & CLOSE != 0
                member.is_final = member.has_closed and chunk.day[member.step] >= expiry_day
            if flags & SPLIT:
                member.shares *= held.split
            if flags & DIVIDEND and not accrues:
                member.base /= 1 + held.special / member.spot
            elif flags & DIVIDEND and not held.traits & INDEX:
                member.dividends += held.dividend * member.shares


@routine
def fix_returns(chunk: Chunk, group: GroupBook, step: int) -> None:
    if not chunk.flags[step] & CLOSE:
        return
    for member in group.members:
        own = math.log(performance(member))
        for j in range(len(group.members)):
            member.accrued[j] += own * math.log(performance(group.members[j]))
    for member in group.members:
        member.base, member.dividends = member.spot * member.shares, 0.0


@routine
def read_market(engine: Engine, group: GroupBook, leg: PositionRecord, step: int) -> None:
    chunk, now, terms, link = engine.chunk, group.now, terms_of(engine, leg), group.rate_link
    source = step_at(chunk, link.symbol, chunk.timestamp[step])
    carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[source]], leg.expiry_time)
    now.rate = carry.rate if link.power > 0.0 else carry.yield_
    now.days, now.correlation = leg.expiry_day - chunk.day[step], 0.0
    now.days += not chunk.flags[step] & CLOSE
    if terms.series != NONE:
        column = step - chunk.bounds[group.progress.symbol]
        now.correlation = group.correlations[terms.series, column]
    for member in group.members:
        carry = carry_to(chunk, chunk.snapshots[chunk.snapshot[member.step]], leg.expiry_time)
        member.growth = 0.0 if terms.accrues else carry.rate - carry.yield_
        point = vol_at(chunk, surface_at(chunk, member.step), 0.0, leg.expiry_clock)
        member.atm, member.skew = member.vol, member.slope = point.vol, point.slope
    if terms.read_vols:
        read_vols(terms.read_vols, engine, group, leg)


@routine
def _find(chunk: Chunk, link: Link, member: Member, time: int) -> None:
    member.step, member.fx = step_at(chunk, link.symbol, time), link.scale
    if not member.is_final:
        member.spot = chunk.spot[member.step]
    if link.pair != NONE:
        member.fx *= chunk.spot[step_at(chunk, link.pair, time)] ** link.pair_power
