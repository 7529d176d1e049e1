"""Data structures that Python and compiled code share, declared as annotated classes.

A `Record` is a row of a NumPy structured array. A `Bundle` names a set of arrays, records and other
bundles, and crosses into compiled code as one pointer, however many it holds.
"""

import ctypes
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import numba
import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, intrinsic, models, register_model, unbox

Array: TypeAlias = npt.NDArray[Any]
Floats: TypeAlias = Annotated[Array, np.float64]
Ints: TypeAlias = Annotated[Array, np.int64]
Int32s: TypeAlias = Annotated[Array, np.int32]
Bytes: TypeAlias = Annotated[Array, np.uint8]
Matrix: TypeAlias = Annotated[Array, np.float64, 2]

R = TypeVar("R", bound="Record")

_WORD = ir.IntType(64)
_SLOTS = 3  # words a field: its address and up to two lengths


class Record:
    """Fields are `int`, `float`, or `Annotated[Array, n]` for n floats held in place.

    The class's keyword `first` gives fields that are defined elsewhere, to come before its own.
    """

    dtype: ClassVar[np.dtype[Any]] = np.dtype([])
    names: ClassVar[tuple[str, ...]]
    numba_type: ClassVar[Any]

    def __init_subclass__(cls, first: Mapping[str, Any] | None = None) -> None:
        cls.dtype = np.dtype(
            [
                (name, hint) if hint in (int, float) else (name, float, hint.__metadata__)
                for name, hint in {**(first or {}), **_fields(cls)}.items()
            ],
            align=True,
        )
        cls.names, cls.numba_type = cls.dtype.names or (), numba.from_dtype(cls.dtype)

    @classmethod
    def table(cls, size: int) -> Array:
        """`size` zeroed records."""
        return np.zeros(size, cls.dtype)

    @classmethod
    def new(cls) -> Self:
        """One zeroed record, aligned to a cache line."""
        memory = np.zeros(cls.dtype.itemsize + 64, np.uint8)
        start = -memory.ctypes.data % 64
        return memory[start : start + cls.dtype.itemsize].view((np.record, cls.dtype))[0]

    def __getitem__(self, name: str) -> Any:
        raise NotImplementedError  # instances are NumPy records; this only informs type checkers


class Bundle:
    """Fields are records, bundles, or `Annotated[Array, element]` with an optional rank of 2."""

    numba_type: ClassVar["BundleType"]
    _numba_type_: ClassVar["BundleType"]
    layout: ClassVar[dict[str, tuple[int, Any]]]
    address: int
    _dtypes: ClassVar[dict[str, np.dtype[Any]]]  # of its arrays
    _words: Any

    def __init_subclass__(cls) -> None:
        cls.layout = {
            name: (index * _SLOTS, _field_type(hint))
            for index, (name, hint) in enumerate(_fields(cls).items())
        }
        cls._dtypes = {
            name: np.dtype(hint.__metadata__[0])
            for name, hint in _fields(cls).items()
            if typing.get_origin(hint) is Annotated
        }
        cls.numba_type = cls._numba_type_ = BundleType(cls)

    def __init__(self, **fields: Any) -> None:
        words = (ctypes.c_int64 * (len(self.layout) * _SLOTS))()
        vars(self).update(_words=words, address=ctypes.addressof(words))
        for name, value in fields.items():
            self.__setattr__(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if (dtype := self._dtypes.get(name)) is not None:
            slot, expected = self.layout[name]
            # Compiled code trusts the declared type, so a mismatch must not get through.
            if value.dtype != dtype or value.ndim != expected.ndim or not value.flags.c_contiguous:
                raise TypeError(f"{name} must be {expected}, not {value.ndim}-d {value.dtype}")
            self._words[slot : slot + 1 + value.ndim] = (value.ctypes.data, *value.shape)
        elif name in self.layout:
            is_bundle = isinstance(value, Bundle)
            self._words[self.layout[name][0]] = value.address if is_bundle else address(value)
        vars(self)[name] = value

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.layout}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        Bundle.__init__(self, **fields)


def address(data: Any) -> int:
    """Where an array or a NumPy record lies in memory."""
    return (data if isinstance(data, np.ndarray) else np.frombuffer(data, np.uint8)).ctypes.data


def _fields(cls: type) -> dict[str, Any]:
    """The annotations of `cls` and of its bases, bases first."""
    fields: dict[str, Any] = {}
    for base in reversed(cls.__mro__[:-2]):
        fields |= inspect.get_annotations(base)
    return fields


def _field_type(hint: Any) -> Any:
    if typing.get_origin(hint) is not Annotated:
        return hint.numba_type
    element, *rank = hint.__metadata__
    kind = element.numba_type if issubclass(element, Record) else numba.from_dtype(element)
    return types.Array(kind, rank[0] if rank else 1, "C")


class BundleType(types.Type):
    def __init__(self, cls: type[Bundle]) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__name__}")


register_model(BundleType)(models.OpaqueModel)


@infer_getattr
class _BundleFields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.cls.layout[name][1] if name in bundle.cls.layout else None


@lower_getattr_generic(BundleType)
def _load_field(context: Any, builder: Any, bundle: BundleType, pointer: Any, name: str) -> Any:
    slot, field = bundle.cls.layout[name]
    words = builder.bitcast(pointer, _WORD.as_pointer())
    count = 1 + getattr(field, "ndim", 0)
    start, *shape = (builder.load(builder.gep(words, [_WORD(slot + i)])) for i in range(count))
    if isinstance(field, types.Array):
        return array_at(context, builder, field, builder.inttoptr(start, cgutils.voidptr_t), shape)
    return builder.inttoptr(start, context.get_value_type(field))


@unbox(BundleType)
def _unbox_bundle(_: BundleType, instance: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(instance, "address")
    pointer = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(pointer)


def array_at(context: Any, builder: Any, kind: Any, start: Any, shape: list[Any]) -> Any:
    """Built in registers: numba's own way is six times as much code to compile."""
    model = context.data_model_manager[kind]
    size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size] if len(shape) == 1 else [builder.mul(size, shape[1]), size]
    array, place = ir.Constant(model.get_value_type(), None), model.get_field_position
    data = builder.bitcast(start, array.type.elements[place("data")])
    items = shape[0] if len(shape) == 1 else builder.mul(*shape)
    for name, value in (("nitems", items), ("itemsize", size), ("data", data)):
        array = builder.insert_value(array, value, place(name))
    for axis, (length, stride) in enumerate(zip(shape, strides, strict=True)):
        array = builder.insert_value(array, length, [place("shape"), axis])
        array = builder.insert_value(array, stride, [place("strides"), axis])
    return array


def viewer(cls: type[R]) -> Callable[[Array, int], R]:
    """A compiled function of (array, index): the `cls` record that begins at that element."""

    @intrinsic
    def view(_: Any, array: Any, __: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[0]).data
            pointer = builder.gep(data, [values[1]])
            return builder.bitcast(pointer, context.get_value_type(cls.numba_type))

        return cls.numba_type(array, types.int64), generate

    return view
