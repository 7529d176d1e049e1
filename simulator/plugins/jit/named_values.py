"""Lets numba compile `(name := value)`.

numba merges a temporary into the variable that it is stored in, and so loses it for the rest of
the expression.
"""

import dis
import itertools
from typing import Any

from numba.core import interpreter
from numba.core.compiler_machinery import FunctionPass, register_pass


class _KeepsTemporaries(interpreter.Interpreter):
    def _var_used_in_binop(self, *_: Any) -> bool:
        """This is numba's one reason not to merge."""
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class Translate(FunctionPass):
    """Takes the place of numba's `TranslateByteCode`."""

    _name = "hedgesim_translate"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        pairs = itertools.pairwise(dis.get_instructions(state.func_id.func))
        names_value = any(x.opname == "COPY" and y.opname.startswith("STORE") for x, y in pairs)
        translator = _KeepsTemporaries if names_value else interpreter.Interpreter
        state.func_ir = translator(state.func_id).interpret(state.bc)
        return True
