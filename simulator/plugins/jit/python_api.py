"""The parts of Python's C API that compiled code calls. Objects are held by their addresses."""

import ctypes
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_OBJECT, _INT = types.intp, types.intc


def _api(name: str, returns: Any, *arguments: Any) -> Any:
    return types.ExternalFunction(name, returns(*arguments))


acquire = _api("PyGILState_Ensure", _INT)
release = _api("PyGILState_Release", types.void, _INT)
new_float = _api("PyFloat_FromDouble", _OBJECT, types.float64)
new_int = _api("PyLong_FromLongLong", _OBJECT, types.int64)
as_float = _api("PyFloat_AsDouble", types.float64, _OBJECT)
list_item = _api("PyList_GetItem", _OBJECT, _OBJECT, types.intp)
set_item = _api("PyTuple_SetItem", _INT, _OBJECT, types.intp, _OBJECT)
call = _api("PyObject_Vectorcall", _OBJECT, _OBJECT, types.intp, types.intp, _OBJECT)
call_with = _api("PyObject_CallOneArg", _OBJECT, _OBJECT, _OBJECT)
drop = _api("Py_DecRef", types.void, _OBJECT)
raised = _api("PyErr_Occurred", _OBJECT)
clear_error = _api("PyErr_Clear", types.void)
fetch_error = _api("PyErr_Fetch", types.void, types.intp, types.intp, types.intp)
raise_again = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))


@intrinsic
def raise_pending(_: Any) -> Any:
    """Leave compiled code with the error that a call of Python has just raised."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        with builder.if_then(cgutils.true_bit):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate
