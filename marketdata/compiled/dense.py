"""A layer of a small neural network, as one vector. LLVM does not find this form by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

UNITS = 16
_ROW = ir.VectorType(ir.DoubleType(), UNITS)


@intrinsic
def rectified_layer(_: Any, inputs: Any, weights: Any, outputs: Any) -> Any:
    """outputs = max(weights[-1] + inputs @ weights[:-1], 0), added row by row.

    `weights` has `UNITS` columns. Nothing is checked but that all are floats in C order.
    """
    if any(x.layout != "C" or x.dtype != types.float64 for x in (inputs, weights, outputs)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        given, matrix, found = (context.make_array(x)(context, builder, y) for x, y in pairs)
        rows, zeros = builder.bitcast(matrix.data, _ROW.as_pointer()), _ROW([0.0] * UNITS)
        count = builder.sub(builder.extract_value(matrix.shape, 0), cgutils.intp_t(1))
        total = cgutils.alloca_once_value(
            builder, builder.load(builder.gep(rows, [count]), align=8)
        )
        with cgutils.for_range(builder, count) as loop:
            value = builder.load(builder.gep(given.data, [loop.index]))
            first = builder.insert_element(zeros, value, ir.IntType(32)(0))
            lanes = ir.VectorType(ir.IntType(32), UNITS)([0] * UNITS)
            row = builder.load(builder.gep(rows, [loop.index]), align=8)
            term = builder.fmul(builder.shuffle_vector(first, zeros, lanes), row)
            builder.store(builder.fadd(builder.load(total), term), total)
        sums = builder.load(total)
        rectified = builder.select(builder.fcmp_ordered("<", sums, zeros), zeros, sums)
        builder.store(rectified, builder.bitcast(found.data, _ROW.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(inputs, weights, outputs), generate
