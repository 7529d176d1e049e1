"""Set up the hedgers that have an overlay, a proxy or costs of their own, and feed their kernel."""

import functools
import math
import weakref
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from marketdata.compiled.hooks import address_of
from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.surface.records import CLOSE, SPOT, Chunk
from marketdata.tape.loading import ChunkStream, Tape
from simulator.engine import hooks
from simulator.engine.hedges import records
from simulator.engine.hedges.account import SAVED, run_hedges
from simulator.engine.hedges.overlay import add_legs
from simulator.engine.hedges.records import Hedges
from simulator.engine.state import NONE, WIDTH, ContractView, Detail, LegView
from simulator.formatting import listed
from simulator.instruments.rolling import Contract
from simulator.replay.columns import EXTRAS
from simulator.replay.hedgers import set_costs
from simulator.replay.margin import ContractMeasures, check_margin
from simulator.replay.netting import net_costs
from simulator.replay.prices import Window, price_window, stream_of
from simulator.replay.quotes import MakeReplay, Quotes
from simulator.scenarios.execution import Execution
from simulator.scenarios.hedging import Hedging
from simulator.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

_QUOTES = 1 << 20  # in memory at once: about 200 MB


class InProxy(NamedTuple):
    """One account's position in its proxy or future."""

    symbol: str
    contract: int  # of a future, or 0
    units: float
    ratio: float  # units of it for each of the book's own symbol
    price: float


def extras_of(hedgers: Sequence[Hedging]) -> tuple[str, ...]:
    """The further components that these hedgers give the ledger."""
    used = {"overlay" for each in hedgers if each.overlay} | {_miss(x.execution) for x in hedgers}
    return tuple(each for each in EXTRAS if each in used)


def _miss(execution: Execution) -> str | None:
    return "proxy" if execution.proxy else "basis" if execution.instrument == "future" else None


def in_small_chunks(tape: Tape, hedgers: Sequence[Hedging]) -> Tape:
    """So that the quotes of a chunk fit in memory."""
    count = len({x for each in hedgers if each.overlay for x in each.overlay.contracts})
    if tape.market.model is None and count * min(len(tape), tape.chunk_ticks) > _QUOTES:
        return attrs.evolve(tape, chunk_ticks=_QUOTES // count)
    return tape


@functools.cache
def _addresses() -> tuple[int, int]:
    return address_of(run_hedges, hooks.account, Hedges), address_of(
        add_legs, hooks.add_legs, Hedges
    )


class OtherHedges:
    """`fills` gathers their trades, each chunk's with its instants and symbols."""

    def __init__(self, replay: "Replay", scenario: Scenario, make: MakeReplay) -> None:
        self._replay, self.hedgers = replay, scenario.hedgers
        engine, tape, count = replay.engine, replay.tape, len(scenario.hedgers)
        self.contracts = [
            x for each in self.hedgers if each.overlay for x in each.overlay.contracts
        ]
        self._check(scenario)
        self.quotes = Quotes(make, tape, replay.symbols, self.contracts)
        self.measures: ContractMeasures | None = None
        if self.quotes.own and scenario.capital and scenario.capital.margin:
            ahead = self.quotes.replays[0].replay
            self.measures = ContractMeasures(weakref.proxy(ahead), scenario.capital)
            ahead.planners.append(self.measures.plan)
        widest = max(len(each.overlay.contracts) if each.overlay else 0 for each in self.hedgers)
        days = max(each.execution.days_of_beta for each in self.hedgers)
        self.kernel = Hedges(
            add_legs=np.array(_addresses()[1:]),
            plans=records.Plan.table(count),
            tariffs=records.Tariff.table(count + 1),
            terms=records.HoldingTerms.table(len(self.contracts)),
            holdings=records.Holding.table(len(replay.symbols) * len(self.contracts)),
            overlays=records.OverlayAccount.table(len(engine.accounts)),
            proxies=records.ProxyAccount.table(len(engine.accounts)),
            returns=np.zeros((len(engine.accounts), 2 * days)),
            work=records.Work.new(),
            no_quote=records.Quote.new(),
            held=np.zeros((widest, WIDTH)),
            saved=np.zeros((SAVED, WIDTH)),
        )
        engine.contracts, engine.quantities = ContractView.table(widest), np.zeros(widest)
        engine.views = LegView.table(len(engine.slots) + widest)
        self.proxies: list[tuple[str | None, bool]] = []  # None for each symbol's own future
        self.streams: dict[tuple[str, bool], ChunkStream] = {}
        self._windows: dict[tuple[int, str], Window] = {}
        self.fills: list[tuple[Array, Array, Array]] = []
        self.bases: list[tuple[Array, Array, Array]] = []  # day, symbol and future less spot
        self._netted = 0
        set_costs(self.kernel.tariffs[count], scenario.costs)
        self.kernel.plans["proxy"] = NONE
        for position, hedging in enumerate(self.hedgers):
            set_costs(self.kernel.tariffs[position], scenario.costs.but(hedging.costs))
            if not hedging.is_plain:
                config = engine.hedgers[position]
                config["account"], config["own"] = _addresses()[0], self.kernel.address
            self._plan_overlay(position, scenario)
            self._plan_proxy(position)

    @property
    def reads_other_prices(self) -> bool:
        """Whether it has a proxy or a future, which lies outside the book's chunk."""
        return bool(self.proxies) or self.quotes.own < len(self.quotes.contracts)

    def load(self, chunk: Chunk) -> None:
        engine, kernel = self._replay.engine, self.kernel
        if self.contracts:
            kernel.quotes, kernel.exits = self.quotes.load(chunk)
        prices = records.Price.table(len(self.proxies) * len(chunk.timestamp))
        kernel.prices, rows = prices, prices.reshape(len(self.proxies), len(chunk.timestamp))
        for (row, name), window in self._windows.items():
            span = slice(None)
            if self.proxies[row][0] is None:
                symbol = self._replay.symbols.index(name)
                span = slice(*chunk.bounds[symbol : symbol + 2])
            rows[row, span] = window.at(chunk.timestamp[span])
        if (None, True) in self.proxies:
            self._keep_basis(chunk, rows[self.proxies.index((None, True))])
        # A decision fills at most once, and a contract rolls at most once a day.
        acting = {each: np.count_nonzero(chunk.flags & each) for each in (CLOSE, SPOT)}
        others = 2 * len(engine.days) + engine.queues.size
        books = int(np.bincount(self._replay.homes).max())
        size = sum(
            plan["holdings"] * (acting.get(plan["acts_on"], 0) + 2 * len(engine.days))
            + (plan["proxy"] != NONE) * books * (acting[SPOT] + others)
            for plan in kernel.plans
        )
        kernel.fills, kernel.work.fills, self._netted = records.Fill.table(size), 0, 0

    def settle(self) -> None:
        """Post the costs of the proxies' trades so far. No instant may be half done."""
        fills, self._netted = (
            self.kernel.fills[self._netted : self.kernel.work.fills],
            self.kernel.work.fills,
        )
        if self.proxies and len(fills):
            apart = np.array([not each.execution.proxy for each in self.hedgers])
            net_costs(self._replay.engine, self._replay.columns, fills, self.kernel.tariffs, apart)

    def collect(self, chunk: Chunk) -> None:
        self.settle()
        fills = self.kernel.fills[: self.kernel.work.fills].copy()
        symbols = np.searchsorted(chunk.bounds, fills["step"], "right") - 1
        self.fills.append((fills, chunk.timestamp[fills["step"]], symbols))
        books = self._replay.engine.books[: len(self._replay.symbols)]
        for symbol in np.flatnonzero(books["next_contract"]) if self.contracts else ():
            raise InputError(
                f"{self._replay.symbols[symbol]} has options on several futures at once, which an "
                "overlay cannot hedge as one book. Trade one contract at a time."
            )

    def in_proxy(self, book: int, position: int) -> InProxy | None:
        """As of the book's step. None for a hedger that trades the book's own symbol."""
        replay, plan = self._replay, self.kernel.plans[position]
        if plan["proxy"] == NONE:
            return None
        engine, home = replay.engine, replay.homes[book]
        step, account = engine.books["step"][home], book * len(self.hedgers) + position
        price = self.kernel.prices[plan["proxy"] * len(engine.chunk.timestamp) + step]
        held, name = self.kernel.proxies[account], self.proxies[plan["proxy"]][0]
        units = float(held["units"] * price["shares"])
        ratio = float(held["beta"] * engine.books["spot"][book] / price["spot"])
        symbol = name or replay.symbols[home]
        return InProxy(symbol, int(held["contract"]), units, ratio, float(price["spot"]))

    def holdings(self, symbol: int) -> Iterator[tuple[int, Contract, Array, int | None]]:
        """What overlays hold: the hedger, the contract, its `Holding`, and its leg in the first
        replay of `quotes`. A future that is marked apart has no such leg.
        """
        count, ends = len(self.contracts), self.kernel.plans["holdings"].cumsum()
        own = self.kernel.holdings[symbol * count : (symbol + 1) * count]
        for place in np.flatnonzero(own["quantity"]).tolist():
            is_own = self.kernel.terms["contract"][place] < self.quotes.own
            leg = int(own["serial"][place] - 1) // len(self.quotes.replays) if is_own else None
            yield int(np.searchsorted(ends, place, "right")), self.contracts[place], own[place], leg

    def held_legs(self, symbol: int) -> Iterator[tuple["Replay", int, float]]:
        """At the end of a chunk: a replay that has one unit, its leg there, and the multiple."""
        for _, contract, holding, leg in self.holdings(symbol):
            if leg is None:
                raise InputError(f"an overlay's {contract.label} cannot be repriced with the book.")
            yield self.quotes.replays[0].replay, leg, float(holding["quantity"])

    def notices(self) -> Iterator[str]:
        kernel, count = self.kernel, len(self.hedgers)
        fills = np.concatenate([each[0] for each in self.fills])
        with_trades = np.unique(fills["hedger"][fills["holding"] != records.PROXY])
        for position, hedging in enumerate(self.hedgers):
            label, execution, proxies = (
                hedging.label,
                hedging.execution,
                kernel.proxies[position::count],
            )
            if waits := kernel.overlays["waits"][position::count].sum():
                yield (
                    f"The overlay of {label} could not trade at {waits:,} closes, since one of its "
                    "contracts had no fresh price."
                )
            if hedging.overlay and position not in with_trades:
                yield f"The overlay of {label} never traded. Check its contracts and its settings."
            if waits := proxies["waits"].sum():
                yield (
                    f"{label} could not trade at {waits:,} closes, since "
                    f"{execution.proxy or 'its future'} had no price that day."
                )
            if unpriced := proxies["unpriced"].sum():
                yield (
                    f"Closes at which {label} held {execution.proxy or 'a future'} that had no "
                    f"price, so that its hedge made nothing that day: {unpriced:,}."
                )
            if gaps := proxies["gaps"].sum():
                yield (
                    f"Rolls at which {label} was unhedged until the next future's first price, as "
                    f"that had none on the old one's last day: {gaps:,}. Add the next contract."
                )
            deliveries = self._replay.engine.books["deliveries"].sum()
            if deliveries and kernel.plans["proxy"][position] != NONE:
                yield (
                    f"{label} holds no shares, so its deliveries are settled in cash, without the "
                    f"cost of trading those shares: {deliveries:,}."
                )
            if unfitted := proxies["unfitted"].sum():
                yield (
                    f"{label} needs {execution.days_of_beta} days of returns for its beta, so it "
                    f"used 1 for its first {unfitted:,} trades. Start the run later to avoid this."
                )
        others = [each.replay for each in self.quotes.replays[bool(self.quotes.own) :]]
        for stream in (*self.streams.values(), *(each.stream for each in others)):
            yield from stream.notices()
        far = sum(each.replay.engine.books["unquoted"].sum() for each in self.quotes.replays)
        if far and self._replay.tape.market.model is None:
            yield (
                "Overlays' contracts priced at extrapolated vols, because they expire far from "
                f"any quoted expiry: {far:,}."
            )

    def _keep_basis(self, chunk: Chunk, prices: Array) -> None:
        closes = (chunk.flags & CLOSE != 0) & (prices["day"] == chunk.day)
        steps = np.flatnonzero(closes & (chunk.day >= self._replay.tape.start_day))
        symbols = np.searchsorted(chunk.bounds, steps, "right") - 1
        self.bases.append((chunk.day[steps], symbols, prices["spot"][steps] - chunk.spot[steps]))

    def _check(self, scenario: Scenario) -> None:
        tape, own = self._replay.tape, self._replay.currencies.own
        named = [x.execution.proxy for x in self.hedgers] + [x.symbol for x in self.contracts]
        for name in filter(None, named):
            if name not in tape.symbols:
                raise InputError.unknown("symbol to hedge in:", name, tape.symbols)
            currency = tape.symbol(name).currency
            if others := [x for x, its in own.items() if currency and its not in (None, currency)]:
                raise InputError(
                    f"{name} is in {currency}, and {listed(others)} is not. A hedge must be in the "
                    "currency of its book."
                )
        if scenario.capital:
            for hedging in self.hedgers:
                check_margin(scenario.capital, hedging)

    def _plan_overlay(self, position: int, scenario: Scenario) -> None:
        hedging, plan, kernel = self.hedgers[position], self.kernel.plans[position], self.kernel
        if hedging.overlay is None:
            return
        overlay, rule = self._replay.bindings[position][2:]
        plan["observe"], plan["hedge"] = overlay.hooks.get("observe", 0), overlay.hooks["hedge"]
        plan["rule_observe"], plan["due"] = rule.hooks.get("observe", 0), rule.hooks.get("due", 0)
        plan["acts_on"] = CLOSE if hedging.overlay.rebalance.closes_only else SPOT
        plan["overlay_day"], plan["overlay_event"] = self._columns(position, "overlay")
        accounts = kernel.overlays[position :: len(self.hedgers)]
        accounts["overlay"], accounts["rule"] = overlay.addresses(), rule.addresses()
        first = plan["first_holding"] = kernel.plans["holdings"].sum()
        plan["holdings"] = len(hedging.overlay.contracts)
        costs = scenario.costs.but(hedging.costs).but(hedging.overlay.costs)
        for terms, contract in zip(kernel.terms[first:], hedging.overlay.contracts, strict=False):
            set_costs(terms, costs.but(contract.costs))
            terms["contract"], terms["is_future"] = self.quotes.row_of(contract), contract.is_future
            terms["rolls"], terms["multiplier"] = contract.roll != "never", contract.multiplier or 0
        self._replay.engine.setup.detail = Detail.ALL

    def _plan_proxy(self, position: int) -> None:
        replay, plan, execution = (
            self._replay,
            self.kernel.plans[position],
            self.hedgers[position].execution,
        )
        tape, symbols, in_future = replay.tape, replay.symbols, execution.instrument == "future"
        if not execution.proxy:
            on_futures = [tape.symbol(each).is_future for each in symbols]
            if not in_future or all(on_futures):  # such a book is hedged in its futures anyway
                return
            if any(on_futures):
                raise InputError(
                    'instrument = "future" cannot serve both futures and other symbols.'
                )
        if (key := (execution.proxy, in_future)) not in self.proxies:
            for name in [execution.proxy] if execution.proxy else symbols:
                stream = stream_of(tape, (name,), in_future and not tape.symbol(name).is_future)
                self.streams[name, in_future] = stream
                self._windows[len(self.proxies), name] = price_window(stream)
            self.proxies.append(key)
        config = replay.engine.hedgers[position]
        plan["proxy"], plan["beta_days"] = self.proxies.index(key), execution.days_of_beta
        plan["lot"], plan["limit"], config["lot"] = config["lot"], config["limit"], 0.0
        plan["follows_splits"], config["in_proxy"] = execution.follow_splits, 1
        plan["miss_day"], plan["miss_event"] = self._columns(position, str(_miss(execution)))
        accounts, homes = self.kernel.proxies[position :: len(self.hedgers)], replay.homes
        accounts["beta"] = np.take(execution.betas(symbols), homes)
        accounts["is_itself"] = np.take([each == execution.proxy for each in symbols], homes)
        accounts["growth"] = math.nan

    def _columns(self, position: int, extra: str) -> tuple[int, int]:
        columns, name = self._replay.columns, f"{position}.{extra}"
        return columns.day_columns.index(name), columns.event_columns.index(name)
