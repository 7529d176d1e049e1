"""A hedging plugin bound to one run: its copies for each symbol, and hooks for the loop."""

import contextvars
import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from marketdata.compiled.structs import Array, address
from marketdata.conventions.tenors import parse_tenor
from marketdata.errors import InputError
from marketdata.tape.history import History
from simulator.contracts.arrays import ArrayHedger
from simulator.contracts.hedging import HedgingPlugin, state
from simulator.engine.plugin_hooks import METHODS
from simulator.engine.state import Engine
from simulator.errors import PluginError
from simulator.formatting import listed
from simulator.plugins.fields import defines, prices_of, record_of, same, small_part
from simulator.plugins.hints import misspelt_field
from simulator.plugins.interpreter import Inputs, Interpreter, ask_overlay, current_risk
from simulator.plugins.jit.compiler import compile_plugin
from simulator.plugins.jit.safety import CompileError, Unlisted
from simulator.plugins.jit.translation import Translation
from simulator.plugins.one_path import OnePath, Reads

COMPILE_FROM = 1_000_000  # ticks: about where the time to compile is repaid
_NOTICES = 5  # of one plugin
_UNBUILT_FIELD = type(state(0))


class NotCompiled(InputError):
    """`compile = true` was asked of a plugin that cannot be compiled."""

    def __init__(self, label: str, reason: str) -> None:
        super().__init__(label, reason)
        self.label, self.reason = label, reason

    def __str__(self) -> str:
        return f"{self.label} cannot be compiled: {self.reason}. Mend it, or set compile = false."


@attrs.frozen
class Series:
    """Many runs of the same plugins, all of whose ticks "auto" counts."""

    ticks: int


SERIES: contextvars.ContextVar[Series | None] = contextvars.ContextVar("series", default=None)


class Binding:
    """Holds a plugin's state as records when it is compiled, and as instances when it is not.

    `future` gives a symbol's whole history, and is called only for a plugin that has `hindsight`.
    """

    def __init__(
        self,
        plugin: HedgingPlugin,
        label: str,
        compile: bool | Literal["auto"],
        engine: Engine,
        ticks: int,
        future: Callable[[int], History] | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self._inputs = inputs
        self.plugin, self.label, self.engine = plugin, label, engine
        self.notice: str | None = None
        self.why_not_compiled: str | None = None
        self._instances: dict[int, Any] = {}
        self._translation: Translation | None = None
        cls: type = type(plugin)
        _check_declarations(cls)
        period = getattr(plugin, "refit_every", "1M") if defines(plugin, "refit") else None
        try:
            self.refit_every = None if period is None else parse_tenor(period)
        except InputError as error:
            raise InputError(f"{type(plugin).__name__}.refit_every: {error}") from None
        if plugin.hindsight:
            self._foresee(future)

        methods = tuple(each for each in METHODS if defines(plugin, each))
        ticks = (SERIES.get() or Series(ticks)).ticks
        worth_it = vars(cls).get("cached") or ticks >= COMPILE_FROM
        self.reads: Reads = set()  # by a hedger that works on arrays
        self.on_arrays = on_arrays = isinstance(plugin, ArrayHedger)
        if on_arrays:
            self.why_not_compiled = "it works on arrays"
        elif not methods or compile is True or (compile == "auto" and worth_it):
            try:
                self._compile(methods)
                return
            except CompileError as error:
                # Earlier releases compiled what is unlisted, so it has to keep running.
                if compile is True and not isinstance(error, Unlisted):
                    raise NotCompiled(label, str(error)) from None
                self.why_not_compiled = str(error)
                self._note(f"{label} runs as plain Python, since it cannot be compiled: {error}.")
        instances = [self._copy(symbol) for symbol in range(len(engine.books))]
        instances = [OnePath(each, self.reads) if on_arrays else each for each in instances]
        self._interpreter = Interpreter(instances, methods, engine, inputs)
        self.records = self._live = self._interpreter.links
        self.hooks = self._interpreter.hooks

    @property
    def compiled(self) -> bool:
        return self._translation is not None

    def addresses(self) -> Array:
        """Where each symbol's record lies."""
        return address(self._live) + np.arange(len(self._live)) * self._live.strides[0]

    def fitted(self, symbol: int) -> Any:
        """A copy of the plugin as it stands in one symbol."""
        return copy.deepcopy(self._load(symbol))

    def read(self, symbol: int, name: str) -> Any:
        """One number or array of the plugin's state."""
        return self._live[name][symbol] if self.compiled else getattr(self._copy(symbol), name)

    def write(self, symbol: int, name: str, value: Any) -> None:
        plugin = self._load(symbol)
        object.__setattr__(plugin, name, value)
        self._store(symbol, plugin)

    def restart(self) -> None:
        """Give an interpreted plugin fresh copies, for a new path. A fault of the last path is
        dropped, since that path is played again alone; an interrupt is not.
        """
        symbols = range(len(self.engine.books))
        for symbol in np.flatnonzero(self.records["error_type"]).tolist():
            if not isinstance(error := self._interpreter.take_error(symbol), Exception | None):
                raise error
        self._instances.clear()
        self._interpreter.bind([self._copy(symbol) for symbol in symbols])

    def refit(self, symbol: int, history: History) -> None:
        plugin = self._load(symbol)
        plugin.refit(history)
        self._store(symbol, plugin)

    def copy_state(self, source: int, target: int) -> None:
        """Start one book's plugin from where another's stands."""
        model, twin = self._load(source), self._load(target)
        if twin is model:  # all books share it
            return
        slots = (name for cls in type(model).__mro__ for name in vars(cls).get("__slots__", ()))
        for name in {*slots, *getattr(model, "__dict__", ())} - {"__weakref__", "__dict__"}:
            if hasattr(model, name):
                object.__setattr__(twin, name, copy.deepcopy(getattr(model, name)))
        self._store(target, twin)

    def split(self, symbol: int, ratio: float) -> None:
        if prices := prices_of(self.plugin):
            plugin = self._load(symbol)
            for name in prices:
                object.__setattr__(plugin, name, getattr(plugin, name) / ratio)
            self._store(symbol, plugin)

    def notices(self, symbols: Sequence[str]) -> list[str]:
        """What the plugin has to say of the run, each text once, with the symbols that gave it."""
        found: dict[str, list[str]] = {}
        for symbol, name in enumerate(symbols if defines(self.plugin, "notices") else ()):
            try:
                texts = self._load(symbol).notices() or ()
                for text in [texts] if isinstance(texts, str) else texts:
                    found.setdefault(text, []).append(name)
            except Exception as error:
                raise PluginError(f"{self.label}: notices raised {error!r} for {name}.") from error
        lines = [f"{self.label} on {listed(names)}: {text}" for text, names in found.items()]
        if more := lines[_NOTICES:]:
            return [*lines[:_NOTICES], f"{self.label} has more such notices: {len(more):,}."]
        return lines

    def failure(self, method: str, where: str) -> BaseException:
        """The error for the call of `method` at which the loop stopped. `where` is symbol and time.

        An `InputError` from the plugin stays one: the fault is in the scenario.
        """
        cause, what = self._cause(method)
        if cause is not None and not isinstance(cause, Exception):
            return cause  # Ctrl-C, or an exit
        if isinstance(cause, InputError):
            return InputError(f"{self.label} stopped {where}: {cause}")
        error = PluginError(f"{self.label}: {type(self.plugin).__name__}.{method} {what} {where}.")
        if isinstance(cause, attrs.exceptions.FrozenError):
            error = PluginError(f"{error} A plugin with state needs @attrs.define.")
        if hint := misspelt_field(cause):
            error = PluginError(f"{error} {hint}.")
        error.__cause__ = cause
        return error

    def _cause(self, method: str) -> tuple[BaseException | None, str]:
        symbol, result = int(self.engine.block.symbol), self.engine.status.result
        cause: BaseException | None = None
        if self._translation is None:
            cause = self._interpreter.take_error(symbol)
        else:  # compiled code has no traceback, so the call is made again in Python
            if self._translation.checkpoints:
                pair = self.records[2 * symbol : 2 * symbol + 2].view(np.uint8).reshape(2, -1)
                live, saved = pair[:, : small_part(self.records.dtype)]
                live[:] = saved
            more = [float(self.engine.status.argument)] if method == "target" else []
            try:
                call, risk = (
                    getattr(self._load(symbol), method),
                    current_risk(self.engine, self._inputs),
                )
                result = (
                    ask_overlay(self.engine, call, risk) if method == "hedge" else call(risk, *more)
                )
                if method == "observe" or math.isfinite(result):
                    return None, "failed as compiled code but not as Python (set compile = false)"
            except Exception as error:
                cause = error
        if cause is None:
            return None, f"gave no finite number ({result})"
        if isinstance(cause, TypeError) and "must be real number" in str(cause):
            in_plugin = cause.__traceback__ and cause.__traceback__.tb_next
            if not in_plugin:
                return None, f"returned a {str(cause).rpartition(' ')[2]}, not a number,"
        return cause, f"raised {cause!r}"

    def _note(self, notice: str) -> None:
        self.notice = f"{self.notice} {notice}" if self.notice else notice

    def _foresee(self, future: Callable[[int], History] | None) -> None:
        if future is None:
            raise InputError(f"{self.label} needs hindsight, which this kind of run cannot give.")
        self._note(f"{self.label} sees the future. It is a benchmark, and cannot be traded.")
        for symbol in range(len(self.engine.books)):
            history = future(symbol)
            try:
                self._copy(symbol).foresee(history)
            except InputError:
                raise
            except Exception as error:
                raise PluginError(
                    f"{self.label}: foresee raised {error!r} for {history.symbol}."
                ) from error

    def _compile(self, methods: tuple[str, ...]) -> None:
        first = self._instances.get(0, self.plugin)
        if any(record_of(each) != record_of(first) for each in self._instances.values()):
            raise CompileError("its arrays differ in size from one symbol to the next")
        self._translation, self.hooks = compile_plugin(first, methods)
        # Each record is followed by its checkpoint.
        self.records = np.zeros(2 * len(self.engine.books), self._translation.record)
        self._live = self.records[::2]
        for name in self.records.dtype.names or ():
            self.records[name] = getattr(first, name)
        for symbol, instance in self._instances.items():
            self._store(symbol, instance)

    def _copy(self, symbol: int) -> Any:
        if symbol not in self._instances:
            try:
                self._instances[symbol] = copy.deepcopy(self.plugin)
            except Exception as error:
                raise PluginError(
                    f"{self.label} cannot be copied for the run: {error!r}. Open files and "
                    "connections where they are used, not in its constructor."
                ) from None
        return self._instances[symbol]

    def _load(self, symbol: int) -> Any:
        """The plugin as it stands in one symbol. `_store` must follow any change to it."""
        plugin = self._copy(symbol)
        for name in self._compiled_fields():
            value, held = self._live[name][symbol], getattr(plugin, name)
            if value.ndim:
                if not same(value, held):
                    held[...] = value
            elif not same(float(value), float(held)):
                object.__setattr__(plugin, name, value.item())
        return plugin

    def _store(self, symbol: int, plugin: HedgingPlugin) -> None:
        for name in self._compiled_fields():
            value, column = np.asarray(getattr(plugin, name)), self._live[name]
            alike = value.dtype == column.dtype if value.ndim else value.dtype.kind in "fiub"
            if fits := alike and value.shape == column.shape[1:]:
                column[symbol] = value
            if not (fits and (value.dtype == column.dtype or same(column[symbol, ...], value))):
                raise TypeError(
                    f"self.{name} no longer fits its compiled field ({column.dtype}, shape "
                    f"{column.shape[1:]}). Keep its type and shape, or set compile = false"
                )
        if self._translation and (constant := self._translation.changed(plugin)):
            raise TypeError(
                f"{constant} changed, but is fixed in compiled code. Keep it in a numeric field "
                "of self, or set compile = false"
            )

    def _compiled_fields(self) -> tuple[str, ...]:
        return (self.records.dtype.names or ()) if self.compiled else ()


@functools.lru_cache(256)
def _check_declarations(cls: Any) -> None:
    for name, member in (each for base in cls.__mro__[:-1] for each in vars(base).items()):
        if type(member) is _UNBUILT_FIELD and getattr(cls, name) is member:
            raise InputError(
                f"{cls.__name__}.{name} uses state(), which needs @attrs.define on the class. "
                "In any other class, state is an ordinary attribute."
            )
    if cls.foresee is not HedgingPlugin.foresee and cls.hindsight is HedgingPlugin.hindsight:
        raise InputError(f"{cls.__name__} has foresee, so it must declare hindsight = True.")
