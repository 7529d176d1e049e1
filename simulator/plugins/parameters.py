"""Build typed objects from a scenario's tables, and tables from the objects."""

import datetime
import enum
import functools
import inspect
import keyword
import os
import sys
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from marketdata.errors import InputError
from simulator.contracts.instrument import LEVEL, QUOTED
from simulator.errors import SettingError, within
from simulator.plugins.conversion import strict_converter

T = TypeVar("T")

_BY_DEFAULT = {bool: bool, int: int | float, float: float}  # for an argument with no annotation
_GIVEN = "__hedgesim_given__"  # the arguments that an instance did not keep as they were given
_NOT_KEPT = "<not kept>"


def key_of(name: str) -> str:
    """A field's key in a scenario: `yield_` is `yield`."""
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def _read_arguments(cls: Any) -> dict[str, inspect.Parameter]:
    """A constructor that takes `**keywords` is taken to pass them to its base's."""
    try:
        every = inspect.signature(cls, eval_str=True).parameters.values()
    except NameError:
        every = _unevaluated_signature(cls).parameters.values()
    named = {
        key_of(each.name): each
        for each in every
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    bases = [base for base in cls.__mro__[:-1] if "__init__" in vars(base)][1:]
    if bases and any(each.kind is each.VAR_KEYWORD for each in every):
        inherited = _read_arguments(bases[0]).items()
        return {key: each for key, each in inherited if each.default is not each.empty} | named
    return named


def _unevaluated_signature(cls: Any) -> inspect.Signature:
    if sys.version_info >= (3, 14):  # where reading an annotation evaluates it
        import annotationlib

        return inspect.signature(cls, annotation_format=annotationlib.Format.FORWARDREF)
    else:
        return inspect.signature(cls)


_arguments: Callable[[Any], dict[str, inspect.Parameter]] = functools.cache(_read_arguments)


def _fields(cls: Any) -> list[Any]:
    return [field for field in attrs.fields(cls) if field.init] if attrs.has(cls) else []


def _hint(cls: Any, argument: inspect.Parameter) -> Any:
    """A field's own type where it has one, since a converter changes its argument's."""
    for field in _fields(cls):
        if field.alias == argument.name and field.metadata.keys() & {LEVEL, QUOTED}:
            return float | str | None
        if field.alias == argument.name and not isinstance(field.type, str | None):
            return field.type
    if argument.annotation is argument.empty:
        return _BY_DEFAULT.get(type(argument.default), Any)
    return argument.annotation


def parameters_of(cls: Any) -> dict[str, Any]:
    """Each key that `cls` takes with its default, or `...` where it has none."""
    factories = {
        field.alias: field.default.factory()
        for field in _fields(cls)
        if hasattr(field.default, "factory") and not field.default.takes_self
    }
    return {
        key: ... if each.default is each.empty else to_table(factories.get(each.name, each.default))
        for key, each in _arguments(cls).items()
    }


def resolve_paths(cls: Any, table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`table`, with each text that `cls` takes as a `Path` found from `folder`."""
    resolved = dict(table)
    for key, argument in _arguments(cls).items():
        hint = _hint(cls, argument)
        if Path in (hint, *typing.get_args(hint)) and isinstance(table.get(key), str):
            resolved[key] = folder / Path(table[key]).expanduser()
    if isinstance(table.get("legs"), list | tuple):
        resolved["legs"] = [_with_path(leg, folder) for leg in table["legs"]]
    return resolved


def _with_path(leg: Any, folder: Path) -> Any:
    """A leg's table, with the file of an instrument that is named as `file.py:Class`."""
    if not (isinstance(leg, Mapping) and ".py:" in str(leg.get("type"))):
        return leg
    return {**leg, "type": os.path.abspath(folder / Path(leg["type"]).expanduser())}


def check_keys(table: Any, known: typing.Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {table!r:.40}.")
    for key in table:
        if key not in known:
            raise SettingError(str(InputError.unknown("key", str(key), known)), (key,))


def from_table(cls: type[T], table: Any, also_known: typing.Collection[str] = ()) -> T:
    """Call `cls` with a table's values, checked against its annotations."""
    if isinstance(table, cls):
        return table
    arguments = _arguments(cls)
    if isinstance(table, Mapping) and hasattr(cls, "gather_terms"):
        table = cls.gather_terms(table)  # type: ignore[attr-defined]
    for key in table if isinstance(table, Mapping) else ():
        value = getattr(cls, str(key), None)
        if key not in (*arguments, *also_known) and isinstance(value, int | float | str):
            raise SettingError(
                f"{cls.__name__}.{key} is not an argument of its constructor. Annotate it, and put "
                "@attrs.define or @dataclass on the class.",
                (key,),
            )
    check_keys(table, [*arguments, *also_known])
    values = {}
    for key, argument in arguments.items():
        if key in table:
            with within(key):
                values[argument.name] = convert(table[key], _hint(cls, argument))
        elif argument.default is argument.empty:
            raise InputError(f"the key {key!r} is missing.")
    made = cls(**values)
    if hasattr(made, "__dict__") and not attrs.has(cls):
        given = {each.name: values.get(each.name, each.default) for each in arguments.values()}
        vars(made)[_GIVEN] = {
            name: value
            for name, value in given.items()
            if getattr(made, name, _NOT_KEPT) is not value
        }
    return made


def convert(value: Any, hint: Any) -> Any:
    """`value` as the type `hint`. A table becomes the attrs class that is asked for."""
    return _CONVERTER.structure(value, hint)


_CONVERTER = strict_converter()
_CONVERTER.register_structure_hook_func(attrs.has, lambda table, cls: from_table(cls, table))


def to_table(value: Any) -> Any:
    """The plain data that `from_table` takes back. Unset keys are left out."""
    if isinstance(value, enum.Enum):
        return to_table(value.value)
    if isinstance(value, str | bool | int | float | datetime.date | None):
        return value
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, list | tuple):
        return [to_table(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): to_table(item) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        return value.tolist()
    try:
        table = arguments_of(value)
    except ValueError:  # it has no signature
        return str(value)
    return str(value) if callable(value) or _NOT_KEPT in table.values() else table


def arguments_of(instance: Any) -> dict[str, Any]:
    """The table that `instance` was made from. A mark stands for an argument that it has lost."""
    given = getattr(instance, _GIVEN, {})

    def kept(name: str) -> Any:
        return given.get(name, getattr(instance, name, getattr(instance, f"_{name}", _NOT_KEPT)))

    return to_table({key: kept(each.name) for key, each in _arguments(type(instance)).items()})
