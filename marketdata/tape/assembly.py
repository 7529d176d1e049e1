"""Allocate chunks and run the compiled builder on them."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import Days
from marketdata.conventions.symbols import Symbol
from marketdata.duplicates import StrikeTable, settle_duplicates
from marketdata.errors import InputError
from marketdata.surface.assumed import SKEW_INDEX
from marketdata.surface.records import (
    FUTURE,
    Chunk,
    Conventions,
    Knot,
    Point,
    Smile,
    Snapshot,
    Used,
)
from marketdata.tape.actions import SPECIAL, Actions
from marketdata.tape.bell import close_at_the_bell
from marketdata.tape.builder import build_chunk
from marketdata.tape.builder_input import BuilderInput, Cursor, Findings, Outcome
from marketdata.tape.conventions import terms_of
from marketdata.tape.copying import copy_snapshots
from marketdata.tape.futures import usable_rows, with_closes
from marketdata.tape.optional_kernels import kernel_address, needed_by
from marketdata.tape.outliers import WORDING
from marketdata.ticks import Kind, Tally, Ticks, recode

_STEP_COLUMNS: dict[str, Any] = {
    "timestamp": np.int64,
    "clock": np.float64,
    "spot": np.float64,
    "day": np.int32,
    "snapshot": np.int32,
    "flags": np.uint8,
}
_POOLS = {"snapshots": Snapshot, "smiles": Smile, "knots": Knot, "points": Point}
_CAUSES = {
    Outcome.SAME_STRIKE: "two different vols of this tenor fall on one strike. Keep one of them.",
    Outcome.NO_SMILE: "the vols of this tenor give no positive vol at the money. Check them and "
    "their strikes: 95 is a price, and 95% a share of spot.",
    Outcome.UNPAIRED: "a risk reversal needs the butterfly of its delta and an ATM vol, "
    "and together they must give positive vols.",
    Outcome.NO_SPOT: "this quote needs a spot, but no close or fixing comes at or before it.",
    Outcome.NO_DELTA: "no strike has one of the deltas quoted for this tenor. Check the vols, and "
    "the market's delta and premium_adjusted.",
    Outcome.DIVIDENDS: "the dividends announced by now add up to the whole spot or more. "
    "A dividend is cash per share, in the unit of the price.",
    Outcome.NEGATIVE_STRIKE: "a strike must be positive, unless the symbol has "
    'model = "bachelier".',
    Outcome.NORMAL_VARIANCE: "a VAR mark is a lognormal vol, and this symbol has Bachelier's.",
}


def empty_chunk(days: Days, conventions: Conventions, symbols: int, steps: int, room: int) -> Chunk:
    return Chunk(
        days=days,
        conventions=conventions,
        used=Used.new(),
        bounds=np.zeros(symbols + 1, np.int64),
        **{name: np.empty(steps, dtype) for name, dtype in _STEP_COLUMNS.items()},
        **{name: record.table(room) for name, record in _POOLS.items()},
    )


def _trimmed(chunk: Chunk) -> Chunk:
    for name in _STEP_COLUMNS:
        setattr(chunk, name, getattr(chunk, name)[: chunk.used.steps])
    for name in _POOLS:
        setattr(chunk, name, getattr(chunk, name)[: chunk.used[name]])
    return chunk


def extract(source: Chunk, steps: Array) -> Chunk:
    """A chunk of these steps alone, in order, that keeps none of `source` alive."""
    room = 4 * len(steps) + 64
    while True:
        chunk = empty_chunk(source.days, source.conventions, 0, len(steps), room)
        if copy_snapshots(chunk, source, source.snapshot[steps]):
            break
        room *= 4
    for name in _STEP_COLUMNS.keys() - {"snapshot"}:
        setattr(chunk, name, getattr(source, name)[steps])
    chunk.bounds, chunk.used.steps = np.searchsorted(steps, source.bounds), len(steps)
    return _trimmed(chunk)


class Assembler:
    """Builds one chunk after another, each continuing the last."""

    def __init__(
        self, days: Days, conventions: Conventions, kinds: Mapping[str, Symbol], start_day: int
    ) -> None:
        self.days, self.conventions, self.symbols = days, conventions, tuple(kinds)
        self.start_day, self.kinds, self.terms = start_day, kinds, terms_of(kinds, conventions)
        self.quoting = self.terms["quoting"]
        self.tally, self.outliers = Tally(), Tally()
        self.findings = Findings.table(len(kinds))
        self.is_signal = np.zeros(len(kinds), bool)
        self._actions = Actions(days, self.tally)
        self._has_futures = bool((self.terms["traits"] & FUTURE).any())
        self._kernels: set[str] = set()  # a curve goes on rolling in chunks that have no tick of it
        self.last = empty_chunk(days, conventions, -1, 0, 0)

    def build(self, ticks: Ticks) -> Chunk:
        """`ticks` are placed, and later than all before."""
        ticks, shared = self._prepare(*self._by_symbol(ticks))
        strikes = StrikeTable.of(ticks)
        if (rows := settle_duplicates(ticks, strikes, shared, self.tally)) is not None:
            ticks, shared = ticks.take(rows), shared[rows]
        inputs = BuilderInput(
            previous=self.last,
            cursor=Cursor.new(),
            terms=self.terms,
            bounds=self._bounds(ticks),
            time=ticks.time,
            kind=ticks.kind,
            value=ticks.value,
            tenor=ticks.tenor,
            strike=ticks.strike,
            strike_kinds=strikes.kinds,
            strike_numbers=strikes.numbers,
            shared=shared,
            bid=np.zeros(0) if ticks.bid is None else ticks.bid,
            ask=np.zeros(0) if ticks.ask is None else ticks.ask,
            outliers=np.zeros(len(ticks), np.uint8),
        )
        inputs.cursor.start_day = self.start_day
        inputs.cursor.special = len(ticks.strikes) - 1 if ticks.strikes[-1:] == (SPECIAL,) else -1
        inputs.cursor.skew_index = recode([SKEW_INDEX], ticks.strikes)[0]
        others = ticks.kind[(ticks.kind != Kind.FIXING) & (ticks.kind != Kind.CLOSE)]
        self._kernels.update(needed_by(others, strikes.kinds, self.terms, self.conventions))
        for field in self._kernels:
            setattr(inputs.cursor, field, kernel_address(field))
        count = len(self.symbols)
        # Untouched pages cost nothing, so be generous.
        room = 2 * len(others) + 64 * count + 1024
        while True:
            inputs.findings = self.findings.copy()
            chunk = empty_chunk(self.days, self.conventions, count, len(ticks) + count + 1, room)
            outcome = Outcome(build_chunk(chunk, inputs))
            if outcome != Outcome.FULL:
                break
            room *= 4
        if outcome != Outcome.DONE:
            raise InputError(f"{ticks.where(inputs.cursor.culprit)}: {_CAUSES[outcome]}")
        flagged = np.flatnonzero(inputs.outliers != 0)  # NumPy scans booleans fastest
        flagged = flagged[~self.is_signal[ticks.symbol[flagged]]]
        for outlier, wording in WORDING.items():
            self.outliers.add(wording, ticks, flagged[inputs.outliers[flagged] == outlier])
        self.findings, self.last = inputs.findings, _trimmed(chunk)
        return chunk

    def _prepare(self, ticks: Ticks, shared: Array) -> tuple[Ticks, Array]:
        """Settle what needs a whole day in view: its close, and its splits and dividends."""
        ticks = close_at_the_bell(ticks, self._bounds(ticks), self.days, self.tally)
        latest = ticks.kind.max(initial=0)
        if latest == Kind.SIGNAL:
            signals = ticks.kind == Kind.SIGNAL
            if not self.is_signal[ticks.symbol[signals]].all():
                raise InputError(
                    f"{ticks.where(int(signals.argmax()))}: a file that is large enough to be "
                    "streamed cannot hold signals. Put them in a file of their own."
                )
            ticks = attrs.evolve(ticks, kind=np.where(signals, np.uint8(Kind.FIXING), ticks.kind))
        if self._has_futures or latest >= Kind.FUTURE:
            rows = usable_rows(ticks, shared, self.terms["traits"], self.tally)
            ticks, shared = with_closes(ticks.take(rows), shared[rows], self.days)
        last = self.last
        earlier = last.spot[last.bounds[1:] - 1] if len(last.bounds) else None
        return self._actions.align(ticks, shared, earlier)

    def _bounds(self, ticks: Ticks) -> Array:
        return np.searchsorted(ticks.symbol, np.arange(len(self.symbols) + 1, dtype=np.int32))

    def _by_symbol(self, ticks: Ticks) -> tuple[Ticks, Array]:
        """The run's symbols in its order, each with a copy of the rates that name no symbol."""
        codes = recode(ticks.symbols, self.symbols)
        weights = ticks.kind == Kind.WEIGHT
        if ticks.symbols == self.symbols and len(codes) == 1 and not weights.any():
            return ticks, np.zeros(len(ticks), np.uint8)
        symbol = codes[ticks.symbol]
        rows = np.flatnonzero((symbol >= 0) & ~weights)
        symbol, shared = symbol[rows], np.zeros(len(rows), np.uint8)
        if "" in ticks.symbols:
            common = np.flatnonzero(ticks.symbol == ticks.symbols.index(""))
            every = np.arange(len(self.symbols), dtype=np.int32)
            rows = np.r_[rows, np.repeat(common, len(every))]
            symbol = np.r_[symbol, np.tile(every, len(common))]
            shared = np.r_[shared, np.ones(len(common) * len(every), np.uint8)]
            order = np.argsort(symbol.astype(np.int64) * len(ticks) + rows, kind="stable")
        else:  # NumPy sorts small whole numbers in linear time
            order = np.argsort(symbol.astype(np.min_scalar_type(len(self.symbols))), kind="stable")
        taken = ticks.take(rows[order])
        return attrs.evolve(taken, symbol=symbol[order], symbols=self.symbols), shared[order]
