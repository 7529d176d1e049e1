"""Each hedger's margin as the book stands, with its hedge and its overlay."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from marketdata.pricing.black import VOL_POINT
from marketdata.surface.records import Chunk
from simulator.engine.positions import DELTA_ONE, VANILLA
from simulator.engine.state import Engine
from simulator.instruments.catalogue import instrument_names
from simulator.replay.cboe_rules import STOCK, Option, requirement
from simulator.replay.shocks import shocked
from simulator.replay.turns import ANY_TICK, Turn
from simulator.replay.workspace import open_legs
from simulator.scenarios.capital import Capital
from simulator.scenarios.hedging import Hedging

if TYPE_CHECKING:
    from simulator.replay.groups import GroupBooks
    from simulator.replay.replay import Replay

_RATES = {"stock": 0.20, "index": 0.15}  # of spot, for a naked option; an index is taken as broad
_SPOT_STEPS, _VOL_STEPS = np.linspace(-1.0, 1.0, 11), np.array([-1.0, 0.0, 1.0])
_USE_SCAN = 'Use margin = "scan" under [capital].'

Held = list[tuple[Array, float]]  # an overlay's legs, as `_measure` gives them, and their multiples


def day_ends(replay: "Replay", chunk: Chunk) -> dict[int, int]:
    """The instant of each day's last tick."""
    steps = replay.live_steps(chunk, ANY_TICK)
    return pd.Series(chunk.timestamp[steps]).groupby(chunk.day[steps]).max().to_dict()


class ContractMeasures:
    """Overlays' contracts are marked a chunk ahead, so each day's end is kept for the margin."""

    def __init__(self, replay: "Replay", capital: Capital) -> None:
        self._replay, self._capital = replay, capital
        self.kept: dict[tuple[int, int], Array] = {}  # by instant and leg

    def plan(self, chunk: Chunk) -> None:
        self.kept.clear()
        for time in day_ends(self._replay, chunk).values():
            self._replay.call_at(time, Turn.FINISHED, self._keep)

    def _keep(self) -> None:
        replay = self._replay
        for symbol in range(len(replay.symbols)):
            for leg in open_legs(replay.engine, symbol):
                self.kept[replay.now, leg] = _measure(replay.engine, self._capital, symbol, leg)


def check_margin(capital: Capital, hedging: Hedging) -> None:
    contracts = hedging.overlay.contracts if hedging.overlay else ()
    beyond = [each.label for each in contracts if each.type not in ("call", "put")]
    beyond += ["hedge in futures"] * (hedging.execution.instrument == "future")
    if beyond and capital.margin == "cboe":
        raise InputError(
            f"Cboe's margin rules do not cover the {beyond[0]} of {hedging.label}. {_USE_SCAN}"
        )


def margin_of(replay: "Replay", capital: Capital, rates: Array) -> Array:
    """`rates` turn each symbol's currency into the reporting one."""
    positions, spots = _Positions(replay, rates), replay.engine.books["spot"]
    share, method = (STOCK, _cboe) if capital.margin == "cboe" else (capital.scan_spot, _scan)
    total = np.zeros(len(replay.columns.hedgers))
    priced = set(np.flatnonzero(~np.isnan(spots[: len(replay.symbols)])).tolist())
    if replay.groups:
        members = (book.links["symbol"].tolist() for book in replay.groups.books)
        joined = priced & set(range(len(replay.groups.books))).union(*members)
        total += _scan_groups(replay, replay.groups, capital, sorted(joined), positions, rates)
        priced -= joined
    for symbol in sorted(priced):
        total += rates[symbol] * method(replay, capital, symbol, positions)
    for values in positions.outside.values():
        total += share * np.abs(values)
    return total


class _Positions:
    """What each hedger holds beside the strategy's legs, by symbol and then by hedger."""

    def __init__(self, replay: "Replay", rates: Array) -> None:
        self._symbols, self._rates = replay.symbols, rates
        engine, hedges, count = replay.engine, replay.hedges, len(replay.columns.hedgers)
        self.values, self.vegas = np.zeros((2, len(replay.symbols), count))  # of shares and futures
        self.legs: dict[tuple[int, int], Held] = defaultdict(list)
        # In symbols that the book does not trade, in the reporting currency:
        self.outside: dict[str, Array] = defaultdict(lambda: np.zeros(count))
        values = engine.accounts["hedge"].reshape(-1, count) * engine.books["spot"][:, None]
        for book, position in np.argwhere(engine.accounts["hedge"].reshape(-1, count)).tolist():
            home = replay.homes[book]
            if hedges and (proxy := hedges.in_proxy(book, position)):
                self._add(proxy.symbol, home, position, proxy.units * proxy.price)
            else:
                self.values[home, position] += values[book, position]
        if not (hedges and hedges.contracts):
            return
        for home, own in enumerate(replay.symbols):
            for position, contract, holding, leg in hedges.holdings(home):
                name, quantity = contract.symbol or own, float(holding["quantity"])
                if leg is not None and hedges.measures:
                    measure = hedges.measures.kept[replay.now, leg]
                    self.legs[home, position].append((measure, quantity))
                elif name != own and replay.tape.symbol(name).type == "vol-index":
                    self.vegas[home, position] += quantity / VOL_POINT
                else:
                    self._add(name, home, position, quantity * holding["worth"])

    def _add(self, name: str, home: int, position: int, value: float) -> None:
        if name in self._symbols:
            self.values[self._symbols.index(name), position] += value
        else:
            self.outside[name][position] += self._rates[home] * value


def _measure(engine: Engine, capital: Capital, symbol: int, leg: int) -> Array:
    """What the method needs of a leg: its record, or its P&L by move of spot and of vol."""
    if capital.margin == "cboe":
        return engine.legs[[leg]]
    spots, vols = capital.scan_spot * _SPOT_STEPS, capital.scan_vol * _VOL_STEPS
    return shocked(engine, symbol, leg, spots.tolist(), vols.tolist())


def margin_assumption(capital: Capital, has_groups: bool) -> str:
    if capital.margin == "scan":
        return (
            f"Margin is each symbol's worst loss, hedge included, with spot moved by up to "
            f"{100 * capital.scan_spot:g}% and vol by {100 * capital.scan_vol:g} points either way."
        ) + has_groups * (
            " A product on several assets counts with each member in turn, or with all members "
            "moved together if that loses more. Correlation does not move, nor do members move in "
            "opposite directions at once."
        )
    rate = capital.margin_rate
    naked = "15% of an index or 20% of a stock" if rate is None else f"{100 * rate:g}% of spot"
    return (
        f"Margin is Cboe's initial requirement, premium included: {naked} for a naked option, "
        "and 50% of shares and hedges."
    )


def _cboe(replay: "Replay", capital: Capital, symbol: int, positions: _Positions) -> Array:
    engine, name = replay.engine, replay.symbols[symbol]
    kind = replay.tape.symbol(name).type or "stock"
    if kind not in _RATES:
        raise InputError(
            f"Cboe's margin rules cover stocks and indices, and {name} has the type {kind}. "
            + _USE_SCAN
        )
    rate = _RATES[kind] if capital.margin_rate is None else capital.margin_rate
    shares, options = 0.0, list[tuple[np.void, float]]()
    for leg in engine.legs[open_legs(engine, symbol)]:
        if leg["capabilities"] & DELTA_ONE:
            shares += leg["quantity"]
        elif leg["capabilities"] & VANILLA:
            options.append((leg, 1.0))
        else:
            what = instrument_names()[engine.specs["instrument"][leg["spec"]]]
            raise InputError(f"Cboe's margin rules do not cover a {what}. {_USE_SCAN}")
    spot, margins = engine.books["spot"][symbol], []
    for position, value in enumerate(positions.values[symbol].tolist()):
        overlay = [(legs[0], multiple) for legs, multiple in positions.legs[symbol, position]]
        margins.append(requirement(_netted(options + overlay), shares + value / spot, spot, rate))
    return np.array(margins)


def _netted(legs: list[tuple[np.void, float]]) -> list[Option]:
    options: dict[tuple[float, float, int], Option] = {}
    for leg, multiple in legs:
        terms = float(leg["sign"]), float(leg["strike"]), int(leg["expiry_time"])
        held = options.setdefault(terms, Option(*terms, float(leg["value"]), 0.0))
        held.quantity += multiple * float(leg["quantity"])
    return list(options.values())


def _scan(replay: "Replay", capital: Capital, symbol: int, positions: _Positions) -> Array:
    return _worst_loss(_scanned(replay, capital, symbol, positions))


def _scan_groups(
    replay: "Replay",
    groups: "GroupBooks",
    capital: Capital,
    symbols: list[int],
    positions: _Positions,
    rates: Array,
) -> Array:
    """`symbols` are the groups and their members. The sum of the members' worst losses, each moved
    alone, misses cross gamma, so the worst loss of all moved together is its floor."""
    grids = {each: rates[each] * _scanned(replay, capital, each, positions) for each in symbols}
    alone = {each: grid.copy() for each, grid in grids.items() if each >= len(groups.books)}
    for symbol in sorted(grids.keys() - alone.keys()):
        for place, member in enumerate(groups.books[symbol].links["symbol"].tolist()):
            with groups.shocking(symbol, place):
                alone[member] += rates[symbol] * _scanned(replay, capital, symbol, positions)
    if not alone:
        return np.zeros(len(replay.columns.hedgers))
    together = _worst_loss(np.sum(list(grids.values()), axis=0))
    return np.maximum(sum(map(_worst_loss, alone.values())), together)


def _worst_loss(pnl: Array) -> Array:
    return np.maximum(-pnl.min(axis=(1, 2)), 0.0)


def _scanned(replay: "Replay", capital: Capital, symbol: int, positions: _Positions) -> Array:
    """The P&L by hedger, move of spot and move of vol."""
    pnl = np.outer(positions.values[symbol], capital.scan_spot * _SPOT_STEPS)[:, :, None]
    pnl = pnl + np.outer(positions.vegas[symbol], capital.scan_vol * _VOL_STEPS)[:, None, :]
    for leg in open_legs(replay.engine, symbol):
        pnl += _measure(replay.engine, capital, symbol, leg)
    for position in range(len(pnl)):
        for grid, multiple in positions.legs[symbol, position]:
            pnl[position] += multiple * grid
    return pnl
