"""Validated ticks in columns, as read and before they are placed on a calendar."""

import functools
from collections.abc import Sequence
from enum import IntEnum

import attrs
import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.conventions.tenors import UNITS, Unit, format_tenor

# Decimals past these are taken for percent, and refused unless the unit is stated.
MAX_RATE = 0.5
MAX_VOL = 5.0  # any quote but an absolute strike, where a wing near expiry can be higher


class Kind(IntEnum):
    """What a tick holds. Ticks of one instant are applied in this order."""

    SPLIT = 0
    FIXING = 1
    CLOSE = 2
    OPEN = 3
    HIGH = 4
    LOW = 5
    DIVIDEND = 6
    RATE = 7
    YIELD = 8
    FORWARD = 9
    VOL = 10
    WEIGHT = 11
    FUTURE = 12  # its tenor is the contract's expiry date
    SIGNAL = 13  # any number, named by its symbol


class Stamp(IntEnum):
    """How to read a tick's time."""

    UTC = 0
    DATE = 1  # midnight of a date that stands for its close
    LOCAL = 2  # a wall-clock time in the calendar's timezone


# After the calendar in `implied_on`, where a chain's quotes were converted.
AMERICAN, PARTLY_AMERICAN = "; American", "; partly American"


@attrs.frozen
class Source:
    """Where ticks came from."""

    name: str
    counts: str = "line"  # what a position in it is called
    path: str | None = None
    implied_on: str = ""  # the `Calendar` on which its vols give back a chain's prices


_COLUMNS = ("time", "stamp", "symbol", "kind", "value", "tenor", "strike", "source", "line")
_QUOTES = ("bid", "ask")


@attrs.frozen(eq=False, repr=False)
class Ticks:
    """Rows of the tick format. `read_ticks` makes them; `to_frame` shows them."""

    time: Array
    stamp: Array
    symbol: Array  # an index into `symbols`, where "" stands for every symbol
    kind: Array
    value: Array
    tenor: Array  # packed, see `tenors`
    strike: Array  # an index into `strikes`
    source: Array  # an index into `sources`
    line: Array
    bid: Array | None
    ask: Array | None
    symbols: tuple[str, ...]
    strikes: tuple[str, ...]
    sources: tuple[Source, ...]
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<{len(self):,} ticks of {', '.join(filter(None, self.symbols[:10]))}>"

    def where(self, row: int) -> str:
        """The file and line of a row, for messages."""
        source = self.sources[self.source[row]]
        return f"{source.name} {source.counts} {self.line[row]}"

    def take(self, rows: Array | slice) -> "Ticks":
        """These rows, by mask, positions or slice."""
        columns = {name: getattr(self, name) for name in _COLUMNS + _QUOTES}
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        taken = {
            name: column[rows] if isinstance(rows, slice) else column.take(rows)
            for name, column in columns.items()
            if column is not None
        }
        return attrs.evolve(self, **taken)

    def to_frame(self) -> pd.DataFrame:
        """The ticks as a table in the tick format, which `read_ticks` takes back."""
        tenor, tenors = pd.factorize(self.tenor)
        frame = pd.DataFrame(
            {
                "time": self._times(),
                "symbol": _labels(self.symbol, self.symbols),
                "kind": _labels(self.kind, [kind.name.lower() for kind in Kind]),
                "value": self.value,
                "tenor": _labels(tenor, [format_tenor(each) for each in tenors]),
                "strike": _labels(self.strike, self.strikes),
            }
        )
        if self.bid is not None:
            frame["bid"], frame["ask"] = self.bid, self.ask
        if (morning := self.tenor % UNITS == Unit.MORNING_DATE).any():
            frame["settle"] = _labels(morning.astype(np.int8), ["", "AM"])
        if any(calendars := [source.implied_on for source in self.sources]):
            marked = np.where(self.kind == Kind.FORWARD, self.source + 1, 0)
            frame["implied_on"] = _labels(marked, ["", *calendars])
        return frame

    def _times(self) -> pd.Index | Array:
        times = pd.DatetimeIndex(self.time.view("M8[ns]"))
        if (self.stamp == Stamp.UTC).all():
            return times.tz_localize("UTC")
        if (self.stamp == Stamp.DATE).all():
            return times
        text = np.datetime_as_string(times.to_numpy(), unit="ns").astype(object)
        text[self.stamp == Stamp.UTC] += "Z"
        dates = self.stamp == Stamp.DATE
        text[dates] = np.datetime_as_string(times.to_numpy()[dates], unit="D")
        return text


@attrs.define
class Tally:
    """Counts the rows that each notice is about, and keeps the first."""

    cases: dict[str, tuple[int, str]] = attrs.Factory(dict)
    remarks: list[str] = attrs.Factory(list)  # notices that are already worded

    def add(self, notice: str, ticks: Ticks, rows: Array) -> None:
        if len(rows):
            count, first = self.cases.get(notice, (0, ticks.where(rows[0])))
            self.cases[notice] = count + len(rows), first

    def notices(self) -> list[str]:
        return self.remarks + [
            f"{notice}: {count:,}, the first at {first}."
            for notice, (count, first) in self.cases.items()
        ]


def _labels(codes: Array, names: Sequence[str]) -> pd.Categorical:
    distinct, position = np.unique(np.array(names, object), return_inverse=True)
    return pd.Categorical.from_codes(position[codes], distinct)


def merge(parts: Sequence[Ticks]) -> Ticks:
    """Several sets of ticks as one, in the order given."""
    if len(parts) == 1:
        return parts[0]
    symbols = tuple(sorted({name for part in parts for name in part.symbols}))
    strikes = tuple(dict.fromkeys(name for part in parts for name in part.strikes))
    columns: dict[str, list[Array]] = {name: [] for name in _COLUMNS}
    sources: tuple[Source, ...] = ()
    for part in parts:
        recoded = {
            "symbol": recode(part.symbols, symbols)[part.symbol],
            "strike": recode(part.strikes, strikes)[part.strike],
            "source": part.source + np.int32(len(sources)),
        }
        sources += part.sources
        for name in _COLUMNS:
            columns[name].append(recoded.get(name, getattr(part, name)))
    quoted = any(part.bid is not None for part in parts)
    bid, ask = (_join_quotes(parts, name) if quoted else None for name in _QUOTES)
    return Ticks(
        **{name: np.concatenate(pieces) for name, pieces in columns.items()},
        bid=bid,
        ask=ask,
        symbols=symbols,
        strikes=strikes,
        sources=sources,
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
    )


def _join_quotes(parts: Sequence[Ticks], name: str) -> Array:
    return np.concatenate(
        [np.full(len(part), np.nan) if part.bid is None else getattr(part, name) for part in parts]
    )


def recode(names: Sequence[str], into: tuple[str, ...]) -> Array:
    """The position of each of `names` in `into`, or -1."""
    positions = _positions(into)
    return np.array([positions.get(name, -1) for name in names], np.int32)


@functools.lru_cache(maxsize=4)
def _positions(names: tuple[str, ...]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}
