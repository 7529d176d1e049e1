"""Find what a plugin's method reads of its `Risk`."""

import dis
import functools
import itertools
from types import FunctionType

from simulator.contracts.risk import RISK_COLUMNS

_EVERYTHING = frozenset(RISK_COLUMNS)


@functools.lru_cache(maxsize=256)
def fields_read(method: FunctionType) -> frozenset[str]:
    """The names after `risk.`; or every field, if the method uses `risk` in any other way."""
    code = method.__code__
    if code.co_argcount < 2 or (risk := code.co_varnames[1]) in code.co_cellvars:
        return _EVERYTHING
    names = set()
    for step, following in itertools.pairwise(dis.get_instructions(code)):
        # From Python 3.13 one instruction may name two variables.
        variables = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if step.opcode not in dis.haslocal or risk not in variables:
            continue
        on_top = "LOAD_FAST" in step.opname and risk not in variables[:-1]
        if not (on_top and following.opname in ("LOAD_ATTR", "LOAD_METHOD")):
            return _EVERYTHING
        names.add(following.argval)
    return frozenset(names)
