"""Vol futures at a constant maturity, by the rule of S&P's VIX futures indices."""

import datetime

import attrs
import numpy as np
import pandas as pd

from marketdata import InputError
from simulator import Chart, Context, Leg, Order, Results, Section, Size, Strategy
from strategies.tables import from_keys
from strategies.vol_futures import monthly_futures, no_futures, usual_expiry

_DAY = datetime.timedelta(1)
_EXCHANGES = {"VIX": "XNYS", "VX": "XNYS"}  # whose business days the index counts


@attrs.define(kw_only=True)
class VolFuturesRoll(Strategy):
    """Hold the monthly futures from the `first` to the `last`, and roll a little at each close.

    The position is set back to `leverage` times `size` each day; negative is short. `fee` is paid a
    year on the size. Run it with the hedger `none`.
    """

    needs_files = "the prices of vol futures"

    symbol: str | None = None
    size: Size = Size(notional=100.0)
    leverage: float = 1.0
    fee: float = 0.0
    first: int = 1
    last: int = 2

    _order: int | None = attrs.field(init=False, default=None)
    _period: tuple[datetime.date, datetime.date] | None = attrs.field(init=False, default=None)
    _days: dict[datetime.date, tuple[float, ...]] = attrs.field(init=False, factory=dict)
    _skipped: int = attrs.field(init=False, default=0)

    def __attrs_post_init__(self) -> None:
        self.size = from_keys(Size, "size", self.size)
        if self.size.rule[0] not in ("notional", "nav", "units", "vega"):
            raise InputError("size futures by notional, nav, units or vega.")
        if not 0.01 <= abs(self.leverage) <= 100:
            raise InputError("leverage is a multiple such as 2, or -1 for short.")
        if not 0 <= self.fee < min(abs(self.leverage), 0.2):
            raise InputError("fee is a decimal a year, under 0.2: write 0.85% as 0.0085.")
        if not 1 <= self.first < self.last <= 12:
            raise InputError("first and last count monthly contracts from 1 to 12, in that order.")

    def on_close(self, context: Context) -> None:
        symbol = context.symbols[0]
        curve = list(monthly_futures(context, symbol).items())
        held = curve[self.first - 1 : self.last]
        if len(curve) < self.last or not all(price > 0 for _, price in held):
            self._skipped += 1
            return
        left = self._share_left(context, curve[0][0], curve[1][0])
        weights = np.r_[left, np.ones(len(held) - 2), 1 - left] / (len(held) - 1)
        prices = np.array([price for _, price in held])
        fee, (key, amount) = self.fee / abs(self.leverage), self.size.rule
        legs = [
            Leg("underlying", quantity=weight, tenor=expiry, fee=fee)
            for weight, (expiry, _) in zip(weights.tolist(), held, strict=True)
            if weight
        ]
        if key in ("notional", "nav"):  # an order divides these by its first leg's price
            amount *= prices[weights > 0][0] / (weights @ prices)
        size = Size(**{"units" if key == "vega" else key: amount * self.leverage})
        if self._order is not None:
            context.close(self._order, reason="roll")
        self._order = context.open(Order(symbol, legs, size=size))
        slope = (prices[-1] - prices[0]) / (len(held) - 1)
        self._days[context.date] = weights @ prices, -slope / (weights @ prices)

    def _share_left(self, context: Context, front: datetime.date, second: datetime.date) -> float:
        """Of the trading days from the last expiry to the next, those after today."""
        if self._period is None:
            if abs(front - usual_expiry(front)) <= _DAY:
                self._period = usual_expiry(front.replace(day=1) - _DAY), front
            else:
                self._period = min(front - (second - front), context.date), front
        elif self._period[1] != front:
            self._period = min(self._period[1], context.date), front
        left = _business_days(context, context.date + _DAY, front)
        return min(left / _business_days(context, *self._period), 1.0)

    def on_end(self, context: Context) -> None:
        symbol = context.symbols[0]
        if not self._days:
            raise no_futures(symbol, f"monthly contracts {self.first} to {self.last}")
        if self._skipped:
            context.notify(f"Closes with no roll, as a contract had no price: {self._skipped:,}.")
        assert self._period
        counted = min(self._days), self._period[1]
        if _business_days(context, *counted) != context.trading_days(*counted):
            context.notify(
                "No calendar is named, so the roll leaves out New York's holidays, as the index "
                'does. Set calendar = "XNYS" for the whole run, or "weekdays" to count them.'
            )
        span = _business_days(context, min(self._days), max(self._days) + _DAY)
        if (missing := span - len(self._days) - self._skipped) > max(0.02 * span, 1):
            context.notify(
                f"{missing:,} of the calendar's trading days have no close, and the roll counts "
                'them. If they are holidays, name the exchange, as in calendar = "XNYS".'
            )

    def sections(self, results: Results, context: Context) -> list[Section]:
        days = pd.DataFrame.from_dict(self._days, "index", columns=["price", "roll"])
        days = days.set_axis(pd.DatetimeIndex(days.index, name="date"))
        years = days.groupby(days.index.year.astype(str).rename("year")).agg(
            **{"mean price": ("price", "mean"), "roll yield, % a month": ("roll", "mean")}
        )
        note = "The roll yield is what a long position would earn if the curve stood still."
        chart = Chart("line", "date", "vol points", "price")
        return [
            Section("roll", "The roll, by year", note, years * [1, 100]),
            Section("price", "The price at a constant maturity", "", days, chart, printed=False),
        ]


def _business_days(context: Context, start: datetime.date, end: datetime.date) -> int:
    return context.trading_days(start, end, usual=_EXCHANGES.get(context.symbols[0].upper()))
