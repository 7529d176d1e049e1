"""The four kinds of compiled function.

All run without numba's runtime: they allocate nothing and count no references. None uses fast-math,
so a value is the same in a SIMD lane and in a scalar tail, whatever the size of the block.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from numba.core import codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher
from numba.core.rewrites.static_raise import RewriteConstRaises

from marketdata.compiled.cache import keep_on_disk, source_key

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


class _SourceLibrary(codegen.JITCodeLibrary):
    """Holds a routine as plain LLVM IR, for the kernel that links it to optimise once.

    numba would optimise it and emit machine code, and do so again at each level of callers.
    """

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """There is no machine code to attach a Python environment to."""
        return SimpleNamespace(set_env=lambda *_: None)


@register_pass(mutates_CFG=False, analysis_only=False)
class _ConstantRaises(FunctionPass):
    """The one rewrite that we keep: without it `raise Error("text")` needs numba's runtime."""

    _name = "hedgesim_constant_raises"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        rewrite, blocks = RewriteConstRaises(), state.func_ir.blocks
        for label, block in blocks.items():
            if rewrite.match(state.func_ir, block, None, None):
                blocks[label] = rewrite.apply()
        return True


class _Lower(lowering.Lower):
    """With no references to count, a variable needs no clearing."""

    def delvar(self, name: str) -> None:
        pass


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "hedgesim_lowering"
    lowering_class = _Lower


_resolved: dict[Any, Any] = {}


@contextlib.contextmanager
def _remembering_calls(context: Any) -> Iterator[None]:
    """numba tries every overload of `+` or `[]` at each use, which is a fifth of its time."""
    resolve = context.resolve_function_type

    def remember(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _resolved:
            _resolved[key] = resolve(function, arguments, keywords)
        return _resolved[key]

    outer = vars(context).setdefault("resolve_function_type", remember)
    try:
        yield
    finally:
        if outer is remember:
            del context.resolve_function_type


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_ConstantRaises, untyped_passes.IRProcessing)
        pipeline.passes = [
            (_Lowering if each is typed_passes.NativeLowering else each, description)
            for each, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with _remembering_calls(self.state.typingctx):
            return super().compile_extra(function)


class _RoutineCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SourceLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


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


def _cached(dispatcher: Any) -> Any:
    keep_on_disk(dispatcher, source_key(Path(dispatcher.py_func.__code__.co_filename)))
    return dispatcher


def kernel(function: F) -> F:
    """Callable from Python and from compiled code, and cached."""
    return cast(
        F, _cached(_Dispatcher(function, targetoptions=dict(_OPTIONS), pipeline_class=_Compiler))
    )


def routine(function: F) -> F:
    """Callable from compiled code only."""
    return cast(F, _Internal(function, targetoptions=_INTERNAL, pipeline_class=_RoutineCompiler))


def inline(function: F) -> F:
    """A routine that is always inlined, so that a loop around it can vectorise."""
    options = _INTERNAL | {"forceinline": True}
    return cast(F, _Internal(function, targetoptions=options, pipeline_class=_RoutineCompiler))


def hook(function: F) -> F:
    """A cached routine that is reached by its address, so only runs that use it compile it."""
    return cast(F, _cached(_Internal(function, targetoptions=_INTERNAL, pipeline_class=_Compiler)))
