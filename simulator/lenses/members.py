"""What every lens makes of a leg on several assets.

The lens itself sees such a leg with no delta or gamma, and one average vol. This kernel comes after
it, and moves each term of the members' Taylor expansion to where that lens shows it.
"""

from collections.abc import Sequence

import numpy as np

from marketdata.compiled.jit import hook, routine
from marketdata.compiled.structs import Bundle, Floats, Matrix, Record, viewer
from simulator.engine.positions import ON_GROUP, PositionRecord, Trade
from simulator.engine.state import Engine, Marks
from simulator.instruments.several.records import group_of, member_of, reading_of
from simulator.lenses.catalogue import GROUP_COMPONENTS


class Terms(Record):
    """One leg's P&L over one step."""

    delta: float  # what a hedge of each member's delta offsets
    gamma: float
    cross_gamma: float
    correlation: float
    vega: float  # beyond that of the average vol
    drift: float  # of the forwards, as time passes
    dividends: float  # and their other moves that are not spot's
    interest: float  # on its value


_TERMS = len(Terms.names)
_terms = viewer(Terms)
_NO_OPTION: dict[str, tuple[str, ...]] = {
    "hedge": ("delta",),
    "carry": ("drift", "dividends", "interest"),
    "-not_applicable": ("delta", "drift", "dividends", "interest", *GROUP_COMPONENTS),
}
# For each lens, the terms that each column gains, or with a minus loses.
_ROUTES: dict[str, dict[str, tuple[str, ...]]] = {
    "greeks": {
        "delta": ("delta",),
        "gamma": ("gamma",),
        "vega": ("vega",),
        "theta": ("drift",),
        "rates": ("dividends",),
    },
    "premium": _NO_OPTION,
    "smile": _NO_OPTION,
    "revaluation": {
        "delta": ("delta",),
        "-spot": ("delta", "cross_gamma"),
        "-time": ("correlation",),
    },
}


class Routes(Bundle):
    weights: Matrix  # a row for each of the engine's flows, and a column for each term
    terms: Floats


def routes_for(lenses: Sequence[str], flows: Sequence[str]) -> Routes:
    weights = np.zeros((len(flows), _TERMS))
    for name in GROUP_COMPONENTS:
        weights[flows.index(name), Terms.names.index(name)] = 1.0
    for lens in lenses:
        for column, terms in _ROUTES[lens].items():
            row = weights[flows.index(f"{lens}_{column.removeprefix('-')}")]
            row[[Terms.names.index(each) for each in terms]] = -1 if column[0] == "-" else 1
    return Routes(weights=weights, terms=np.zeros(_TERMS))


@hook
def book_members(engine: Engine, trade: Trade, routes: Routes, _: Routes) -> None:
    for slot in range(trade.first_slot, trade.end_slot):
        leg = engine.legs[engine.slots[slot]]
        if leg.capabilities & ON_GROUP:
            _expand(engine, leg, engine.marks[slot], _terms(routes.terms, 0))
            for column in range(len(routes.weights)):
                total = 0.0
                for k in range(_TERMS):
                    total += routes.weights[column, k] * routes.terms[k]
                engine.trade_flows[column, 1] += leg.quantity * total


@routine
def _expand(engine: Engine, leg: PositionRecord, marks: Marks, out: Terms) -> None:
    """A foreign member's hedge is converted at the new rate: the difference is cross gamma too."""
    then, now = reading_of(engine, leg, 1), reading_of(engine, leg, 0)
    out.delta = out.gamma = out.cross_gamma = out.drift = out.dividends = 0.0
    out.vega = -marks.vega[0] * (marks.vol[1] - marks.vol[0])
    out.interest = marks.financing[1] + marks.repricing[1]
    change = now.correlation - then.correlation
    out.correlation = then.by_correlation * change
    for i in range(len(group_of(engine).members)):
        old, new = member_of(engine, leg, 1, i), member_of(engine, leg, 0, i)
        move = new.spot * new.shares / (old.spot * old.shares) - 1
        drift = old.growth * (now.years - then.years)
        out.delta += old.delta * move * new.fx / old.fx
        out.cross_gamma += old.delta * move * (1 - new.fx / old.fx)
        out.drift += old.delta * drift
        out.dividends += old.delta * (new.felt - move - drift)
        out.vega += old.vega * (new.vol - old.vol)
        out.gamma += 0.5 * old.gamma[i] * new.felt * new.felt
        for j in range(i):
            out.cross_gamma += old.gamma[j] * new.felt * member_of(engine, leg, 0, j).felt
