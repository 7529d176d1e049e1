"""A `Risk` as compiled plugins see it: a pointer into a row of the block."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_model,
)

from marketdata.compiled.jit import inline, kernel
from marketdata.compiled.pointers import bundle_reader
from marketdata.compiled.views import typer_for
from simulator.contracts.risk import Risk, Source, has_own_delta, own_delta
from simulator.engine import hooks
from simulator.engine.positions import ON_CURVES
from simulator.engine.series import read_series, record_series, series_key
from simulator.engine.state import ROW_NAMES, WIDTH, ContractView, Engine, Rows


@kernel
def gather_legs(engine: Engine, row: int) -> int:
    """Fill `engine.views` with the legs at a row of the block. Returns how many there are."""
    for slot in range(engine.block.legs):
        view, marks, leg = engine.views[slot], engine.marks[slot], engine.legs[engine.slots[slot]]
        view.sign, view.strike, view.quantity = leg.sign, leg.strike, leg.quantity
        view.time, view.vol, view.slope = marks.tau[row], marks.vol[row], marks.slope[row]
        clock_ratio = marks.years[row] / view.time if view.time > 0.0 else 1.0
        view.rate, view.yield_ = marks.rate[row] * clock_ratio, marks.yield_[row] * clock_ratio
        view.value, view.delta = marks.value[row], marks.delta[row]
        view.gamma, view.vega = marks.gamma[row], marks.vega[row]
        on_curves = leg.capabilities & ON_CURVES
        view.credit_delta = marks.credit_delta[row] if on_curves else 0.0
        view.dividend_delta = marks.dividend_delta[row] if on_curves else 0.0
        view.slot = slot
    if engine.block.add_legs:
        own = engine.hedgers[engine.status.hedger].own
        return hooks.add_legs(engine.block.add_legs, engine, own, row)
    return engine.block.legs


@kernel
def slot_delta(engine: Engine, slot: int, row: int, vol: float) -> float:
    """One unit's delta from its instrument's `delta_at`; with none, its delta as marked."""
    if slot >= engine.block.legs:  # an overlay's
        return engine.views[slot].delta
    marks, leg = engine.marks[slot], engine.legs[engine.slots[slot]]
    address = engine.specs[leg.spec].delta_at
    return hooks.delta_at(address, engine, leg, marks, row, vol) if address else marks.delta[row]


class RiskType(types.Type):
    """It is read-only, and none is ever copied."""

    def __init__(self) -> None:
        super().__init__("Risk")


RISK = RiskType()
_COLUMNS = {name: i for i, name in enumerate(Rows.names)}
_READABLE = {name: _COLUMNS[column] for name, column in ROW_NAMES.items()}
_READABLE |= {"_row": _COLUMNS["row"], "_engine": _COLUMNS["engine"]}
register_model(RiskType)(models.OpaqueModel)


class RiskView:
    """Names the type in a signature."""

    numba_type = RISK


class Contracts:
    numba_type = types.Array(ContractView.numba_type, 1, "C")


class Quantities:
    numba_type = types.float64[::1]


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


_engine_at = bundle_reader(Engine)


@inline
def row_of(risk: Any) -> int:
    return int(risk._row)


def _compiled_legs(self: Any) -> Any:
    engine = _engine_at(int(self._engine))
    return engine.views[: gather_legs(engine, int(self._row))]


def _compiled_own_delta(risk: Any, leg: Any, vol: float) -> Any:
    return slot_delta(_engine_at(int(risk._engine)), leg.slot, int(risk._row), vol)


def _compiled_has_own_delta(risk: Any, leg: Any) -> Any:
    engine = _engine_at(int(risk._engine))
    if not engine.setup.has_delta_at or leg.slot >= engine.block.legs:
        return False
    return engine.specs[engine.legs[engine.slots[leg.slot]].spec].delta_at != 0


def _compiled_hedge_cost(self: Any) -> Any:
    return _engine_at(int(self._engine)).setup.hedge_cost


def _compiled_symbol(self: Any) -> Any:
    engine, name = _engine_at(int(self._engine)), ""
    for code in engine.names[engine.block.home]:
        if code:
            name += chr(int(code))
    return name


class _Date(NamedTuple):
    year: int
    month: int
    day: int


def _compiled_today(self: Any) -> Any:
    """Hinnant's `civil_from_days`, whose years begin in March."""
    era, days = divmod(int(self.date) + 719_468, 146_097)
    years = (days - days // 1460 + days // 36_524 - days // 146_096) // 365
    day = days - (365 * years + years // 4 - years // 100)
    month = (5 * day + 2) // 153
    year = 400 * era + years + month // 10
    return _Date(year, (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1)


def _reader(source: Source) -> Callable[..., Any]:
    """A name must be known when it is compiled, and becomes a key."""

    def typer(self: Any, name: Any) -> Any:
        if not isinstance(name, types.StringLiteral):
            return None
        key = series_key(source, name.literal_value)

        def read(self: Any, name: Any) -> Any:  # numba wants the typer's own signature
            return read_series(_engine_at(int(self._engine)), key, int(self._row))

        return read

    return typer


def _recorder(self: Any, name: Any, value: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None
    key = series_key(Source.RECORD, name.literal_value)

    def record(self: Any, name: Any, value: Any) -> Any:
        record_series(_engine_at(int(self._engine)), key, int(self._row), float(value))

    return record


overload_attribute(RiskType, "legs")(typer_for(_compiled_legs))
for _flag in ("is_close", "is_trade", "is_mark"):
    overload_attribute(RiskType, _flag)(typer_for(vars(Risk)[_flag].fget))
overload_attribute(RiskType, "hedge_cost")(typer_for(_compiled_hedge_cost))
overload(has_own_delta)(typer_for(_compiled_has_own_delta))
overload(own_delta)(typer_for(_compiled_own_delta))
overload_method(RiskType, "leg_delta")(typer_for(Risk.leg_delta))
overload_method(RiskType, "delta_at")(typer_for(Risk.delta_at))
overload_attribute(RiskType, "symbol")(typer_for(_compiled_symbol))
overload_attribute(RiskType, "today")(typer_for(_compiled_today))
overload_method(RiskType, "record", prefer_literal=True)(_recorder)
for _source in (Source.SIGNAL, Source.SPOT, Source.VOL):
    overload_method(RiskType, _source.value, prefer_literal=True)(_reader(_source))
