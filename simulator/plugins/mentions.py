"""Find the names that a plugin may read or record. Compiled code cannot ask for one as it runs."""

import contextlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from simulator.contracts.hedging import Hedger, HedgingPlugin, Overlay, Rule
from simulator.contracts.risk import Source

_CONTRACTS = (Hedger, Rule, Overlay, *HedgingPlugin.__mro__)
_SOURCES = {each.value for each in Source}
_silent: set[type] = set()  # classes that name none


def in_reach(plugin: HedgingPlugin) -> tuple[set[str], dict[str, None]]:
    """The names and the texts in its code, and in the functions that this calls."""
    cls = type(plugin)
    members = (x for base in cls.__mro__ if base not in _CONTRACTS for x in vars(base).values())
    waiting, seen, names, texts = [*members], set[int](), set[str](), dict[str, None]()
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            texts[item] = None
        elif id(item) not in seen:
            seen.add(id(item))
            names.update(item.co_names if isinstance(item, CodeType) else ())
            waiting += _parts(item)
    return names, texts


def mentions(plugin: HedgingPlugin) -> tuple[list[Source], list[str]]:
    """The methods of `Risk` that take a name and that its code names, and every text in reach."""
    if (cls := type(plugin)) in _silent:
        return [], []
    names, texts = in_reach(plugin)
    if not names & _SOURCES:
        if vars(cls).get("cached"):  # its code is taken not to change
            _silent.add(cls)
        return [], []
    for name in sorted(names):
        held = inspect.getattr_static(plugin, name, None)
        value = getattr(plugin, name, None) if inspect.ismemberdescriptor(held) else held
        every = value if isinstance(value, tuple) else (value,)
        texts |= {each: None for each in every if isinstance(each, str)}
    return [each for each in Source if each.value in names], list(texts)


def _parts(item: Any) -> Iterator[Any]:
    if isinstance(item, tuple):
        yield from item
    elif isinstance(item, CodeType):
        yield from item.co_consts
    elif isinstance(item, property):
        yield item.fget
    elif isinstance(item, staticmethod):
        yield item.__func__
    elif isinstance(item, FunctionType) and not item.__name__.startswith("__"):
        yield from (item.__code__, *(item.__defaults__ or ()))
        for cell in item.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty one
                yield cell.cell_contents
        names = item.__code__.co_names
        for value in map(item.__globals__.get, names):
            yield from map(vars(value).get, names) if isinstance(value, ModuleType) else (value,)
