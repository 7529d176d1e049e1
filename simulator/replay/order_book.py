"""Enter orders into an engine."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.strikes import parse_strike
from marketdata.conventions.symbols import Delivery, Symbol
from marketdata.conventions.tenors import NO_TENOR, parse_tenor
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, SPOT
from simulator.contracts.limits import is_option, options_among
from simulator.engine.positions import IN_CASH, ON_CURVES, Exit, Sizing
from simulator.engine.state import NONE, Engine
from simulator.instruments.catalogue import instrument_named, place_of
from simulator.instruments.orders import Leg, Order
from simulator.replay.plugin_legs import PluginLegs
from simulator.replay.workspace import grown

if TYPE_CHECKING:
    from simulator.replay.groups import GroupBooks

_FILLS_ON = {"close": CLOSE, "tick": SPOT}
_LIMITS = {"stop_loss": "stop_by_premium", "take_profit": "take_by_premium"}
_KERNELS = ("resolve", "mark", "spread", "next_event", "delta_at")  # that the loop calls


def _no_capital(symbols: Array) -> Array:
    raise InputError("a size in nav needs capital: add [capital] with `initial` to the scenario.")


class _Style(NamedTuple):
    """What a symbol says of its options."""

    normal: bool  # they are priced in Bachelier's model
    american: bool
    delivery: Delivery
    is_future: bool

    def apply(self, leg: Leg) -> Leg:
        if self.is_future and leg.instrument is not None and leg.instrument.on_dividends:
            raise InputError(
                f"a {leg.type} cannot be traded on a futures symbol, which pays no dividends. "
                "Trade it on the share or the index itself."
            )
        usual = self.american and not leg.exercise and instrument_named(leg.type).american
        if usual or leg.exercise == "american":
            return attrs.evolve(leg, exercise="american", delivery=leg.delivery or self.delivery)
        if leg.delivery == "shares":
            raise InputError('European options settle in cash. Set exercise = "american" too.')
        return leg


class OrderBook:
    """Writes orders into an engine, each at the end of its symbol's queue."""

    plugins: PluginLegs  # the replay gives it

    def __init__(self, engine: Engine, symbols: Sequence[Symbol]) -> None:
        self.engine, self._is_normal = engine, np.array([x.model == "bachelier" for x in symbols])
        styles = [
            _Style(x.model == "bachelier", x.is_american, x.delivers, x.is_future) for x in symbols
        ]
        self._styles = list(dict.fromkeys(styles))
        self._style = np.array([self._styles.index(each) for each in styles])
        self.entered: list[Order | None] = []  # by number; None for a close
        self.owners: dict[int, str] = {}  # each order's strategy, where there are several
        self.reasons: dict[tuple[int, int], list[tuple[int, str]]] = {}  # by symbol and target
        self.held: set[int] = set()  # the orders that follow a plan
        self.on_nav: dict[int, float] = {}  # the multiples of the orders that are sized on it
        self.nav_in: Callable[[Array], Array] = _no_capital  # the currency of each symbol
        self._specs: dict[tuple[Sequence[Leg], object, bool, int], tuple[int, int]] = {}
        self.groups: GroupBooks | None = None
        self._specs_used = self._terms_used = 0

    def open(self, symbol: int, order: Order, now: int) -> int:
        index = self.draft(symbol, order)
        self._enter(symbol, order, now, order.at)
        if order.size.nav:
            self._follow_nav([index], [order.size.nav])
        return index

    def open_each(self, symbols: Array, order: Order, amounts: Array, now: int) -> range:
        """`open` on each of some distinct symbols, with its own amount of the order's size."""
        if len(set(self._is_normal[symbols])) > 1:
            raise InputError("one order cannot serve symbols in Black's model and in Bachelier's.")
        if self.groups:
            self.groups.check(symbols, order)
        engine, first = self.engine, self.draft(symbols[0], order)
        numbers = np.arange(first, first + len(symbols))
        engine.orders = grown(engine.orders, first + len(symbols))
        orders, books = engine.orders[first : first + len(symbols)], engine.books
        words = orders.view(np.int64).reshape(len(symbols), -1)  # far quicker than by field
        words[1:] = words[0]
        orders["symbol"], orders["amount"], orders["next"] = symbols, amounts, NONE
        for style in set(self._style[symbols].tolist()) if len(self._styles) > 1 else ():
            own = self._style[symbols] == style
            orders["first_spec"][own], orders["end_spec"][own] = self._specs_of(order, style)
        orders["due"], orders["fills_on"] = now, _FILLS_ON[order.at]
        last = books["last_order"][symbols]
        idle = last == NONE
        books["first_order"][symbols[idle]] = numbers[idle]
        engine.orders["next"][last[~idle]] = numbers[~idle]
        books["last_order"][symbols] = numbers
        self.entered += [order] * len(symbols)
        if order.size.nav:
            self._follow_nav(numbers.tolist(), amounts.tolist())
        return range(first, first + len(symbols))

    def draft(self, symbol: int, order: Order) -> int:
        """Write an order's rules into the next record, without entering it."""
        if self.groups:
            self.groups.check([symbol], order)
        specs = self._specs_of(order, int(self._style[symbol]))
        sizing, amount = order.size.rule
        if sizing == "nav":
            sizing, amount = "notional", amount * self.nav_in(np.array([symbol]))[0]
        record = self._next_record()
        record["first_spec"], record["end_spec"] = specs
        record["sizing"], record["amount"] = Sizing[sizing.upper()], amount
        record["monthly"], record["repeat"] = order.expiries == "monthly", order.repeat
        record["hold"] = NO_TENOR if order.hold is None else parse_tenor(order.hold)
        record["close_before"] = parse_tenor(order.close_before) if order.close_before else NO_TENOR
        record["without_vols"] = not order.needs_vols
        record["multiplier"] = order.multiplier or 0.0
        for name, by_premium in _LIMITS.items():
            limit = getattr(order, name)
            record[name] = (limit.premium or limit.money) if limit else 0.0
            record[by_premium] = bool(limit and limit.premium)
            if record[by_premium]:
                options_among(order.legs)
        return len(self.entered)

    def hold(self, symbol: int, order: Order, now: int) -> int:
        """Enter an order without queueing it: the engine's watcher does that."""
        index = self.draft(symbol, order)
        record = self.engine.orders[index]
        record["symbol"], record["due"], record["fills_on"] = symbol, now, CLOSE
        self.entered.append(order)
        self.held.add(index)
        return index

    def close(self, symbol: int, target: int, now: int, at: str, reason: str = "") -> None:
        if reason:
            self.reasons.setdefault((symbol, target), []).append((now, reason))
        record = self._next_record()
        record["first_spec"] = record["end_spec"] = record["repeat"] = 0
        record["target"] = target
        self._enter(symbol, None, now, at)

    def legs_of(self, number: int) -> list[int]:
        """The places in `engine.legs` of an order's open legs."""
        engine = self.engine
        index = engine.books["first_trade"][engine.orders["symbol"][number]]
        while index != NONE and engine.trades["order"][index] != number:
            index = engine.trades["next"][index]
        if index == NONE:
            return []
        legs = range(engine.trades["first_leg"][index], engine.trades["end_leg"][index])
        return [each for each in legs if engine.legs["exit"][each] == Exit.OPEN]

    def is_waiting(self, number: int) -> bool:
        orders = self.engine.orders
        waiting = self.engine.books["first_order"][orders["symbol"][number]]
        while waiting not in (NONE, number):
            waiting = orders["next"][waiting]
        return bool(waiting == number)

    def may_fill(self, number: int) -> bool:
        """Whether it waits, or will repeat."""
        record = self.engine.orders[number]
        repeats = number in self.held or (record["repeat"] and self.legs_of(number))
        return not record["cancelled"] and bool(repeats or self.is_waiting(number))

    def is_live(self, number: int) -> bool:
        return bool(self.legs_of(number)) or self.may_fill(number)

    def _follow_nav(self, numbers: list[int], multiples: list[float]) -> None:
        orders = self.engine.orders
        notional = self.nav_in(orders["symbol"][numbers])
        orders["amount"][numbers], orders["cancelled"][numbers] = (
            notional * multiples,
            notional <= 0,
        )
        self.on_nav |= zip(numbers, multiples, strict=True)

    def _next_record(self) -> Any:
        if len(self.entered) == len(self.engine.orders):
            self.engine.orders = grown(self.engine.orders, len(self.entered) + 1)
        return self.engine.orders[len(self.entered)]

    def _enter(self, symbol: int, order: Order | None, now: int, at: str) -> None:
        record = self.engine.orders[len(self.entered)]
        record["symbol"], record["due"], record["fills_on"] = symbol, now, _FILLS_ON[at]
        self._queue(symbol, len(self.entered))
        self.entered.append(order)

    def _queue(self, symbol: int, index: int) -> None:
        engine, book = self.engine, self.engine.books[symbol]
        engine.orders[index]["next"] = NONE
        if book["last_order"] == NONE:
            book["first_order"] = index
        else:
            engine.orders[book["last_order"]]["next"] = index
        book["last_order"] = index

    def _specs_of(self, order: Order, style: int) -> tuple[int, int]:
        key = order.legs, order.tenor, order.listed, style
        if key not in self._specs:
            self._specs[key] = self._write_specs(order, self._styles[style])
        return self._specs[key]

    def _write_specs(self, order: Order, style: _Style) -> tuple[int, int]:
        first, normal = self._specs_used, style.normal
        self._specs_used += len(order.legs)
        self.engine.specs = grown(self.engine.specs, self._specs_used)
        for spec, leg in zip(self.engine.specs[first:], map(style.apply, order.legs), strict=False):
            american = leg.exercise == "american"
            if not (
                instrument := instrument_named(leg.type).variant(order.listed, normal, american)
            ):
                name = f"an American {leg.type}" if american else f"a {leg.type}"
                raise InputError(f"{name} has no price in Bachelier's model.")
            spec["listed"] = order.listed and bool(instrument_named(leg.type).listed)
            spec["normal"], spec["is_option"] = normal, is_option(leg.type)
            spec["instrument"] = place_of(leg.type)
            spec["capabilities"], spec["sign"] = instrument.capabilities, instrument.sign
            for name in _KERNELS:
                spec[name] = instrument.address(name)
            if self.engine.setup.reprices:
                if not instrument.reprice:
                    raise InputError(f"a {leg.type} cannot be repriced: drop the revaluation lens.")
                spec["reprice"] = instrument.address("reprice")
            self.engine.setup.has_delta_at |= bool(instrument.delta_at)
            self.engine.setup.has_events |= bool(instrument.next_event)
            if instrument.terms and not leg.group:
                spec["terms"] = self._pool(instrument.terms(leg))
            spec["state_size"] = instrument.state.dtype.itemsize // self.engine.states.itemsize
            if leg.instrument is not None:
                terms, spec["state_size"] = self.plugins.bind(leg)
                spec["terms"] = self._pool(terms)
                self.plugins.by_terms[int(spec["terms"])] = self.plugins.bound[-1]
                spec["capabilities"] |= 0 if leg.instrument.reads_vols else ON_CURVES
                spec["capabilities"] |= 0 if leg.instrument.per_share else IN_CASH
            if self.groups and leg.group:
                on_group, spec["state_size"] = self.groups.bind(leg)
                spec["terms"] = self._pool(on_group)
            own = getattr(leg.instrument, "at_the_money", None) if leg.strike == "ATM" else None
            spec["strike_kind"], spec["strike"] = parse_strike(own or leg.strike)
            spec["tenor"] = parse_tenor(leg.tenor or order.tenor, leg.settle == "AM")
            spec["quantity"], spec["prefers_morning"] = leg.quantity, leg.settle == "AM"
            spec["price"] = math.nan if leg.price is None else leg.price
        return first, self._specs_used

    def _pool(self, terms: Any) -> int:
        """Add a record to the engine's pool of terms. Returns where it begins."""
        words, first = np.frombuffer(terms, np.int64), self._terms_used
        self._terms_used += len(words)
        self.engine.terms = grown(self.engine.terms, self._terms_used)
        self.engine.terms[first : self._terms_used] = words
        return first
