"""Say where an exotic leg's terms are valid, but may not be what was meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketdata.compiled.structs import Array
from simulator.engine.positions import ON_CURVES, Exit
from simulator.engine.state import Engine
from simulator.instruments.plugin.records import PROGRESS_WORDS, VIEW_WORDS
from simulator.plugins.binding import Binding
from simulator.plugins.fields import defines
from simulator.plugins.instrument_binding import BoundInstrument
from simulator.replay.ex_dates import ExDate

FAR = 10.0  # a strike's ratio to spot, either way, beyond which its unit is in doubt


def leg_warnings(
    engine: Engine,
    bound: BoundInstrument,
    legs: Array,
    hedging: Sequence[Binding],
    large: Sequence[ExDate],
) -> Iterator[tuple[str, str]]:
    """The kind and the text of each warning about the legs of one instrument."""
    levels = _levels(engine, bound, legs)
    for name, shares in levels.items():
        if len(far := np.flatnonzero((shares > FAR) | (shares < 1 / FAR))):
            spot = legs["opening_spot"][far[0]]
            text = (
                f"A {bound.name} has its {name} far from spot: {shares[far[0]] * spot:.6g} with "
                f'spot at {spot:.6g}. A bare number is a price; a share of spot is written "95%".'
            )
            yield "far", text
    greeks = (legs[f"opening_{name}"] for name in ("delta", "gamma", "vega"))
    if not np.any([legs["price"], *greeks, legs["capabilities"] & ON_CURVES], axis=0).all():
        text = f"A {bound.name} had no value and no risk when it was traded. Check its terms."
        yield "worthless", text
    if getattr(bound.plugin, "spreads_dividends", False) and held_over(engine, legs, large, True):
        text = (
            f"A {bound.name} had a cash dividend before its expiry. Its formula spreads that over "
            "its life as a yield, so its marks can be far off near its barrier or extreme."
        )
        on_grid = ' model = "local-vol" drops spot near the ex-date instead.'
        yield "dividend", text + on_grid * hasattr(bound.plugin, "on_grid")
    for each in hedging:
        mismatch_with = getattr(each.plugin, "mismatch_with", None)
        if what := mismatch_with and mismatch_with(bound.name, bound.plugin, levels):
            yield each.label, f"Exotic legs under {each.label}: {what}"


def held_over(
    engine: Engine, legs: Array, dividends: Sequence[ExDate], to_expiry: bool = False
) -> int:
    """How many legs were open on an ex-date; or would have been, if held `to_expiry`."""
    trades, held = engine.trades[legs["trade"]], np.zeros(len(legs), bool)
    symbols = engine.orders["symbol"][trades["order"]]
    ends = legs["expiry_time" if to_expiry else "closing_time"]
    is_open = (legs["exit"] == Exit.OPEN) & (not to_expiry)
    for symbol, time, _ in dividends:
        held |= (symbols == symbol) & (trades["timestamp"] < time) & (is_open | (ends >= time))
    return int(held.sum())


def _levels(engine: Engine, bound: BoundInstrument, legs: Array) -> dict[str, Array]:
    """The legs' strikes and barriers, as shares of spot at the trade."""
    if defines(bound.plugin, "fair_strike") or not bound.plugin.reads_vols:
        return {}
    states, first = engine.states.view(float), legs["state"] + VIEW_WORDS + PROGRESS_WORDS
    prices = {name: states[first + word] for name, word in bound.level_words().items()}
    prices["strike"] = legs["strike"]
    return {name: each / legs["opening_spot"] for name, each in prices.items()}
