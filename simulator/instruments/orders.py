"""Orders: rules for strike, tenor and size, which the engine resolves when it fills them."""

import datetime
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import attrs

from marketdata.conventions.groups import group_name
from marketdata.conventions.strikes import StrikeKind, parse_option_strike
from marketdata.conventions.symbols import Delivery, Exercise, Symbol
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.errors import InputError
from marketdata.validation import validate_choices
from simulator.contracts.instrument import Instrument
from simulator.contracts.limits import Limit
from simulator.instruments.catalogue import INSTRUMENTS, instrument_named
from simulator.instruments.several.terms import KEYS as GROUP_KEYS

MAX_LEGS = 1000  # in one order


@attrs.frozen(kw_only=True)
class Size:
    """How much to trade. Give one key; a negative amount reverses the legs.

    `units` of the underlying a leg; `notional` / spot units a leg; `vega` a point, over the legs'
    absolute vegas, or likewise `theta` a year; a `cash_gamma` (S^2 gamma / 2) for each leg; or the
    profit expected `per_vol_point` of premium over the trade's life. `nav` is a notional, as a
    multiple of the net asset value when the order fills.
    """

    units: float | None = None
    notional: float | None = None
    vega: float | None = None
    cash_gamma: float | None = None
    theta: float | None = None
    per_vol_point: float | None = None
    nav: float | None = None

    def __attrs_post_init__(self) -> None:
        given = [amount for name in _SIZINGS if (amount := getattr(self, name)) is not None]
        if len(given) != 1 or not math.isfinite(given[0]) or given[0] == 0:
            keys = ", ".join(_SIZINGS)
            raise InputError(f"a size takes exactly one of {keys}, with an amount other than 0.")

    @property
    def rule(self) -> tuple[str, float]:
        """The key that was given, and its amount."""
        return next((name, size) for name in _SIZINGS if (size := getattr(self, name)) is not None)


_SIZINGS = tuple(attrs.fields_dict(Size))


_EVERY_LEGS = ("type", "strike", "quantity", "tenor", "price", "settle", "terms")


def _taking_terms(cls: Any) -> Any:
    """Let a plugin's own keys be written beside those of every leg."""
    construct: Callable[..., None] = cls.__init__

    @functools.wraps(construct)
    def with_terms(self: Any, *arguments: Any, **keys: Any) -> None:
        if not arguments:
            construct(self, **cls.gather_terms(keys))
            return
        gathered = dict(cls.gather_terms({"type": arguments[0]} | keys))
        construct(self, gathered.pop("type"), *arguments[1:], **gathered)

    cls.__init__ = with_terms
    return cls


def _nested(value: Any) -> Any:
    """Lists and arrays as tuples, so that a leg can be hashed."""
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_nested, value)) if isinstance(value, list | tuple) else value


def _names(value: Any) -> Any:
    return (value,) if isinstance(value, str) else _nested(value)


@_taking_terms
@attrs.frozen
class Leg:
    """One instrument of an order. `quantity` is relative to the order's size; negative is short.

    `strike` is written as in the tick file. `tenor` overrides the order's. `price` is what one unit
    trades at; its distance from the mid is booked as a cost. `exercise` and `delivery` override
    those of the symbol.

    A swap is struck at its fair level, or at the vol given as `strike`, and settles at no more than
    `cap` times that. A corridor runs from `low` to `high`, in percent of spot at the trade. Forward
    variance accrues from the tenor `start`. `vol_of_vol` sets a vol swap's convexity.
    The underlying pays `fee` a year on its value, long or short.

    A product on several assets names them in `symbols`, and pays in `currency`. Its `correlation`
    is a number, a matrix, the name of a signal or of an index, or "realised", the default. One that
    is measured looks over `correlation_days`, and has `correlation_premium` added.

    Any other `type` is an `Instrument`: an installed name, "file.py:Class" or the class. Its own
    keys are written beside these, and are kept in `terms`.
    """

    type: str
    strike: float | str = "ATM"
    quantity: float = 1.0
    tenor: str | datetime.date | None = None
    price: float | None = None
    settle: Literal["PM", "AM"] = attrs.field(default="PM", kw_only=True)
    exercise: Exercise | None = attrs.field(default=None, kw_only=True)
    delivery: Delivery | None = attrs.field(default=None, kw_only=True)
    cap: float = attrs.field(default=2.5, kw_only=True)
    low: str | None = attrs.field(default=None, kw_only=True)
    high: str | None = attrs.field(default=None, kw_only=True)
    start: str | datetime.date | None = attrs.field(default=None, kw_only=True)
    vol_of_vol: float | None = attrs.field(default=None, kw_only=True)
    fee: float | None = attrs.field(default=None, kw_only=True)
    terms: dict[str, Any] | None = attrs.field(default=None, kw_only=True, hash=False)
    instrument: Instrument | None = attrs.field(default=None, init=False, eq=False, repr=False)
    symbols: tuple[str, ...] | None = attrs.field(default=None, kw_only=True, converter=_names)
    weights: tuple[float, ...] | None = attrs.field(default=None, kw_only=True, converter=_nested)
    currency: str | None = attrs.field(default=None, kw_only=True)
    correlation: float | str | tuple[tuple[float, ...], ...] | None = attrs.field(
        default=None, kw_only=True, converter=_nested
    )
    correlation_days: int | None = attrs.field(default=None, kw_only=True)
    correlation_premium: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if self.terms is not None:
            self._build_plugin(self.terms)
        parse_option_strike(self.strike)
        if self.tenor is not None:
            parse_tenor(self.tenor)
        if not math.isfinite(self.quantity):
            raise InputError("a leg's quantity must be a finite number.")
        if self.price is not None and not math.isfinite(self.price):
            raise InputError("a leg's price must be a finite number.")
        if self.exercise or self.delivery:
            Symbol(exercise=self.exercise, delivery=self.delivery)  # checks them
        if (self.exercise == "american" or self.delivery) and self.type not in ("call", "put"):
            raise InputError(f"only a call or a put can be American, not a {self.type}.")
        self._check_own_terms()

    @property
    def group(self) -> str | None:
        """The name under which its `symbols` trade as one, such as "A+B"."""
        return group_name(self.symbols, self.currency) if self.symbols else None

    @property
    def corridor(self) -> tuple[float, float]:
        """The barriers as shares of spot at the trade."""
        return _barrier(self.low, 0.0), _barrier(self.high, math.inf)

    @classmethod
    def gather_terms(cls, table: Mapping[str, Any]) -> Mapping[str, Any]:
        """A leg's table, with the keys of a plugin moved under `terms`."""
        if "type" not in table or str(table["type"]) in INSTRUMENTS:
            return table
        terms, fields = table.get("terms"), attrs.fields_dict(cls)
        if not isinstance(terms, Mapping | None):
            raise InputError(f"a leg's terms are a table of keys, not {terms!r:.40}.")
        own = {key: value for key, value in table.items() if key not in _EVERY_LEGS}
        if terms is not None:  # it was written back, with the defaults of other legs' keys
            own = {k: v for k, v in own.items() if k not in fields or v != fields[k].default}
        common = {key: value for key, value in table.items() if key in _EVERY_LEGS}
        return common | {"terms": {**(terms or {}), **own}}

    def _build_plugin(self, terms: dict[str, Any]) -> None:
        from simulator.plugins.instruments import build_instrument

        if str(self.type) in INSTRUMENTS:
            raise InputError(f"a {self.type} takes no terms.")
        name, instrument = build_instrument(self.type, terms)
        object.__setattr__(self, "type", name)
        object.__setattr__(self, "instrument", instrument)

    def _check_own_terms(self) -> None:
        if self.instrument is not None:
            return
        own = INSTRUMENTS[self.type]
        for key in (*GROUP_KEYS, "weights"):
            if key not in own.keys and getattr(self, key) is not None:
                which = "a basket" if key == "weights" else "a product on several assets"
                raise InputError(f"{key} can be given only for {which}, not for a {self.type}.")
        for name, other in INSTRUMENTS.items():
            if any(key not in own.keys and getattr(self, key) is not None for key in other.keys):
                raise InputError(f"{' and '.join(other.keys)} can be given only for a {name}.")
        if own.terms:
            own.terms(self)


def _barrier(text: str | None, default: float) -> float:
    kind, share = (StrikeKind.OF_SPOT, default) if text is None else parse_option_strike(text)
    if kind != StrikeKind.OF_SPOT:
        raise InputError(f'write a barrier in percent of spot, such as "90%", not {text!r}.')
    return share


def _as_tuple(legs: Iterable[Leg] | Leg) -> tuple[Leg, ...]:
    return (legs,) if isinstance(legs, Leg) else tuple(legs)


@attrs.frozen
class Order:
    """Legs to trade together, at the symbol's first close from now that has fresh vol marks.

    `hold` closes the trade after a period, such as "1W". `repeat` fills the order again each time
    its trade ends, by `hold` or at its first expiry. `at="tick"` trades on any spot tick.
    `expiries="monthly"` moves each expiry to the nearest listed third Friday.
    `close_before` closes the trade a period before its first expiry. `listed` trades only the
    strikes and expiries of a chain, at its bid and ask. `multiplier` rounds to whole contracts.
    `stop_loss` and `take_profit` close the trade at the first close at which it has reached them.
    Legs on several assets are traded on their `group`, whatever `symbol` is.
    """

    symbol: str
    legs: tuple[Leg, ...] = attrs.field(converter=_as_tuple)
    tenor: str | datetime.date = "1M"
    size: Size = Size(units=1.0)
    hold: str | None = attrs.field(default=None, kw_only=True)
    repeat: bool = attrs.field(default=False, kw_only=True)
    at: Literal["close", "tick"] = attrs.field(default="close", kw_only=True)
    expiries: Literal["any", "monthly"] = attrs.field(default="any", kw_only=True)
    close_before: str | None = attrs.field(default=None, kw_only=True)
    listed: bool = attrs.field(default=False, kw_only=True)
    multiplier: float | None = attrs.field(default=None, kw_only=True)
    tag: str = attrs.field(default="", kw_only=True)
    stop_loss: Limit | None = attrs.field(default=None, kw_only=True)
    take_profit: Limit | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if not 0 < len(self.legs) <= MAX_LEGS:
            raise InputError(f"an order needs from 1 to {MAX_LEGS:,} legs.")
        if not all(isinstance(leg, Leg) for leg in self.legs):
            raise InputError('an order\'s legs are a list such as [Leg("call"), Leg("put")].')
        if len({leg.group for leg in self.legs}) > 1:
            raise InputError(
                "the legs of one order must all have the same `symbols`, in the same order, and "
                "the same `currency`. Put the others in a [[strategy]] of their own."
            )
        object.__setattr__(self, "symbol", self.legs[0].group or self.symbol)
        if not isinstance(self.size, Size):
            raise InputError(f"an order's size is a Size, such as Size(units={self.size!r:.20}).")
        if not all(isinstance(each, Limit | None) for each in (self.stop_loss, self.take_profit)):
            raise InputError(
                "stop_loss and take_profit are each a Limit, such as Limit(premium=2)."
            )
        parse_tenor(self.tenor)
        if self.hold is not None:
            parse_tenor(self.hold)
        before = parse_tenor(self.close_before or "0D") % UNITS
        if before not in (Unit.DAYS, Unit.TRADING_DAYS):
            raise InputError('close_before is in days, weeks or trading days, such as "5B".')
        if self.multiplier is not None and not 0 < self.multiplier < math.inf:
            raise InputError("multiplier must be positive.")

    @property
    def needs_vols(self) -> bool:
        return any(
            leg.instrument.reads_vols if leg.instrument else instrument_named(leg.type).needs_vols
            for leg in self.legs
        )
