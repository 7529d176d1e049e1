"""A plugin's Greeks, from bumps of its view with its state held."""

from marketdata.compiled.jit import inline, routine
from marketdata.pricing.black import interest_theta
from simulator.engine.positions import PositionRecord
from simulator.engine.state import Engine, Marks
from simulator.instruments.plugin.records import Held, Method, ask, has

_VOL_BUMP = 1e-4
_TILT = 1e-5
_MOMENT = 1e-6  # of the time left


@routine
def worth(engine: Engine, leg: PositionRecord, held: Held, ended: bool) -> float:
    return ask(engine, leg, held, Method.PAYOFF if ended or held.market.time <= 0 else Method.VALUE)


@routine
def _at_spot(engine: Engine, leg: PositionRecord, held: Held, move: float) -> float:
    spot = held.market.spot
    held.market.spot = spot + move
    value = ask(engine, leg, held, Method.VALUE)
    held.market.spot = spot
    return value


@inline
def _bump(held: Held) -> float:
    return held.terms.bump * held.market.spot


@routine
def delta_of(engine: Engine, leg: PositionRecord, held: Held) -> float:
    """In today's shares."""
    if has(held, Method.DELTA):
        return ask(engine, leg, held, Method.DELTA) * leg.split
    bump = _bump(held)
    change = _at_spot(engine, leg, held, bump) - _at_spot(engine, leg, held, -bump)
    return change / (2 * bump) * leg.split


@routine
def fill_spot_greeks(engine: Engine, leg: PositionRecord, held: Held, marks: Marks, i: int) -> None:
    """Delta, gamma and theta, once the value is in."""
    market, value, bump = held.market, marks.value[i], _bump(held)
    delta = gamma = 0.0
    if not (has(held, Method.DELTA) and has(held, Method.GAMMA)):
        up, down = _at_spot(engine, leg, held, bump), _at_spot(engine, leg, held, -bump)
        delta, gamma = (up - down) / (2 * bump), (up - 2 * value + down) / bump**2
    if has(held, Method.DELTA):
        delta = ask(engine, leg, held, Method.DELTA)
    if has(held, Method.GAMMA):
        gamma = ask(engine, leg, held, Method.GAMMA)
    if has(held, Method.THETA):
        theta = ask(engine, leg, held, Method.THETA)
    else:
        time = market.time
        market.time = time * (1.0 - _MOMENT)
        theta = (ask(engine, leg, held, Method.VALUE) - value) / (time - market.time)
        market.time = time
    marks.delta[i], marks.gamma[i] = delta * leg.split, gamma * leg.split**2
    marks.theta[i] = theta - interest_theta(value, delta, market.spot, market.rate, market.yield_)


@routine
def fill_vol_greeks(engine: Engine, leg: PositionRecord, held: Held, marks: Marks, i: int) -> None:
    """Vega, vanna and volga, once delta is in."""
    market, bump = held.market, _bump(held)
    market.shift = _VOL_BUMP
    higher, both = ask(engine, leg, held, Method.VALUE), _at_spot(engine, leg, held, bump)
    market.shift = -_VOL_BUMP
    lower = ask(engine, leg, held, Method.VALUE)
    market.shift = 0.0
    step = bump / leg.split
    delta_above = marks.delta[i] + 0.5 * step * marks.gamma[i]
    marks.vanna[i] = ((both - higher) / step - delta_above) / _VOL_BUMP
    marks.volga[i] = (higher - 2 * marks.value[i] + lower) / _VOL_BUMP**2
    marks.vega[i] = (higher - lower) / (2 * _VOL_BUMP)
    if has(held, Method.VEGA):
        marks.vega[i] = ask(engine, leg, held, Method.VEGA)


@routine
def fill_slope(engine: Engine, leg: PositionRecord, held: Held, marks: Marks, i: int) -> None:
    """The slope that, times vega, gives dV/de when each vol moves by e times the slope there."""
    held.market.tilt = _TILT
    change = (ask(engine, leg, held, Method.VALUE) - marks.value[i]) / _TILT
    held.market.tilt = 0.0
    if marks.vega[i]:
        marks.slope[i] = change / marks.vega[i]
