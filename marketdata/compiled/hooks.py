"""Calls by address, so that a run compiles only the kernels that it uses.

Each kind of hook is declared once, as an annotated function with no body whose first argument is
the address. Compiled code calls that declaration, and `address_of` compiles the callee for it.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

P = ParamSpec("P")
R = TypeVar("R")

Own: TypeAlias = Annotated[int, "own"]
"""The address of a record whose class only the callee knows."""

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
_declared: dict[Any, tuple[Any, list[Any]]] = {}


def _type_of(hint: Any) -> Any:
    if isinstance(hint, types.Type):
        return hint
    return types.int64 if hint == Own else _SCALARS.get(hint) or hint.numba_type


def _declare(stub: Callable[..., Any], catches: bool) -> Any:
    declared = inspect.signature(stub)
    hints = [each.annotation for each in declared.parameters.values()]
    returns = _type_of(declared.return_annotation)

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kinds, arguments = list(call.args[1:]), list(values[1:])
        for i, hint in enumerate(hints[1:]):
            if hint == Own:
                kinds[i] = types.voidptr
                arguments[i] = builder.inttoptr(arguments[i], cgutils.voidptr_t)
        convention = context.call_conv
        pointer = convention.get_function_type(returns, kinds).as_pointer()
        function = builder.inttoptr(values[0], pointer)
        status, result = convention.call_function(builder, function, returns, kinds, arguments)
        if catches:
            return context.make_tuple(builder, call.return_type, [result, status.is_error])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def typer(*_: Any) -> Any:
        gives = types.Tuple([returns, types.boolean]) if catches else returns
        return gives(*map(_type_of, hints)), generate

    context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_ONLY)
    typer.__name__ = stub.__name__
    typer.__signature__ = inspect.Signature([context, *declared.parameters.values()])  # type: ignore[attr-defined]
    caller = intrinsic(typer)
    _declared[caller] = returns, hints[1:]
    return caller


def signature(stub: Callable[P, R]) -> Callable[P, R]:
    """Declare a kind of hook. What the callee raises, the caller raises."""
    return _declare(stub, catches=False)


def catching_signature(stub: Callable[P, R]) -> Callable[P, tuple[R, bool]]:
    """Declare a kind of hook whose caller gets the result, and whether the callee raised."""
    return _declare(stub, catches=True)


def address_of(dispatcher: Any, kind: Callable[..., Any], *own: Any) -> int:
    """Compile or load `dispatcher` as a hook of this kind. `own` has a type for each `Own`."""
    returns, hints = _declared[kind]
    records = iter(own)
    arguments = tuple(_type_of(next(records) if hint == Own else hint) for hint in hints)
    dispatcher.compile(returns(*arguments))
    result = dispatcher.overloads[arguments]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def compile_for(kernel: Any, *hints: Any) -> None:
    """Compile or load `kernel` as a call from Python with arguments of these classes would."""
    kernel.compile(tuple(map(_type_of, hints)))
