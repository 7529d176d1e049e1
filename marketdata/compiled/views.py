"""A record with methods, which reads the same in Python and in compiled code."""

import ctypes
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    models,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from marketdata.compiled.structs import Array

V = TypeVar("V", bound=ctypes.Structure)

_WORD = ir.IntType(64)
_NUMBERS = {float: types.float64, int: types.int64}


class ViewType(types.Type):
    """A pointer to the fields, each of one word."""

    def __init__(self, cls: type) -> None:
        hints = inspect.get_annotations(cls).items()
        self.fields = {name: _NUMBERS.get(hint) or hint.numba_type for name, hint in hints}
        super().__init__(cls.__name__)


register_model(ViewType)(models.OpaqueModel)


def view(cls: type[V]) -> type[V]:
    """Fields are `int`, `float`, or a `Bundle`, of which Python sees only the address."""
    made: Any = cls
    made._fields_ = [
        (name, ctypes.c_double if hint is float else ctypes.c_int64)
        for name, hint in inspect.get_annotations(cls).items()
    ]
    made.numba_type = ViewType(cls)
    typeof_impl.register(cls)(lambda *_: made.numba_type)
    made._address = property(ctypes.addressof)
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            overload_method(ViewType, name)(typer_for(method))
    return cls


def typer_for(function: Callable[..., Any]) -> Callable[..., Any]:
    """What numba's `overload` wants, to make `function` the compiled implementation as it is."""

    def typer(*_: Any, **__: Any) -> Callable[..., Any]:
        return function

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return typer


@infer_getattr
class _ViewFields(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, kind: ViewType, name: str) -> Any:
        return kind.fields.get(name)


def _place(context: Any, builder: Any, kind: ViewType, pointer: Any, name: str) -> Any:
    words = builder.bitcast(pointer, _WORD.as_pointer())
    word = builder.gep(words, [_WORD(list(kind.fields).index(name))])
    return builder.bitcast(word, context.get_value_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(ViewType)
def _load(context: Any, builder: Any, kind: ViewType, pointer: Any, name: str) -> Any:
    return builder.load(_place(context, builder, kind, pointer, name))


@lower_setattr_generic(ViewType)
def _store(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    kind, given = call.args
    value = context.cast(builder, values[1], given, kind.fields[name])
    builder.store(value, _place(context, builder, kind, values[0], name))


@unbox(ViewType)
def _unbox(_: ViewType, instance: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


@intrinsic
def address_in(_: Any, array: Any, __: Any) -> Any:
    """Where an element of an array lies in memory."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(builder.gep(data, [values[1]]), _WORD)

    return types.int64(array, types.int64), generate


def view_reader(cls: type[V]) -> Callable[[Array, int], V]:
    """As `structs.viewer`, for a view."""

    @intrinsic
    def read(_: Any, array: Any, __: Any) -> Any:
        kind = cast(Any, cls).numba_type

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[0]).data
            return builder.bitcast(builder.gep(data, [values[1]]), context.get_value_type(kind))

        return kind(array, types.int64), generate

    return read
