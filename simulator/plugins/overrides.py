"""Catch typos in a plugin's class that Python would let pass."""

import difflib
import functools
import inspect
import itertools
from types import CodeType

from marketdata.errors import InputError
from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import Hedger, Overlay, Rule
from simulator.contracts.instrument import Instrument
from simulator.contracts.strategy import Strategy
from simulator.plugins.parameters import parameters_of

_MISSPELT = 0.85  # likeness of two names: about one letter in seven differs


@functools.lru_cache(256)
def check_overrides(cls: type) -> None:
    """Refuse what is meant to override something of a base class, and would be passed over."""
    contracts = (Strategy, ArrayHedger, Hedger, Rule, Overlay, Instrument)
    contract = next((base for base in contracts if issubclass(cls, base)), object)
    idle = [
        name
        for name, method in inspect.getmembers(contract, inspect.isfunction)
        if getattr(cls, name) is method
    ]
    own = [base for base in cls.__mro__ if base not in contract.__mro__]
    methods = {n: m for base in own for n, m in vars(base).items() if inspect.isfunction(m)}
    used = {name for method in methods.values() for name in _names_in(method.__code__)}
    for name in sorted(methods.keys() - used - set(dir(contract))):
        if name[0] != "_" and (meant := difflib.get_close_matches(name, idle, 1, _MISSPELT)):
            raise InputError(
                f"{cls.__name__}.{name} is never called. Did you mean {meant[0]!r}? If not, "
                "give it another name."
            )
    for base in itertools.takewhile(lambda base: "__init__" not in vars(base), own):
        for name, default in parameters_of(cls).items():
            if isinstance(value := vars(base).get(name), int | float | str) and value != default:
                raise InputError(
                    f"{base.__name__}.{name} has no effect, since its base's constructor sets it. "
                    "Annotate it, and decorate the class as its base is."
                )


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
