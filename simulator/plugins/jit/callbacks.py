"""Call a function that is marked `in_python` from a compiled plugin."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simulator.plugins.jit.safety import CompileError


def _on_addresses(function: Callable[..., None], *places: int) -> None:
    """`places` are the address and the length of each array."""
    pairs = zip(places[::2], places[1::2], strict=True)
    buffers = ((ctypes.c_double * size).from_address(at) for at, size in pairs)
    function(*(np.frombuffer(memoryview(each)) for each in buffers))


def _is_plain(kind: Any) -> bool:
    is_row = isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"
    return is_row and kind.mutable and kind.dtype == types.float64


def calling_python(function: Callable[..., None], tag: str) -> Any:
    """A compiled stand-in. After an error the run calls the plugin again in Python to show it."""

    @intrinsic
    def succeeds(_: Any, inputs: Any, outputs: Any) -> Any:
        if not (_is_plain(inputs) and _is_plain(outputs)):
            raise CompileError(f"{function.__name__} must be given two plain arrays of floats")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            api, pairs = context.get_python_api(builder), zip(signature.args, values, strict=True)
            arrays = [context.make_array(kind)(context, builder, value) for kind, value in pairs]
            lock = api.gil_ensure()
            places = [
                api.long_from_ssize_t(number)
                for each in arrays
                for number in (builder.ptrtoint(each.data, cgutils.intp_t), each.nitems)
            ]
            # Pickled, since an address would not outlive the process in cached code.
            callee = api.unserialize(
                api.serialize_object(functools.partial(_on_addresses, function))
            )
            result = api.call_function_objargs(callee, places)
            with builder.if_then(cgutils.is_null(builder, result)):
                _drop_error(api, builder)
            for each in (result, callee, *places):
                api.decref(each)
            api.gil_release(lock)
            return cgutils.is_not_null(builder, result)

        return types.boolean(inputs, outputs), generate

    def call(inputs: Any, outputs: Any) -> None:
        if not succeeds(inputs, outputs):
            raise RuntimeError

    call.__qualname__ = f"{function.__qualname__}_{tag}"  # cached code is linked by name
    return numba.njit(call, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def _drop_error(api: Any, builder: Any) -> None:
    """Ctrl-C is set again, for Python to raise."""
    matches = api._get_function(
        ir.FunctionType(ir.IntType(32), [api.pyobj]), "PyErr_ExceptionMatches"
    )
    interrupted = builder.call(matches, [api.get_c_object("PyExc_KeyboardInterrupt")])
    api.err_clear()
    with builder.if_then(cgutils.is_not_null(builder, interrupted)):
        again = api._get_function(ir.FunctionType(ir.VoidType(), []), "PyErr_SetInterrupt")
        builder.call(again, [])
