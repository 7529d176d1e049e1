"""The general rolling structure, of which the named strategies only choose the legs."""

import math
from collections.abc import Sequence
from typing import Literal

import attrs

from marketdata.errors import InputError
from marketdata.tenors import UNITS, Unit, parse_tenor
from simulator import Context, Leg, Order, Size, Strategy


def check_period(key: str, text: str) -> None:
    count, unit = divmod(parse_tenor(text), UNITS)
    if unit >= Unit.DATE or count == 0:
        raise InputError(f"{key} must be a period such as 1B, 1W or 1M, not {text}.")


def scaled(size: Size, factor: float) -> Size:
    key, amount = size.rule
    return Size(**{key: amount * factor})


@attrs.frozen(kw_only=True)
class Rolling(Strategy):
    """Trade some legs at the first close, and again each time they end.

    `roll` is "expiry", "never", or a period such as "1W" after which the trade is closed and
    struck anew. With `every`, one of `slices` equal parts of the size is entered each period.
    """

    symbol: str | None = None
    tenor: str = "1M"
    roll: str = "expiry"
    size: Size = Size(notional=100.0)
    slices: int = 1
    every: str | None = None
    expiries: Literal["any", "monthly"] = "any"
    _entered: list[int] = attrs.field(init=False, factory=list, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.slices < 1 or (self.slices > 1 and self.every is None):
            raise InputError(
                'staggered entry takes slices of 1 or more and a period: slices = 4, every = "1W".'
            )
        if self.every is not None:
            check_period("every", self.every)
        self.order("")  # an order checks its own terms

    def structure(self) -> Sequence[Leg]:
        raise NotImplementedError

    def order(self, symbol: str) -> Order:
        return Order(
            symbol,
            self.structure(),
            self.tenor,
            scaled(self.size, 1 / self.slices),
            hold=None if self.roll in ("expiry", "never") else self.roll,
            repeat=self.roll != "never" and self.every is None,
            expiries=self.expiries,
        )

    def on_start(self, context: Context) -> None:
        self.on_timer(context, "")

    def on_timer(self, context: Context, name: str) -> None:
        if self._entered and math.isnan(context.vol()):
            # Orders that waited for a mark would all fill on the day that it comes.
            context.notify("Some slices were not entered, for want of a fresh vol mark.")
        else:
            self._entered.append(context.open(self.order(context.symbols[0])))
        if self.every and (self.roll != "never" or len(self._entered) < self.slices):
            context.set_timer(self.every)
