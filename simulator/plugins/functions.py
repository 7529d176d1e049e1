"""Make a hedger of a plain function."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs

from marketdata.errors import InputError
from simulator.contracts.hedging import Hedger
from simulator.contracts.risk import Risk


def as_class(plugin: Any) -> Any:
    """A function of a `Risk` becomes the `delta` of a class. Anything else stays as it is."""
    return _hedger_of(plugin) if inspect.isfunction(plugin) else plugin


@functools.lru_cache(256)
def _hedger_of(function: Callable[[Risk], float]) -> type:
    name = function.__name__.strip("<>")
    try:
        inspect.signature(function).bind(Risk())
    except TypeError:
        raise InputError(
            f"{name} must take one argument, the Risk. For parameters or state, write a subclass "
            "of simulator.Hedger."
        ) from None

    def delta(self: Hedger, risk: Risk) -> float:
        return function(risk)

    members = {"delta": delta, "__module__": function.__module__, "__doc__": function.__doc__}
    return attrs.frozen(type(name, (Hedger,), members))
