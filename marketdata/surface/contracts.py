"""Read the futures of a snapshot. A contract is known by the close of its expiry day."""

import math

from marketdata.compiled.jit import inline, kernel, routine
from marketdata.compiled.structs import Array
from marketdata.surface.records import Chunk, Snapshot
from marketdata.ticks import Kind


@routine
def first_contract(chunk: Chunk, snapshot: Snapshot, expiry: int) -> int:
    """The point of the first contract that expires at or after an instant, or -1."""
    for i in range(snapshot.first_point, snapshot.end_point):
        if chunk.points[i].kind == Kind.FUTURE and chunk.points[i].maturity >= expiry:
            return i
    return -1


@routine
def find_contract(chunk: Chunk, snapshot: Snapshot, contract: int) -> int:
    """Its point, or -1."""
    found = first_contract(chunk, snapshot, contract)
    return found if found >= 0 and chunk.points[found].maturity == contract else -1


@kernel
def contract_price(chunk: Chunk, step: int, contract: int) -> float:
    """NaN before its first price, and once it has expired."""
    found = find_contract(chunk, chunk.snapshots[chunk.snapshot[step]], contract)
    return chunk.points[found].value if found >= 0 else math.nan


@routine
def is_priced_today(chunk: Chunk, step: int, contract: int) -> bool:
    found = find_contract(chunk, chunk.snapshots[chunk.snapshot[step]], contract)
    return found >= 0 and chunk.points[found].day == chunk.day[step]


@kernel
def todays_price(chunk: Chunk, step: int, contract: int) -> float:
    """NaN unless the contract has a price of that step's day."""
    is_priced = is_priced_today(chunk, step, contract)
    return contract_price(chunk, step, contract) if is_priced else math.nan


@kernel
def fill_prices(chunk: Chunk, contract: int, first: int, last: float, prices: Array) -> None:
    """A contract's price at each step from `first`. Where it has none, the `last` stands."""
    for i in range(len(prices)):
        price = contract_price(chunk, first + i, contract)
        last = prices[i] = last if math.isnan(price) else price


@inline
def underlying_of(chunk: Chunk, snapshot: Snapshot, expiry: int) -> float:
    """What an option of this expiry is on: spot, or its contract. Past the last one, the last."""
    if not snapshot.front:
        return snapshot.spot
    found = first_contract(chunk, snapshot, expiry)
    return chunk.points[found if found >= 0 else snapshot.end_point - 1].value  # they sort last


@inline
def underlying_at(chunk: Chunk, step: int, expiry: int) -> float:
    """`underlying_of` at a step, whose spot may be newer than its snapshot's."""
    snapshot = chunk.snapshots[chunk.snapshot[step]]
    return underlying_of(chunk, snapshot, expiry) if snapshot.front else chunk.spot[step]
