"""A plugin's numeric attributes as a record, which is `self` in its compiled methods."""

import copy
import enum
import functools
import inspect
import re
import sys
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import PRICE, TALLY, Hedger, HedgingPlugin, Overlay, Rule
from simulator.contracts.instrument import Instrument

Plugin = HedgingPlugin | Instrument  # those that can be compiled

_SMALL = 64  # bytes
_CONTRACTS = (ArrayHedger, Hedger, Overlay, Instrument)
_COMPUTED = (property, functools.cached_property)


def defines(plugin: Plugin, method: str) -> bool:
    """Whether the plugin overrides the contract's `method`."""
    base = next((each for each in _CONTRACTS if isinstance(plugin, each)), Rule)
    return hasattr(base, method) and getattr(type(plugin), method) is not getattr(base, method)


def declared_fields(plugin: Plugin) -> tuple[Any, ...]:
    cls: Any = type(plugin)
    return attrs.fields(cls) if attrs.has(cls) else ()


def prices_of(plugin: Plugin) -> list[str]:
    return [field.name for field in declared_fields(plugin) if field.metadata.get(PRICE)]


def tallies_of(plugin: Plugin) -> list[str]:
    return [field.name for field in declared_fields(plugin) if field.metadata.get(TALLY)]


def record_of(plugin: Plugin, fractional: Collection[str] = ()) -> np.dtype[Any]:
    """Numbers and the instance's own arrays, small ones first. Anything else is left out.

    A whole number stays one, unless it is named in `fractional` or Python might make it a fraction.
    """
    cls: type = type(plugin)
    hints = _hints(cls)
    floats = {*fractional, *prices_of(plugin)}
    fields: dict[str, Any] = {}
    for name in [each for each in dir(plugin) if each[:2] != "__"]:
        shared = getattr(cls, name, None)
        if isinstance(shared, _COMPUTED) or name == "cached":
            continue
        if isinstance(value := getattr(plugin, name, None), enum.Enum):
            continue
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "fib" and value.size and value.ndim and value is not shared:
                fields[name] = (value.dtype, value.shape)
        elif isinstance(value, float) or (isinstance(value, int | np.generic) and name in floats):
            fields[name] = np.float64
        elif isinstance(value, bool | np.bool_):
            fields[name] = np.bool_
        elif isinstance(value, int | np.integer) and abs(int(value)) < 2**63:
            words = set(re.findall(r"\w+", str(hints.get(name))))
            whole = "float" not in words and ("int" in words or not defines(plugin, "refit"))
            fields[name] = np.int64 if whole or abs(int(value)) > 2**53 else np.float64
    ordered = sorted(fields.items(), key=lambda field: np.dtype(field[1]).itemsize > _SMALL)
    return np.dtype(ordered, align=True)


@functools.lru_cache(256)
def _hints(cls: type) -> dict[str, Any]:
    return {name: x for base in reversed(cls.__mro__) for name, x in _annotations(base).items()}


def _annotations(cls: type) -> dict[str, Any]:
    """From Python 3.14 they are evaluated when read, and may name what is never imported."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return annotationlib.get_annotations(cls, format=annotationlib.Format.FORWARDREF)
    else:
        return inspect.get_annotations(cls)


def small_part(record: np.dtype[Any]) -> int:
    """How many bytes of a record come before its large arrays."""
    fields = (record.fields or {}).values()
    return min((each[1] for each in fields if each[0].itemsize > _SMALL), default=record.itemsize)


def assignable(plugin: Plugin, name: str) -> bool:
    """Whether `self.name = value` does nothing in Python but store the value."""
    for field in declared_fields(plugin):
        if field.name == name and (field.converter or field.validator or field.on_setattr):
            return False
    if not attrs.has(type(plugin)) and type(plugin).__setattr__ is not object.__setattr__:
        return False
    try:
        setattr(copy.copy(plugin), name, getattr(plugin, name))
    except AttributeError:
        return False
    return True


def same(one: Any, other: Any) -> bool:
    if one is other or (type(one) is float and type(other) is float and one == other):
        return True
    if isinstance(one, np.ndarray | float) and isinstance(other, np.ndarray | float):
        one, other = np.asarray(one), np.asarray(other)
        return one.shape == other.shape and bool(
            (one == other).all() or ((one == other) | ((one != one) & (other != other))).all()
        )
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return type(one) is type(other) and bool(one == other)
