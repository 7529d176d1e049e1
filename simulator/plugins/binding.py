"""A model or rule bound to one run: its copies for each symbol, and hooks for the loop."""

import copy
import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from marketdata.compiled.structs import Array, address
from marketdata.errors import InputError
from marketdata.history import History
from marketdata.tenors import parse_tenor
from simulator.engine.state import WIDTH, Block, Engine
from simulator.hedging import PRICE, HedgingPlugin
from simulator.plugins.compiler import CompileError, compile_plugin, defines, records_of
from simulator.risk import RISK_COLUMNS, LegRisk, Risk, gather_legs

COMPILE_FROM = 1_000_000  # ticks: about where a second of compiling is repaid
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)
_SYMBOL, _STEP, _ROW = ((Block.dtype.names or ()).index(name) for name in ("symbol", "step", "row"))


def risk_reader(engine: Engine) -> Callable[[], Risk]:
    """A function that gives the `Risk` at the row where the loop stands."""
    columns = np.frombuffer(engine.rows, float).data  # type: ignore[call-overload]
    block = np.frombuffer(engine.block, np.int64).data  # type: ignore[call-overload]
    end = len(RISK_COLUMNS) * WIDTH
    rows = [columns[row:end:WIDTH].tolist for row in range(WIDTH)]
    new, partial = tuple.__new__, functools.partial

    def find_legs(step: int, row: int) -> Sequence[LegRisk]:
        if block[_STEP] != step:
            raise RuntimeError("the legs of a Risk can be read only while it is the current one")
        return list(map(LegRisk._make, engine.views[: gather_legs(engine, row)].tolist()))

    def read() -> Risk:
        row = block[_ROW]
        values = rows[row]()
        values.append(partial(find_legs, block[_STEP], row))
        return new(Risk, values)

    return read


class Binding:
    """Holds a plugin's state as records when it is compiled, and as instances when it is not."""

    def __init__(
        self,
        plugin: HedgingPlugin,
        label: str,
        compile: bool | Literal["auto"],
        engine: Engine,
        ticks: int,
    ) -> None:
        self.plugin, self.label, self.engine = plugin, label, engine
        self.notice: str | None = None
        self.error: BaseException | None = None
        self.records: Array | None = None
        methods = tuple(m for m in ("observe", "due", "delta", "target") if defines(plugin, m))
        worth_it = vars(type(plugin)).get("cached") or ticks >= COMPILE_FROM
        if compile is True or (compile == "auto" and worth_it):
            try:
                records = records_of(plugin, len(engine.books))
                self.hooks = compile_plugin(type(plugin), records.dtype, methods)
                self.records = records
            except CompileError as error:
                if compile is True:
                    raise InputError(
                        f"{label} cannot be compiled: {error}. Mend it, or set compile = false."
                    ) from None
                self.notice = f"{label} runs as plain Python, since it cannot be compiled: {error}."
        if self.records is None:
            self.instances = [copy.deepcopy(plugin) for _ in engine.books]
            self._callbacks = {method: self._callback(method) for method in methods}
            self.hooks = {
                method: ctypes.cast(callback, ctypes.c_void_p).value or 0
                for method, callback in self._callbacks.items()
            }
        self.refit_every = (
            parse_tenor(getattr(plugin, "refit_every", "1M")) if defines(plugin, "refit") else None
        )
        self._refitted: dict[int, HedgingPlugin] = {}

    def addresses(self) -> Array:
        """Where each symbol's record lies; zeros when interpreted."""
        positions = np.arange(len(self.engine.books))
        if self.records is None:
            return 0 * positions
        return address(self.records) + positions * self.records.itemsize

    def instance(self, symbol: int) -> Any:
        """The plugin as it stands in one symbol. `store` must follow any change to it."""
        if self.records is None:
            return self.instances[symbol]
        if symbol not in self._refitted:
            self._refitted[symbol] = copy.deepcopy(self.plugin)
        plugin = self._refitted[symbol]
        for name in self.records.dtype.names or ():
            value = self.records[name][symbol]
            if not np.array_equal(value, getattr(plugin, name), equal_nan=True):
                object.__setattr__(plugin, name, value.copy() if value.ndim else value.item())
        return plugin

    def store(self, symbol: int, plugin: HedgingPlugin) -> None:
        if self.records is not None:
            for name in self.records.dtype.names or ():
                self.records[name][symbol] = getattr(plugin, name)

    def refit(self, symbol: int, history: History) -> None:
        plugin = self.instance(symbol)
        plugin.refit(history)
        self.store(symbol, plugin)

    def split(self, symbol: int, ratio: float) -> None:
        plugin = self.instance(symbol)
        for field in attrs.fields(type(plugin)) if attrs.has(type(plugin)) else ():
            if field.metadata.get(PRICE):
                object.__setattr__(plugin, field.name, getattr(plugin, field.name) / ratio)
        self.store(symbol, plugin)

    def cause_of_failure(self, method: str) -> BaseException | None:
        """The plugin's own error. Compiled code has no traceback, so its call is run again."""
        if self.records is not None:
            more = [self.engine.status.argument] if method == "target" else []
            plugin = self.instance(self.engine.block.symbol)
            try:
                getattr(plugin, method)(risk_reader(self.engine)(), *more)
            except Exception as error:
                return error
        return self.error

    def _callback(self, name: str) -> Any:
        read, status = risk_reader(self.engine), self.engine.status
        block = np.frombuffer(self.engine.block, np.int64).data  # type: ignore[call-overload]
        methods = [getattr(instance, name) for instance in self.instances]

        def call() -> float:
            try:
                if name == "target":
                    return float(methods[block[_SYMBOL]](read(), float(status.argument)))
                result = methods[block[_SYMBOL]](read())
                return 0.0 if name == "observe" else float(result)
            except BaseException as error:  # nothing may unwind through compiled code
                self.error = error
                return math.nan

        return _CALLBACK(call)
