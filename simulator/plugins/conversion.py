"""Have cattrs read a scenario's values as the types that they are annotated with.

Its own hooks would take "5" for a number and "false" for true. Ours coerce nothing but a whole
number to a float, and word their errors for a user.
"""

import contextlib
import datetime
import enum
import math
import types
import typing
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_origin

import cattrs.cols
import numpy as np

from marketdata.errors import InputError
from simulator.errors import within

_UNKNOWN = (str, typing.ForwardRef)  # an annotation that names what is never imported
_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    datetime.date: "a date such as 2024-03-08",
}


def strict_converter() -> cattrs.Converter:
    converter = cattrs.Converter()
    for kind in (*_WORDS, enum.Enum, Path):
        converter.register_structure_hook(kind, _convert_plain)
    register = converter.register_structure_hook_func  # a later hook comes first
    register(lambda _: True, _convert_other)
    register(lambda hint: hint is Any or isinstance(hint, _UNKNOWN), lambda value, _: value)
    register(lambda hint: np.ndarray in (hint, get_origin(hint)), _convert_array)
    register(_is_choice, _convert_choice)
    register(_is_union, partial(_convert_union, converter))
    register(_is_list, partial(_convert_list, converter))
    return converter


def _is_choice(hint: Any) -> bool:
    origin: Any = get_origin(hint)
    return origin is Literal


def _is_union(hint: Any) -> bool:
    return get_origin(hint) in (types.UnionType, typing.Union)


def _is_list(hint: Any) -> bool:
    items = typing.get_args(hint)
    return get_origin(hint) in (tuple, list) and (len(items) == 1 or items[-1:] == (...,))


def _convert_list(converter: cattrs.Converter, value: Any, hint: Any) -> Any:
    """One item stands for a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    try:
        return get_origin(hint)(cattrs.cols.list_structure_factory(hint, converter)(items, hint))
    except cattrs.IterableValidationError as errors:
        error, item = errors.group_exceptions()[0][0]
        with within(item.index):
            raise error from None


def _convert_choice(value: Any, hint: Any) -> Any:
    if not any(value == each and type(value) is type(each) for each in typing.get_args(hint)):
        raise InputError.unknown("value", str(value), map(str, typing.get_args(hint)))
    return value


def _convert_array(value: Any, hint: Any) -> Any:
    if isinstance(value, np.ndarray) and hint is np.ndarray:
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return np.array([_convert_array(each, None) for each in value])
    return np.array(_convert_plain(value, float))


def _convert_other(value: Any, hint: Any) -> Any:
    """Dicts, sets, enums, paths and the rest, by cattrs' own rules."""
    if isinstance(hint, type) and isinstance(value, hint):
        return value
    try:
        return cattrs.structure(value, hint)
    except Exception:
        if isinstance(hint, type) and issubclass(hint, enum.Enum):
            raise InputError.unknown(
                "value", str(value), (str(each.value) for each in hint)
            ) from None
        name = hint.__name__ if isinstance(hint, type) else hint
        raise InputError(f"cannot read {value!r:.40} as {name}.") from None


def _convert_union(converter: cattrs.Converter, value: Any, hint: Any) -> Any:
    options = typing.get_args(hint)
    if value is None and type(None) in options:
        return None
    errors = []
    for option in options:
        if option is not type(None):
            try:
                return converter.structure(value, option)
            except InputError as error:
                errors.append(error)
    if not isinstance(value, str) and (plain := [each for each in options if each in _WORDS]):
        others = [each for each in options if each not in (*plain, type(None))]
        if all(typing.get_origin(each) is Literal for each in others):
            choices = [repr(choice) for each in others for choice in typing.get_args(each)]
            words = " or ".join([*(_WORDS[each] for each in plain), *choices[:3]])
            raise InputError(f"expected {words}, not {value!r:.40}.")
    raise next((error for error in errors if not str(error).startswith("expected")), errors[0])


def _convert_plain(value: Any, hint: type) -> Any:
    if hint not in _WORDS:  # a subclass, such as an enum
        return _convert_other(value, hint)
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
