"""Each hedger's net asset value and margin during a replay, and the orders that are sized on it.

P&L is already net of the cost of financing each position, so the whole value earns interest.
"""

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import YEAR, as_date, day_of
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, Chunk
from simulator.replay.columns import account_of
from simulator.replay.margin import day_ends, margin_assumption, margin_of
from simulator.replay.turns import Turn
from simulator.scenarios.capital import Capital

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

_RUINED = "The net asset value fell to zero or below"


class Funds:
    """`is_read` says whether the strategy has used the value, which is that of `hedger`."""

    def __init__(self, replay: "Replay", capital: Capital) -> None:
        self._replay, self._capital = replay, capital
        self.hedger, self.is_read = 0, False
        self._plain = attrs.evolve(replay.columns, lenses=())
        self._nav = np.full(len(self._plain.hedgers), float(capital.initial))
        self._margin = np.zeros(len(self._nav))  # these three stand at the end of the last day
        self._day, self._rate = -1, 0.0
        self._days: list[int] = []
        self._history: list[tuple[Array, Array, Array]] = []  # interest, funding and margin
        if replay.currencies.is_mixed:
            raise InputError(
                "[capital] needs one currency, and the files have no rates to convert by. Add "
                "their closes, and set `currency` under [market]."
            )
        self._at_home = np.flatnonzero(np.array(replay.currencies.rows()) == 0)
        if capital.rate is None and not len(self._at_home):
            raise InputError(
                f"no symbol is in {replay.currencies.reporting}, so the files do not give the "
                "interest on cash. Set `rate` under [capital]."
            )

    def plan(self, chunk: Chunk) -> None:
        replay = self._replay
        for time in replay.instants(chunk, CLOSE):
            replay.call_at(time, Turn.LATE, self._resize)
        for day, time in day_ends(replay, chunk).items():
            replay.call_at(time, Turn.FINISHED, functools.partial(self._end_day, day))

    def nav(self) -> float:
        """Now, before this instant's trades. It includes the interest to today's close."""
        replay = self._replay
        self.is_read = replay.reads_market = True
        today = day_of(replay.tape.days, replay.now)
        if today <= self._day:
            return float(self._nav[self.hedger])
        interest, funding = self._accrued(today)
        return float((self._nav + interest - funding + self._pnl(today))[self.hedger])

    def notional(self, symbols: Array) -> Array:
        """The value in the currency of each of these symbols; 0 once it is used up."""
        rates = self._rates(day_of(self._replay.tape.days, self._replay.now))[symbols]
        # An order that fills before its currency's first rate is refused when the run ends.
        return max(self.nav(), 0.0) / np.where(rates > 0, rates, 1.0)

    def with_accounts(self, days: pd.DataFrame) -> pd.DataFrame:
        """The table of days. Each date's first row has its `interest`, `funding` and `margin`."""
        dates = self._replay.tape.days.table["date"][self._days].astype("M8[D]")
        rows = np.minimum(np.searchsorted(days["date"].to_numpy("M8[D]"), dates), len(days) - 1)
        names = ("interest", "funding", "margin") if self._capital.margin else ("interest",)
        history: Array = np.array(self._history)
        columns = {}
        for kind, name in enumerate(names):
            for position in range(len(self._nav)):
                amounts = history[:, kind, position]
                columns[f"{position}.{name}"] = np.bincount(rows, amounts, len(days))
        return pd.concat([days, pd.DataFrame(columns, days.index)], axis=1)

    def assumptions(self) -> Iterator[str]:
        capital = self._capital
        if capital.rate is None:
            rate = f"the short rate of {self._replay.symbols[self._at_home[0]]}"
        else:
            rate = f"{100 * capital.rate:g}%"
        spread = f", and pays {100 * capital.funding_spread:g}% a year on its margin"
        yield (
            f"The account starts at {capital.initial:,.12g}. It earns {rate}"
            f"{spread if capital.funding_spread else ''}."
        )
        if capital.margin:
            yield margin_assumption(capital, bool(self._replay.groups))

    def _rates(self, day: int) -> Array:
        engine = self._replay.engine
        rows = engine.books["currency"]
        return engine.fx[rows, day] if len(engine.fx) else np.ones(len(rows))

    def _pnl(self, day: int) -> Array:
        """Of this day so far."""
        if self._replay.hedges:
            self._replay.hedges.settle()
        engine, columns = self._replay.engine, self._replay.columns
        books, chunk = engine.books[: len(self._replay.symbols)], engine.chunk
        ticked = (chunk.day[books["step"]] == day) & (books["step"] > chunk.bounds[:-1])
        sums = engine.days[books["day_row"][ticked] + day].sum(axis=0).tolist()
        named = dict(zip(columns.day_columns, sums, strict=True))
        return np.array([account_of(self._plain, named, i)["pnl"] for i in range(len(self._nav))])

    def _accrued(self, day: int) -> tuple[Array, Array]:
        closes = self._replay.tape.days.table["close"]
        years = (closes[day] - closes[self._day]) / YEAR if self._days else 0.0
        spread = self._capital.funding_spread
        return self._nav * math.expm1(self._rate * years), self._margin * spread * years

    def _end_day(self, day: int) -> None:
        replay, capital, engine = self._replay, self._capital, self._replay.engine
        interest, funding = self._accrued(day)
        self._nav = self._nav + interest - funding + self._pnl(day)
        if capital.margin:
            self._margin = margin_of(replay, capital, self._rates(day))
        if capital.rate is None:
            step = engine.books["step"][self._at_home[0]]
            self._rate = float(engine.chunk.snapshots["rate"][engine.chunk.snapshot[step]])
        else:
            self._rate = capital.rate
        self._day = day
        self._days.append(day)
        self._history.append((interest, funding, self._margin))
        self._resize()

    def _resize(self) -> None:
        """Orders that wait or repeat follow the value."""
        replay, book = self._replay, self._replay.orders
        book.on_nav = {n: each for n, each in book.on_nav.items() if book.may_fill(n)}
        if not book.on_nav:
            return
        numbers, orders = list(book.on_nav), replay.engine.orders
        notional = self.notional(orders["symbol"][numbers])
        orders["amount"][numbers] = notional * list(book.on_nav.values())
        if not notional.any():
            orders["cancelled"][numbers] = 1
            date = as_date(replay.tape.days.table["date"][day_of(replay.tape.days, replay.now)])
            if not any(each.startswith(_RUINED) for each in replay.notices):
                replay.context.notify(f"{_RUINED} on {date}, so orders sized on it were cancelled.")
