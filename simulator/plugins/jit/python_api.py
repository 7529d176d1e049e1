"""The parts of Python's C API that compiled code calls. Objects are held by their addresses."""

import ctypes
from typing import Any

from numba import types

_OBJECT, _INT = types.intp, types.intc


def _api(name: str, returns: Any, *arguments: Any) -> Any:
    return types.ExternalFunction(name, returns(*arguments))


acquire = _api("PyGILState_Ensure", _INT)
release = _api("PyGILState_Release", types.void, _INT)
new_float = _api("PyFloat_FromDouble", _OBJECT, types.float64)
as_float = _api("PyFloat_AsDouble", types.float64, _OBJECT)
list_item = _api("PyList_GetItem", _OBJECT, _OBJECT, types.intp)
set_item = _api("PyTuple_SetItem", _INT, _OBJECT, types.intp, _OBJECT)
call = _api("PyObject_Vectorcall", _OBJECT, _OBJECT, types.intp, types.intp, _OBJECT)
drop = _api("Py_DecRef", types.void, _OBJECT)
raised = _api("PyErr_Occurred", _OBJECT)
clear_error = _api("PyErr_Clear", types.void)
fetch_error = _api("PyErr_Fetch", types.void, types.intp, types.intp, types.intp)
raise_again = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))
