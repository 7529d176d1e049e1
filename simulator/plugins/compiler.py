"""Compile a plugin's own methods with numba, with `self` as a record of its numeric fields."""

import functools
import hashlib
import inspect
import re
import types as python_types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import models, overload_attribute, overload_method, register_model

from marketdata.compiled.cache import keep_on_disk, source_key
from marketdata.compiled.jit import address_of
from marketdata.compiled.structs import Array
from simulator.hedging import Hedger, HedgingPlugin, Rule
from simulator.risk import RISK

# A plugin must raise where Python would.
_OPTIONS = {"error_model": "python", "boundscheck": True, "no_cfunc_wrapper": True}
_SIGNATURES = {
    "observe": (types.none, ()),
    "due": (types.float64, ()),
    "delta": (types.float64, ()),
    "target": (types.float64, (types.float64,)),
}


class CompileError(Exception):
    """numba cannot compile a plugin. The message is the short reason."""


class PluginType(types.Record):
    """A record that also has the methods and properties of a plugin's class."""

    def __init__(self, cls: type, dtype: np.dtype[Any]) -> None:
        plain = numba.from_dtype(dtype)
        super().__init__(
            [(name, {"type": f.type, "offset": f.offset}) for name, f in plain.fields.items()],
            plain.size,
            plain.aligned,
        )
        self.cls = cls
        self.name: str = f"{cls.__module__}.{cls.__qualname__}:{plain.name}"

    @property
    def key(self) -> Any:
        return self.cls, self.name

    @property
    def mangling_args(self) -> Any:
        return "Plugin" + hashlib.sha256(self.name.encode()).hexdigest()[:16], ()

    def can_convert_to(self, context: Any, other: Any) -> None:
        return None


register_model(PluginType)(models.RecordModel)


def fields_of(plugin: HedgingPlugin) -> dict[str, Any]:
    """The NumPy type of each attribute that compiled code can hold. Others are left out."""
    hints: dict[str, Any] = {}
    for base in reversed(type(plugin).__mro__):
        hints |= vars(base).get("__annotations__", {})
    fields: dict[str, Any] = {}
    for name in dir(plugin):
        if name.startswith("__") or isinstance(getattr(type(plugin), name, None), property):
            continue
        value = getattr(plugin, name, None)
        if isinstance(value, bool | np.bool_):
            fields[name] = np.bool_
        elif isinstance(value, int | float | np.number):
            # Only a declared int is stored as one: `total = 0` may later take a fraction.
            whole = re.fullmatch(r"(<class 'int'>|int|\S*ClassVar\[int\])", str(hints.get(name)))
            fields[name] = np.int64 if whole and isinstance(value, int | np.integer) else np.float64
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fib" and value.size:
            fields[name] = (value.dtype, value.shape)
    return fields


def records_of(plugin: HedgingPlugin, count: int) -> Array:
    """`count` copies of the plugin's fields."""
    fields = fields_of(plugin)
    records = np.zeros(count, np.dtype(list(fields.items()), align=True))
    for name in fields:
        records[name] = getattr(plugin, name)
    return records


def defines(plugin: HedgingPlugin, method: str) -> bool:
    """Whether the plugin overrides the contract's `method`."""
    base = Hedger if isinstance(plugin, Hedger) else Rule
    return hasattr(base, method) and getattr(type(plugin), method) is not getattr(base, method)


def compile_plugin(cls: type, dtype: np.dtype[Any], methods: tuple[str, ...]) -> dict[str, int]:
    """The address of each of `methods`. Raises `CompileError`."""
    try:
        if not vars(cls).get("cached"):
            _retained.append(dispatchers := _dispatchers.__wrapped__(cls, dtype, methods))
        else:
            dispatchers = _dispatchers(cls, dtype, methods)
        return {name: address_of(*each) for name, each in dispatchers.items()}
    except (NumbaError, KeyError, NotImplementedError) as error:
        raise CompileError(_reason(error)) from error


_retained: list[Any] = []  # machine code lives only as long as its dispatcher


@functools.cache
def _dispatchers(cls: Any, dtype: np.dtype[Any], methods: tuple[str, ...]) -> dict[str, Any]:
    self_type = PluginType(cls, dtype)
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if not name.startswith("__") and isinstance(member, property | python_types.FunctionType):
            _expose(name, isinstance(member, property), _parameters(member))
    dispatchers = {}
    for name in methods:
        function = _with_compiled_helpers(getattr(cls, name), {})
        dispatcher = numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
        if vars(cls).get("cached"):
            files = (Path(inspect.getfile(base)) for base in cls.__mro__[:-1])
            layout = hashlib.sha256(self_type.name.encode()).hexdigest()[:8]
            keep_on_disk(dispatcher, f"{source_key(Path(__file__), *files)}-{layout}")
        returns, more = _SIGNATURES[name]
        dispatchers[name] = dispatcher, returns(self_type, RISK, *more)
    return dispatchers


def _parameters(member: Any) -> inspect.Signature:
    function: Any = member.fget if isinstance(member, property) else member
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


@functools.cache
def _expose(name: str, is_property: bool, parameters: inspect.Signature) -> None:
    """Let compiled methods reach the member `name` of whichever class `self` has."""

    def typer(self: PluginType, *_: Any, **__: Any) -> Any:
        member = inspect.getattr_static(self.cls, name, None)
        if isinstance(member, property) != is_property or name in self.fields:
            return None
        function = member.fget if isinstance(member, property) else member
        return _with_compiled_helpers(function, {}) if inspect.isfunction(function) else None

    typer.__signature__ = parameters  # type: ignore[attr-defined]
    register = overload_attribute if is_property else overload_method
    register(PluginType, name, jit_options=_OPTIONS, strict=False)(typer)


def _with_compiled_helpers(function: Any, done: dict[Any, Any]) -> Callable[..., Any]:
    """A copy of `function` that calls compiled copies of its module's plain functions."""
    scope = dict(function.__globals__)
    copy = python_types.FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = function.__qualname__
    for name in function.__code__.co_names:
        helper = scope.get(name)
        if inspect.isfunction(helper) and not helper.__module__.startswith(("numpy", "numba")):
            if helper not in done:
                done[helper] = helper  # a recursive helper stays Python, and fails to compile
                done[helper] = numba.njit(_with_compiled_helpers(helper, done), **_OPTIONS)
            scope[name] = done[helper]
    return copy


def _reason(error: Exception) -> str:
    """The line of numba's long message that says what it could not compile, and where."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    text = re.sub(r"\S+:Record\(.*?;\d+;(True|False)\)", "self", text)
    if field := re.search(r"(?:KeyError: ?|^|Field )'(\w+)'", text, re.MULTILINE):
        return f"self.{field[1]} is not a declared number or numeric array"
    lines = [line.strip() for line in text.splitlines()]
    cause = next((each for each in lines if each and not each.startswith("Failed in")), "")
    place = re.search(r'File "(.+?)", line (\d+)', text)
    return cause[:200] + (f" ({Path(place[1]).name} line {place[2]})" if place else "")
