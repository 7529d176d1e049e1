"""Each hedger's margin on one symbol, as the book stands, in the symbol's currency."""

from typing import TYPE_CHECKING

import numpy as np

from marketdata.compiled.structs import Array
from marketdata.errors import InputError
from simulator.engine.positions import DELTA_ONE, VANILLA
from simulator.instruments.catalogue import instrument_names
from simulator.replay.cboe_rules import Option, requirement
from simulator.replay.shocks import shocked
from simulator.replay.workspace import accounts_of, open_legs
from simulator.scenarios.capital import Capital

if TYPE_CHECKING:
    from simulator.replay.replay import Replay

_RATES = {"stock": 0.20, "index": 0.15}  # of spot, for a naked option; an index is taken as broad
_SPOT_STEPS = np.linspace(-1.0, 1.0, 11)
_USE_SCAN = 'Use margin = "scan" under [capital].'


def margin_of(replay: "Replay", capital: Capital, symbol: int) -> Array:
    return (_cboe if capital.margin == "cboe" else _scan)(replay, capital, symbol)


def margin_assumption(capital: Capital) -> str:
    if capital.margin == "scan":
        return (
            f"Margin is each symbol's worst loss, hedge included, with spot moved by up to "
            f"{100 * capital.scan_spot:g}% and vol by {100 * capital.scan_vol:g} points either way."
        )
    rate = capital.margin_rate
    naked = "15% of an index or 20% of a stock" if rate is None else f"{100 * rate:g}% of spot"
    return (
        f"Margin is Cboe's initial requirement, premium included: {naked} for a naked option, "
        "and 50% of shares and hedges."
    )


def _cboe(replay: "Replay", capital: Capital, symbol: int) -> Array:
    engine, name = replay.engine, replay.symbols[symbol]
    kind = replay.tape.symbol(name).type or "stock"
    if kind not in _RATES:
        raise InputError(
            f"Cboe's margin rules cover stocks and indices, and {name} has the type {kind}. "
            + _USE_SCAN
        )
    rate = _RATES[kind] if capital.margin_rate is None else capital.margin_rate
    shares, options = 0.0, dict[tuple[float, float, int], Option]()
    for leg in engine.legs[open_legs(engine, symbol)]:
        if leg["capabilities"] & DELTA_ONE:
            shares += leg["quantity"]
        elif leg["capabilities"] & VANILLA:
            terms = float(leg["sign"]), float(leg["strike"]), int(leg["expiry_time"])
            held = options.setdefault(terms, Option(*terms, float(leg["value"]), 0.0))
            held.quantity += float(leg["quantity"])
        else:
            what = instrument_names()[engine.specs["instrument"][leg["spec"]]]
            raise InputError(f"Cboe's margin rules do not cover a {what}. {_USE_SCAN}")
    hedges, spot = engine.accounts["hedge"][accounts_of(engine, symbol)], engine.books["spot"]
    legs = list(options.values())
    return np.array([requirement(legs, shares + x, spot[symbol], rate) for x in hedges.tolist()])


def _scan(replay: "Replay", capital: Capital, symbol: int) -> Array:
    engine, spots = replay.engine, capital.scan_spot * _SPOT_STEPS
    vols = (-capital.scan_vol, 0.0, capital.scan_vol)
    pnl = np.zeros((len(spots), len(vols)))
    for position in open_legs(engine, symbol):
        pnl += shocked(engine, symbol, position, spots.tolist(), vols)
    held = sum(
        engine.accounts["hedge"][accounts_of(engine, book)] * engine.books["spot"][book]
        for book in replay.futures.books_of(symbol)
    )
    return np.maximum(-(pnl.min(axis=1) + np.outer(held, spots)).min(axis=1), 0.0)
