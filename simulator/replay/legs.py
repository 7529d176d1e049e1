"""A leg as a strategy sees it: one that is held, and one that could be traded."""

import datetime
from typing import TYPE_CHECKING, NamedTuple

from marketdata.conventions.calendars import as_date
from simulator.engine.positions import PER_SHARE
from simulator.instruments.catalogue import instrument_names

if TYPE_CHECKING:
    from simulator.replay.replay import Replay


class Position(NamedTuple):
    """One traded leg. `price` (the mid when traded), `value` and the Greeks are for one unit.

    `black_scholes(sign, spot, strike, time, vol, rate, yield_)` reprices an option on either clock.
    """

    order: int  # what `Context.open` returned
    symbol: str
    type: str
    strike: float
    expiry: datetime.date
    quantity: float
    price: float
    value: float
    delta: float
    gamma: float
    vega: float  # per 1.00 of vol
    time: float  # years to expiry
    vol: float
    rate: float
    yield_: float


class Quote(NamedTuple):
    """One leg as it would trade now. Its price (the mid) and Greeks are for one unit."""

    type: str
    strike: float
    expiry: datetime.date
    quantity: float
    time: float  # years to expiry
    vol: float
    price: float
    delta: float
    gamma: float
    vega: float  # per 1.00 of vol
    theta: float  # per year, without its interest part


def position_of(replay: "Replay", index: int) -> Position:
    engine = replay.engine
    leg = engine.legs[index]
    order = int(engine.trades[leg["trade"]]["order"])
    clock_ratio = leg["years"] / leg["tau"] if leg["tau"] > 0 else 1.0
    return Position(
        order,
        replay.symbols[engine.orders[order]["symbol"]],
        instrument_names()[engine.specs[leg["spec"]]["instrument"]],
        float(leg["strike"]),
        as_date(replay.tape.days.table["date"][leg["expiry_day"]]),
        float(leg["quantity"]),
        float(leg["price"] / (leg["split"] if leg["capabilities"] & PER_SHARE else 1.0)),
        float(leg["value"]),
        float(leg["delta"]),
        float(leg["gamma"]),
        float(leg["vega"]),
        float(leg["tau"]),
        float(leg["vol"]),
        float(leg["rate"] * clock_ratio),
        float(leg["yield_"] * clock_ratio),
    )
