"""Point a block at one futures contract. Each contract that is held has a book of its own."""

import math

from marketdata.compiled.jit import routine
from marketdata.surface.contracts import (
    contract_price,
    fill_prices,
    first_contract,
    is_priced_today,
)
from marketdata.surface.records import CLOSE, VOL_INDEX
from simulator.engine.positions import PositionRecord
from simulator.engine.state import Book, Engine, padded


@routine
def load_contract(engine: Engine, contract: int, last: float) -> None:
    """Put a contract's prices in place of spot. Where it has none, the `last` stands."""
    rows, block = engine.rows, engine.block
    fill_prices(engine.chunk, contract, block.step, last, rows.spot[: block.rows + 1])
    if math.isnan(rows.spot[0]):
        rows.spot[0] = rows.spot[1]
    for i in range(padded(block.rows)):
        rows.move[i + 1] = rows.spot[i + 1] - rows.spot[i]
        rows.dividends[i + 1] = rows.spot[i] * rows.interest[i + 1]  # a future ties up no cash


@routine
def choose_contract(engine: Engine, leg: PositionRecord) -> bool:
    """Load the contract that a new leg is on. Returns whether it has a price to trade at."""
    chunk, step = engine.chunk, engine.block.step
    snapshot = chunk.snapshots[chunk.snapshot[step]]
    found = first_contract(chunk, snapshot, leg.expiry_time)
    if found < 0:
        return False
    point = chunk.points[found]
    leg.contract = point.maturity
    load_contract(engine, leg.contract, math.nan)
    follows_spot = point.implied and not snapshot.traits & VOL_INDEX
    return chunk.day[step] - point.day <= (chunk.conventions.stale_days if follows_spot else 0)


@routine
def spot_of(engine: Engine, book: Book, leg: PositionRecord) -> float:
    """The price of what an open leg is on, at the book's step."""
    return contract_price(engine.chunk, book.step, leg.contract) if leg.contract else book.spot


@routine
def count_unpriced(engine: Engine, contract: int) -> int:
    """The closes of the block at which a contract has no price of that day."""
    chunk, count = engine.chunk, 0
    for step in range(engine.block.step + 1, engine.block.step + engine.block.rows + 1):
        count += chunk.flags[step] & CLOSE != 0 and not is_priced_today(chunk, step, contract)
    return count
