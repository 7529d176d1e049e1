"""Checks that are added to a plugin's code where numba makes none, and Python would raise."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_TURNS = 1 << 20  # of a loop between two looks for Ctrl-C: some milliseconds
_INT = ir.IntType(32)

_guard = numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True)


@_guard
def check_broadcast(target: Any, operand: Any) -> None:
    if operand.ndim > target.ndim:
        raise ValueError
    for axis in range(-operand.ndim, 0):
        if operand.shape[axis] != 1 and operand.shape[axis] != target.shape[axis]:
            raise ValueError


@_guard
def check_mask(array: Any, mask: Any) -> None:
    if len(mask) != len(array):
        raise IndexError


@_guard
def check_places(array: Any, places: Any) -> None:
    for place in places:
        if not -len(array) <= place < len(array):
            raise IndexError


@_guard
def check_filled(items: Any) -> None:
    if not len(items):
        raise ValueError


@intrinsic
def check_interrupt(_: Any) -> Any:
    """Leave a long loop on Ctrl-C. The interrupt is set again, for Python to raise."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        api, counter = context.get_python_api(builder), cgutils.alloca_once(builder, ir.IntType(64))
        turns = builder.add(builder.load(counter), counter.allocated_type(1))
        builder.store(turns, counter)

        def call(name: str, returns: Any) -> Any:
            return builder.call(api._get_function(ir.FunctionType(returns, []), name), [])

        due = cgutils.is_null(builder, builder.urem(turns, turns.type(_TURNS)))
        with cgutils.if_unlikely(builder, due):
            lock = api.gil_ensure()
            with builder.if_then(cgutils.is_not_null(builder, call("PyErr_CheckSignals", _INT))):
                api.err_clear()
                call("PyErr_SetInterrupt", ir.VoidType())
                api.gil_release(lock)
                context.call_conv.return_user_exc(builder, KeyboardInterrupt)
            api.gil_release(lock)
        return context.get_dummy_value()

    return types.none(), generate
