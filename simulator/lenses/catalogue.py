"""The lenses that a run can switch on.

A lens is a record of columns and a kernel, `book(engine, trade, columns, work)`, that adds one
trade's share to rows 1 to n. Its columns explain the change in the options' value; what they leave
is its `residual`. The ledger adds the hedge, financing and costs, which every lens shares.
"""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Record
from simulator.engine import hooks
from simulator.engine.positions import Trade
from simulator.engine.state import Detail, Engine
from simulator.lenses.greeks import GreeksColumns, book_greeks
from simulator.lenses.premium import PremiumColumns, PremiumWork, book_premium
from simulator.lenses.revaluation import RevaluationColumns, RevaluationWork, book_revaluation
from simulator.lenses.smile import SmileColumns, SmileWork, book_smile


@attrs.frozen
class LensDefinition:
    record: type[Record]
    work: type[Record]  # its spare columns
    book: Callable[[Engine, Trade, Any, Any], None]
    hedge: str  # the component that takes the hedge's P&L
    memos: tuple[str, ...] = ()  # columns that are kept, but are no part of the sum
    detail: Detail = Detail.DELTA
    nets_into: str | None = None  # the component that `hedge` is shown in, if not its own
    reprices: bool = False  # it calls each instrument's `reprice`

    @property
    def columns(self) -> tuple[str, ...]:
        return self.record.names

    @functools.cached_property
    def address(self) -> int:
        """Of its kernel, which is compiled on first use."""
        return address_of(self.book, hooks.book_lens, self.record, self.work)


LENSES = {
    "greeks": LensDefinition(GreeksColumns, GreeksColumns, book_greeks, hedge="delta"),
    "premium": LensDefinition(PremiumColumns, PremiumWork, book_premium, hedge="hedge"),
    "smile": LensDefinition(
        SmileColumns, SmileWork, book_smile, "hedge", ("gamma_theta", "skew_theta"), Detail.SMILE
    ),
    "revaluation": LensDefinition(
        RevaluationColumns,
        RevaluationWork,
        book_revaluation,
        hedge="delta",
        detail=Detail.SMILE,
        nets_into="spot",
        reprices=True,
    ),
}
DEFAULT_LENSES = ("greeks", "premium", "smile")
GROUP_COMPONENTS = ("cross_gamma", "correlation")  # which every lens gains in a run with a group
