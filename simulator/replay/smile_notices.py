"""Say how far a run's P&L depends on an ATM vol that was assumed under variance-swap marks."""

from collections.abc import Iterator

import numpy as np

from marketdata.pricing.black import VOL_POINT
from marketdata.surface.assumed import ERROR, ERROR_WITH_INDEX
from simulator.engine.positions import VANILLA
from simulator.formatting import ASSUMED_VOL
from simulator.replay.replay import Replay


def assumed_vol_notices(replay: Replay) -> Iterator[str]:
    """To first order, a lasting error is paid on each option's vega when it is opened, and
    returned on its vega at its last mark.
    """
    engine, findings = replay.engine, replay.stream.assembler.findings
    if not findings["assumed"].any():
        return
    legs = engine.legs[: engine.status.legs]
    trades = engine.trades[legs["trade"]]
    symbol = engine.orders["symbol"][trades["order"]]
    exposed = (legs["on_assumed_smile"] != 0) & (legs["capabilities"] & VANILLA != 0)
    vega = legs["quantity"] * (legs["vega"] - legs["opening_vega"] / legs["split"])
    if (row := engine.books["currency"][symbol]).any():
        day = np.searchsorted(replay.tape.days.table["close"], trades["timestamp"])
        vega *= engine.fx[row, day]
    if not (total := vega[exposed].sum()):
        return
    with_index, without = findings["indexed"].sum(), findings["unindexed"].sum()
    error, known = VOL_POINT, ""
    if with_index + without:
        error = np.average((ERROR_WITH_INDEX, ERROR), weights=(with_index, without))
        known = f", and on the S&P 500 it is typically off by {error / VOL_POINT:.1f} points"
    size = f"{abs(total) * error:,.{0 if abs(total) * error >= 100 else 2}f}"
    money = " ".join(filter(None, (replay.currencies.reporting, size)))
    yield (
        f"{ASSUMED_VOL}{known}. If it is {'that much' if known else 'a point'} too high on every "
        f"day, the backtest's P&L is too {'high' if total > 0 else 'low'} by about {money}."
    )
