"""The kinds of compiled function.

All run without numba's runtime: they allocate nothing and count no references. None uses fast-math,
so a value is the same in a SIMD lane and in a scalar tail, whatever the size of the block.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import types
from numba.core.registry import CPUDispatcher

from marketdata.compiled.cache import keep_on_disk, source_key
from marketdata.compiled.pipeline import KernelCompiler, MergingCompiler, RoutineCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "boundscheck": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": False,
    "no_rewrites": True,
}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True}


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Integer) and kind != types.uint64:
        return types.int64
    return types.boolean if isinstance(kind, types.Boolean) else kind


class _Dispatcher(CPUDispatcher):
    """Compiled once for all whole numbers, where numba would for each constant and each width."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(_widened, arguments)), keywords)


class _Internal(_Dispatcher):
    """Has no Python entry point."""

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def _compile_for_args(self, *_: Any, **__: Any) -> None:
        raise TypeError(f"{self.__name__} can only be called from compiled code")


def _cached(kind: type[_Dispatcher], function: F, options: Any, compiler: type) -> F:
    dispatcher = kind(function, targetoptions=dict(options), pipeline_class=compiler)
    keep_on_disk(dispatcher, source_key(Path(function.__code__.co_filename)))
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Callable from Python and from compiled code, and cached."""
    return _cached(_Dispatcher, function, _OPTIONS, KernelCompiler)


def merged_kernel(function: F) -> F:
    """A kernel that takes in its routines. Short blocks run faster, but it compiles more slowly."""
    return _cached(_Dispatcher, function, _OPTIONS, MergingCompiler)


def routine(function: F) -> F:
    """Callable from compiled code only."""
    return cast(F, _Internal(function, targetoptions=_INTERNAL, pipeline_class=RoutineCompiler))


def inline(function: F) -> F:
    """A routine that is always inlined, so that a loop around it can vectorise."""
    options = _INTERNAL | {"forceinline": True}
    return cast(F, _Internal(function, targetoptions=options, pipeline_class=RoutineCompiler))


def hook(function: F) -> F:
    """A cached routine that is reached by its address, so only runs that use it compile it."""
    return _cached(_Internal, function, _INTERNAL, KernelCompiler)
