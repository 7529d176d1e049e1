"""A sum in SIMD lanes, which LLVM would make only with fast-math."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 8
_NUMBERS = ir.VectorType(ir.DoubleType(), _LANES)
_PLACES = ir.VectorType(ir.DoubleType(), _LANES)(list(map(float, range(_LANES))))


@intrinsic
def lane_sum(_: Any, column: Any, __: Any) -> Any:
    """Of the first so many floats, in the same order on any processor. It reads whole lanes."""
    if column.layout != "C" or column.dtype != types.float64:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data, count = context.make_array(column)(context, builder, values[0]).data, values[1]
        lanes, zeros = builder.bitcast(data, _NUMBERS.as_pointer()), _NUMBERS(None)
        whole = builder.udiv(count, count.type(_LANES))
        rest = builder.sitofp(builder.urem(count, count.type(_LANES)), ir.DoubleType())
        ends = builder.insert_element(zeros, rest, cgutils.int32_t(0))
        ends = builder.shuffle_vector(ends, zeros, ir.VectorType(cgutils.int32_t, _LANES)(None))
        last = builder.load(builder.gep(lanes, [whole]), align=8)
        total = cgutils.alloca_once_value(
            builder, builder.select(builder.fcmp_ordered("<", _PLACES, ends), last, zeros)
        )
        with cgutils.for_range(builder, whole) as loop:
            more = builder.load(builder.gep(lanes, [loop.index]), align=8)
            builder.store(builder.fadd(builder.load(total), more), total)
        sums = builder.load(total)
        terms = [builder.extract_element(sums, cgutils.int32_t(i)) for i in range(_LANES)]
        while len(terms) > 1:
            terms = list(map(builder.fadd, terms[::2], terms[1::2]))
        return terms[0]

    return types.float64(column, types.int64), generate
