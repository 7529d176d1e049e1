"""Mark overlays' contracts, once for all hedgers, in replays of their own that run a chunk ahead.

So they are struck, rolled and settled as any order is, and the strategy's book never holds them.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.records import Chunk
from marketdata.tape.loading import Tape
from simulator.contracts.strategy import Strategy
from simulator.engine import hooks
from simulator.engine.hedges.quoting import write_quotes
from simulator.engine.hedges.records import Quote, Quoting
from simulator.engine.state import Detail
from simulator.instruments.rolling import Contract
from simulator.replay.context import Context
from simulator.replay.prices import Piece, Window
from simulator.replay.workspace import grown
from simulator.scenarios.scenario import Output, Scenario

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

MakeReplay = Callable[..., "Replay"]


@attrs.frozen
class _OneOfEach(Strategy):
    names: tuple[str, ...]
    contracts: tuple[Contract, ...]

    def symbols(self, available: Sequence[str]) -> Sequence[str]:
        return self.names

    def on_start(self, context: Context) -> None:
        for contract in self.contracts:
            for name in self.names:
                context.open(contract.order(name))


@functools.cache
def _writer() -> int:
    return address_of(write_quotes, hooks.account, Quoting)


class ContractReplay:
    """Holds one unit of each contract in each symbol."""

    def __init__(
        self,
        make: MakeReplay,
        tape: Tape,
        symbols: tuple[str, ...],
        contracts: tuple[Contract, ...],
        as_futures: bool = False,
    ) -> None:
        output = Output(ledger="totals", lenses=())
        scenario = Scenario(tape, _OneOfEach(symbols, contracts), ["none"], output=output)
        self.replay, self._count = make(scenario, tape, as_futures=as_futures), len(contracts)
        places = np.arange(len(contracts)).repeat(len(symbols))
        self.out = Quoting(contract_of=places, exits=Quote.table(0))
        engine = self.replay.engine
        engine.hedgers["account"], engine.hedgers["own"] = _writer(), self.out.address
        engine.setup.detail = Detail.ALL

    def play(self, chunk: Chunk, quotes: Array) -> None:
        """Fill `quotes`, which has a row for each contract and a column for each step."""
        first, last = chunk.bounds[:-1], chunk.bounds[1:] - 1
        days = (chunk.day[last] - chunk.day[np.minimum(first + 1, last)] + 2).sum()
        size = self.replay.engine.status.legs + self._count * days
        self.out.quotes, self.out.exits = quotes.reshape(-1), grown(self.out.exits, size)
        try:
            self.replay.play_chunk(chunk)
        except InputError as error:
            raise InputError(f"an overlay's contract: {error}") from None

    def window(self) -> Window:
        """Of its one contract in its one symbol."""

        def pieces() -> Iterator[Piece]:
            for chunk in self.replay.stream.chunks:
                self.play(chunk, quotes := Quote.table(len(chunk.timestamp)))
                yield chunk.timestamp[1 : chunk.bounds[1]], quotes[1 : chunk.bounds[1]]

        return Window(pieces(), Quote.table(1))


class Quotes:
    """The distinct contracts of a run. Those on the book's own symbols share its chunks."""

    def __init__(
        self, make: MakeReplay, tape: Tape, symbols: tuple[str, ...], every: Sequence[Contract]
    ) -> None:
        self._tape, self._symbols = tape, symbols
        on_futures = all(tape.symbol(each).is_future for each in symbols)
        distinct = dict.fromkeys(map(_as_marked, every))
        own = tuple(x for x in distinct if not x.is_future or (on_futures and not x.symbol))
        self.contracts = [*own, *(each for each in distinct if each not in own)]
        self.own = len(own)  # how many come first
        self.replays = [ContractReplay(make, tape, symbols, own)] if own else []
        self._windows: list[tuple[int, str, int, Window]] = []  # row, symbol, place in `replays`
        for row, contract in enumerate(self.contracts[len(own) :], len(own)):
            for name in [contract.symbol] if contract.symbol else symbols:
                as_futures = not tape.symbol(name).is_future
                replay = ContractReplay(make, tape, (name,), (contract,), as_futures)
                self._windows.append((row, name, len(self.replays), replay.window()))
                self.replays.append(replay)
        self._memory = Quote.table(0)

    def row_of(self, contract: Contract) -> int:
        return self.contracts.index(_as_marked(contract))

    def load(self, chunk: Chunk) -> tuple[Array, Array]:
        """The quotes and exits that `Hedges` takes. The replays take turns at serial numbers."""
        steps, count = len(chunk.timestamp), len(self.replays)
        self._memory = grown(self._memory, len(self.contracts) * steps)
        quotes = self._memory[: len(self.contracts) * steps].reshape(-1, steps)
        quotes["serial"] = quotes["day"] = 0
        if self.own:
            self.replays[0].play(chunk, quotes[: self.own])
        if not self._windows:
            return quotes.reshape(-1), self.replays[0].out.exits
        _renumber(quotes[: self.own], 0, count)
        for row, name, place, window in self._windows:
            found = window.at(chunk.timestamp)
            _renumber(found, place, count)
            for symbol, own in enumerate(self._symbols):
                if self.contracts[row].symbol or own == name:
                    span = slice(*chunk.bounds[symbol : symbol + 2])
                    quotes[row, span] = found[span]
                    self._set_greeks(quotes[row, span], name, own, chunk.spot[span])
        exits = [each.out.exits[: each.replay.engine.status.legs] for each in self.replays]
        merged = Quote.table(count * max(map(len, exits)))
        for place, each in enumerate(exits):
            merged[place::count][: len(each)] = each
        return quotes.reshape(-1), merged

    def _set_greeks(self, quotes: Array, name: str, own: str, spots: Array) -> None:
        """Of a future on `name`, to a book in `own`. The basis is taken to be a share of spot."""
        kind = self._tape.symbol(name)
        if name != own:
            quotes["delta"], quotes["vega"] = 0.0, (kind.type == "vol-index") / VOL_POINT
        elif not kind.is_future:
            quotes["delta"] = quotes["value"] / spots


def _as_marked(contract: Contract) -> Contract:
    if contract.multiplier is None and contract.costs is None:  # a copy is checked anew, slowly
        return contract
    return attrs.evolve(contract, multiplier=None, costs=None)


def _renumber(quotes: Array, place: int, count: int) -> None:
    serial = quotes["serial"]
    serial[...] = np.where(serial, (serial - 1) * count + place + 1, 0)
