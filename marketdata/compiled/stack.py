"""Scratch space for kernels, which cannot allocate, and short loops over it."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from marketdata.compiled.structs import Record

R = TypeVar("R", bound=Record)


def on_stack(cls: type[R]) -> Callable[[], R]:
    """A compiled function that gives an unfilled `cls` record, for as long as its caller runs."""

    @intrinsic
    def new(_: Any) -> Any:
        def generate(context: Any, builder: Any, *_: Any) -> Any:
            with builder.goto_entry_block():
                memory = builder.alloca(ir.ArrayType(cgutils.int8_t, cls.dtype.itemsize))
            memory.align = 64
            return builder.bitcast(memory, context.get_value_type(cls.numba_type))

        return cls.numba_type(), generate

    return new


@intrinsic
def in_lanes(_: Any, __: Any) -> Any:
    """A loop's count, hidden from LLVM, which would unroll a short loop and not vectorise it."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        word = ir.IntType(64)
        count = builder.asm(ir.FunctionType(word, [word]), "", "=r,0", values, False)
        return builder.and_(count, word(0xFF8))  # whole lanes

    return types.int64(types.int64), generate
