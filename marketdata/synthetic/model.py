"""What every simulated market has: its keys, its grid of steps, and the paths that it draws."""

import datetime
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import FIRST_YEAR, LAST_YEAR, TRADING_DAYS, YEAR, date_number
from marketdata.conventions.tenors import MAX_YEARS
from marketdata.errors import InputError
from marketdata.market import Market
from marketdata.synthetic.draws import Draws
from marketdata.validation import optional_date

MAX_DAYS = MAX_YEARS * TRADING_DAYS
MAX_SEED = 2**63 - 1
MAX_VOL = 3.0

Quotes: TypeAlias = tuple[tuple[str, str], ...]  # by tenor, and then by rising strike
FLAT: Quotes = (("1M", "ATM"),)


def between(low: float, high: float, kind: type = numbers.Real) -> Callable[..., None]:
    """An attrs validator for a number, or for each of a tuple of them. None passes."""

    def check(_: Any, field: Any, given: Any) -> None:
        for value in given if isinstance(given, tuple) else () if given is None else (given,):
            number: Any = value if isinstance(value, kind) else None
            if number is None or isinstance(value, bool) or not low <= number <= high:
                what = "whole number" if kind is numbers.Integral else "number"
                percent = number is not None and kind is numbers.Real and high <= MAX_VOL < number
                raise InputError(
                    f"{field.name} must be a {what} from {low:,} to {high:,}, not {value!r:.40}."
                    + (" Write percents as decimals: 0.2 for 20%." if percent else "")
                )

    return check


def whole(low: int, high: int) -> Callable[..., None]:
    return between(low, high, numbers.Integral)


def as_tuple(given: Any) -> Any:
    """A converter for a key that takes one value or a list."""
    if given is None:
        return None
    return tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,)


is_vol = between(0.0001, MAX_VOL)


@attrs.frozen(eq=False)
class Grid:
    """The instants of a path, and for each step after the first its length and expected growth."""

    market: Market
    days: Array  # the calendar's, from the first close to far past the last
    times: Array
    closes: Array  # whether each instant is a close
    years: Array  # on the run's clock
    growth: Array  # ln E[S1 / S0]


class Paths(NamedTuple):
    """With `rows`, there is one symbol, and `vols` is a table by row and quote."""

    spots: Array  # by path, symbol and instant
    vols: Array  # by path, symbol, instant and quote, or what broadcasts to that
    rows: Array | None = None  # by instant, tenor (or one for all) and path; may be fractions

    def quoted(self, quotes: int) -> Array:
        """The vols by path, symbol, instant and quote."""
        if self.rows is None:
            return np.broadcast_to(self.vols, (*self.spots.shape, quotes))
        last, groups = len(self.vols) - 1, self.rows.shape[1]
        rows = np.clip(self.rows.transpose(2, 0, 1), 0, last)
        table, low = self.vols.reshape(last + 1, groups, -1), rows.astype(np.int64)
        below, above = (table[each, np.arange(groups)] for each in (low, np.minimum(low + 1, last)))
        vols = below + (rows - low)[..., None] * (above - below)
        return vols.reshape(*self.spots.shape, quotes)


class Sampler(NamedTuple):
    """A model made ready for one grid."""

    symbols: tuple[str, ...]
    quotes: Quotes
    draw: Callable[[Draws], Paths]
    weights: tuple[float, ...] = ()  # of the symbols after the first, which is their index
    notices: tuple[str, ...] = ()
    moving: bool = True  # its vols
    opens_alike: bool = True  # on every path


@attrs.frozen(kw_only=True)
class Model:
    """A path opens at the close of `start`, and has `steps_per_day` steps on each of `days` more.

    `drift` is a year's expected growth of spot; with none, spot grows as its forward does.
    `seed` and `path` choose the random numbers.
    """

    symbol: str = "X"
    spot: float = attrs.field(default=100.0, validator=between(1e-6, 10**9))
    drift: float | None = attrs.field(default=None, validator=between(-2, 2))
    start: datetime.date = attrs.field(default=datetime.date(2024, 1, 2), converter=optional_date)
    days: int = attrs.field(default=TRADING_DAYS, validator=whole(1, MAX_DAYS))
    steps_per_day: int = attrs.field(default=1, validator=whole(1, 86_400))
    seed: int = attrs.field(default=0, validator=whole(0, MAX_SEED))
    path: int = attrs.field(default=0, validator=whole(0, 2**62))

    def sampler(self, grid: Grid) -> Sampler:
        raise NotImplementedError

    def width(self) -> int:
        """How many symbols it has."""
        return 1

    def grid(self, market: Market) -> Grid:
        """Steps divide the time from one close to the next evenly, as both clocks do."""
        last_year = self.start.year + self.days // 230 + 1
        if self.start.year < FIRST_YEAR or last_year > LAST_YEAR:
            raise InputError(f"a simulated market must lie within {FIRST_YEAR} to {LAST_YEAR}.")
        table = market.trading_calendar().days(self.start.year, last_year)[0].table
        first = int(np.searchsorted(table["date"], date_number(self.start)))
        days, count = table[first : first + self.days + 1], self.steps_per_day
        close = days["close"]
        left = np.arange(count - 1, -1, -1) * (np.diff(close) // count)[:, None]
        times = np.concatenate([close[:1], (close[1:, None] - left).ravel()])
        years = np.repeat(np.diff(days["clock"]) / count, count)
        if self.drift is None:
            growth = ((market.rate or 0.0) - (market.yield_ or 0.0)) * np.diff(times) / YEAR
        else:
            growth = self.drift * years
        return Grid(market, table[first:], times, np.arange(len(times)) % count == 0, years, growth)
