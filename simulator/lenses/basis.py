"""The forward's basis: how far quoted forwards lie from what spot and rates would make them."""

from marketdata.compiled.jit import inline, routine
from marketdata.compiled.structs import Array
from marketdata.surface.interpolation import has_forwards
from simulator.engine.positions import ON_FORWARD, Trade
from simulator.engine.state import Engine


@inline
def follows_forwards(engine: Engine, row: int) -> bool:
    """Whether quoted forwards set the options' yield at either end of the step to `row`."""
    chunk, step = engine.chunk, engine.block.step + row
    before, after = chunk.snapshots[chunk.snapshot[step - 1]], chunk.snapshots[chunk.snapshot[step]]
    return has_forwards(chunk, before) or has_forwards(chunk, after)


@routine
def book_basis(engine: Engine, trade: Trade, rates: Array, basis: Array) -> None:
    """Move what the basis made out of `rates`, the column that took each leg's `repricing`."""
    for j in engine.market_runs[1 : engine.block.market_runs]:
        if not follows_forwards(engine, j):
            continue
        for slot in range(trade.first_slot, trade.end_slot):
            marks, leg, i = engine.marks[slot], engine.legs[engine.slots[slot]], j - 1
            if leg.capabilities & ON_FORWARD:
                rho = marks.years[i] * (engine.rows.spot[i] * marks.delta[i] - marks.value[i])
                made = marks.repricing[j] - rho * (marks.rate[j] - marks.rate[i])
                rates[j] -= leg.quantity * made
                basis[j] += leg.quantity * made
