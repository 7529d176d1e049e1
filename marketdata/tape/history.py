"""A symbol's closes up to now, with the market as it stood at each."""

import copy
import datetime
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import TRADING_DAYS, closes_a_year
from marketdata.conventions.strikes import StrikeKind, parse_option_strike
from marketdata.conventions.tenors import UNITS, Unit, parse_tenor
from marketdata.surface.records import CLOSE, DIVIDEND, FUTURE, SPLIT, Chunk
from marketdata.surface.sampling import Sample, sample
from marketdata.tape.assembly import extract

_KEPT = CLOSE | DIVIDEND | SPLIT


class Past:
    """The chunks read so far. All but the latest are cut down to their closes."""

    def __init__(self) -> None:
        self.chunks: list[Chunk] = []

    def add(self, chunk: Chunk) -> None:
        if self.chunks:
            last = self.chunks[-1]
            kept = np.flatnonzero(last.flags & _KEPT != 0)
            if 2 * len(kept) < len(last.flags):
                self.chunks[-1] = extract(last, kept)
        self.chunks.append(chunk)


class History:
    """Daily series of one symbol, indexed by trading day. It holds nothing later than its time."""

    def __init__(self, past: Past, position: int, symbol: str, until: int = 2**63 - 1) -> None:
        self.symbol = symbol
        self._chunks, self._position, self._until = list(past.chunks), position, until
        self._since = -(2**63)
        self._found: dict[int, list[tuple[Chunk, Array]]] = {}

    def __len__(self) -> int:
        return sum(len(steps) for _, steps in self._steps(CLOSE))

    def tail(self, count: int) -> "History":
        """The last `count` closes, which cost no more to read however long the past is."""
        recent, count = copy.copy(self), max(count, 0)
        recent._found = {}  # noqa: SLF001  # a copy of self
        for chunk, steps in reversed(self._steps(CLOSE)):
            if count < len(steps):
                recent._since = int(chunk.timestamp[steps[-count - 1]])  # noqa: SLF001
                break
            count -= len(steps)
        return recent

    @property
    def times(self) -> pd.Series:
        """The instant of each close, in nanoseconds since 1970."""
        return pd.Series(self._column(lambda chunk, steps: chunk.timestamp[steps]), self._dates())

    @property
    def clock(self) -> pd.Series:
        """The run's clock at each close, in years, as `Risk.time` has it."""
        return pd.Series(self._column(lambda chunk, steps: chunk.clock[steps]), self._dates())

    @property
    def closes_a_year(self) -> float:
        """The calendar's days a year; fewer where most closes are several days apart."""
        return closes_a_year(self._dates().to_numpy(), self.days_a_year)

    @property
    def days_a_year(self) -> float:
        """The calendar's trading days in a year."""
        return float(self._chunks[0].conventions.days_a_year) if self._chunks else TRADING_DAYS

    @property
    def on_futures(self) -> bool:
        """Whether `closes` are the front futures contract's, adjusted for each roll."""
        fronts = self._column(lambda chunk, steps: chunk.snapshots["front"][chunk.snapshot[steps]])
        return bool(fronts.any())

    def restate(self, strike: float, date: datetime.date) -> tuple[float, float]:
        """An option's strike as of a date's close, after the splits and special dividends since;
        and the shares that one of its shares has become.
        """
        shares, day = 1.0, np.datetime64(date, "D").astype(np.int64)
        for chunk, steps in self._steps(SPLIT | DIVIDEND):
            for step in steps[chunk.days.table["date"][chunk.day[steps]] > day]:
                held = chunk.snapshots[chunk.snapshot[step]]
                ratio = 1.0 if held["traits"] & FUTURE else held["split"]  # or else a roll
                strike, shares = strike / ratio - held["special"], shares * ratio
        return float(strike), float(shares)

    @property
    def mark_ages(self) -> pd.Series:
        """Trading days from the vol marks in force to each close: 0 on a day that has its own."""

        def age(chunk: Chunk, steps: Array) -> Array:
            marked = chunk.snapshots["marked"][chunk.snapshot[steps]]
            return chunk.day[steps] - chunk.snapshots["day"][marked]

        return pd.Series(self._column(age), self._dates(), name="mark_age")

    @property
    def closes(self) -> pd.Series:
        """Closes in today's shares: earlier ones are adjusted for splits."""
        return self.bars["close"]

    @property
    def bars(self) -> pd.DataFrame:
        """`open`, `high`, `low` (NaN where not given), `close` and `dividend`, split-adjusted."""
        flags = self._column(lambda chunk, steps: chunk.flags[steps], _KEPT)
        held = self._column(lambda chunk, steps: chunk.snapshots[chunk.snapshot[steps]], _KEPT)
        today = held["day"] == self._column(lambda chunk, steps: chunk.day[steps], _KEPT)
        shares = np.cumprod(np.where(flags & SPLIT, held["split"], 1.0))
        columns = {name: np.where(today, held[name], np.nan) for name in ("open", "high", "low")}
        columns["close"] = self._column(lambda chunk, steps: chunk.spot[steps], _KEPT)
        columns["dividend"] = np.where(flags & DIVIDEND, held["dividend"], 0.0)
        closes = flags & CLOSE != 0
        adjusted = {name: values * (shares / shares[-1:]) for name, values in columns.items()}
        paid = np.diff(np.cumsum(adjusted["dividend"])[closes], prepend=0.0)
        table = {name: values[closes] for name, values in adjusted.items()} | {"dividend": paid}
        return pd.DataFrame(table, index=self._dates())

    def vols(self, tenor: str = "1M", strike: str | float = "ATM") -> pd.Series:
        """The implied vol at each close; NaN where the marks are missing or stale."""
        return self.options(tenor, strike)["vol"]

    def smiles(self, tenor: str = "1M") -> pd.DataFrame:
        """Sepp's `atm`, `skew` and `convexity` at the forward, with `time` to expiry in years."""
        options = self.options(tenor)
        return pd.DataFrame(
            {
                "atm": options["vol"],
                "skew": options["slope"],
                "convexity": options["curvature"] * options["vol"],
                "time": options["time"],
            }
        )

    def options(
        self, tenor: str | datetime.date | Array = "1M", strike: str | float | Array = "ATM"
    ) -> pd.DataFrame:
        """One option a close: `strike`, `expiry`, `time`, `spot`, `forward`, `discount`, `vol`,
        and the smile's `slope` and `curvature` in ln(K/F) there. Prices are in that day's shares.

        `tenor` may be an array of dates and `strike` an array of prices, one for each close.
        """
        (samples,) = self.samples([tenor], [strike])
        names = ("strike", "time", "forward", "discount", "vol", "slope", "curvature")
        columns = {name: samples[name] for name in names}
        columns["expiry"] = samples["expiry"].astype("M8[D]")
        columns["spot"] = samples["spot"]
        return pd.DataFrame(columns, index=self._dates())

    def samples(
        self,
        tenors: Sequence[str | datetime.date | Array] | Array,
        strikes: Sequence[str | float | Array] | Array,
    ) -> Array:
        """`options` for many pairs of a tenor and a strike, without pandas: NumPy records, with a
        row for each pair and a column for each close. `expiry` is in days since 1970.
        """
        parts, done = list[Array](), 0
        for chunk, steps in self._steps(CLOSE):
            if not len(steps) and (parts or chunk is not self._chunks[-1]):
                continue
            part, own = (
                np.zeros((len(tenors), len(steps)), Sample.dtype),
                slice(done, done + len(steps)),
            )
            part["step"] = steps
            _ask(part, tenors, strikes, own)
            sample(chunk, part.reshape(-1))
            parts.append(part)
            done += len(steps)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    @property
    def dates(self) -> Array:
        """Of the closes, as NumPy's."""
        dates = self._column(lambda chunk, steps: chunk.days.table["date"][chunk.day[steps]])
        return dates.astype("M8[D]")

    @property
    def growth(self) -> Array:
        """Each close over the one before, with splits undone. It has one element fewer."""
        flags = self._column(lambda chunk, steps: chunk.flags[steps], _KEPT)
        splits = self._column(lambda x, steps: x.snapshots["split"][x.snapshot[steps]], _KEPT)
        shares = np.cumprod(np.where(flags & SPLIT, splits, 1.0))
        closes = (self._column(lambda x, steps: x.spot[steps], _KEPT) * shares)[flags & CLOSE != 0]
        return closes[1:] / closes[:-1]

    @property
    def dividends(self) -> Array:
        """Beside `growth`: the cash that went ex since the close before, in that day's shares."""
        flags = self._column(lambda chunk, steps: chunk.flags[steps], _KEPT)
        paid = self._column(lambda x, steps: x.snapshots["dividend"][x.snapshot[steps]], _KEPT)
        totals = np.where(flags & DIVIDEND, paid, 0.0).cumsum()[flags & CLOSE != 0]
        return totals[1:] - totals[:-1]

    def _steps(self, flags: int) -> list[tuple[Chunk, Array]]:
        if flags not in self._found:
            self._found[flags] = [(each, self._steps_in(each, flags)) for each in self._chunks]
        return self._found[flags]

    def _steps_in(self, chunk: Chunk, flags: int) -> Array:
        first, end = chunk.bounds[self._position : self._position + 2].tolist()
        span = (self._since, self._until)
        low, high = chunk.timestamp[first:end].searchsorted(span, side="right").tolist()
        return first + low + (chunk.flags[first + low : first + high] & flags != 0).nonzero()[0]

    def _column(self, read: Callable[[Chunk, Array], Any], flags: int = CLOSE) -> Array:
        parts = [read(chunk, steps) for chunk, steps in self._steps(flags)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.dates, name="date")


def _ask(samples: Array, tenors: Any, strikes: Any, closes: slice) -> None:
    """Fill in the questions. A tenor or a strike that is an array has one for every close."""
    if isinstance(tenors, np.ndarray) or not isinstance(tenors[0], str | datetime.date):
        dates = np.asarray(tenors, "M8[D]").reshape(len(samples), -1)
        dates = dates[:, closes] if dates.shape[1] != 1 else dates
        samples["tenor"] = dates.astype(np.int64) * UNITS + Unit.DATE
    else:
        samples["tenor"].T[:] = [parse_tenor(each) for each in tenors]
    if isinstance(strikes, np.ndarray) or not isinstance(strikes[0], str | int | float):
        prices = np.asarray(strikes).reshape(len(samples), -1)
        samples["strike_kind"] = StrikeKind.ABSOLUTE
        samples["strike"] = prices[:, closes] if prices.shape[1] != 1 else prices
    else:
        rules = [parse_option_strike(each) for each in strikes]
        samples["strike_kind"].T[:], samples["strike"].T[:] = zip(*rules, strict=True)
