"""Reach a bundle by its address, so that the engine need not know its class."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic

from marketdata.compiled.structs import Bundle

B = TypeVar("B", bound=Bundle)


def bundle_reader(cls: type[B]) -> Callable[[int], B]:
    """A compiled function of an address: the `cls` bundle that lies there."""

    @intrinsic
    def read(_: Any, __: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(cls.numba_type))

        return cls.numba_type(types.int64), generate

    return read
