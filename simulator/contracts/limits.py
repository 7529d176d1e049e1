"""The gain or loss at which a trade is closed early."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs

from marketdata.errors import InputError

if TYPE_CHECKING:
    from simulator import Position


@attrs.frozen(kw_only=True)
class Limit:
    """A gain or loss of a trade's legs, hedge apart: in `money`, or in multiples of `premium`."""

    money: float | None = None
    premium: float | None = None

    def __attrs_post_init__(self) -> None:
        given = [amount for amount in (self.money, self.premium) if amount is not None]
        if len(given) != 1 or not given[0] > 0:
            raise InputError("a limit takes one of money and premium, with an amount above 0.")

    def amount(self, legs: Sequence["Position"]) -> float:
        if self.premium is None:
            return self.money or 0.0
        return self.premium * abs(sum(leg.quantity * leg.price for leg in options_among(legs)))


def is_option(kind: str) -> bool:
    return kind.endswith(("call", "put"))


def options_among(legs: Sequence[Any]) -> list[Any]:
    """The legs whose prices make up the premium."""
    if not (options := [leg for leg in legs if is_option(leg.type)]):
        raise InputError("this trade has no option premium: give its limit in money.")
    return options
