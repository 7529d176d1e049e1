"""Orders: rules for strike, tenor and size, which the engine resolves when it fills them."""

import datetime
import math
from collections.abc import Iterable
from typing import Literal

import attrs

from marketdata.errors import InputError, unknown
from marketdata.fields import validate_choices
from marketdata.strikes import parse_option_strike
from marketdata.tenors import parse_tenor
from simulator.instruments.catalogue import INSTRUMENTS

MAX_LEGS = 1000  # in one order


@attrs.frozen
class Size:
    """How much to trade. Give one key; a negative amount reverses the legs.

    `units` of the underlying a leg; `notional` / spot units a leg; `vega` a point, over the legs'
    absolute vegas; or a `cash_gamma` (S^2 gamma / 2) for each leg.
    """

    units: float | None = None
    notional: float | None = None
    vega: float | None = None
    cash_gamma: float | None = None

    def __attrs_post_init__(self) -> None:
        given = [amount for amount in attrs.astuple(self) if amount is not None]
        if len(given) != 1 or not math.isfinite(given[0]) or given[0] == 0:
            keys = ", ".join(attrs.fields_dict(Size))
            raise InputError(f"a size takes exactly one of {keys}, with an amount other than 0.")

    @property
    def rule(self) -> tuple[str, float]:
        """The key that was given, and its amount."""
        return next(item for item in attrs.asdict(self).items() if item[1] is not None)


@attrs.frozen
class Leg:
    """One instrument of an order. `quantity` is relative to the order's size; negative is short.

    `strike` is written as in the tick file. `tenor` overrides the order's. `price` is what one unit
    trades at; its distance from the mid is booked as a cost.
    """

    type: str
    strike: float | str = "ATM"
    quantity: float = 1.0
    tenor: str | datetime.date | None = None
    price: float | None = None
    settle: Literal["PM", "AM"] = "PM"

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if self.type not in INSTRUMENTS:
            raise unknown("type of leg", self.type, INSTRUMENTS)
        parse_option_strike(self.strike)
        if self.tenor is not None:
            parse_tenor(self.tenor)
        if not math.isfinite(self.quantity):
            raise InputError("a leg's quantity must be a finite number.")


def _as_tuple(legs: Iterable[Leg]) -> tuple[Leg, ...]:
    return tuple(legs)


@attrs.frozen
class Order:
    """Legs to trade together, at the symbol's first close from now that has fresh vol marks.

    `hold` closes the trade after a period, such as "1W". `repeat` strikes the order anew each time
    its trade ends, by `hold` or at its first expiry. `at="tick"` trades on any spot tick.
    `expiries="monthly"` moves each expiry to the nearest listed third Friday.
    """

    symbol: str
    legs: tuple[Leg, ...] = attrs.field(converter=_as_tuple)
    tenor: str | datetime.date = "1M"
    size: Size = Size(units=1.0)
    hold: str | None = attrs.field(default=None, kw_only=True)
    repeat: bool = attrs.field(default=False, kw_only=True)
    at: Literal["close", "tick"] = attrs.field(default="close", kw_only=True)
    expiries: Literal["any", "monthly"] = attrs.field(default="any", kw_only=True)
    tag: str = attrs.field(default="", kw_only=True)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        if not 0 < len(self.legs) <= MAX_LEGS:
            raise InputError(f"an order needs from 1 to {MAX_LEGS:,} legs.")
        parse_tenor(self.tenor)
        if self.hold is not None:
            parse_tenor(self.hold)
