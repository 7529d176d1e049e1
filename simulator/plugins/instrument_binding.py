"""An instrument bound to one run: its terms for the engine, and its methods compiled or not."""

import copy
import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketdata.compiled.hooks import address_of
from marketdata.compiled.jit import hook
from marketdata.conventions.strikes import parse_option_strike
from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, SPOT
from simulator.contracts.events import Event
from simulator.contracts.instrument import Instrument
from simulator.contracts.market_view import MarketView
from simulator.contracts.risk import OWN
from simulator.engine.state import Engine
from simulator.errors import PluginError
from simulator.instruments.catalogue import short_name
from simulator.instruments.orders import Leg
from simulator.instruments.plugin import records
from simulator.instruments.plugin.records import Level, Method, PluginTerms, Signal
from simulator.plugins.binding import SERIES, NotCompiled, Series
from simulator.plugins.fields import declared_fields, defines, record_of, small_part
from simulator.plugins.instruments import levels_of, quoted_of
from simulator.plugins.jit import python_api
from simulator.plugins.jit.compiler import compile_plugin
from simulator.plugins.jit.safety import CompileError

COMPILE_FROM = 20_000  # ticks: about where the time to compile is repaid
_BUMP = 1e-5
_FAULTS = {
    Method.NO_LEVEL: "no positive price fits one of its levels",
    Method.NO_FIXING: "its first fixing must come after the trade and before the expiry",
    Method.NO_SIGNAL: "the market has no `signal` tick so far for {}",
    Method.NO_STRIKE: 'its strike is "ATM", a share of that such as "120%", or a positive number',
}
_METHODS = {each.name.lower(): each for each in Method if each not in _FAULTS}
_SIGNATURES: dict[str, Any] = dict.fromkeys(_METHODS, records.ask_number)
_SIGNATURES |= {"on_trade": records.tell, "observe": records.ask_event}
_CHANGE_STATE = (Method.ON_TRADE, Method.OBSERVE)
_TRADING = (Method.ON_TRADE, Method.FAIR_STRIKE)


@hook
def _interpret(python: int, market: int) -> float:
    lock = python_api.acquire()
    argument = python_api.new_int(market)
    answer = python_api.call_with(python, argument)
    result = python_api.as_float(answer) if answer else 0.0
    python_api.drop(answer)
    python_api.drop(argument)
    python_api.release(lock)
    if not answer:
        python_api.raise_pending()
    return result


class BoundInstrument:
    """One leg of an order. The engine holds the address of this object, and calls it."""

    def __init__(self, leg: Leg, engine: Engine, symbols: Sequence[str], ticks: int) -> None:
        assert leg.instrument is not None
        self.name, self._engine, self._symbols = short_name(leg.type), engine, symbols
        self.plugin = plugin = copy.deepcopy(leg.instrument)
        self.is_continuous = getattr(plugin, "monitor", None) == "continuous"
        self._levels = levels_of(plugin)
        for name in self._levels:
            object.__setattr__(plugin, name, math.nan)
        quoted = quoted_of(plugin)
        self._signals = {name: each for name, each in quoted.items() if isinstance(each[0], str)}
        self.signals = list(self._signals.values())  # each name, and whether it is optional
        self.by_parity = plugin.on_dividends and getattr(plugin, "quote", None) is None
        for name, (given, _) in quoted.items():
            is_number = given is not None and name not in self._signals
            object.__setattr__(plugin, name, float(given) if is_number else math.nan)
        methods = tuple(each for each in _METHODS if defines(plugin, each))
        self._record, self._hooks = record_of(plugin), dict.fromkeys(methods, 0)
        self._restores, self.why_not_compiled = False, ""
        choice = (leg.terms or {}).get("compile", "auto")
        is_long = (SERIES.get() or Series(ticks)).ticks >= COMPILE_FROM
        if choice is True or (choice == "auto" and (vars(type(plugin)).get("cached") or is_long)):
            try:
                translation, self._hooks = compile_plugin(plugin, methods, _SIGNATURES)
                self._record, self._restores = translation.record, translation.checkpoints
            except CompileError as error:
                if choice is True:
                    raise NotCompiled(self.name, str(error)) from None
                self.why_not_compiled = str(error)
        self._fields = self._record.names or ()
        own = [*(each.name for each in declared_fields(plugin)), *getattr(plugin, "__dict__", ())]
        self._others = [each for each in own if each not in self._fields]
        self.words = -(-self._record.itemsize // 8)

    def terms(self, row_of: Callable[[str], int]) -> bytes:
        """For the engine's pool. `row_of` finds a signal in the engine's `series`."""
        plugin, places = self.plugin, dict(self._record.fields or {})
        levels = [
            (*parse_option_strike(self._levels[name]), word)
            for name, word in self.level_words().items()
        ]
        signals = [
            (row_of(signal), places[name][1] // 8, optional)
            for name, (signal, optional) in self._signals.items()
        ]
        first, every = (parse_tenor(each) if each else NO_TENOR for each in plugin.fixings())
        terms = PluginTerms(
            methods=sum(1 << _METHODS[name] for name in self._hooks),
            interpret=address_of(_interpret, records.interpret),
            python=id(self),
            words=self.words,
            watches=SPOT if self.is_continuous else CLOSE,
            first=first,
            every=every,
            bump=getattr(plugin, "bump", _BUMP),
            levels=len(levels),
            signals=len(signals),
        )
        addresses = np.array([self._hooks.get(each.name.lower(), 0) for each in Method], np.int64)
        record = np.zeros(1, self._record)
        for name in self._fields:
            record[name] = getattr(plugin, name)
        own = record.tobytes().ljust(8 * self.words, b"\0")
        own += np.array(levels, Level.dtype).tobytes() + np.array(signals, Signal.dtype).tobytes()
        return bytes(terms) + addresses.tobytes() + own

    def level_words(self) -> dict[str, int]:
        """Where each level that is given lies in the plugin's record."""
        places = dict(self._record.fields or {})
        return {name: places[name][1] // 8 for name, x in self._levels.items() if x is not None}

    def __call__(self, address: int) -> float:
        """Make the call that the view at `address` describes."""
        market = MarketView.from_buffer_copy(MarketView.from_address(address))
        method = Method(market.method)
        try:
            if method in _FAULTS:
                needed = (repr(name) for name, optional in self._signals.values() if not optional)
                raise ValueError(_FAULTS[method].format(" or ".join(needed)))
            return self._call(method, market)
        except Exception as error:
            if market.lenient:
                return math.nan
            raise self._failure(method, market, error) from error
        finally:
            market.in_run = 0  # in case the plugin has kept it

    def _call(self, method: Method, market: MarketView) -> float:
        size = self._record.itemsize
        both: Any = (ctypes.c_char * (2 * size)).from_address(market.record)
        memory = np.frombuffer(both, np.uint8)
        if self._restores:  # compiled code has failed halfway
            small = small_part(self._record)
            memory[:small] = memory[size : size + small]
        record: Any = memory[:size].view(self._record)[0] if size else {}
        plugin = copy.copy(self.plugin)
        for name in self._fields:
            value = record[name]
            if value.ndim or value != getattr(plugin, name):
                object.__setattr__(plugin, name, value.copy() if value.ndim else value.item())
        result = getattr(plugin, method.name.lower())(market)
        if method in _CHANGE_STATE:
            self._store(plugin, record)
            return float(Event(result or 0)) if method == Method.OBSERVE else 0.0
        if not math.isfinite(result):
            raise ArithmeticError(f"it gave no finite number ({result})")
        return float(result)

    def _store(self, plugin: Instrument, record: Any) -> None:
        for name in self._fields:
            record[name] = value = getattr(plugin, name)
            if record[name].dtype.kind in "ib" and np.any(record[name] != value):
                raise TypeError(f"self.{name} has become a fraction: start it as a float")
        for name in (*self._others, *getattr(plugin, "__dict__", ())):
            kept = getattr(self.plugin, name, self)
            if name not in self._fields and getattr(plugin, name) is not kept:
                raise TypeError(f"self.{name} does not start as a number or a NumPy array")

    def _failure(self, method: Method, market: MarketView, error: Exception) -> Exception:
        chunk = self._engine.chunk
        symbol = self._symbols[int(np.searchsorted(chunk.bounds, market.step, "right")) - 1]
        time = pd.Timestamp(chunk.timestamp[market.step], tz="UTC").isoformat()
        why = str(error).rstrip(".").replace(OWN, symbol)
        if isinstance(error, ValueError) and method in (*_TRADING, *_FAULTS):
            return InputError(f"the {self.name} on {symbol} cannot be traded at {time}: {why}.")
        if isinstance(error, InputError):
            return InputError(f"the {self.name} on {symbol} at {time}: {why}.")
        called = f"{type(self.plugin).__name__}.{method.name.lower()}"
        return PluginError(f"{called} raised {error!r} for {symbol} at {time}.")
