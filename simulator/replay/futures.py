"""Give each futures contract that is held a book of its own, and roll hedges between them.

A symbol's own book serves one contract. Spare books, past the symbols' in the engine's table, serve
the others, each with its own accounts and its own copy of every hedger.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.errors import InputError
from marketdata.surface.contracts import contract_price, fill_prices
from marketdata.surface.records import SPLIT, Chunk
from simulator.engine.state import NONE, Engine
from simulator.plugins.binding import Binding
from simulator.replay.workspace import accounts_of, open_legs

MAX_CONTRACTS = 24  # of one symbol, held at once


def spare_books(is_future: Sequence[bool]) -> list[int]:
    """The symbol that each spare book belongs to."""
    return [symbol for symbol, each in enumerate(is_future) if each] * (MAX_CONTRACTS - 1)


class FuturesBooks:
    """`homes` has the symbol of every book."""

    def __init__(
        self,
        engine: Engine,
        symbols: Sequence[str],
        homes: Sequence[int],
        bindings: Sequence[Sequence[Binding]],
    ) -> None:
        self._engine, self._symbols, self._homes = engine, symbols, homes
        self._bindings = list(itertools.chain(*bindings))
        self._opening: list[tuple[int, float]] = []  # each symbol's contract and price
        self._switches: list[tuple[int, int, int, float]] = []  # step, symbol, contract, ratio

    def books_of(self, symbol: int) -> Iterator[int]:
        """Those in use."""
        yield (index := symbol)
        while index := int(self._engine.books["next_contract"][index]):
            yield index

    def begin(self) -> None:
        """Before each chunk."""
        if len(self._homes) == len(self._symbols):
            return
        own = self._engine.books[: len(self._symbols)]
        self._opening, self._switches = list(zip(own["contract"], own["spot"], strict=True)), []

    def place(self, symbol: int) -> None:
        """Find a book for each new leg: that of its contract, or an idle one whose hedge rolls."""
        engine, step = self._engine, int(self._engine.books["step"][symbol])
        legs = open_legs(engine, symbol)
        for leg in (engine.legs[position] for position in legs):
            if leg["book"] != NONE:
                continue
            books, busy = list(self.books_of(symbol)), set(engine.legs["book"][legs])
            own = [index for index in books if engine.books["contract"][index] == leg["contract"]]
            idle = [index for index in books if index not in busy]
            choices = [index for index in own if index in busy] + own + idle
            leg["book"] = index = choices[0] if choices else self._add_book(symbol, books)
            if not own:
                price = contract_price(engine.chunk, step, leg["contract"])
                self._switch(index, leg["contract"], step, price, keep_hedge=True)

    def follow_front(self, symbol: int, step: int) -> None:
        """Before a step with a new front contract: move the books with no legs on to it."""
        engine, chunk = self._engine, self._engine.chunk
        legs = engine.legs[open_legs(engine, symbol)]
        if not legs["contract"].all():
            raise InputError(
                f"{self._symbols[symbol]} has options on its one series of prices when its first "
                "futures begin. Start the run once there are futures, or leave them out."
            )
        front = int(chunk.snapshots["front"][chunk.snapshot[step]])
        price = contract_price(chunk, step - 1, front)
        price = chunk.spot[step] if math.isnan(price) else price
        for index in set(self.books_of(symbol)) - set(legs["book"]):
            contract = engine.books["contract"][index]
            is_hedged = engine.accounts["hedge"][accounts_of(engine, index)].any()
            if contract != front and (contract < chunk.timestamp[step] or not is_hedged):
                self._switch(index, front, step, price, keep_hedge=False)

    def as_held(self, chunk: Chunk) -> Chunk:
        """The chunk with, as spot, the price of the contract that each symbol's own book is on."""
        if len(self._homes) == len(self._symbols):
            return chunk
        shown = copy.copy(chunk)
        shown.spot, shown.flags = chunk.spot.copy(), chunk.flags.copy()
        shown.snapshots = chunk.snapshots.copy()
        for symbol in set(self._homes[len(self._symbols) :]):
            first, end = chunk.bounds[symbol : symbol + 2]
            shown.flags[first:end] &= ~np.uint8(SPLIT)
            contract, price = self._opening[symbol]
            if contract:
                fill_prices(chunk, contract, first, price, shown.spot[first:end])
            own = [each for each in self._switches if each[1] == symbol]
            for (step, _, contract, ratio), later in itertools.zip_longest(own, own[1:]):
                until = later[0] + 1 if later else end
                fill_prices(chunk, contract, step, math.nan, shown.spot[step:until])
                snapshot = shown.snapshots[chunk.snapshot[step]]
                snapshot["split"] = ratio * (snapshot["split"] if shown.flags[step] & SPLIT else 1)
                shown.flags[step] |= SPLIT
        return shown

    def _add_book(self, symbol: int, books: list[int]) -> int:
        spare = [i for i, home in enumerate(self._homes) if home == symbol and i not in books]
        if not spare:
            raise InputError(
                f"{self._symbols[symbol]}: options are open on more than the limit of "
                f"{MAX_CONTRACTS} futures at once."
            )
        engine, index = self._engine, spare[0]
        engine.books["next_contract"][books[-1]] = index
        engine.books["spot"][index] = engine.books["spot"][symbol]
        for binding in self._bindings:
            binding.copy_state(symbol, index)
        return index

    def _switch(self, index: int, contract: int, step: int, price: float, keep_hedge: bool) -> None:
        """Sell the old contract's hedge, and restate hedgers' prices as for a split."""
        engine, book = self._engine, self._engine.books[index]
        ratio = book["spot"] / price if book["spot"] > 0 and price > 0 else 1.0
        accounts = engine.accounts[accounts_of(engine, index)]
        hedged = accounts["hedge"] != 0
        accounts["sold"][hedged], accounts["sold_at"][hedged] = (
            accounts["hedge"][hedged],
            book["spot"],
        )
        if not keep_hedge:
            accounts["hedge"], engine.queues[accounts_of(engine, index)] = 0.0, math.nan
        book["contract"], book["spot"] = contract, price
        for binding in self._bindings:
            binding.split(index, ratio)
        if index < len(self._symbols):
            self._switches.append((step, index, contract, ratio))
