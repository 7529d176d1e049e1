"""The table of traded legs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from marketdata.pricing.black import VOL_POINT
from simulator.contracts.events import Event
from simulator.engine.positions import AMERICAN, ON_GROUP, PER_SHARE, Exit
from simulator.engine.state import Engine
from simulator.instruments.catalogue import instrument_names
from simulator.instruments.orders import Order
from simulator.lenses.scaling import premium_figures
from simulator.replay.columns import LedgerColumns

EVENT_NAMES = np.array([each.name.lower().replace("_", "-") if each else "" for each in Event], "O")


def leg_types(engine: Engine, legs: Array) -> Array:
    return np.array(instrument_names(), object)[engine.specs["instrument"][legs["spec"]]]


def trade_table(
    engine: Engine, symbols: Sequence[str], orders: Sequence[Order | None], days: Array
) -> pd.DataFrame:
    """A row for each leg, in the shares of its trade date. An open leg is valued at its last mid.

    Greeks are the whole leg's when traded, vega per point. `pnl` is before costs and financing.
    It, `costs` and `vega` are in the reporting currency. `days` is the calendar's table.
    """
    legs = engine.legs[: engine.status.legs]
    trades = engine.trades[: engine.status.trades]
    symbol = engine.orders["symbol"][trades["order"]]
    number = trade_numbers(engine)[legs["trade"]]
    split = np.where(legs["capabilities"] & PER_SHARE, legs["split"], 1.0)
    trade, quantity = trades[legs["trade"]], legs["quantity"] / split
    closed, value = legs["exit"] != Exit.OPEN, legs["value"] * split
    row, rate = engine.books["currency"][symbol[legs["trade"]]], np.ones(len(legs))
    if row.any():
        rate = engine.fx[row, np.searchsorted(days["close"], trade["timestamp"])]
    made = quantity * (value + legs["paid"] - legs["price"])
    tags = np.array([order.tag if order else "" for order in orders] or [""], object)
    table = pd.DataFrame(
        {
            "trade": number,
            "symbol": np.array(symbols, object)[symbol[legs["trade"]]],
            "tag": tags[trade["order"]],
            "time": pd.to_datetime(trade["timestamp"], utc=True),
            "type": leg_types(engine, legs),
            "strike": legs["strike"] * split + legs["cuts"],
            "expiry": days["date"][legs["expiry_day"]].astype("M8[D]").astype("M8[ns]"),
            "quantity": quantity,
            "spot": legs["opening_spot"],
            "vol": legs["opening_vol"],
            "price": legs["price"],
            "delta": quantity * legs["opening_delta"],
            "gamma": quantity * legs["opening_gamma"],
            "vega": quantity * legs["opening_vega"] * VOL_POINT * rate,
            "status": np.array([how.name.lower() for how in Exit], object)[legs["exit"]],
            "exit_time": pd.to_datetime(legs["closing_time"], utc=True).where(closed),
            "exit_spot": np.where(closed, legs["closing_spot"] * legs["split"], np.nan),
            "exit_price": value,
            "pnl": np.where(row, legs["reported_pnl"], made),
            "costs": legs["reported_costs"],
        }
    )
    if (on_group := legs["capabilities"] & ON_GROUP != 0).any():  # which has no one spot
        table.loc[on_group, ["exit_spot", "delta", "gamma"]] = np.nan
    if trades["elapsed"].any():  # which only the premium lens counts
        table = table.assign(**premium_figures(legs, trades))
        table["scaling_factor"] *= rate
    if (american := legs["capabilities"] & AMERICAN != 0).any():
        table["exercise"] = np.where(american, "american", "european")
    if (futures := legs["contract"] != 0).any():
        expiries = days["date"][np.searchsorted(days["close"], legs["contract"])]
        table["future"] = pd.Series(expiries.astype("M8[D]").astype("M8[ns]")).where(futures)
    if legs["paid"].any():
        table["paid"] = legs["paid"]
    if engine.status.leg_events:
        table = table.assign(**_last_events(engine))
    return table.sort_values("trade", kind="stable", ignore_index=True)


def _last_events(engine: Engine) -> dict[str, Array]:
    noted = engine.leg_events[: engine.status.leg_events]
    last = np.full(engine.status.legs, -1)
    np.maximum.at(last, noted["leg"], np.arange(len(noted)))
    return {
        "last_event": EVENT_NAMES[np.where(last < 0, 0, noted["event"][last])],
        "last_event_time": pd.to_datetime(noted["timestamp"][last], utc=True).where(last >= 0),
    }


def trade_totals(engine: Engine, ledger_columns: LedgerColumns) -> pd.DataFrame:
    """A row for each trade: the options' side of every lens, and the premium lens's sums."""
    count = engine.status.trades
    sums = ("elapsed", "sum_g", "sum_gg", "sum_v", "sum_vv", "sum_gv")
    columns = {"trade": trade_numbers(engine)} | {
        name: engine.trades[name][:count] for name in sums
    }
    columns |= dict(zip(ledger_columns.flows, engine.trade_totals[:count].T, strict=True))
    return pd.DataFrame(columns).sort_values("trade", ignore_index=True)


def trade_numbers(engine: Engine) -> Array:
    """Each trade's number in order of time. The engine's own order depends on the chunks."""
    trades = engine.trades[: engine.status.trades]
    symbol = engine.orders["symbol"][trades["order"]]
    return np.argsort(np.lexsort((trades["order"], symbol, trades["timestamp"])))
