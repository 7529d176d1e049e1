"""Convert a block's money into the reporting currency, each row at its own day's rate."""

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from simulator.engine.state import Book, Engine


@inline
def rate_now(engine: Engine, book: Book) -> float:
    return engine.fx[book.currency, engine.chunk.day[book.step]] if book.currency else 1.0


@routine
def load_rates(engine: Engine, book: Book) -> None:
    rates, days = engine.fx[book.currency], engine.chunk.day[book.step :]
    for i in range(engine.block.rows + 1):
        engine.rows.fx[i] = rates[days[i]]


@routine
def convert(engine: Engine, column: Array) -> None:
    for i in range(engine.block.rows + 1):
        column[i] *= engine.rows.fx[i]
