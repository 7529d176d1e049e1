"""Follow a symbol, a signal or a front future beside a run, and read it as of any instant."""

import math
from collections.abc import Iterator

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import YEAR
from marketdata.errors import InputError
from marketdata.surface.contracts import todays_price
from marketdata.surface.records import DIVIDEND, SPLIT, SPOT, Chunk
from marketdata.tape.loading import ChunkStream, Tape
from simulator.contracts.risk import Source
from simulator.engine.hedges.records import Price
from simulator.engine.state import NEVER

Piece = tuple[Array, Array]  # instants, and a record for each


class Window:
    """A series of records that comes in pieces, and is dropped as the run passes it."""

    def __init__(self, pieces: Iterator[Piece], blank: Array) -> None:
        self._pieces, self._times, self._records = pieces, np.array([-NEVER - 1]), blank

    def at(self, times: Array) -> Array:
        """The latest record at each instant. No call may begin earlier than the one before."""
        last = times.max()
        while self._times[-1] < last and (piece := next(self._pieces, None)):
            self._times = np.concatenate([self._times, piece[0]])
            self._records = np.concatenate([self._records, piece[1]])
        rows = np.searchsorted(self._times, times, "right") - 1
        found, first = self._records.take(rows), rows.min()
        self._times, self._records = self._times[first:], self._records[first:]
        return found


class Follower:
    """The step of one stream that is the latest at an instant. Instants only go forward."""

    def __init__(self, stream: ChunkStream) -> None:
        self._chunks = iter(stream.chunks)
        self._enter(next(self._chunks), 0)

    def _enter(self, chunk: Chunk, day: int) -> None:
        self.chunk, steps = chunk, slice(1, chunk.bounds[1])
        days = np.where(chunk.flags[steps] & SPOT, chunk.day[steps], 0)
        self.spot_days: Array = np.maximum.accumulate(np.r_[day, days])  # of each step's spot

    def step_at(self, time: int) -> int:
        """In `chunk`, whose first step repeats the last of the chunk before."""
        while self.chunk.timestamp[self.chunk.bounds[1] - 1] < time:
            if (later := next(self._chunks, None)) is None:
                break
            self._enter(later, self.spot_days[-1])
        return int(np.searchsorted(self.chunk.timestamp[1 : self.chunk.bounds[1]], time, "right"))


def check_name(tape: Tape, source: Source, name: str) -> None:
    known = names_for(tape, source)
    if name in known:
        return
    if source is Source.SIGNAL and name in tape.symbols:
        raise InputError(f"{name} is a symbol with prices, not a signal. Read its spot instead.")
    if source is Source.SIGNAL and tape.market.model is not None:
        raise not_simulated(f"the signal {name!r} is needed")
    if source is Source.SIGNAL and not known:
        raise InputError(f"there is no signal {name!r}: the market has no `signal` ticks.")
    raise InputError.unknown("signal" if source is Source.SIGNAL else "symbol", str(name), known)


def not_simulated(need: str) -> InputError:
    return InputError(
        f"{need}, but a simulated market has only spots and vols, even with bootstrap. Replay your "
        "files with `run`, or vary the terms with `sweep`."
    )


def names_for(tape: Tape, source: Source) -> tuple[str, ...]:
    return getattr(tape, "signals", ()) if source is Source.SIGNAL else tape.symbols


def stream_of(tape: Tape, symbols: tuple[str, ...], as_futures: bool) -> ChunkStream:
    """With `as_futures`, those of the symbols' `future` ticks in place of their spots."""
    return tape.stream([], as_futures=symbols) if as_futures else tape.stream(symbols)


def price_window(stream: ChunkStream) -> Window:
    """The `Price` records of a stream of one symbol."""
    blank = Price.table(1)
    blank["spot"], blank["atm_vol"], blank["shares"] = math.nan, math.nan, 1.0

    def pieces(last: Array) -> Iterator[Piece]:
        for chunk in stream.chunks:
            prices = _prices(chunk, last)
            last = prices[-1]
            yield chunk.timestamp[1 : len(prices)], prices[1:]

    return Window(pieces(blank[0]), blank)


def _prices(chunk: Chunk, last: Array) -> Array:
    """`last` is the record of the chunk's first step."""
    count = chunk.bounds[1]
    snapshot, flags, spot = chunk.snapshot[:count], chunk.flags[:count], chunk.spot[:count]
    rate, yield_, split, dividend, front, marked, atm_vol = (
        chunk.snapshots[name][snapshot]
        for name in ("rate", "yield_", "split", "dividend", "front", "marked", "atm_vol")
    )
    prices = np.full(count, last)
    prices["spot"], prices["contract"], prices["atm_vol"] = spot, front, atm_vol
    prices["vol_day"] = chunk.snapshots["day"][marked]
    days = np.where(flags & SPOT, chunk.day[:count], 0)
    prices["day"] = np.maximum.accumulate(np.r_[last["day"], days[1:]])
    ratio = np.where((flags & SPLIT != 0) & (front == 0), split, 1.0)[1:]
    prices["shares"] = shares = np.cumprod(np.r_[last["shares"], ratio])
    before = spot[:-1] / ratio
    for step in np.flatnonzero(np.diff(front)) + 1:
        entered = todays_price(chunk, int(step) - 1, front[step])
        prices["has_gap"][step:] = has_gap = math.isnan(entered)
        before[step - 1] = prices["entered_at"][step:] = spot[step] if has_gap else entered
        prices["left_at"][step:] = spot[step - 1]
    years = np.where(np.isnan(before), 0, np.diff(chunk.timestamp[:count])) / YEAR
    carry = before * (np.expm1(yield_[:-1] * years) - np.expm1(rate[:-1] * years))
    paid = np.where(flags & DIVIDEND, dividend, 0.0)[1:]
    sums = {"gain": spot[1:] - before, "carry": (carry + paid) * (front[1:] == 0), "paid": paid}
    for name, amounts in sums.items():
        prices[name] = np.cumsum(np.r_[last[name], np.nan_to_num(shares[1:] * amounts)])
    return prices
