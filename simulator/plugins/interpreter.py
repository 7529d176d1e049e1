"""Call a plugin's Python methods from the compiled loop, as if they were compiled.

The hooks use Python's C API. A ctypes callback is several times slower, and loses an interrupt.
"""

import ctypes
import functools
import struct
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from marketdata.compiled.jit import address_of, hook, routine
from marketdata.compiled.structs import Array, Record, address
from simulator.engine.state import Engine
from simulator.risk import RISK, RISK_COLUMNS, LegRisk, Risk, column_of, gather_legs

_COLUMNS = len(RISK_COLUMNS)
_LEG = struct.Struct(f"{len(LegRisk._fields)}d")
_OBJECT, _INT = types.intp, types.intc


def _api(name: str, returns: Any, *arguments: Any) -> Any:
    return types.ExternalFunction(name, returns(*arguments))


_acquire = _api("PyGILState_Ensure", _INT)
_release = _api("PyGILState_Release", types.void, _INT)
_new_float = _api("PyFloat_FromDouble", _OBJECT, types.float64)
_as_float = _api("PyFloat_AsDouble", types.float64, _OBJECT)
_list_item = _api("PyList_GetItem", _OBJECT, _OBJECT, types.intp)
_set_item = _api("PyTuple_SetItem", _INT, _OBJECT, types.intp, _OBJECT)
_call = _api("PyObject_Vectorcall", _OBJECT, _OBJECT, types.intp, types.intp, _OBJECT)
_drop = _api("Py_DecRef", types.void, _OBJECT)
_raised = _api("PyErr_Occurred", _OBJECT)
_clear_error = _api("PyErr_Clear", types.void)
_fetch_error = _api("PyErr_Fetch", types.void, types.intp, types.intp, types.intp)
_raise_again = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))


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
    values: Annotated[Array, _COLUMNS]  # those in the `Risk`


@intrinsic
def _raise_if(_: Any, __: Any) -> Any:
    """A `raise` statement would need numba's runtime."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        with builder.if_then(values[0], likely=False):
            context.call_conv.return_user_exc(builder, RuntimeError)

    return types.none(types.boolean), generate


@routine
def _refresh(link: Link, risk: Any) -> bool:
    """Write what changed into the last call's `Risk`: far cheaper than making one.

    Python refuses if the plugin has kept that tuple, which then stays as it is.
    """
    link.risk, link.row = _list_item(link.holder, 0), int(risk._row)
    for i in range(_COLUMNS):
        value = column_of(risk, i)
        if np.float64(value).view(np.int64) != np.float64(link.values[i]).view(np.int64):
            link.values[i] = value
            if _set_item(link.risk, i, _new_float(value)):
                _clear_error()
                none = _call(link.renew, 0, 0, 0)
                if not none:
                    return False
                _drop(none)
                link.risk = _list_item(link.holder, 0)
                _set_item(link.risk, i, _new_float(value))
    return True


@routine
def _ask(link: Link, method: int, risk: Any, delta: float) -> float:
    lock = _acquire()
    link.argument = _new_float(delta) if method == link.target else 0
    answer = _call(method, link.at, 1 + (link.argument != 0), 0) if _refresh(link, risk) else 0
    result = _as_float(answer) if answer and method != link.observe else 0.0
    failed = not answer or (result == -1.0 and _raised() != 0)
    if failed:
        _fetch_error(link.at + 16, link.at + 24, link.at + 32)
    _drop(answer)
    _drop(link.argument)
    _release(lock)
    _raise_if(failed)
    return result


@hook
def _observe(link: Link, risk: Any, delta: float) -> float:
    return _ask(link, link.observe, risk, delta)


@hook
def _due(link: Link, risk: Any, delta: float) -> float:
    return _ask(link, link.due, risk, delta)


@hook
def _delta(link: Link, risk: Any, delta: float) -> float:
    return _ask(link, link.delta, risk, delta)


@hook
def _target(link: Link, risk: Any, delta: float) -> float:
    return _ask(link, link.target, risk, delta)


@functools.cache
def _hook_address(method: str) -> int:
    hooks = {"observe": _observe, "due": _due, "delta": _delta, "target": _target}
    return address_of(hooks[method], types.float64(Link.numba_type, RISK, types.float64))


def current_risk(engine: Engine) -> Risk:
    """The `Risk` at the row where the loop has stopped."""
    values = [float(engine.rows[name][engine.block.row]) for name in RISK_COLUMNS]
    return _risk_of(engine, int(engine.block.symbol), values, engine.block)


def _view(record: Any, name: str) -> Any:
    """A field of a NumPy record, in the form that Python reads fastest."""
    return np.frombuffer(record, record.dtype)[name].ravel().data


def _risk_of(engine: Engine, symbol: int, values: list[float], place: Any) -> Risk:
    """`place` is a record that has the row at which the `Risk` stands."""
    row, marked = _view(place, "row"), _view(engine.block, "symbol")
    timestamps, new = _view(engine.rows, "timestamp"), tuple.__new__
    unpack: Any = _LEG.unpack_from

    def find_legs(risk: Risk) -> Sequence[LegRisk]:
        if marked[0] != symbol or timestamps[row[0]] != risk.timestamp:
            raise RuntimeError("the legs of an earlier Risk are gone: keep risk.legs itself")
        end = gather_legs(engine, row[0]) * _LEG.size
        return [new(LegRisk, unpack(engine.views, at)) for at in range(0, end, _LEG.size)]

    return Risk._make([*values, float(engine.setup.hedge_cost), find_legs])


def _renew(holder: list[Risk]) -> None:
    holder[0] = Risk._make(holder[0])


class Interpreter:
    """The links to each symbol's instance, and the objects that they point to."""

    def __init__(self, instances: Sequence[Any], methods: Sequence[str], engine: Engine) -> None:
        self.links = Link.table(len(instances))
        self.links["at"] = address(self.links) + np.arange(len(instances)) * self.links.itemsize
        self.hooks = {method: _hook_address(method) for method in methods}
        self._alive = []
        for symbol, instance in enumerate(instances):
            holder = [_risk_of(engine, symbol, [0.0] * _COLUMNS, self.links[symbol])]
            objects: dict[str, Any] = {method: getattr(instance, method) for method in methods}
            objects |= {"holder": holder, "renew": functools.partial(_renew, holder)}
            self._alive.append(objects)
            for name, each in objects.items():
                self.links[name][symbol] = id(each)

    def take_error(self, symbol: int) -> BaseException | None:
        """What the symbol's last call raised, if anything."""
        link, names = self.links[symbol], ("error_type", "error", "traceback")
        parts = [int(link[name]) for name in names]
        link["error_type"] = link["error"] = link["traceback"] = 0
        try:
            _raise_again(*parts)
        except BaseException as error:
            return error
        return None
