"""Shorter LLVM code for what kernels do most: naming a record's column, and indexing an array.

numba copies the array's whole header through the stack at each use, for LLVM to take away again.
"""

from typing import Any

from numba.core import cgutils, lowering, types

from marketdata.compiled.structs import array_at


class KernelLowering(lowering.Lower):
    def delvar(self, name: str) -> None:
        """With no references to count, a variable needs no clearing."""

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getattr" and isinstance(result, types.NestedArray):
            record = self.typeof(expression.value.name)
            if isinstance(record, types.Record) and result.ndim == 1:
                start = self.builder.bitcast(self.loadvar(expression.value.name), cgutils.voidptr_t)
                start = self.builder.gep(start, [cgutils.intp_t(record.offset(expression.attr))])
                length = cgutils.intp_t(result.shape[0])
                return array_at(self.context, self.builder, result, start, [length])
        return super().lower_expr(result, expression)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (place := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, call)
        kind = self.typeof(array.name)
        item = self.context.unpack_value(self.builder, kind.dtype, place)
        return self.context.cast(self.builder, item, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        is_number = isinstance(self.typeof(value.name), types.Number)
        if not is_number or (place := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        kind = self.typeof(array.name)
        self.context.pack_value(self.builder, kind.dtype, self._cast_var(value, kind.dtype), place)
        return self.context.get_dummy_value()

    def _element(self, array: Any, index: Any) -> Any:
        """Its address. None unless the array is a plain row, and the index a whole number."""
        kind, whole = self.typeof(array.name), types.unliteral(self.typeof(index.name))
        is_row = isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (1, "C")
        if not (is_row and kind.aligned and isinstance(whole, types.Integer)):
            return None
        if self.context.enable_boundscheck:
            return None
        builder, header = self.builder, self.loadvar(array.name)
        place = self.context.data_model_manager[kind].get_field_position
        at = self._cast_var(index, types.intp if whole.signed else types.uintp)
        if whole.signed:
            from_end = builder.add(at, builder.extract_value(header, [place("shape"), 0]))
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), from_end, at)
        return builder.gep(builder.extract_value(header, place("data")), [at])
