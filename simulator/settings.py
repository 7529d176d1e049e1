"""Build typed objects from a scenario's tables, and tables from the objects."""

import contextlib
import datetime
import functools
import inspect
import keyword
import math
import os
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
import cattrs

from marketdata.errors import InputError, unknown

T = TypeVar("T")

_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    datetime.date: "a date such as 2024-03-08",
}


class SettingError(InputError):
    """An error in a scenario, with the keys that lead to it."""

    def __init__(self, cause: str, keys: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause, keys)
        self.cause, self.keys = cause, keys

    def __str__(self) -> str:
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.keys)
        return f"{path.lstrip('.')}: {self.cause}"


@contextlib.contextmanager
def within(*keys: str | int) -> Iterator[None]:
    """Locate any bad input that is found inside at `keys`."""
    try:
        yield
    except SettingError as error:
        raise SettingError(error.cause, keys + error.keys) from None
    except ValueError as error:
        raise SettingError(str(error.args[0] if error.args else error), keys) from None


def key_of(name: str) -> str:
    """A field's key in a scenario: `yield_` is `yield`."""
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def _read_arguments(cls: Any) -> dict[str, inspect.Parameter]:
    try:
        signature = inspect.signature(cls, eval_str=True)
    except NameError:
        signature = inspect.signature(cls)
    return {key_of(name): each for name, each in signature.parameters.items()}


_arguments: Callable[[Any], dict[str, inspect.Parameter]] = functools.cache(_read_arguments)


def _fields(cls: Any) -> list[Any]:
    return [field for field in attrs.fields(cls) if field.init] if attrs.has(cls) else []


def _hint(cls: Any, argument: inspect.Parameter) -> Any:
    """A field's own type where it has one, since a converter changes its argument's."""
    for field in _fields(cls):
        if field.alias == argument.name and not isinstance(field.type, str | None):
            return field.type
    return Any if argument.annotation is argument.empty else argument.annotation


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
    return resolved


def check_keys(table: Any, known: typing.Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {table!r:.40}.")
    for key in table:
        if key not in known:
            raise SettingError(str(unknown("key", str(key), known)), (key,))


def from_table(cls: type[T], table: Any, also_known: typing.Collection[str] = ()) -> T:
    """Call `cls` with a table's values, checked against its annotations."""
    if isinstance(table, cls):
        return table
    arguments = _arguments(cls)
    check_keys(table, [*arguments, *also_known])
    values = {}
    for key, argument in arguments.items():
        if key in table:
            with within(key):
                values[argument.name] = convert(table[key], _hint(cls, argument))
        elif argument.default is argument.empty:
            raise InputError(f"the key {key!r} is missing.")
    return cls(**values)


def convert(value: Any, hint: Any) -> Any:
    """`value` as the type `hint`. Nothing is coerced but a whole number to a float."""
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any or isinstance(hint, str):
        return value
    if origin in (types.UnionType, typing.Union):
        return _convert_union(value, options)
    if origin is Literal:
        if any(value == option and type(value) is type(option) for option in options):
            return value
        raise unknown("value", str(value), map(str, options))
    if origin in (tuple, list) and (len(options) == 1 or options[-1] is ...):
        items = value if isinstance(value, list | tuple) else [value]
        return origin(_convert_item(i, item, options[0]) for i, item in enumerate(items))
    if hint in _WORDS:
        return _convert_plain(value, hint)
    if isinstance(hint, type) and isinstance(value, hint):
        return value
    if attrs.has(hint):
        return from_table(hint, value)
    try:
        return cattrs.structure(value, hint)
    except Exception:
        raise InputError(f"cannot read {value!r:.40} as {hint}.") from None


def _convert_item(position: int, item: Any, hint: Any) -> Any:
    with within(position):
        return convert(item, hint)


def _convert_union(value: Any, options: tuple[Any, ...]) -> Any:
    if value is None and type(None) in options:
        return None
    errors = []
    for option in options:
        if option is not type(None):
            try:
                return convert(value, option)
            except InputError as error:
                errors.append(error)
    raise next((error for error in errors if not str(error).startswith("expected")), errors[0])


def _convert_plain(value: Any, hint: type) -> Any:
    if hint is float and isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    if hint is str and isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if hint is datetime.date and isinstance(value, str):
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(value)
    wrong = not isinstance(value, hint) or (hint is int and isinstance(value, bool))
    if wrong or (hint is float and math.isnan(value)):
        raise InputError(f"expected {_WORDS[hint]}, not {value!r:.40}.")
    return value


def to_table(value: Any) -> Any:
    """The plain data that `from_table` takes back. Unset keys are left out."""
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
        arguments = _arguments(type(value)).items()
        return to_table({key: getattr(value, each.name) for key, each in arguments})
    except (AttributeError, ValueError):  # it does not keep what it was made from
        return str(value)
