"""Put splits and dividends where they take effect, and add up those that share a day."""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import Days, add_tenor, on_or_after_date
from marketdata.conventions.tenors import NO_TENOR, UNITS, Unit, date_of
from marketdata.errors import InputError
from marketdata.ticks import Kind, Tally, Ticks

SPECIAL, REGULAR = "special", "regular"  # what a dividend's `strike` may say
_LARGE = 0.1  # of the price: a larger dividend is taken to be special
_REVISION = 1.5  # an amount within this factor of an announced one restates it
_NOTICES = {
    "repeat": "Repeated rows, counted once",
    "splits": "Splits at the same time as another, multiplied together",
    "early split": "Splits moved to their day's first price in new shares",
    "early dividend": "Dividends moved to the first price of their ex-date, so that they go to "
    "the holder at the close before",
    "added": "Dividends added to another of the same ex-date (to restate one, cancel it with a 0 "
    "first)",
    "restated": "Dividends that replaced the amount announced for their ex-date (to have both "
    "paid, give them the same time)",
    "large": f"Dividends over {_LARGE:.0%} of the price, taken to be special, which lowers the "
    f"strikes of open options (if one is not, write `{REGULAR}` in its strike column)",
}


@attrs.frozen
class _Prices:
    """One symbol's prices in a batch of ticks, and the last one before it."""

    time: Array
    value: Array
    earlier: float

    def of_day(self, days: Days, day: int) -> range:
        return range(*np.searchsorted(self.time, days.table["close"][day - 1 : day + 1], "right"))

    def before(self, row: int) -> float:
        return self.value[row - 1] if row else self.earlier


class Actions:
    """Follows a tape's corporate actions from batch to batch."""

    def __init__(self, days: Days, tally: Tally) -> None:
        self._days, self._tally = days, tally
        # For each symbol, and each ex-day and whether special: the amounts announced so far.
        self._announced: dict[int, dict[tuple[int, bool], list[float]]] = {}

    def align(self, ticks: Ticks, shared: Array, earlier: Array | None) -> tuple[Ticks, Array]:
        """Leave one split at an instant, and one dividend of each sort for an ex-date: its total.

        `ticks` are whole days, by symbol and time. `earlier` is each symbol's last price, if any.
        """
        rows = np.flatnonzero((ticks.kind == Kind.SPLIT) | (ticks.kind == Kind.DIVIDEND))
        if not len(rows):
            return ticks, shared
        self._ticks = ticks
        made: list[tuple[int, int, float, int, bool]] = []
        spots = np.flatnonzero((ticks.kind == Kind.FIXING) | (ticks.kind == Kind.CLOSE))
        bounds = np.searchsorted(ticks.symbol[spots], np.arange(len(ticks.symbols) + 1))
        for own in np.split(rows, np.flatnonzero(np.diff(ticks.symbol[rows])) + 1):
            symbol = int(ticks.symbol[own[0]])
            priced = spots[bounds[symbol] : bounds[symbol + 1]]
            last = math.nan if earlier is None else earlier[symbol]
            prices = _Prices(ticks.time[priced], ticks.value[priced], last)
            made += self._of_symbol(own, prices, self._announced.setdefault(symbol, {}))
        del self._ticks
        source, time, value, tenor, special = map(np.array, zip(*made, strict=True))
        order = np.r_[np.delete(np.arange(len(ticks)), rows), source]
        new, tail = ticks.take(order), slice(len(order) - len(source), None)
        new.time[tail], new.value[tail], new.tenor[tail] = time, value, tenor
        new.strike[tail] = len(ticks.strikes) + special
        final = np.lexsort((new.time, new.symbol))
        strikes = (*ticks.strikes, REGULAR, SPECIAL)
        return attrs.evolve(new.take(final), strikes=strikes), shared[order[final]]

    def _of_symbol(
        self, rows: Array, prices: _Prices, announced: dict[tuple[int, bool], list[float]]
    ) -> Iterator[tuple[int, int, float, int, bool]]:
        """Each tick to keep: the row that it comes from, its time, value and tenor, and sort."""
        is_split = self._ticks.kind[rows] == Kind.SPLIT
        splits = self._splits(rows[is_split], prices)
        dividends: dict[int, dict[int, list[int]]] = {}
        for row in rows[~is_split]:
            time, ex_day = self._place_dividend(row, prices)
            dividends.setdefault(time, {}).setdefault(ex_day, []).append(row)
        for time in sorted({*splits, *dividends}):
            price = prices.before(int(np.searchsorted(prices.time, time)))
            if time in splits:
                row, ratio = splits[time]
                price /= ratio
                for amounts in announced.values():
                    amounts[:] = [amount / ratio for amount in amounts]
                yield row, time, ratio, NO_TENOR, False
            if math.isnan(price) and len(prices.value):  # it comes before the tape's first price
                price = prices.value[0]
            for ex_day, own in dividends.get(time, {}).items():
                tenor = self._days.table["date"][ex_day] * UNITS + Unit.DATE
                for special, total in self._totals(own, ex_day, price, announced):
                    yield own[0], time, total, tenor, special
            for key in [key for key in announced if self._days.table["close"][key[0]] < time]:
                del announced[key]

    def _splits(self, rows: Array, prices: _Prices) -> dict[int, tuple[int, float]]:
        """A date stands for the close, but shares trade split from the open."""
        ticks, seen = self._ticks, set()
        placed: dict[int, tuple[int, float]] = {}
        for time, group in itertools.groupby(rows, lambda row: int(ticks.time[row])):
            day, ratio = self._day_of(time), 1.0
            own: list[int] = []
            for row in group:
                if (day, ticks.value[row]) in seen:
                    self._note("repeat", row)
                    continue
                seen.add((day, ticks.value[row]))
                ratio, own = ratio * ticks.value[row], [*own, row]
            if not own:
                continue
            for row in own[1:]:
                self._note("splits", row)
            today = prices.of_day(self._days, day)
            taken = np.searchsorted(prices.time, max(placed, default=-(2**62)), "right")
            first = max(today.start, int(taken))
            moves = np.log(prices.value[first : today.stop] / prices.before(first))
            after = prices.time[first : today.stop][abs(moves + math.log(ratio)) < abs(moves)]
            if len(after) and after[0] < time:
                time = int(after[0])
                self._note("early split", own[0])
            placed[time] = own[0], ratio
        return placed

    def _place_dividend(self, row: int, prices: _Prices) -> tuple[int, int]:
        """When the tape learns of it, and its ex-day."""
        time, tenor = int(self._ticks.time[row]), int(self._ticks.tenor[row])
        ex_day = day = self._day_of(time)
        if tenor % UNITS >= Unit.DATE:
            ex_day = on_or_after_date(self._days, int(date_of(tenor)))
        elif tenor != NO_TENOR:
            ex_day = add_tenor(self._days, day, tenor)
        if ex_day == day and (today := prices.of_day(self._days, day)):
            if prices.time[today.start] < time and self._ticks.value[row]:
                self._note("early dividend", row)
            if tenor == NO_TENOR or prices.time[today.start] < time:
                time = int(prices.time[today.start])
        return time, ex_day

    def _totals(
        self,
        rows: list[int],
        ex_day: int,
        price: float,
        announced: dict[tuple[int, bool], list[float]],
    ) -> Iterator[tuple[bool, float]]:
        """The totals that the rows of one instant and ex-day change."""
        ticks = self._ticks
        distinct: dict[tuple[bool, float, bool], int] = {}
        for row in rows:
            key = self._is_special(row, price), ticks.value[row], ticks.tenor[row] == NO_TENOR
            if distinct.setdefault(key, row) != row:
                self._note("repeat", row)
        changed = set()
        for paid in (
            False,
            True,
        ):  # a row with no tenor says what was paid, so it has the last word
            given = [(*key[:2], row) for key, row in distinct.items() if key[2] == paid]
            known = sum(sum(announced.get((ex_day, sort), ())) for sort in (False, True))
            if paid and known and math.isclose(known, sum(amount for _, amount, _ in given)):
                continue
            for special in {each[0] for each in given}:
                new = [(amount, row) for sort, amount, row in given if sort == special]
                held = announced.setdefault((ex_day, special), [])
                held[:] = self._revised(held, new, replace=paid)
                changed.add(special)
        for special in sorted(changed):
            yield special, sum(announced[ex_day, special])

    def _revised(
        self, held: list[float], new: list[tuple[float, int]], replace: bool
    ) -> list[float]:
        """The amounts of an ex-date once `new` are in. A 0 cancels those before it."""
        if replace or not all(amount for amount, _ in new):
            if any(held) and not math.isclose(sum(held), sum(amount for amount, _ in new)):
                self._note("restated", new[0][1])
            held = []
        left = list(held)
        kept: list[float] = []
        for amount, row in sorted(new, key=lambda each: each[0] not in held):
            near = [each for each in left if 1 / _REVISION <= amount / each <= _REVISION]
            if near:
                left.remove(old := min(near, key=lambda each: abs(each - amount)))
                if not math.isclose(old, amount):
                    self._note("restated", row)
            elif amount and (left or kept):
                self._note("added", row)
            kept += [amount] if amount else []
        return left + kept

    def _is_special(self, row: int, price: float) -> bool:
        label = self._ticks.strikes[self._ticks.strike[row]].lower()
        if label not in (SPECIAL, REGULAR) and self._ticks.value[row] > _LARGE * price:
            if self._ticks.value[row] >= price:
                raise InputError(
                    f"{self._ticks.where(row)}: the dividends announced by now add up to the whole "
                    "spot or more. A dividend is cash per share, in the unit of the price."
                )
            self._note("large", row)
            return True
        return label == SPECIAL

    def _day_of(self, time: int) -> int:
        return int(np.searchsorted(self._days.table["close"], time))

    def _note(self, what: str, row: int) -> None:
        self._tally.add(_NOTICES[what], self._ticks, np.array([row]))
