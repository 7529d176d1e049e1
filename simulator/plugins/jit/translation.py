"""Two passes for numba: one links a plugin's code to what it uses, one checks its types.

Whatever compiled code could not do exactly as Python does is refused, or made to raise.
"""

import copy
import dis
import functools
import inspect
import operator
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils, compiler, ir, ir_utils, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic

from simulator.contracts.hedging import IN_PYTHON
from simulator.plugins.fields import Plugin, assignable, defines, same, small_part
from simulator.plugins.jit.arithmetic import CALLS, POWERS, WHOLE_OPERATORS, unshared
from simulator.plugins.jit.callbacks import calling_python
from simulator.plugins.jit.named_values import Translate
from simulator.plugins.jit.safety import CompileError, KeepSafe, Unlisted, located

_UNKNOWN = object()
_LIBRARIES = {"scipy", "pandas", "sklearn", *sys.stdlib_module_names}
_INTROSPECTION = (getattr, hasattr, setattr, vars)


class NeedsFraction(Exception):
    """Compiled code assigns a float to the field named, which began as a whole number."""


class Constant(NamedTuple):
    """Something that is fixed in the machine code, though Python could change it."""

    name: str
    read: Callable[[Plugin], Any]
    value: Any


class Translation:
    """The compiled copies of one plugin's methods, and of the functions that they call."""

    def __init__(self, plugin: Plugin, record: np.dtype[Any], tag: str) -> None:
        self.plugin, self.record, self.tag = copy.copy(plugin), record, tag
        self.constants: list[Constant] = []
        self.checkpoints = any(assignable(plugin, name) for name in record.names or ())
        self._done: dict[Any, Any] = {}

    def changed(self, plugin: Plugin) -> str | None:
        """The name of a constant that no longer has the value that was compiled, if any."""
        return next((c.name for c in self.constants if not same(c.read(plugin), c.value)), None)

    def fix(self, name: str, read: Callable[[Plugin], Any]) -> Any:
        value = read(self.plugin)
        kept = value.copy() if isinstance(value, np.ndarray) else value
        self.constants.append(Constant(name, read, kept))
        return kept

    def member(self, name: str) -> Any:
        return self.fix(name, lambda plugin: _inherited(type(plugin), name))

    def dispatcher(self, function: Any, selves: tuple[int, ...] = (), entry: bool = False) -> Any:
        """`selves` are the positions of the arguments that are the plugin."""
        if hasattr(function, IN_PYTHON):
            return self._done.setdefault(function, calling_python(function, self.tag))
        if (function, selves, entry) not in self._done:
            clone = _copy_of(function)
            # Cached code is linked by name, and two classes may share a method.
            clone.__qualname__ = "_".join([function.__qualname__, self.tag, *map(str, selves)])
            clone.translation = self, selves, entry
            self._done[function, selves, entry] = numba.njit(
                clone,
                pipeline_class=_Compiler,
                error_model="python",
                boundscheck=True,
                no_cfunc_wrapper=True,
                no_cpython_wrapper=entry,
            )
        return self._done[function, selves, entry]


def _inherited(cls: type, name: str) -> Any:
    """What a class holds, unbound. It is read after each refit, where `getattr_static` is slow."""
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), None)


def _copy_of(function: Any) -> Any:
    """A copy with no keyword-only arguments, whose defaults numba does not apply."""
    code, defaults = function.__code__, function.__defaults__ or ()
    keywords = tuple((function.__kwdefaults__ or {}).values())
    if keywords and len(keywords) == code.co_kwonlyargcount:
        code = code.replace(co_argcount=code.co_argcount + len(keywords), co_kwonlyargcount=0)
        defaults += keywords
    return FunctionType(code, function.__globals__, None, defaults, function.__closure__)


@intrinsic
def _checkpoint(_: Any, record: Any) -> Any:
    """Copy the small fields to the record that follows, from which a failed call is run again."""
    size = small_part(record.dtype)

    def generate(_: Any, builder: Any, __: Any, values: Any) -> None:
        after = builder.gep(values[0], [cgutils.intp_t(1)])
        cgutils.raw_memcpy(builder, after, values[0], cgutils.intp_t(size), 1)

    return types.none(record), generate


def _refusal(why: str, loc: Any) -> CompileError:
    return CompileError(located(why, loc))


class _Linker:
    """Rewrites one function, before its types are known."""

    def __init__(self, state: Any) -> None:
        self.code, self.typing, self.function = state.func_ir, state.typingctx, state.func_id.func
        self.translation, self.selves, self.entry = self.function.translation
        self.plugin, self.fields = self.translation.plugin, self.translation.record.names or ()
        self.code._definitions = ir_utils.build_definitions(self.code.blocks)
        self.body: list[Any] = []

    def run(self) -> None:
        if any(each.opname == "PUSH_EXC_INFO" for each in dis.get_instructions(self.function)):
            # It would catch the errors that compiled code raises where NumPy only warns.
            raise _refusal("a function has try or with: test the condition instead", self.code.loc)
        for block in self.code.blocks.values():
            self.scope, self.body = block.scope, []
            for statement in block.body:
                self.loc = statement.loc
                if isinstance(statement, ir.Assign):
                    statement = ir.Assign(self.rewrite(statement.value), statement.target, self.loc)
                elif isinstance(statement, ir.SetAttr):
                    self.check_assignment(statement)
                self.body.append(statement)
                is_argument = isinstance(getattr(statement, "value", None), ir.Arg)
                if is_argument and self.entry and self.is_self(statement.target):
                    self.checkpoint(statement.target)
            block.body = self.body
        self.check_inner_functions()
        self.code._definitions = ir_utils.build_definitions(self.code.blocks)

    def check_inner_functions(self) -> None:
        """One that was not inlined would be compiled by numba alone, with none of our checks."""
        for block in self.code.blocks.values():
            for statement in block.body:
                made = statement.target if isinstance(statement, ir.Assign) else None
                for used in statement.list_vars():
                    if (
                        used is not made
                        and getattr(self.definition(used), "op", 0) == "make_function"
                    ):
                        raise Unlisted(located("an inner function is passed on", statement.loc))

    def checkpoint(self, plugin: Any) -> None:
        if self.translation.checkpoints:
            self.emit(self.call(_checkpoint, [plugin]))

    def emit(self, value: Any) -> Any:
        variable = self.scope.redefine("$linked", self.loc)
        self.body.append(ir.Assign(value, variable, self.loc))
        return variable

    def call(self, function: Any, arguments: Any, keywords: Any = (), rest: Any = None) -> Any:
        callee = self.emit(ir.Global("linked", function, self.loc))
        return ir.Expr.call(callee, arguments, keywords, self.loc, rest)

    def definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.code, variable)

    def is_self(self, variable: Any) -> bool:
        found = self.definition(variable)
        return isinstance(found, ir.Arg) and found.index in self.selves

    def member(self, node: Any) -> Any:
        """What the class holds for `node`, if that is `self.name`."""
        if getattr(node, "op", None) != "getattr" or not self.is_self(node.value):
            return _UNKNOWN
        return self.translation.member(node.attr)

    def known(self, node: Any) -> Any:
        """The value of a global, of a closure's variable, or of a module's or class's attribute."""
        fix, function = self.translation.fix, self.function
        if isinstance(node, ir.Global):
            return fix(node.name, lambda _: function.__globals__.get(node.name, node.value))
        if isinstance(node, ir.FreeVar) and node.name in function.__code__.co_freevars:
            cell = function.__closure__[function.__code__.co_freevars.index(node.name)]
            return fix(node.name, lambda _: cell.cell_contents)
        if getattr(node, "op", None) == "getattr":
            owner = self.known(self.definition(node.value))
            if isinstance(owner, ModuleType | type):
                return fix(node.attr, lambda _: getattr(owner, node.attr, _UNKNOWN))
        return _UNKNOWN

    def is_helper(self, value: Any) -> bool:
        """Whether it is a plain function that numba knows nothing of."""
        if not inspect.isfunction(value):
            return False
        try:
            self.typing.resolve_value_type(value)
        except ValueError:
            if (package := str(value.__module__).partition(".")[0]) in _LIBRARIES:
                raise _refusal(f"numba has no {package} {value.__name__}", self.loc) from None
            return package != "numpy"
        return False

    def rewrite(self, node: Any) -> Any:
        operation = getattr(node, "op", None)
        if operation == "call":
            return self.rewrite_call(node)
        if operation in ("binop", "inplace_binop") and node.fn in POWERS:
            return self.call(POWERS[node.fn], [node.lhs, node.rhs])
        if operation == "inplace_binop":
            node.rhs = self.emit(self.call(unshared, [node.rhs]))
        if operation == "getattr" and self.is_self(node.value):
            return node if node.attr in self.fields else self.rewrite_member(node)
        value = self.known(node)
        if isinstance(value, ModuleType) and value.__name__ in ("random", "numpy.random"):
            raise _refusal("compiled code would draw other random numbers", self.loc)
        if value is super:
            raise _refusal("numba has no super(): write Base.method(self, ...)", self.loc)
        if any(value is each for each in _INTROSPECTION):
            raise _refusal(f"numba has no {value.__name__}: name the field", self.loc)
        if self.is_helper(value):
            return ir.Global(value.__name__, self.translation.dispatcher(value), self.loc)
        if isinstance(value, type) and issubclass(value, Plugin):
            return ir.Const(None, self.loc)  # only its attributes are used
        if operation == "getattr" and isinstance(value, int | float | tuple | np.ndarray):
            owner = self.known(self.definition(node.value))
            if isinstance(owner, type) and issubclass(owner, Plugin):
                return ir.Global(node.attr, value, self.loc)
        return node

    def rewrite_member(self, node: Any) -> Any:
        member, name, plugin = self.member(node), node.attr, self.plugin
        if isinstance(member, property):
            return self.call(self.translation.dispatcher(member.fget, (0,)), [node.value])
        if isinstance(member, FunctionType | staticmethod):
            return ir.Const(None, self.loc)  # its calls are rewritten
        if isinstance(member, classmethod | functools.cached_property):
            raise _refusal(f"self.{name} is a {type(member).__name__}: make it plain", self.loc)
        value = getattr(plugin, name, _UNKNOWN)
        refitted = defines(plugin, "refit") or getattr(plugin, "hindsight", False)
        steady = not (refitted or vars(type(plugin)).get("cached"))
        shared = value is getattr(type(plugin), name, None) and isinstance(
            value, tuple | np.ndarray
        )
        if shared or (steady and isinstance(value, str | tuple | None)):
            return ir.Global(
                name, self.translation.fix(f"self.{name}", operator.attrgetter(name)), self.loc
            )
        raise _refusal(f"self.{name} does not start as a number or a NumPy array", self.loc)

    def rewrite_call(self, node: Any) -> Any:
        callee, arguments = self.definition(node.func), list(node.args)
        function = self.known(callee)
        if isinstance(member := self.member(callee), staticmethod):
            function = member.__func__
        elif isinstance(member, FunctionType):
            function, arguments = member, [callee.value, *arguments]
        if self.is_helper(function):
            selves = tuple(i for i, each in enumerate(arguments) if self.is_self(each))
            compiled = self.translation.dispatcher(function, selves)
            return self.call(compiled, arguments, node.kws, node.vararg)
        if inspect.isbuiltin(function) or isinstance(function, type | type(np.median)):
            if type(getattr(function, "__self__", None)).__name__ in ("Random", "RandomState"):
                raise _refusal("compiled code would draw other random numbers", self.loc)
            if not node.kws and (checked := CALLS.get((function, len(arguments)))):
                return self.call(checked, arguments)
        return node

    def check_assignment(self, statement: Any) -> None:
        name = statement.attr
        if not self.is_self(statement.target):
            raise _refusal(f"it assigns to .{name} of something other than self", self.loc)
        if name not in self.fields:
            raise _refusal(f"self.{name} does not start as a number or a NumPy array", self.loc)
        if not assignable(self.plugin, name):
            raise _refusal(f"self.{name} is frozen, converted or validated", self.loc)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Link(FunctionPass):
    _name = "hedgesim_link"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        _Linker(state).run()
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckTypes(FunctionPass):
    _name = "hedgesim_check_types"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.body:
                if isinstance(statement, ir.SetAttr):
                    _check_stored(state, statement)
                elif isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                    _check_expression(state, statement.target, statement.value)
        return True


def _check_stored(state: Any, statement: Any) -> None:
    name, value = statement.attr, state.typemap[statement.value.name]
    field = state.typemap[statement.target.name].typeof(name)
    if isinstance(field, types.Array):
        made = ir_utils.guard(ir_utils.get_definition, state.func_ir, statement.value)
        if getattr(made, "op", None) == "inplace_binop":
            source = ir_utils.guard(ir_utils.get_definition, state.func_ir, made.lhs)
            if getattr(source, "attr", None) == name:
                return
        raise _refusal(f"it replaces an array: write self.{name}[:] = ...", statement.loc)
    if not isinstance(field, types.Float) and not isinstance(value, type(field) | types.Boolean):
        raise NeedsFraction(name)


def _check_expression(state: Any, target: Any, node: Any) -> None:
    if node.op == "phi" and any(each is ir.UNDEFINED for each in node.incoming_values):
        if not (name := target.unversioned_name).startswith("$"):
            raise _refusal(f"{name} may be read before it is set", node.loc)
    elif node.op == "unary" and node.fn is operator.invert:
        if isinstance(state.typemap[node.value.name], types.Boolean):
            raise _refusal("~ of a truth value is -1 or -2 in Python: write not", node.loc)
    elif node.op in ("binop", "inplace_binop"):
        function = getattr(node, slot := "fn" if node.op == "binop" else "immutable_fn")
        operands = [types.unliteral(state.typemap[each.name]) for each in (node.lhs, node.rhs)]
        if why := _differs(function, operands):
            raise _refusal(why, node.loc)
        if state.calltypes[node].args == (types.int64, types.int64):
            if function is operator.lshift:
                raise _refusal("a shift may overflow: multiply instead", node.loc)
            setattr(node, slot, WHOLE_OPERATORS.get(function, function))


def _differs(function: Any, operands: list[Any]) -> str | None:
    """Why Python's answer would depend on more than the compiled types of the operands."""
    scalars = all(isinstance(each, types.Number | types.Boolean) for each in operands)
    if scalars and function in (operator.is_, operator.is_not):
        return "it compares numbers with `is`: write == or math.isnan"
    if function is operator.add and operands == [types.boolean] * 2:
        return "NumPy adds two truth values as `or`: write int(a) + int(b)"
    for each in operands:
        number = getattr(each, "dtype", each)
        if isinstance(number, types.Number) and number.bitwidth < 64:
            return f"NumPy would round to {number}: use float64 or int64"
    return None


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (Translate if each is untyped_passes.TranslateByteCode else each, description)
            for each, description in pipeline.passes
        ]
        pipeline.add_pass_after(_Link, untyped_passes.InlineClosureLikes)
        pipeline.add_pass_after(_CheckTypes, typed_passes.NopythonTypeInference)
        pipeline.add_pass_after(KeepSafe, _CheckTypes)
        pipeline.finalize()
        return [pipeline]
