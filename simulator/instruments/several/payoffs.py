"""Each product's kernels: where on their smiles it reads its members' vols, and its formula."""

import math

from marketdata.compiled.jit import hook, inline, routine
from marketdata.pricing.several.basket import basket
from marketdata.pricing.several.extremes import extreme
from marketdata.pricing.several.realised import expected_correlation, expected_covariance
from marketdata.pricing.several.two_assets import composite, kirk, quanto, stulz
from marketdata.surface.interpolation import strike_vol, surface_at, vol_at
from marketdata.surface.strip import strip_variance
from simulator.engine.positions import PositionRecord
from simulator.engine.state import Engine
from simulator.instruments.several.marking import correlation_of
from simulator.instruments.several.reading import forward_of, performance
from simulator.instruments.several.records import GroupBook, Member, deal_of, terms_of
from simulator.instruments.several.terms import Unit


@inline
def _strike(engine: Engine, leg: PositionRecord) -> float:
    """As a share of the level at the trade."""
    return leg.strike / deal_of(engine, leg).scale


@routine
def _read_at(engine: Engine, leg: PositionRecord, member: Member, level: float) -> None:
    strike = level * member.base / member.shares
    point = strike_vol(engine.chunk, member.step, strike, leg.expiry_time, leg.expiry_clock)
    member.vol, member.slope = point.vol, point.slope


@hook
def vols_at_strike(engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    for member in group.members:
        _read_at(engine, leg, member, _strike(engine, leg))


@hook
def vols_of_foreign_share(engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    """The share at the strike, converted at today's rate if need be. The currency at the money."""
    level = _strike(engine, leg)
    if terms_of(engine, leg).unit == Unit.CONVERTED_SHARE:
        level /= performance(group.members[1]) ** group.links[1].power
    _read_at(engine, leg, group.members[0], level)


@hook
def vols_at_equal_delta(engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    """Each member is as many of its deviations from its forward as the basket's strike is."""
    chunk, terms, members = engine.chunk, terms_of(engine, leg), group.members
    forward = variance = 0.0
    for i in range(len(members)):
        forward += terms.weights[i] * forward_of(members[i], group.now.years)
        for j in range(len(members)):
            vols = terms.weights[i] * members[i].atm * terms.weights[j] * members[j].atm
            variance += vols * correlation_of(group, terms, i, j)
    distance = math.log(_strike(engine, leg) / forward) / math.sqrt(max(variance, 1e-4))
    for member in members:
        point = vol_at(
            chunk, surface_at(chunk, member.step), distance * member.atm, leg.expiry_clock
        )
        member.vol, member.slope = point.vol, point.slope


@hook
def vols_of_variance(engine: Engine, group: GroupBook, leg: PositionRecord) -> None:
    """Each member's variance swap level."""
    for member in group.members:
        marks = surface_at(engine.chunk, member.step)
        variance = strip_variance(engine.chunk, marks, leg.expiry_clock, -math.inf, math.inf, 0.0)
        member.vol, member.slope = math.sqrt(variance), 0.0


@hook
def price_extreme(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    terms = terms_of(engine, leg)
    if len(group.members) == 2:
        return stulz(group.market, terms.side, terms.sign, leg.strike)
    return extreme(group.market, group.points, terms.side, terms.sign, leg.strike)


@hook
def price_basket(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    terms = terms_of(engine, leg)
    return basket(group.market, terms.weights[:], terms.sign, leg.strike)


@hook
def price_outperformance(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    return kirk(group.market, terms_of(engine, leg).sign, leg.strike - 1.0)


@hook
def price_composite(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    return composite(group.market, terms_of(engine, leg).sign, _strike(engine, leg))


@hook
def price_quanto(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    """The drift takes the share's ATM vol."""
    share = group.members[0]
    return quanto(
        group.market, terms_of(engine, leg).sign, _strike(engine, leg), share.atm / share.vol
    )


@hook
def price_covariance(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    return expected_covariance(group.market, group.known, deal_of(engine, leg).years) - leg.strike


@hook
def price_correlation(engine: Engine, group: GroupBook, leg: PositionRecord) -> float:
    return expected_correlation(group.market, group.known, group.now.days) - leg.strike
