"""Net a hedger's trades in its proxy across the book's symbols, and charge for what is left."""

import numpy as np

from marketdata.compiled.structs import Array
from simulator.engine.accounts import ROUNDING
from simulator.engine.hedges.records import PROXY
from simulator.engine.state import Engine
from simulator.replay.columns import LedgerColumns


def net_costs(
    engine: Engine, columns: LedgerColumns, every: Array, tariffs: Array, apart: Array
) -> None:
    """Each symbol bears the cost of the net trade in proportion to the size of its own.

    `apart` says of each hedger whether its symbols have a future each, and so do not net.
    """
    chunk, own = engine.chunk, np.flatnonzero(every["holding"] == PROXY)
    fills = every[own]
    step, hedger, quantity = fills["step"], fills["hedger"], fills["quantity"]
    symbol = np.searchsorted(chunk.bounds, step, "right") - 1
    keys = hedger, chunk.timestamp[step], fills["reason"], fills["serial"], symbol * apart[hedger]
    group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    size, gross = (np.abs(np.bincount(group, each))[group] for each in (quantity, abs(quantity)))
    tariff, turnover = tariffs[hedger], size * np.abs(fills["price"])
    costs = turnover * (tariff["hedge_cost"] + tariff["impact"] * np.sqrt(size))
    costs += size * tariff["unit_cost"] + tariff["fixed_cost"] * (size > ROUNDING * gross)
    share, currency = np.abs(quantity) / gross, engine.books["currency"][symbol]
    if currency.any():
        share *= np.where(currency, engine.fx[currency, chunk.day[step]], 1.0)
    every["costs"][own] = share * costs

    def places(names: tuple[str, ...], name: str) -> Array:
        return np.take([names.index(f"{i}.{name}") for i in range(len(apart))], hedger)

    row = engine.books["day_row"][symbol] + chunk.day[step]
    np.add.at(engine.days, (row, places(columns.day_columns, "hedge_costs")), share * costs)
    np.add.at(engine.days, (row, places(columns.day_columns, "turnover")), share * turnover)
    if len(engine.events):
        np.add.at(
            engine.events, (places(columns.event_columns, "hedge_costs"), step), share * costs
        )
