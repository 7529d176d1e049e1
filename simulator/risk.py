"""What a hedger sees: the book in one underlying, now."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    models,
    overload_attribute,
    overload_method,
    register_model,
)

from marketdata.black import black_scholes
from marketdata.compiled.jit import kernel
from marketdata.tape.chunk import CLOSE, VOLS
from simulator.engine.state import TRADED, WIDTH, Engine, Rows


class LegRisk(NamedTuple):
    """One leg. Its value and Greeks are those of one unit.

    `black_scholes(sign, spot, strike, time, vol, rate, yield_)` reprices an option on either clock.
    """

    sign: float  # 1 for a call, -1 for a put, 0 for anything else
    strike: float
    quantity: float
    time: float  # years to expiry
    vol: float
    slope: float  # of the smile at its strike, in ln(K/F)
    rate: float
    yield_: float
    value: float
    delta: float
    gamma: float
    vega: float


class Risk(NamedTuple):
    """The book in one underlying. Greeks are Black-Scholes, per 1.00 of vol and per year."""

    spot: float = 100.0
    value: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    atm_vol: float = math.nan  # this and the next two describe the latest 1M smile
    skew: float = math.nan
    convexity: float = math.nan
    vanna: float = 0.0
    volga: float = 0.0
    vega_slope: float = 0.0  # each leg's vega times the smile's slope at its strike, summed
    vega_skew: float = 0.0  # the same with the slope at the forward, at the leg's expiry
    hedge: float = 0.0  # units of the underlying held now
    units: float = 0.0  # the size of the position: each trade's largest leg, netted and summed
    time_left: float = math.inf  # years to the nearest expiry
    rate: float = 0.0  # the shortest
    yield_: float = 0.0
    open: float = math.nan  # today's, once known
    high: float = math.nan
    low: float = math.nan
    time: float = 0.0  # years on the run's clock; only differences have meaning
    timestamp: float = 0.0  # seconds since 1970, UTC
    date: float = 0.0  # the trading day, in days since 1970
    utc_offset: float = 0.0  # of the calendar's timezone, in seconds
    flags: float = 0.0  # behind `is_close`, `is_trade` and `is_mark`
    hedge_cost: float = 0.0  # the scenario's `hedge_bps`, as a decimal
    find_legs: Callable[["Risk"], Sequence[LegRisk]] = lambda _: ()  # behind `legs`

    @property
    def is_close(self) -> bool:
        """Whether this tick is the day's close."""
        return int(self.flags) & CLOSE != 0

    @property
    def is_trade(self) -> bool:
        """Whether the book changed at this tick: an option was traded or expired."""
        return int(self.flags) & TRADED != 0

    @property
    def is_mark(self) -> bool:
        """Whether vols were marked at this same instant."""
        return int(self.flags) & VOLS != 0

    @property
    def legs(self) -> Sequence[LegRisk]:
        """The open legs. They can be read only during the call that was handed this `Risk`."""
        return self.find_legs(self)

    def leg_delta(self, leg: LegRisk, vol: float) -> float:
        """A leg's delta, times its quantity, at `vol`. Only an option's depends on that."""
        if leg.sign == 0.0:
            return leg.quantity * leg.delta
        return leg.quantity * _option_delta(
            leg.sign, self.spot, leg.strike, leg.time, float(vol), leg.rate, leg.yield_
        )

    def delta_at(self, vol: float) -> float:
        """The book's delta with every option priced at `vol`, which must be positive."""
        total = 0.0
        for leg in self.legs:
            total += self.leg_delta(leg, vol)
        return total


RISK_COLUMNS = Risk._fields[:-2]


@kernel
def _option_delta(
    sign: float, spot: float, strike: float, time: float, vol: float, rate: float, yield_: float
) -> float:
    """NaN unless `vol` is positive: the formula alone would give a finite number."""
    delta = black_scholes(sign, spot, strike, time, vol, rate, yield_).delta
    return delta if vol > 0.0 else math.nan


@kernel
def gather_legs(engine: Engine, row: int) -> int:
    """Fill `engine.views` with the legs at a row of the block. Returns how many there are."""
    for slot in range(engine.block.legs):
        view, marks, leg = engine.views[slot], engine.marks[slot], engine.legs[engine.slots[slot]]
        view.sign, view.strike, view.quantity = leg.sign, leg.strike, leg.quantity
        view.time, view.vol, view.slope = marks.time[row], marks.vol[row], marks.slope[row]
        pace = marks.years[row] / view.time if view.time > 0.0 else 1.0
        view.rate, view.yield_ = marks.rate[row] * pace, marks.yield_[row] * pace
        view.value, view.delta = marks.value[row], marks.delta[row]
        view.gamma, view.vega = marks.gamma[row], marks.vega[row]
    return engine.block.legs


class RiskType(types.Type):
    """A compiled `Risk` is a read-only pointer into a row of the block, so none is ever copied."""

    def __init__(self) -> None:
        super().__init__("Risk")


RISK = RiskType()
_COLUMNS = {name: i for i, name in enumerate(Rows.dtype.names or ())}
_READABLE = {name: _COLUMNS[name] for name in RISK_COLUMNS}
_READABLE |= {"_row": _COLUMNS["row"], "_engine": _COLUMNS["engine"]}
register_model(RiskType)(models.OpaqueModel)


@infer_getattr
class _RiskFields(AttributeTemplate):
    key = RiskType

    def generic_resolve(self, _: RiskType, name: str) -> Any:
        return types.float64 if name in _READABLE else None


@lower_getattr_generic(RiskType)
def _load_field(_: Any, builder: Any, __: RiskType, pointer: Any, name: str) -> Any:
    doubles = builder.bitcast(pointer, ir.DoubleType().as_pointer())
    return builder.load(builder.gep(doubles, [ir.IntType(64)(_READABLE[name] * WIDTH)]))


@intrinsic
def risk_at(_: Any, rows: Any, __: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        doubles = builder.bitcast(values[0], ir.DoubleType().as_pointer())
        return builder.bitcast(builder.gep(doubles, [values[1]]), context.get_value_type(RISK))

    return RISK(rows, types.int64), generate


@intrinsic
def column_of(_: Any, __: Any, ___: Any) -> Any:
    """A compiled `Risk`'s field, by its place in `RISK_COLUMNS`."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        doubles = builder.bitcast(values[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(doubles, [builder.mul(values[1], values[1].type(WIDTH))]))

    return types.float64(RISK, types.int64), generate


@intrinsic
def _engine_at(_: Any, __: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(Engine.numba_type))

    return Engine.numba_type(types.int64), generate


def _compiled_legs(self: Any) -> Any:
    engine = _engine_at(int(self._engine))
    return engine.views[: gather_legs(engine, int(self._row))]


def _compiled_hedge_cost(self: Any) -> Any:
    return _engine_at(int(self._engine)).setup.hedge_cost


def _typer_for(function: Callable[..., Any]) -> Callable[..., Any]:
    """What numba's `overload` wants, to make `function` the compiled implementation as it is."""

    def typer(*_: Any, **__: Any) -> Callable[..., Any]:
        return function

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return typer


overload_attribute(RiskType, "legs")(_typer_for(_compiled_legs))
for _flag in ("is_close", "is_trade", "is_mark"):
    overload_attribute(RiskType, _flag)(_typer_for(vars(Risk)[_flag].fget))
overload_attribute(RiskType, "hedge_cost")(_typer_for(_compiled_hedge_cost))
overload_method(RiskType, "leg_delta")(_typer_for(Risk.leg_delta))
overload_method(RiskType, "delta_at")(_typer_for(Risk.delta_at))
