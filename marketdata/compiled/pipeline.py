"""numba's pipeline, less the work that kernels do not need."""

import contextlib
import gc
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, config, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.rewrites.static_raise import RewriteConstRaises

from marketdata.compiled.lowering import KernelLowering


class _Library(codegen.JITCodeLibrary):
    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def callees(self) -> list[Any]:
        """The libraries of all that it calls, directly or through routines, callers first."""
        found: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in found:
                for each in library._linking_libraries if isinstance(library, _Source) else ():
                    visit(each)
                found[library] = None

        for each in self._linking_libraries:
            visit(each)
        return list(reversed(found))

    def link_callees(self, module: Any) -> None:
        for library in self.callees():
            own = isinstance(library, _Source)
            module.link_in(
                library._final_module if own else library._get_module_for_linking(), preserve=True
            )


class _Source(_Library):
    """Holds a routine as plain LLVM IR, for the kernel that links it to optimise once.

    numba would optimise it and emit machine code, and do so again at each level of callers.
    """

    _shared_module: Any

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a plugin, which numba compiles in its own way."""
        if self._shared_module is None:
            self._shared_module = self._final_module.clone()
            self.link_callees(self._shared_module)
            for function in _defined(self._shared_module):
                function.linkage = "linkonce_odr"
        return self._shared_module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """There is no machine code to attach a Python environment to."""
        return SimpleNamespace(set_env=lambda *_: None)


def _defined(module: Any) -> list[Any]:
    return [each for each in module.functions if not each.is_declaration]


class _MachineCode(_Library):
    """Optimises in one pass, since there are no reference counts to prune between two."""

    def adopt(self, callee: Any) -> None:
        callee.linkage = "linkonce_odr"

    def finalize(self) -> None:
        module = self._final_module
        exported = {each.name for each in _defined(module)}
        self.link_callees(module)
        for function in _defined(module):
            if function.name not in exported:
                self.adopt(function)
        tuning = llvm.create_pipeline_tuning_options(int(config.OPT))
        tuning.loop_vectorization, tuning.slp_vectorization = bool(config.LOOP_VECTORIZE), False
        tuning.loop_interleaving = False  # a block's loops are too short for it
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(module, builder)
        self._finalize_final_module()


class _MergedCode(_MachineCode):
    def adopt(self, callee: Any) -> None:
        """LLVM may then inline it or change its arguments. The loader finds even a private function
        by name, so no other kernel's copy may have the same.
        """
        callee.linkage, callee.name = "internal", f"{callee.name}.{self.name}"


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


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "hedgesim_lowering"
    lowering_class = KernelLowering


# A kernel has no closures, generators, `with` or `literal_unroll`.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    _ConstantRaises,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.AnnotateTypes,
    _Lowering,
    typed_passes.NoPythonBackend,
)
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


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """The compiler makes millions of objects that live on, and Python would scan them often."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class KernelCompiler(compiler.CompilerBase):
    library: type[_Library] = _MachineCode

    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("nopython")
        for each in _PASSES:
            pipeline.add_pass(each, each.name())
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with without_collection(), _remembering_calls(self.state.typingctx):
            return super().compile_extra(function)


class MergingCompiler(KernelCompiler):
    library = _MergedCode


class RoutineCompiler(KernelCompiler):
    library = _Source
