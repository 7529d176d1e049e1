"""Vol futures against forward variance (Bennett and Gil, Volatility Trading, figure 58)."""

import datetime
import math
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from marketdata import VOL_POINT, InputError
from simulator import Chart, Context, Leg, Order, Results, Section, Size, Strategy
from strategies.rolling import check_period
from strategies.tables import from_keys
from strategies.vol_futures import INDEX_LIFE, monthly_futures, no_futures


@attrs.define(kw_only=True)
class FutureVsVariance(Strategy):
    """Sell a vol `future`, and buy the variance of `symbol` for the 30 days after its expiry.

    It takes the first monthly contract with `tenor` to run, and closes both on the eve of its
    expiry. With `max_gap`, it enters only when the variance costs at most that much more vol than
    the future. Run it with the hedger `none`.
    """

    needs_files = "the prices of vol futures"

    symbol: str = "SPX"
    future: str = "VIX"
    tenor: str = "1M"
    size: Size = Size(vega=1.0)
    max_gap: float | None = None

    _expiry: datetime.date | None = attrs.field(init=False, default=None)
    _entries: dict[datetime.date, tuple[float, float]] = attrs.field(init=False, factory=dict)
    _seen: set[str] = attrs.field(init=False, factory=set)  # the symbols that ever had a quote

    def __attrs_post_init__(self) -> None:
        self.size = from_keys(Size, "size", self.size)
        check_period("tenor", self.tenor)
        if self.size.rule[0] not in ("vega", "units"):
            raise InputError("size this trade by vega, as in size = { vega = 1000 }.")
        if self.symbol == self.future:
            raise InputError("symbol is the equity index, and future is its volatility index.")
        if not abs(self.max_gap or 0.0) < 0.2:
            raise InputError("max_gap is a decimal vol: write half a point as 0.005.")

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return self.symbol, self.future

    def on_close(self, context: Context) -> None:
        if self._expiry and context.expiry("1B") >= self._expiry:
            context.close(reason="roll")
            self._expiry = None
        if not (self._expiry or np.isnan(context.spots()).any()):
            self._enter(context)

    def _enter(self, context: Context) -> None:
        earliest = max(context.expiry(self.tenor), context.expiry("2B"))
        curve = monthly_futures(context, self.future)
        expiry = next((day for day in curve if day >= earliest), None)
        if expiry is None or math.isnan(curve[expiry]):
            return
        self._seen.add(self.future)
        size = Size(units=self.size.rule[1])  # a unit of either is a vega of 1
        variance = Leg("forward-variance", start=expiry, cap=math.inf)
        order = Order(self.symbol, variance, expiry + INDEX_LIFE, size)
        for quote in context.quote(order):
            self._seen.add(self.symbol)
            if self.max_gap is None or quote.vol - curve[expiry] * VOL_POINT <= self.max_gap:
                context.open(order)
                context.open(Order(self.future, Leg("underlying", quantity=-1), expiry, size))
                self._expiry = expiry
                self._entries[context.date] = curve[expiry], quote.vol / VOL_POINT

    def on_end(self, context: Context) -> None:
        if self.future not in self._seen:
            raise no_futures(self.future, f"a monthly contract with {self.tenor} to run")
        if self.symbol not in self._seen:
            raise InputError(f"{self.symbol} has no fresh vol marks to price forward variance on.")

    def sections(self, results: Results, context: Context) -> list[Section]:
        table = pd.DataFrame(list(self._entries.values()), columns=["future", "forward variance"])
        table = table.set_axis(pd.DatetimeIndex(list(self._entries), name="date"))
        table["gap"] = table["forward variance"] - table["future"]
        note = (
            "In vol points, at each entry. A future is worth at most the forward variance, so a "
            "gap below zero means an arbitrage, or vol marks too sparse to give that month."
        )
        chart = Chart("line", "date", "vol points")
        return [Section("entries", "The future and the variance", note, table, chart, False)]
