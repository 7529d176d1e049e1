"""The general rolling structure, of which the named strategies only choose the legs."""

from collections.abc import Sequence

import attrs

from simulator import Context, Leg, Order, Size, Strategy


@attrs.frozen(kw_only=True)
class Rolling(Strategy):
    """Trade some legs at the first close, and again each time they end.

    `roll` is "expiry", "never", or a period such as "1W" after which the trade is closed and
    struck anew.
    """

    symbol: str | None = None
    tenor: str = "1M"
    roll: str = "expiry"
    size: Size = Size(notional=100.0)

    def __attrs_post_init__(self) -> None:
        self.order("")  # an order checks its own terms

    def structure(self) -> Sequence[Leg]:
        raise NotImplementedError

    def order(self, symbol: str) -> Order:
        hold = None if self.roll in ("expiry", "never") else self.roll
        repeat = self.roll != "never"
        return Order(symbol, self.structure(), self.tenor, self.size, hold=hold, repeat=repeat)

    def on_start(self, context: Context) -> None:
        context.open(self.order(context.symbols[0]))
