"""What the premium and smile lenses do with a leg that is no option."""

from typing import Any

from marketdata.compiled.jit import routine
from simulator.engine.positions import PAYS_CASH, PositionRecord
from simulator.engine.state import Engine, Marks, padded


@routine
def book_non_option(engine: Engine, leg: PositionRecord, marks: Marks, out: Any) -> None:
    """Its delta nets against the hedge. The rest is shown apart, never inside another term."""
    quantity = leg.quantity
    for i in range(padded(engine.block.rows)):
        delta = marks.delta[i] * engine.rows.move[i + 1]
        out.hedge[i + 1] += quantity * delta
        out.not_applicable[i + 1] += quantity * (marks.value[i + 1] - marks.value[i] - delta)
    if leg.capabilities & PAYS_CASH:
        for i in range(1, engine.block.rows + 1):
            out.not_applicable[i] += quantity * marks.paid[i]
