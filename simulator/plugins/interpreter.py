"""Call a plugin's Python methods from the compiled loop, as if they were compiled.

The hooks use Python's C API. A ctypes callback is several times slower, and loses an interrupt.
"""

import functools
import struct
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Protocol

import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook, routine
from marketdata.compiled.structs import Array, Record, address
from simulator.contracts.risk import RISK_COLUMNS, ContractRisk, LegRisk, RepricedLeg, Risk, Source
from simulator.engine.plugin_hooks import METHODS
from simulator.engine.risk_view import column_of, gather_legs, row_of, slot_delta
from simulator.engine.state import ROW_NAMES, Engine, LegView
from simulator.plugins.jit import python_api

_COLUMNS = len(RISK_COLUMNS)
_LEG = struct.Struct(f"{len(LegRisk._fields)}d")
_VIEW_SIZE = LegView.dtype.itemsize


class Inputs(Protocol):
    def row_of(self, source: Source, name: str, hedger: int) -> int:
        """The row of the engine's `series` for a name, which is added on first use."""


class Link(Record):
    """One symbol's copy of a plugin. Python objects are held by their addresses."""

    risk: int  # this and the next are the arguments of a call
    argument: int
    error_type: int
    error: int
    traceback: int
    at: int  # its own address
    row: int  # of the block, at the latest call
    holder: int  # a list with the `Risk`
    renew: int  # a function that puts a copy there
    observe: int
    due: int
    delta: int
    target: int
    hedge: int
    values: Annotated[Array, _COLUMNS]  # those in the `Risk`


_ERROR_FIELDS = ("error_type", "error", "traceback")
_ERROR_TYPE, _ERROR, _TRACEBACK = (Link.numba_type.offset(name) for name in _ERROR_FIELDS)


@routine
def _refresh(link: Link, risk: Any) -> bool:
    """Write what changed into the last call's `Risk`: far cheaper than making one.

    Python refuses if the plugin has kept that tuple, which then stays as it is.
    """
    link.risk, link.row = python_api.list_item(link.holder, 0), row_of(risk)
    for i in range(_COLUMNS):
        value = column_of(risk, i)
        if np.float64(value).view(np.int64) != np.float64(link.values[i]).view(np.int64):
            link.values[i] = value
            if python_api.set_item(link.risk, i, python_api.new_float(value)):
                python_api.clear_error()
                none = python_api.call(link.renew, 0, 0, 0)
                if not none:
                    return False
                python_api.drop(none)
                link.risk = python_api.list_item(link.holder, 0)
                python_api.set_item(link.risk, i, python_api.new_float(value))
    return True


@routine
def _ask(link: Link, method: int, risk: Any, delta: float) -> float:
    lock = python_api.acquire()
    link.argument = python_api.new_float(delta) if method == link.target else 0
    answer = (
        python_api.call(method, link.at, 1 + (link.argument != 0), 0) if _refresh(link, risk) else 0
    )
    result = python_api.as_float(answer) if answer and method != link.observe else 0.0
    failed = not answer or (result == -1.0 and python_api.raised() != 0)
    if failed:
        python_api.fetch_error(link.at + _ERROR_TYPE, link.at + _ERROR, link.at + _TRACEBACK)
    python_api.drop(answer)
    python_api.drop(link.argument)
    python_api.release(lock)
    if failed:
        raise RuntimeError
    return result


@hook
def _observe(link: Link, risk: Any) -> None:
    _ask(link, link.observe, risk, 0.0)


@hook
def _due(link: Link, risk: Any) -> float:
    return _ask(link, link.due, risk, 0.0)


@hook
def _delta(link: Link, risk: Any) -> float:
    return _ask(link, link.delta, risk, 0.0)


@hook
def _target(link: Link, risk: Any, delta: float) -> float:
    return _ask(link, link.target, risk, delta)


@hook
def _hedge(link: Link, risk: Any, contracts: Any, quantities: Any) -> None:
    _ask(link, link.hedge, risk, 0.0)


@functools.cache
def _hook_address(method: str) -> int:
    hooks = {"observe": _observe, "due": _due, "delta": _delta, "target": _target}
    return address_of((hooks | {"hedge": _hedge})[method], METHODS[method], Link)


def ask_overlay(engine: Engine, hedge: Callable[..., Any], risk: Risk) -> float:
    """Call an overlay on the engine's contracts. Returns the sum of its quantities."""
    count = engine.block.contracts
    contracts = [ContractRisk._make(each) for each in engine.contracts[:count].tolist()]
    quantities = np.array([each.quantity for each in contracts])
    if hedge(risk, contracts, quantities) is not None:
        raise TypeError("hedge returns nothing: write quantities[i] = ... instead")
    engine.quantities[:count] = quantities
    return float(quantities.sum())


def current_risk(engine: Engine, inputs: Inputs | None = None) -> Risk:
    """The `Risk` at the row where the loop has stopped."""
    values = [float(engine.rows[name][engine.block.row]) for name in ROW_NAMES.values()]
    return _risk_of(engine, int(engine.block.symbol), values, engine.block, inputs)


def _view(record: Any, name: str) -> Any:
    """A field of a NumPy record, in the form that Python reads fastest."""
    return np.frombuffer(record, record.dtype)[name].ravel().data


def _risk_of(
    engine: Engine, symbol: int, values: list[float], place: Any, inputs: Inputs | None
) -> Risk:
    """`place` is a record that has the row at which the `Risk` stands."""
    row, marked = _view(place, "row"), _view(engine.block, "symbol")
    timestamps, new = _view(engine.rows, "timestamp"), tuple.__new__
    repriced, by_day = _view(engine.setup, "has_delta_at"), _view(engine.setup, "by_day")
    unpack: Any = _LEG.unpack_from

    first, hedger = _view(engine.block, "step"), _view(engine.status, "hedger")

    def place_of(risk: Risk, source: Source, name: str) -> tuple[int, int]:
        if inputs is None or marked[0] != symbol or timestamps[row[0]] != risk.timestamp:
            raise RuntimeError(f"an earlier Risk has no {source.value}: keep the value itself")
        return inputs.row_of(source, name, hedger[0]), first[0] + row[0]

    def find_input(risk: Risk, source: Source, name: str) -> float:
        at = place_of(risk, source, name)  # which may replace the table
        return float(engine.series[at])

    def keep_record(risk: Risk, name: str, value: float) -> None:
        if by_day[0]:  # a batch of paths keeps none
            at = place_of(risk, Source.RECORD, name)
            engine.series[at] = float(value)

    def find_legs(risk: Risk) -> Sequence[LegRisk]:
        if marked[0] != symbol or timestamps[row[0]] != risk.timestamp:
            raise RuntimeError("the legs of an earlier Risk are gone: keep risk.legs itself")
        end = gather_legs(engine, row[0]) * _VIEW_SIZE
        legs = [new(LegRisk, unpack(engine.views, at)) for at in range(0, end, _VIEW_SIZE)]
        return _with_own_deltas(engine, legs, row[0]) if repriced[0] else legs

    name = "".join(chr(int(code)) for code in engine.names[symbol] if code)
    cost = float(engine.setup.hedge_cost)
    return Risk._make([*values, cost, find_legs, name, find_input, keep_record])


def _with_own_deltas(engine: Engine, legs: list[LegRisk], row: int) -> list[LegRisk]:
    for slot, position in enumerate(engine.slots[: engine.block.legs]):
        if engine.specs["delta_at"][engine.legs["spec"][position]]:
            legs[slot] = leg = RepricedLeg(*legs[slot])
            leg.delta_at = functools.partial(slot_delta, engine, slot, row)
    return legs


def _renew(holder: list[Risk]) -> None:
    holder[0] = Risk._make(holder[0])


class Interpreter:
    """The links to each symbol's instance, and the objects that they point to."""

    def __init__(
        self,
        instances: Sequence[Any],
        methods: Sequence[str],
        engine: Engine,
        inputs: Inputs | None,
    ) -> None:
        self.links = Link.table(len(instances))
        self.links["at"] = address(self.links) + np.arange(len(instances)) * self.links.itemsize
        self.hooks = {method: _hook_address(method) for method in methods}
        self._engine, self._alive = engine, list[Any]()
        self._holders = []
        for symbol, link in enumerate(self.links):
            holder = [_risk_of(engine, symbol, [0.0] * _COLUMNS, link, inputs)]
            renew = functools.partial(_renew, holder)
            link["holder"], link["renew"] = id(holder), id(renew)
            self._holders.append(renew)
        self.bind(instances)

    def bind(self, instances: Sequence[Any]) -> None:
        """Call these from now on, one for each symbol."""
        self._alive = []
        for method in self.hooks:
            calls = [getattr(each, method) for each in instances]
            if method == "hedge":
                calls = [functools.partial(ask_overlay, self._engine, each) for each in calls]
            self.links[method] = [id(each) for each in calls]
            self._alive.append(calls)

    def take_error(self, symbol: int) -> BaseException | None:
        """What the symbol's last call raised, if anything."""
        link = self.links[symbol]
        parts = [int(link[name]) for name in _ERROR_FIELDS]
        link["error_type"] = link["error"] = link["traceback"] = 0
        try:
            python_api.raise_again(*parts)
        except BaseException as error:
            return error
        return None
