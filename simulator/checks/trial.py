"""Run one plugin beside plain partners, and compare what comes out."""

import math
import time
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketdata.errors import InputError
from marketdata.market import Market
from simulator.checks.markets import BASKET_DAYS, Book, random_market
from simulator.contracts.hedging import Hedger, Overlay, Rule
from simulator.contracts.strategy import Strategy
from simulator.montecarlo.job import PathJob
from simulator.plugins.binding import NotCompiled
from simulator.replay.replay import Replay
from simulator.runner import run
from simulator.scenarios.hedging import Overlaying
from simulator.scenarios.scenario import Costs, Hedging, Output, Scenario

ROUNDING = 1e-9  # between compiled and interpreted arithmetic
_BOOK = Book()
_MEMBERS = ("A", "B", "C", "D")
_COMPARED = ["hedge", "option_value", "pnl"]


@attrs.frozen
class Trial:
    plugin: Any
    name: str

    def scenario(self, market: Any, book: Strategy, compile: bool, ledger: Any) -> Scenario:
        plugin = self.plugin
        hedging = Hedging(
            plugin if isinstance(plugin, Hedger) else "sticky-strike",
            rebalance=plugin if isinstance(plugin, Rule) else "every-tick",
            overlay=Overlaying(plugin, rebalance="every-tick")
            if isinstance(plugin, Overlay)
            else None,
            compile="auto" if isinstance(plugin, Strategy) else compile,
            label=self.name,
        )
        strategy = plugin if isinstance(plugin, Strategy) else book
        output = Output(ledger=ledger)
        return Scenario(market, strategy, [hedging], costs=Costs(hedge_bps=1.0), output=output)

    def ledger(self, market: Market, book: Strategy = _BOOK, compile: bool = False) -> pd.DataFrame:
        ledger = run(self.scenario(market, book, compile, "event")).ledger
        return ledger.astype({"symbol": str}).set_index(["time", "symbol"])[_COMPARED].sort_index()

    def why_not_compiled(self, market: Market) -> str | None:
        tape = market.load()
        try:
            (bindings,) = Replay(self.scenario(tape, _BOOK, True, "totals"), tape).bindings
        except NotCompiled as error:
            return error.reason
        return next((each.why_not_compiled for each in bindings if each.why_not_compiled), None)

    def why_not_batched(self) -> str | None:
        market = Market(model={"name": "heston", "days": 30})
        return PathJob(self.scenario(market, _BOOK, False, "totals"), 2).why_not_batched

    def cost(self, market: Market, compile: bool) -> float:
        """Nanoseconds an event in the whole loop: the best of up to three runs."""
        tape = market.load()
        scenario = self.scenario(tape, _BOOK, compile, "totals")
        tape.prepare(Replay(scenario, tape).symbols)
        best = math.inf
        for _ in range(3):
            replay, started = Replay(scenario, tape), time.process_time()
            events = sum(len(chunk.timestamp) for chunk in replay.play())
            best = min(best, time.process_time() - started)
            if best > 0.05:
                break
        return 1e9 * best / events

    def market(self) -> Market:
        """Two symbols for a hedger; for a strategy, the symbols that it asks for."""
        if not isinstance(self.plugin, Strategy):
            return random_market(("X", "Y"))
        if hasattr(self.plugin, "index"):
            members = tuple(getattr(self.plugin, "members", None) or _MEMBERS)
            return random_market(members, self.plugin.index or "INDEX", BASKET_DAYS)
        try:
            return random_market(tuple(dict.fromkeys(self.plugin.symbols(["X"]))))
        except InputError:
            return random_market(_MEMBERS, "INDEX", BASKET_DAYS)


def difference(one: pd.DataFrame, other: pd.DataFrame, tolerance: float = 0.0) -> str | None:
    """Where `one` first differs from the same events of `other`, if anywhere."""
    other = other.reindex(one.index)
    rows, columns = np.nonzero(~np.isclose(one, other, rtol=tolerance, atol=tolerance))
    if not len(rows):
        return None
    (when, symbol), column = one.index[rows[0]], one.columns[columns[0]]
    first, second = (each[column].iloc[rows[0]] for each in (one, other))
    against = "no such event" if math.isnan(second) else f"{second:.10g}"
    return f"{symbol}'s {column} at {when:%Y-%m-%d %H:%M} is {first:.10g} against {against}"
