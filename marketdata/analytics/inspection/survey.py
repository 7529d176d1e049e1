"""One pass over a tape that lists what looks wrong in it."""

from collections.abc import Iterator
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from marketdata.analytics.inspection.surfaces import arbitrages, surface_table
from marketdata.compiled.structs import Array
from marketdata.surface.records import CLOSE, DIVIDEND, SPLIT, SPOT, VOLS, Chunk
from marketdata.tape.assembly import extract
from marketdata.tape.loading import Tape

PROBLEMS = ("gap", "stale", "unchanged", "jump", "butterfly", "calendar")
JUMP_DEVIATIONS = 10  # of a typical day
JUMP_RANGE = (0.01, 0.25)  # a log move below the first is never a jump, and above the second always
VOL_JUMP = 2.0  # a factor, from one close to the next
_ENOUGH = 20  # closes, to tell a typical day

Case: TypeAlias = tuple[int, str, float, str]  # the day, problem, size and description


@attrs.define
class Survey:
    """What has been seen of one symbol. Prices are in its first shares."""

    closes: list[pd.DataFrame] = attrs.Factory(list)
    moves: list[tuple[int, int, float]] = attrs.Factory(list)  # day, days taken, log move
    cases: list[Case] = attrs.Factory(list)
    marks: Chunk | None = None  # the latest step with vols, alone
    _shares: float = 1.0
    _price: float = np.nan  # the latest, less the dividends since
    _day: int = 0

    def add(self, chunk: Chunk, steps: Array, start_day: int) -> None:
        steps = steps[chunk.day[steps] >= start_day]
        if not len(steps):
            return
        flags, held, day = chunk.flags[steps], chunk.snapshot[steps], chunk.day[steps]
        splits = np.where(flags & SPLIT, chunk.snapshots["split"][held], 1.0)
        shares = self._shares * np.cumprod(splits)
        self._shares, price = shares[-1], chunk.spot[steps] * shares
        paid = np.cumsum(np.where(flags & DIVIDEND, chunk.snapshots["dividend"][held], 0) * shares)
        self._add_moves(flags & SPOT != 0, day, price, paid)

        closes = flags & CLOSE != 0
        marks = chunk.snapshots[chunk.snapshots["marked"][held[closes]]]
        marked = marks["end_smile"] > marks["first_smile"]
        quote = np.full(len(marks), np.nan)  # stands for the marks, to tell when they repeat
        for smile in (marks["first_smile"][marked], marks["end_smile"][marked] - 1):
            first = chunk.knots["quote"][chunk.smiles["first_knot"][smile]]
            quote[marked] = np.nan_to_num(quote[marked]) + first
        columns = {"day": day[closes], "close": price[closes], "vol": marks["atm_vol"]}
        age = np.where(marked, day[closes] - marks["day"], -1)
        self.closes.append(pd.DataFrame(columns | {"age": age, "quote": quote}))

        self.cases += arbitrages(chunk, steps)
        with_vols = steps[(flags & VOLS != 0) & (chunk.snapshots["marked"][held] == held)]
        if len(with_vols):
            self.marks = extract(chunk, with_vols[-1:])

    def _add_moves(self, spots: Array, day: Array, price: Array, paid: Array) -> None:
        days, prices = np.r_[self._day, day[spots]], np.r_[self._price, price[spots]]
        cash = np.r_[0.0, paid[spots]]
        moves = np.log((prices[1:] + np.diff(cash)) / prices[:-1])
        large = np.abs(moves) > JUMP_RANGE[0]
        self.moves += zip(days[1:][large], np.diff(days)[large], moves[large], strict=True)
        self._day, self._price = days[-1], prices[-1] - (paid[-1] - cash[-1])

    def daily(self) -> pd.DataFrame:
        """A row for each day with a close, in today's shares."""
        table = pd.concat(self.closes).drop_duplicates("day", keep="last")
        return table.assign(close=table["close"] / self._shares)

    def surface(self) -> pd.DataFrame:
        """The latest smiles: see `surface_table`."""
        assert self.marks is not None
        return surface_table(self.marks, 0)

    def findings(self, stale_days: int) -> Iterator[Case]:
        yield from self.cases
        daily = self.daily()
        day, close, vol, age, quote = (daily[name].to_numpy() for name in daily)
        for i in np.flatnonzero(np.diff(day) > 1):
            missing = day[i + 1] - day[i] - 1
            yield day[i] + 1, "gap", missing, f"trading days in a row with no close: {missing}"
        for first, count in _runs(age > stale_days):
            oldest = age[first : first + count].max()
            yield day[first], "stale", oldest, f"the vol marks grow {oldest} trading days old"
        for what, values in (("close", close), ("vol marks", np.where(age == 0, quote, np.nan))):
            for first, count in _runs(values[1:] == values[:-1]):
                if count >= max(stale_days, 1):
                    yield (
                        day[first],
                        "unchanged",
                        count,
                        f"the same {what} {count + 1} days running",
                    )

        returns = np.diff(np.log(close))
        # A normal variable's median size is 0.6745 of its standard deviation.
        typical = np.median(np.abs(returns)) / 0.6745 if len(close) >= _ENOUGH else np.inf
        for when, days, move in self.moves:
            if abs(move) > min(JUMP_DEVIATIONS * typical * max(days, 1) ** 0.5, JUMP_RANGE[1]):
                yield when, "jump", abs(move), f"the price moves by {np.expm1(move):+.1%}"
        changes = np.abs(np.diff(np.log(vol)))
        for i in np.flatnonzero(changes > np.log(VOL_JUMP)):
            what = f"the 1M ATM vol goes from {vol[i]:.1%} to {vol[i + 1]:.1%}"
            yield day[i + 1], "jump", changes[i], what


def _runs(holds: Array) -> Iterator[tuple[int, int]]:
    """The start and length of each stretch in which `holds` is true."""
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False]))
    return zip(edges[::2], edges[1::2] - edges[::2], strict=True)


def survey(tape: Tape, symbols: list[str]) -> tuple[dict[str, Survey], list[str], list[str]]:
    """The survey of each symbol that has a price, and the tape's notices and assumptions."""
    stream, surveys = tape.stream(symbols), {symbol: Survey() for symbol in symbols}
    for chunk in stream.chunks:
        for each, first, end in zip(surveys.values(), chunk.bounds, chunk.bounds[1:], strict=False):
            each.add(chunk, np.arange(first + 1, end), tape.start_day)
    seen = {symbol: each for symbol, each in surveys.items() if each.closes}
    return seen, stream.notices(), stream.assumptions()
