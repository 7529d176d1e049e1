"""Credit against equity: trade a CDS toward the spread that the share's price and vol imply."""

import collections
import datetime
import math
import statistics
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from marketdata import (
    InputError,
    barrier_spread,
    implied_barrier,
    validate_choices,
    vol_of_returns,
)
from simulator import Chart, Context, Leg, Order, Results, Section, Size, Strategy
from strategies.rolling import check_period, scaled
from strategies.signals import MAX_WINDOW
from strategies.tables import from_keys

_BP = 1e4


@attrs.define
class _Name:
    barriers: collections.deque[float]  # implied on the latest days, as shares of the debt
    order: int | None = None
    side: int = 0  # 1 when it has bought protection
    until: datetime.date = datetime.date.min
    stale: int = 0  # closes


@attrs.define(kw_only=True)
class CapitalStructure(Strategy):
    """Sell protection where the spread is `enter_at` above the model's, and buy it where below.

    Each name needs the signals "NAME CDS" and "NAME debt". The barrier is a share of the debt, by
    default the median of those that the spread implied over `fit_days`. A trade ends when the two
    spreads cross, or after `hold`. Run it with the hedger `merton`, which trades the shares.
    """

    needs_files = "signals of CDS spreads and debts"

    names: tuple[str, ...] | None = None
    tenor: str = "5Y"
    size: Size = Size(notional=100.0)
    side: Literal["both", "sell", "buy"] = "both"
    enter_at: float = 0.5
    hold: str = "6M"
    window: int = 252
    barrier: float | None = None
    fit_days: int = 126
    uncertainty: float = 0.3
    recovery: float = 0.4
    half_spread: float = 0.0

    _names: dict[str, _Name] = attrs.field(init=False, factory=dict)
    _rows: list[tuple[object, ...]] = attrs.field(init=False, factory=list)

    def __attrs_post_init__(self) -> None:
        validate_choices(self)
        self.size = from_keys(Size, "size", self.size)
        check_period("tenor", self.tenor)
        check_period("hold", self.hold)
        if self.size.rule[0] not in ("notional", "nav") or self.size.rule[1] < 0:
            raise InputError("size each name's protection by a notional or nav above 0.")
        if not (0 <= self.enter_at <= 10 and 0 < self.uncertainty < 2):
            raise InputError("enter_at and uncertainty are decimals: write 50% as 0.5.")
        if self.barrier is not None and not 0 < self.barrier <= 2:
            raise InputError("barrier is a share of the debt, such as 0.5.")
        if not (5 <= self.window <= MAX_WINDOW and 1 <= self.fit_days <= MAX_WINDOW):
            raise InputError(f"window is from 5 to {MAX_WINDOW:,} days, and fit_days from 1.")
        self._leg()  # which checks its own terms

    def _leg(self) -> Leg:
        return Leg("cds", terms={"recovery": self.recovery, "half_spread": self.half_spread})

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return self.names or available

    def on_start(self, context: Context) -> None:
        for name in context.symbols:
            if {f"{name} CDS", f"{name} debt"} <= set(context.signals):
                self._names[name] = _Name(collections.deque(maxlen=self.fit_days))
        if left := [name for name in context.symbols if name not in self._names]:
            lacking = f"the signals '{left[0]} CDS' and '{left[0]} debt'"
            if self.names or not self._names:
                raise InputError(f"{left[0]} needs {lacking}: its spread, and its debt a share.")
            context.notify(f"Not traded, for want of ticks like {lacking}: {', '.join(left[:10])}.")

    def on_close(self, context: Context) -> None:
        returns, year = (
            context.returns(self.window),
            context.history(context.symbols[0]).days_a_year,
        )
        vols = vol_of_returns(returns, at_least=self.window // 2, per_year=year)
        has_closed = returns.iloc[-1].notna().to_numpy() & ~np.isnan(context.spots())
        for name, vol, closed in zip(context.symbols, vols.tolist(), has_closed, strict=True):
            own = self._names.get(name)
            if own and closed and vol > 0 and not _has_defaulted(context, name):
                self._review(context, name, own, vol)

    def _review(self, context: Context, name: str, own: _Name, vol: float) -> None:
        spread, debt = context.signal(f"{name} CDS"), context.signal(f"{name} debt")
        if math.isnan(spread + debt):
            return
        if math.isnan(context.signal(f"{name} CDS", fresh=True)):
            own.stale += 1
            return
        if not (0 < spread < 10 and debt > 0):
            raise InputError(
                f"{name} has a spread of {spread:g} and a debt of {debt:g} on {context.date}. Both "
                "must be above 0, and 100 bp is written as 0.01."
            )
        years = (context.expiry(self.tenor) - context.date).days / 365
        spot, share = context.spot(name), self.barrier
        terms = years, 0.0, self.recovery, self.uncertainty  # the rate barely moves a par spread
        if share is None:
            share = statistics.median(own.barriers) if len(own.barriers) == self.fit_days else 0.0
            if (implied := implied_barrier(spot, vol, spread, *terms)) > 0:
                own.barriers.append(implied / debt)
        if not share:
            return
        fair = barrier_spread(spot, vol, share * debt, *terms).spread
        self._rows.append((context.date, name, _BP * spread, _BP * fair, share))
        if own.order is not None:
            if (crossed := own.side * (fair - spread) <= 0) or context.date >= own.until:
                context.close(own.order, reason="signal" if crossed else "hold")
                own.order = None
        elif max(spread, fair) > (1 + self.enter_at) * min(spread, fair):
            own.side = 1 if fair > spread else -1
            if self.side in ("both", "buy" if own.side > 0 else "sell"):
                size = scaled(self.size, own.side)
                own.order = context.open(Order(name, self._leg(), self.tenor, size))
                own.until = context.expiry(self.hold)

    def on_end(self, context: Context) -> None:
        for name in {each.symbol for each in context.positions()}:
            if _has_defaulted(context, name):
                raise InputError(
                    f"{name} has no close on or after its default, so its CDS and its shares "
                    "cannot be settled. Add the share's price on that day."
                )
        if stale := [f"{name} {own.stale:,}" for name, own in self._names.items() if own.stale]:
            context.notify(
                "Closes at which nothing was traded, because the CDS spread was older than "
                f"`stale_days`: {', '.join(stale[:10])}{', ...' if stale[10:] else ''}."
            )
        if not self._rows:
            raise InputError(
                f"no fair spread was ever known. It needs {self.window // 2} closes for a vol, and "
                f"then {self.fit_days} days of the run with a fresh spread and a debt, unless "
                "`barrier` is given."
            )

    def sections(self, results: Results, context: Context) -> list[Section]:
        rows = pd.DataFrame(self._rows, columns=["date", "symbol", "market", "model", "barrier"])
        rows["date"] = pd.to_datetime(rows["date"])
        names = rows.groupby("symbol")[["market", "model", "barrier"]].median()
        days = rows.groupby("date")[["market", "model"]].median()
        note = "Spreads are in basis points, and the barrier is a share of the debt."
        chart = Chart("line", "date", "basis points")
        return [
            Section("names", "Median spreads and barriers", note, names),
            Section("median_spread", "The median name's spread", "", days, chart, printed=False),
            Section("spreads", "Spreads by day", note, rows.set_index("date"), printed=False),
        ]


def _has_defaulted(context: Context, name: str) -> bool:
    signal = f"{name} default"
    return signal in context.signals and not math.isnan(context.signal(signal))
