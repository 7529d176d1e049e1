"""The list of what a compiled plugin may do. Each item stays inside its arrays, or raises.

Much of numba's NumPy checks no bounds, so whatever is not listed here runs as plain Python.
docs/writing-a-hedger.md gives the same list.
"""

import builtins
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numba.core import analysis, inline_closurecall, ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.np.unsafe.ndarray import empty_inferred

from marketdata.compiled.views import ViewType
from simulator.engine.risk_view import RISK
from simulator.engine.state import LegView
from simulator.plugins.jit import guards

_REDUCTIONS = "sum prod mean std var min max argmin argmax any all cumsum cumprod argsort"
_NUMPY = {  # by the most arguments that they may be given
    1: f"{_REDUCTIONS} amin amax nansum nanmean nanstd nanmin nanmax sort diff copy",
    2: "array asarray zeros ones empty zeros_like ones_like roll append dot searchsorted",
    3: "full arange linspace where interp",
}
FUNCTIONS = {getattr(np, name): most for most, names in _NUMPY.items() for name in names.split()}
FUNCTIONS |= {np.linalg.eigh: 1, np.linalg.solve: 2}
METHODS = dict.fromkeys(f"{_REDUCTIONS} sort copy ravel flatten".split(), 0)
METHODS |= {"fill": 1, "astype": 1, "dot": 1}
_ATTRIBUTES = ("shape", "size", "ndim", "T")
_LIST_METHODS = ("append", "extend", "pop")
_BUILTINS = "abs bool divmod enumerate float int isinstance len max min pow print range round slice"
_PYTHON = {getattr(builtins, name) for name in f"{_BUILTINS} sorted str sum zip".split()}
# numba turns `np.array([... for ...])` into a loop with these.
_PYTHON |= {empty_inferred, inline_closurecall.length_of_iterator}
_PLAIN_STEPS = {
    *("getiter", "iternext", "pair_first", "pair_second", "exhaust_iter"),
    *("build_tuple", "build_list", "cast", "phi", "null", "undef", "unary", "binop"),
}
_PLAIN_OWNERS = (
    types.Module,
    types.Record,
    types.BaseTuple,
    types.Number,
    types.EnumClass,
    ViewType,
)
_TEXTS = (types.UnicodeType, types.StringLiteral)


class CompileError(Exception):
    """A plugin cannot be compiled. The message is the short reason."""


class Unlisted(CompileError):
    """numba would compile it, but the result might reach outside the plugin's own memory."""


def located(why: str, loc: Any) -> str:
    return f"{why} ({Path(loc.filename).name} line {loc.line})"


@register_pass(mutates_CFG=False, analysis_only=False)
class KeepSafe(FunctionPass):
    """Raises `Unlisted`, or adds the guards that the listed operations need."""

    _name = "hedgesim_keep_safe"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        loops = analysis.compute_cfg_from_blocks(blocks).loops()
        for label, block in blocks.items():
            body = []
            for statement in block.body:
                needed = list(_Review(state, statement).guards())
                if statement.is_terminator and label in loops and not _iterates(block):
                    needed.append((guards.check_interrupt,))
                for guard, *arguments in needed:
                    body += _typed_call(state, block.scope, statement.loc, guard, arguments)
                body.append(statement)
            block.body = body
        state.func_ir._definitions = ir_utils.build_definitions(blocks)
        return True


def _iterates(block: Any) -> bool:
    return any(block.find_exprs("iternext"))


def _typed_call(state: Any, scope: Any, loc: Any, function: Any, arguments: Any) -> list[Any]:
    callee, result = scope.redefine("$guard", loc), scope.redefine("$guarded", loc)
    call, kind = (
        ir.Expr.call(callee, arguments, (), loc),
        state.typingctx.resolve_value_type(function),
    )
    given = tuple(state.typemap[each.name] for each in arguments)
    state.calltypes[call] = state.typingctx.resolve_function_type(kind, given, {})
    state.typemap[callee.name], state.typemap[result.name] = kind, types.none
    return [ir.Assign(ir.Global("guard", function, loc), callee, loc), ir.Assign(call, result, loc)]


def _is_array(kind: Any) -> bool:
    """Of numbers, as `risk.legs` is not."""
    return isinstance(kind, types.Array) and _is_number(kind.dtype)


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


class _Review:
    """One statement, with its types known. A guard is a function followed by its arguments."""

    def __init__(self, state: Any, statement: Any) -> None:
        self.state, self.statement = state, statement

    def type(self, variable: Any) -> Any:
        kind = self.state.typemap[variable.name]
        return kind.type if isinstance(kind, types.Optional) else kind

    def unlisted(self, what: str) -> Unlisted:
        return Unlisted(
            located(f"{what} is not known to be safe when compiled", self.statement.loc)
        )

    def guards(self) -> Iterator[tuple[Any, ...]]:
        statement = self.statement
        node: Any = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            yield from self.item(statement.target, index, statement.value)
        elif isinstance(statement, ir.DelItem):
            raise self.unlisted("del")
        elif not isinstance(node, ir.Expr) or node.op in _PLAIN_STEPS:
            return
        elif node.op in ("getitem", "static_getitem"):
            yield from self.item(node.value, node.index if node.op == "getitem" else node.index_var)
        elif node.op == "inplace_binop":
            if _is_array(self.type(node.lhs)) and not _is_number(operand := self.type(node.rhs)):
                if node.immutable_fn is operator.matmul or not _is_array(operand):
                    raise self.unlisted("this change in place")
                if operand.ndim:
                    yield guards.check_broadcast, node.lhs, node.rhs
        elif node.op == "getattr":
            self.attribute(self.type(node.value), node.attr)
        elif node.op == "call":
            yield from self.call(node)
        else:
            raise self.unlisted(f"a {node.op.removeprefix('build_').replace('map', 'dict')}")

    def item(self, owner: Any, index: Any, stored: Any = None) -> Iterator[tuple[Any, ...]]:
        kind, place = self.type(owner), types.intp if index is None else self.type(index)
        parts = list(place) if isinstance(place, types.BaseTuple) else [place]
        plain = all(isinstance(each, types.Integer | types.SliceType) for each in parts)
        if stored is None and plain and isinstance(kind, (types.Array, types.BaseTuple, *_TEXTS)):
            return
        if isinstance(kind, types.List) and (stored is None or isinstance(place, types.Integer)):
            return
        if _is_array(kind) and plain:
            if _is_number(value := self.type(stored)) or _is_array(value):
                return
            if isinstance(value, types.Sequence) and _is_number(value.dtype):
                return
        picks = _is_array(kind) and _is_array(place) and kind.ndim == place.ndim == 1
        if picks and (stored is None or _is_number(self.type(stored))):
            is_mask = place.dtype == types.boolean
            yield guards.check_mask if is_mask else guards.check_places, owner, index
            return
        raise self.unlisted("this kind of indexing")

    def attribute(self, owner: Any, name: str) -> None:
        if _is_array(owner):
            listed = name in _ATTRIBUTES or name in METHODS
        elif isinstance(owner, types.List):
            listed = name in _LIST_METHODS
        else:
            listed = owner == RISK or isinstance(owner, (*_PLAIN_OWNERS, *_TEXTS, types.EnumMember))
        if not listed:
            raise self.unlisted(f".{name}")

    def call(self, node: Any) -> Iterator[tuple[Any, ...]]:
        callee, given = self.type(node.func), [self.type(each) for each in node.args]
        source = ir_utils.guard(ir_utils.get_definition, self.state.func_ir, node.func)
        if isinstance(callee, types.RecursiveCall):
            raise self.unlisted("recursion")
        classes = types.NumberClass, types.ExceptionClass, types.NamedTupleClass
        is_ours = isinstance(source, ir.Global) and source.name == "linked"
        if is_ours or isinstance(callee, (types.Dispatcher, *classes)):
            return
        if isinstance(callee, types.BoundFunction):
            name = f".{getattr(source, 'attr', 'method')}"
            if callee.this == RISK:
                legs = [each for each in self.state.calltypes[node].args if not _is_number(each)]
                if any(
                    each != LegView.numba_type and not isinstance(each, _TEXTS) for each in legs
                ):
                    raise self.unlisted(f"{name} of something other than a leg")
            if not _is_array(callee.this):
                return  # `attribute` has seen it
            most = METHODS.get(name[1:], -1)
        else:
            function = getattr(callee, "typing_key", None)
            name = getattr(function, "__name__", str(callee))
            if function in (min, max) and len(given) == 1:
                if not isinstance(given[0], types.Array | types.List | types.BaseTuple):
                    raise self.unlisted(f"{name} of an iterator")
                yield guards.check_filled, node.args[0]
            if function in _PYTHON or getattr(function, "__module__", None) == "math":
                return
            is_ufunc = isinstance(function, np.ufunc) and function.signature is None
            most = function.nin if is_ufunc else FUNCTIONS.get(function, -1)  # type: ignore[union-attr]
        if most < 0 or any(isinstance(each, types.Array) and not _is_array(each) for each in given):
            raise self.unlisted(name)
        if len(given) > most or node.vararg or any(key != "dtype" for key, _ in node.kws):
            raise self.unlisted(f"{name} with these arguments")
