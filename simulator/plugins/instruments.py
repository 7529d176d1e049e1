"""Build an instrument from a leg's keys."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from marketdata.conventions.strikes import parse_option_strike
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.errors import InputError
from simulator.contracts.instrument import LEVEL, QUOTED, Instrument
from simulator.errors import within
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.plugins.fields import declared_fields, defines
from simulator.plugins.registry import build_plugin, find_plugin, installed_names, name_of

_given: dict[str, type] = {}  # the classes that legs were given as their type


@functools.lru_cache(256)
def _installed(name: str) -> Any:
    return find_plugin("instrument", name)


def build_instrument(kind: str | type, terms: Mapping[str, Any]) -> tuple[str, Instrument]:
    """`kind` is an installed name, "file.py:Class" or a class. Returns its name too."""
    if inspect.isclass(kind) and issubclass(kind, Instrument):
        name = name_of("instrument", kind)
        cls = _given[name] = kind
    elif not isinstance(kind, str):
        raise InputError(f"a leg's type is a name or a subclass of Instrument, not {kind!r:.40}.")
    elif kind in installed_names("instrument"):
        name, cls = kind, _installed(kind)
    elif kind in _given or ".py" in kind:
        name, cls = kind, _given.get(kind) or find_plugin("instrument", kind)
    else:
        raise InputError.unknown(
            "type of leg", kind, [*INSTRUMENTS, *installed_names("instrument")]
        )
    if terms.get("compile", "auto") not in (True, False, "auto"):
        raise InputError('compile is true, false or "auto".')
    try:
        made = build_plugin(cls, terms, ("compile",))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    _check_terms(made)
    return name, made


def levels_of(plugin: Instrument) -> dict[str, Any]:
    """The terms that are written as strikes, by name. One that is left out is None."""
    fields = declared_fields(plugin)
    return {each.name: getattr(plugin, each.name) for each in fields if each.metadata.get(LEVEL)}


def quoted_of(plugin: Instrument) -> dict[str, tuple[Any, bool]]:
    """The terms that may name a signal: what each is given, and whether it is optional."""
    fields = (each for each in declared_fields(plugin) if QUOTED in each.metadata)
    return {each.name: (getattr(plugin, each.name), each.metadata[QUOTED]) for each in fields}


def _check_terms(plugin: Instrument) -> None:
    name = type(plugin).__name__
    for method in ("payoff", "value"):
        if not defines(plugin, method):
            raise InputError(f"{name} needs a method {method}(self, market).")
    for key, value in levels_of(plugin).items():
        with within(key):
            if value is not None and parse_option_strike(value)[1] < 0:
                raise InputError("a level must be positive.")
    first, every = plugin.fixings()
    if first is not None and parse_tenor(first) % UNITS > Unit.DATE:
        raise InputError(f"{name} fixes at closes: give its first fixing no time of day.")
    if every is not None and not (
        parse_tenor(every) > UNITS and parse_tenor(every) % UNITS < Unit.DATE
    ):
        raise InputError(f'the period between fixings is a tenor such as "1M", not {every!r}.')
    for key in (*(each.name for each in declared_fields(plugin)), *getattr(plugin, "__dict__", ())):
        if not key.startswith("__") and isinstance(getattr(plugin, key, None), list | dict | set):
            raise InputError(
                f"{name}.{key} would be shared by all legs. Make it a tuple or an array."
            )
