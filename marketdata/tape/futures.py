"""Keep the prices of a symbol's futures. The builder reaches this by address.

A step's spot is then the front contract's price. A change of front contract is flagged as a split
by the ratio of the two prices, so that no history takes it for a move.
"""

import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from marketdata.compiled.jit import hook, routine
from marketdata.compiled.structs import Array
from marketdata.conventions.calendars import Days, add_tenor
from marketdata.conventions.tenors import NO_TENOR, UNITS, Unit, format_tenor
from marketdata.errors import InputError
from marketdata.surface.contracts import find_contract, first_contract
from marketdata.surface.records import (
    BACHELIER,
    CLOSE,
    FUTURE,
    SPLIT,
    SPOT,
    VOL_INDEX,
    Chunk,
    Snapshot,
)
from marketdata.tape.alignment import in_order
from marketdata.tape.builder_input import BuilderInput
from marketdata.tape.curves import sort_points
from marketdata.tape.outliers import flag_price
from marketdata.ticks import Kind, Tally, Ticks, merge


def futures_apart(name: str, alias: str, keep: bool, batches: Iterable[Ticks]) -> Iterator[Ticks]:
    """Move a symbol's `future` ticks to another name; or copy them, to `keep` its own."""
    first = math.inf  # the time of the first
    for ticks in batches:
        if name not in ticks.symbols:
            yield ticks
            continue
        own = ticks.symbol == ticks.symbols.index(name)
        rows = own & (ticks.kind == Kind.FUTURE)
        first = min(first, ticks.time[rows].min()) if rows.any() else first
        for row in np.flatnonzero(own & (ticks.kind == Kind.SPLIT) & (ticks.time > first))[:1]:
            raise InputError(
                f"{ticks.where(row)}: {name} splits, and a hedge in its futures cannot follow a "
                "split. Give prices that are adjusted for it, and remove the row."
            )
        moved = ticks.take(rows)
        moved = attrs.evolve(moved, symbol=np.zeros_like(moved.symbol), symbols=(alias,))
        yield in_order(merge([ticks if keep else ticks.take(~rows), moved]))
    if first == math.inf:
        raise InputError(f"{name} has no `future` ticks to hedge in. Add them, or hedge in spot.")


def usable_rows(ticks: Ticks, shared: Array, traits: Array, tally: Tally) -> Array:
    """The rows that can serve. `traits` are by symbol."""
    own, kind = traits[ticks.symbol], ticks.kind
    futures, is_future = kind == Kind.FUTURE, own & FUTURE != 0
    for row in np.flatnonzero(is_future & ((kind == Kind.SPLIT) | (kind == Kind.DIVIDEND)))[:1]:
        name = ticks.symbols[ticks.symbol[row]]
        raise InputError(
            f"{ticks.where(row)}: {name} is taken to be a future, which has no dividends or "
            f'splits. Remove the row, or set type = "stock" under [market.symbols.{name}].'
        )
    for row in np.flatnonzero(futures & is_future & (ticks.value <= 0) & (own & BACHELIER == 0))[
        :1
    ]:
        name = ticks.symbols[ticks.symbol[row]]
        raise InputError(
            f"{ticks.where(row)}: the future of {format_tenor(ticks.tenor[row])} is at "
            f"{ticks.value[row]:g}, and Black's model needs a positive price. Mend the row, or set "
            f'model = "bachelier" under [market.symbols.{name}].'
        )
    unused = {
        "Prices of futures, used only for hedging because the symbol's options are taken to be on "
        'its spot (if they are on the futures, set type = "future" under [market.symbols.NAME])': (
            futures & ~is_future
        ),
        "Yields of a future, left out because holding one earns nothing": (
            is_future & (kind == Kind.YIELD) & (shared == 0)
        ),
        "Forwards of a future, left out because their tenor is no contract's date": (
            is_future & (kind == Kind.FORWARD) & (ticks.tenor % UNITS < Unit.DATE)
        ),
    }
    for notice, rows in unused.items():
        tally.add(notice, ticks, np.flatnonzero(rows))
    return np.flatnonzero(~np.any(list(unused.values()), axis=0))


def _closing_rows(ticks: Ticks, days: Days) -> Array:
    """The last `future` tick of each symbol and day that has no close. They are sorted so."""
    key = ticks.symbol.astype(np.int64) * len(days.table)
    key += np.searchsorted(days.table["close"], ticks.time)
    rows = np.flatnonzero(ticks.kind == Kind.FUTURE)
    rows = rows[np.diff(key[rows], append=-1) != 0]
    return rows[~np.isin(key[rows], key[ticks.kind == Kind.CLOSE])]


def with_closes(ticks: Ticks, shared: Array, days: Days) -> tuple[Ticks, Array]:
    """Mark each day's last futures prices as its close. Only such a close has a tenor."""
    closing = _closing_rows(ticks, days)
    rows = np.insert(np.arange(len(ticks)), closing, closing)
    kind = ticks.kind[rows]
    tenor = np.where(kind <= Kind.CLOSE, NO_TENOR, ticks.tenor[rows]).astype(np.int32)
    kind[closing + np.arange(len(closing))] = Kind.CLOSE
    return attrs.evolve(ticks.take(rows), kind=kind, tenor=tenor), shared[rows]


@hook
def price_contracts(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, step: int) -> None:
    findings = inputs.findings[inputs.cursor.symbol]
    _drop_expired(chunk, snapshot, findings.last_close)
    spot = math.nan
    for tick in range(inputs.cursor.first, inputs.cursor.end):
        if inputs.kind[tick] <= Kind.CLOSE and inputs.tenor[tick] == NO_TENOR:
            spot = inputs.value[tick]
    _infer_prices(chunk, snapshot, spot, findings.last_spot)
    findings.last_spot = findings.last_spot if math.isnan(spot) else spot
    for kind in (Kind.FUTURE.value, Kind.FORWARD.value):
        for tick in range(inputs.cursor.first, inputs.cursor.end):
            if inputs.kind[tick] == kind:
                _set_price(chunk, inputs, snapshot, tick)
    chunk.used.points = snapshot.end_point
    if chunk.flags[step] & SPOT:
        _choose_front(chunk, snapshot, step)
    if snapshot.front:
        price = chunk.points[find_contract(chunk, snapshot, snapshot.front)].value
        chunk.spot[step] = snapshot.spot = price
        snapshot.open = snapshot.high = snapshot.low = math.nan  # they are no contract's
        snapshot.rolls = 1


@routine
def _drop_expired(chunk: Chunk, snapshot: Snapshot, last_close: int) -> None:
    """A contract stays until a close has settled its options."""
    kept, settled = snapshot.first_point, chunk.days.table[min(last_close, snapshot.day - 1)].close
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if (
            point.kind != Kind.FUTURE
            or point.maturity > settled
            or point.maturity == snapshot.front
        ):
            chunk.points[kept] = point
            kept += 1
    snapshot.end_point = kept


@routine
def _infer_prices(chunk: Chunk, snapshot: Snapshot, spot: float, last_spot: float) -> None:
    """A vol index is its future on expiry day. A contract known by parity moves with the series."""
    today = chunk.days.table[snapshot.day].close
    for i in range(snapshot.first_point, snapshot.end_point):
        point = chunk.points[i]
        if point.kind != Kind.FUTURE:
            continue
        if not snapshot.traits & VOL_INDEX:
            if point.implied and spot > 0.0 and last_spot > 0.0:
                point.value *= spot / last_spot
        elif point.maturity == today and not math.isnan(snapshot.open):
            point.value, point.day = snapshot.open, snapshot.day
        elif point.maturity == today and point.day < snapshot.day and not math.isnan(spot):
            point.value = spot


@routine
def _set_price(chunk: Chunk, inputs: BuilderInput, snapshot: Snapshot, tick: int) -> None:
    """A forward stands for a contract only where no quoted one serves its expiry."""
    days, implied = chunk.days, inputs.kind[tick] == Kind.FORWARD
    contract = days.table[add_tenor(days, snapshot.day, int(inputs.tenor[tick]))].close
    found = first_contract(chunk, snapshot, contract)
    own = found >= 0 and chunk.points[found].maturity == contract
    serves = own or (found >= 0 and not snapshot.traits & VOL_INDEX)
    quoted = serves and not chunk.points[found].implied
    if implied and quoted and (not own or chunk.points[found].day == snapshot.day):
        return
    if contract < snapshot.timestamp:
        findings = inputs.findings[inputs.cursor.symbol]
        findings.dead_futures_day = findings.dead_futures_day or snapshot.day
        findings.dead_futures += 1
        return
    point = chunk.points[found if own else snapshot.end_point]
    if own and not snapshot.traits & (BACHELIER | VOL_INDEX):
        flag_price(inputs, tick, point.value)
    point.kind, point.tenor, point.maturity = Kind.FUTURE.value, inputs.tenor[tick], contract
    point.day, point.value, point.implied = snapshot.day, inputs.value[tick], implied
    if not own:
        snapshot.end_point += 1
        sort_points(chunk, snapshot)


@routine
def _choose_front(chunk: Chunk, snapshot: Snapshot, step: int) -> None:
    """The front contract gives way when it has expired, or has no price at a close."""
    today, held = chunk.days.table[snapshot.day].close, snapshot.front
    if held >= today:
        priced = chunk.points[find_contract(chunk, snapshot, held)].day == snapshot.day
        if priced or not chunk.flags[step] & CLOSE:
            return
    found = first_contract(chunk, snapshot, today)
    while 0 <= found < snapshot.end_point and chunk.points[found].day < snapshot.day:
        found += 1
    if not 0 <= found < snapshot.end_point:
        return
    snapshot.front, price = chunk.points[found].maturity, chunk.points[found].value
    earlier = find_contract(chunk, chunk.snapshots[chunk.snapshot[step - 1]], snapshot.front)
    if earlier >= 0 and chunk.points[earlier].day == chunk.day[step - 1]:
        price = chunk.points[earlier].value
    before = chunk.spot[step - 1]
    snapshot.split = before / price if before > 0.0 and price > 0.0 else 1.0
    chunk.flags[step] |= SPLIT
