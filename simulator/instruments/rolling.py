"""The rolling contracts that an overlay may hold."""

import datetime
import math
from typing import Literal

import attrs

from marketdata.errors import InputError
from marketdata.validation import validate_choices
from simulator.instruments.catalogue import INSTRUMENTS
from simulator.instruments.orders import Leg, Order


@attrs.frozen
class Contract:
    """An option, a swap or a `future`, struck at the run's first close and again each time it ends.

    `roll` is "expiry", "never", or a period such as "1M". A future is the first that expires with
    `tenor` or later, and may be on another `symbol`. `multiplier` rounds to whole contracts.
    `costs` has keys of `[costs]`, for this contract alone. The rest are a `Leg`'s or an `Order`'s.
    """

    type: str
    strike: float | str = "ATM"
    tenor: str | datetime.date = "1M"
    roll: str = attrs.field(default="expiry", kw_only=True)
    symbol: str | None = attrs.field(default=None, kw_only=True)
    start: str | None = attrs.field(default=None, kw_only=True)
    expiries: Literal["any", "monthly"] = attrs.field(default="any", kw_only=True)
    close_before: str | None = attrs.field(default=None, kw_only=True)
    listed: bool = attrs.field(default=False, kw_only=True)
    multiplier: float | None = attrs.field(default=None, kw_only=True)
    costs: dict[str, float] | None = attrs.field(default=None, kw_only=True, hash=False)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        types = [*(each for each in INSTRUMENTS if each != "underlying"), "future"]
        if self.type not in types:
            raise InputError.unknown("type of contract", self.type, types)
        if self.symbol is not None and not self.is_future:
            raise InputError(
                f"a {self.type} must be on the book's own symbol, or its delta would go unhedged. "
                "Only a future takes `symbol`."
            )
        if self.multiplier is not None and not 0 < self.multiplier < math.inf:
            raise InputError("multiplier must be positive.")
        self.order("")  # an order checks its own terms

    @property
    def is_future(self) -> bool:
        return self.type == "future"

    @property
    def label(self) -> str:
        what = self.strike if self.type in ("call", "put") else self.symbol
        return " ".join(str(each) for each in (self.tenor, what, self.type) if each is not None)

    def order(self, symbol: str) -> Order:
        """For one unit."""
        return Order(
            symbol,
            Leg("underlying" if self.is_future else self.type, self.strike, start=self.start),
            self.tenor,
            hold=None if self.roll in ("expiry", "never") else self.roll,
            repeat=self.roll != "never",
            expiries=self.expiries,
            close_before=self.close_before,
            listed=self.listed,
        )
