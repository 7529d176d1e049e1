"""Find the data that a plugin's instances share: on their class, in its module, in closures."""

import contextlib
import inspect
import pickle
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any


def shared_state(cls: type) -> dict[str, bytes]:
    """A snapshot of each shared value that the class's code names."""
    snapshot = {}
    for name, value in _shared_values(cls):
        if not (callable(value) or isinstance(value, ModuleType)):
            with contextlib.suppress(Exception):  # what cannot be pickled cannot be compared
                snapshot[name] = pickle.dumps(value)
    return snapshot


def _shared_values(cls: type) -> Iterator[tuple[str, Any]]:
    waiting, seen = [], set()
    for base in cls.__mro__[:-1]:
        for name, member in list(vars(base).items()):
            function = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if inspect.isfunction(function):
                waiting.append(function)
            elif not name.startswith("__"):
                yield f"{base.__name__}.{name}", member
    while waiting:
        function = waiting.pop()
        if function in seen:
            continue
        seen.add(function)
        named = {
            n: function.__globals__[n]
            for n in _names(function.__code__)
            if n in function.__globals__
        }
        with contextlib.suppress(ValueError):  # an empty cell
            named |= inspect.getclosurevars(function).nonlocals
        named[f"a default argument of {function.__name__}"] = function.__defaults__
        yield from named.items()
        helpers = filter(inspect.isfunction, named.values())
        waiting += [each for each in helpers if each.__module__ == function.__module__]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
