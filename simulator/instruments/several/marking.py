"""The kernels that all products on several assets share. A group's block has one step."""

import math

from marketdata.compiled.jit import hook, inline, routine
from marketdata.compiled.structs import Array
from marketdata.conventions.closures import unexpected_closures
from marketdata.conventions.strikes import StrikeKind
from marketdata.pricing.several.lognormals import LEAST_DEVIATION
from marketdata.surface.records import CLOSE
from simulator.engine.positions import LegSpec, PositionRecord
from simulator.engine.state import NONE, Engine, Marks, Pricing
from simulator.instruments.expiry import fill_time_left
from simulator.instruments.several.reading import (
    fix_returns,
    forward_of,
    move_members,
    read_market,
    start_members,
)
from simulator.instruments.several.records import (
    VOL_POWERS,
    VOL_STEP,
    GroupBook,
    deal_of,
    first_word,
    group_of,
    member_of,
    price,
    reading_of,
    terms_of,
)
from simulator.instruments.several.terms import GroupTerms, Unit

LOWEST_VOL = 1e-4  # after a shift


@hook
def resolve_on_group(engine: Engine, leg: PositionRecord, spec: LegSpec) -> None:
    chunk, step, group = engine.chunk, engine.block.step, group_of(engine)
    terms, deal, now = terms_of(engine, leg), deal_of(engine, leg), group.now
    start_members(chunk, group, step)
    first, today = group.members[0], int(chunk.day[step])
    deal.scale = 1.0 if terms.unit == Unit.NOTIONAL else first.spot
    deal.scale *= first.fx if terms.unit == Unit.CONVERTED_SHARE else 1.0
    start = today - (chunk.flags[step] & CLOSE == 0)
    days = leg.expiry_day - start + unexpected_closures(chunk.days, today, start, leg.expiry_day)
    deal.years = days / chunk.conventions.days_a_year
    leg.strike = spec.strike
    if spec.strike_kind != StrikeKind.ABSOLUTE and not terms.accrues:
        leg.strike = deal.scale * (spec.strike if spec.strike_kind == StrikeKind.OF_SPOT else 1.0)
    now.tau, now.years = (
        leg.expiry_clock - chunk.clock[step],
        leg.expiry_years - engine.rows.years[0],
    )
    read_market(engine, group, leg, step)
    if math.isnan(now.correlation):
        leg.strike = math.nan
        return
    if spec.strike_kind != StrikeKind.ABSOLUTE and terms.accrues:
        leg.strike = _expected(engine, group, leg)
    _keep(engine, group, leg)


@hook
def mark_on_group(engine: Engine, leg: PositionRecord, marks: Marks) -> None:
    deal, count, members = deal_of(engine, leg), engine.block.rows, len(group_of(engine).members)
    fill_time_left(engine, leg, marks)
    leg.opening_spot = deal.scale  # which a size in notional is divided by
    if count:
        _move_on(engine, leg, marks.tau[1], marks.years[1])
    for i in range(count + 1):
        reading = reading_of(engine, leg, count - i)
        marks.value[i], marks.theta[i] = reading.value, reading.theta
        marks.rate[i] = marks.yield_[i] = reading.rate  # so that only its value is financed
        marks.vol[i], marks.vega[i] = _shown_vol(engine, leg, count - i), 0.0
        for j in range(members):
            marks.vega[i] += member_of(engine, leg, count - i, j).vega
        marks.delta[i] = marks.gamma[i] = marks.vanna[i] = marks.volga[i] = marks.slope[i] = 0.0
        marks.x[i] = marks.marked_x[i] = marks.skew[i] = marks.curvature[i] = 0.0
        marks.atm[i] = leg.vol = marks.vol[i]
        leg.rate = reading.rate


@hook
def reprice_on_group(engine: Engine, leg: PositionRecord, marks: Marks, at: Pricing) -> float:
    """A move of the group's spot or vol is one of every member's. Correlation moves with time."""
    group, last = group_of(engine), engine.block.rows
    now, time = group.now, reading_of(engine, leg, last - at.time_row)
    _copy(
        engine.states[first_word(engine, leg, last - at.spot_row) :], group.words, len(group.words)
    )
    now.tau, now.years, now.days, now.correlation = (
        time.tau,
        time.years,
        time.days,
        time.correlation,
    )
    now.rate = marks.rate[at.rate_row]
    for i in range(len(group.members)):
        member, shift = group.members[i], at.vol - marks.vol[at.vol_row]
        vols = member_of(engine, leg, last - at.vol_row, i)
        if group.progress.shocked != NONE and group.progress.shocked != i:
            shift = 0.0
        elif not member.is_final:
            member.spot *= at.spot / engine.rows.spot[at.spot_row]
        member.vol = max(vols.vol + shift, LOWEST_VOL)
        member.atm = max(vols.atm + shift, LOWEST_VOL)
        member.growth = member_of(engine, leg, last - at.rate_row, i).growth
    return _discount(engine, group, leg) * _expected(engine, group, leg)


@routine
def _shown_vol(engine: Engine, leg: PositionRecord, back: int) -> float:
    """The members' mean; for a quanto the share's, and for a composite its converted price's."""
    terms, count, total = terms_of(engine, leg), len(group_of(engine).members), 0.0
    share, rate = member_of(engine, leg, back, 0).vol, member_of(engine, leg, back, 1).vol
    if terms.unit == Unit.SHARE:
        return share
    if terms.unit == Unit.CONVERTED_SHARE:
        rho = terms.matrix[1] if terms.series == NONE else reading_of(engine, leg, back).correlation
        return math.sqrt(max(share * share + rate * rate + 2 * rho * share * rate, LOWEST_VOL**2))
    for i in range(count):
        total += member_of(engine, leg, back, i).vol / count
    return total


@routine
def _move_on(engine: Engine, leg: PositionRecord, tau: float, years: float) -> None:
    chunk, group, step = engine.chunk, group_of(engine), engine.block.step + 1
    accrues, years_before = terms_of(engine, leg).accrues, reading_of(engine, leg, 0).years
    _copy(engine.states[first_word(engine, leg, 0) :], group.words, len(group.words))
    move_members(chunk, group, step, accrues, leg.expiry_day)
    group.now.tau, group.now.years = tau, years
    if years > 0.0:
        read_market(engine, group, leg, step)
    for i in range(len(group.members)):
        member, earlier = group.members[i], forward_of(member_of(engine, leg, 0, i), years_before)
        member.felt = forward_of(member, years) / earlier - 1
    if accrues:
        fix_returns(chunk, group, step)
    deal_of(engine, leg).latest ^= 1
    _keep(engine, group, leg)


@routine
def _keep(engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    """Price the leg, and write it into its state. Vega and theta come through the covariances."""
    market, now, members = group.market, group.now, group.members
    discount = _discount(engine, group, leg)
    if group.progress.at_other_vols:
        _price_at_other_vols(engine, group, leg, discount)
    now.value = discount * _expected(engine, group, leg)
    now.theta = now.by_correlation = 0.0
    for i in range(len(members)):
        member, power = members[i], group.links[i].power
        member.delta, member.vega = discount * power * market.delta[i], 0.0
        for j in range(len(members)):
            member.gamma[j] = discount * power * group.links[j].power * market.gamma[i, j]
            exposure = discount * market.by_covariance[i, j] * members[j].vol
            member.vega += 2 * exposure * market.correlation[i, j] * now.tau
            now.theta -= exposure * market.correlation[i, j] * member.vol
            now.by_correlation += (i != j) * exposure * member.vol * now.tau
        member.gamma[i] += discount * (1 - power) * market.delta[i]
    _copy(group.words, engine.states[first_word(engine, leg, 0) :], len(group.words))


@routine
def _price_at_other_vols(
    engine: Engine, group: GroupBook, leg: PositionRecord, discount: float
) -> None:
    for i in range(len(group.members)):
        member, chunk = group.members[i], engine.chunk
        vol, atm = member.vol, member.atm
        for k in range(len(VOL_POWERS)):
            usual = chunk.snapshots[chunk.snapshot[member.step]].atm_vol
            member.vol = member.atm = usual * VOL_STEP ** VOL_POWERS[k]
            _expected(engine, group, leg)
            member.deltas[k] = discount * group.links[i].power * group.market.delta[i]
        member.vol, member.atm = vol, atm


@routine
def _expected(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    market, now, terms = group.market, group.now, terms_of(engine, leg)
    for i in range(len(group.members)):
        member, forward = group.members[i], forward_of(group.members[i], now.years)
        market.forwards[i] = forward if group.links[i].power > 0.0 else 1 / forward
        market.deviations[i] = max(member.vol * math.sqrt(now.tau), LEAST_DEVIATION)
        for j in range(len(group.members)):
            market.correlation[i, j] = correlation_of(group, terms, i, j)
            group.known[i, j] = member.accrued[j]
    return price(terms.price, engine, group, leg)


@inline
def correlation_of(group: GroupBook, terms: GroupTerms, i: int, j: int) -> float:
    if terms.series == NONE:
        return terms.matrix[i * len(group.members) + j]
    return 1.0 if i == j else group.now.correlation


@inline
def _discount(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    """With the notional of one unit."""
    return deal_of(engine, leg).scale * math.exp(-group.now.rate * group.now.years)


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
