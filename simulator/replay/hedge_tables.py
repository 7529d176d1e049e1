"""The tables of what hedgers traded beyond spot, and of what they recorded."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from marketdata.compiled.structs import Array
from simulator.contracts.sections import Chart, Section
from simulator.engine.hedges.records import PROXY
from simulator.replay.hedges import OtherHedges
from simulator.replay.replay import Replay

RECORDED = "recorded "  # begins the name of such a section
_SECTIONS = ("overlays", "overlay_trades", "proxies", "proxy_trades", "betas", "basis")
_REASONS = np.array(["hedge", "roll", "expiry"], object)


def is_about_hedges(section: Section) -> bool:
    return section.name in _SECTIONS or section.name.startswith(RECORDED)


def hedge_tables(replay: Replay) -> dict[str, pd.DataFrame]:
    """By name. The tables of replays of one hedger each can be stacked."""
    tables, hedges = {}, replay.hedges
    if hedges and hedges.contracts:
        tables["overlay_trades"] = overlay_trades(replay, hedges)
    if hedges and hedges.proxies:
        tables["proxy_trades"] = proxy_trades(replay, hedges)
    if hedges and hedges.bases:
        day, symbol, basis = map(np.concatenate, zip(*hedges.bases, strict=True))
        columns = {"date": _dates(replay, day), "symbol": np.take(replay.symbols, symbol)}
        tables["basis"] = pd.DataFrame(columns | {"basis": basis})
    recorded = replay.series.recorded(replay.columns.hedgers, replay.symbols)
    return tables | {RECORDED + name: table for name, table in recorded}


def overlay_trades(replay: Replay, hedges: OtherHedges) -> pd.DataFrame:
    fills, table = _fills(replay, hedges, in_proxy=False)
    contracts = [hedges.contracts[each] for each in fills["holding"].tolist()]
    labels = np.array([each.label for each in hedges.contracts], object)
    table.insert(3, "contract", labels[fills["holding"]])
    table.insert(
        4, "strike", np.where([each.is_future for each in contracts], np.nan, fills["strike"])
    )
    table.insert(5, "expiry", _expiries(replay, fills["expiry"]))
    return table


def proxy_trades(replay: Replay, hedges: OtherHedges) -> pd.DataFrame:
    """Each symbol's own, before netting, with its share of the net trade's costs."""
    fills, table = _fills(replay, hedges, in_proxy=True)
    proxies = np.array([each.execution.proxy for each in hedges.hedgers], object)[fills["hedger"]]
    table.insert(3, "proxy", np.where(proxies.astype(bool), proxies, table["symbol"]))
    table.insert(4, "expiry", _expiries(replay, fills["serial"]))
    return table.assign(beta=fills["beta"])


def hedge_sections(runs: Sequence[dict[str, pd.DataFrame]]) -> Iterator[Section]:
    for name in dict.fromkeys(name for each in runs for name in each):
        table = pd.concat([each[name] for each in runs if name in each], ignore_index=True)
        if name == "overlay_trades":
            yield from _overlay_sections(table)
        elif name == "proxy_trades":
            yield from _proxy_sections(table)
        elif name == "basis":
            note = "The front future less spot, at each close."
            chart = Chart("line", "", "basis", "basis", "date", "symbol")
            yield Section(name, "Basis", note, table.drop_duplicates(), chart, printed=False)
        else:
            title, note = name.removeprefix(RECORDED), "The last value recorded on each day."
            chart = Chart("line", "", title, "value", "date", "series")
            yield Section(name, f"Recorded: {title}", note, _with_series(table), chart, False)


def _overlay_sections(trades: pd.DataFrame) -> Iterator[Section]:
    table = trades.assign(size=trades["held"].abs(), traded=trades["reason"] != "expiry")
    summary = table.groupby(["hedger", "contract"], sort=False).agg(
        trades=("traded", "sum"), largest=("size", "max"), costs=("costs", "sum")
    )
    if len(summary):
        yield Section("overlays", "Overlays", "The largest position is in units.", summary)
    note = "At mid. A positive quantity buys, and `held` is the position after the trade."
    yield Section("overlay_trades", "Overlay trades", note, trades, printed=False)


def _proxy_sections(trades: pd.DataFrame) -> Iterator[Section]:
    keys = ["hedger", "proxy", "reason"]
    net = trades.groupby([*keys, "time", "expiry"], dropna=False, sort=False)
    net = net[["quantity", "costs"]].sum().assign(units=lambda table: table["quantity"].abs())
    summary = net.groupby(keys, sort=False).agg(
        trades=("units", "size"), units=("units", "sum"), costs=("costs", "sum")
    )
    if len(summary):
        note = "Netted across symbols. A roll is two trades."
        yield Section("proxies", "Hedges in proxies and futures", note, summary)
    note = "Each symbol's own, before netting, with its share of the net trade's costs."
    yield Section("proxy_trades", "Trades in proxies and futures", note, trades, printed=False)
    fitted = trades[trades.groupby(["hedger", "symbol"])["beta"].transform("nunique") > 1]
    if len(fitted):
        table = _with_series(fitted[["time", "hedger", "symbol", "beta"]])
        chart = Chart("line", "", "beta", "beta", "time", "series")
        yield Section("betas", "Rolling beta", "To the proxy, at each trade.", table, chart, False)


def _with_series(table: pd.DataFrame) -> pd.DataFrame:
    several = table["symbol"].nunique() > 1
    series = table["hedger"] + ", " + table["symbol"] if several else table["hedger"]
    return table.assign(series=series).reset_index(drop=True)


def _fills(replay: Replay, hedges: OtherHedges, in_proxy: bool) -> tuple[Array, pd.DataFrame]:
    fills, times, symbols = map(np.concatenate, zip(*hedges.fills, strict=True))
    rows = np.lexsort((symbols, fills["hedger"], times))
    rows = rows[(fills["holding"][rows] == PROXY) == in_proxy]
    fills = fills[rows]
    table = {
        "time": pd.to_datetime(times[rows], utc=True),
        "hedger": np.array(replay.columns.hedgers, object)[fills["hedger"]],
        "symbol": np.array(replay.symbols, object)[symbols[rows]],
        "reason": _REASONS[fills["reason"]],
    }
    return fills, pd.DataFrame(
        table | {x: fills[x] for x in ("quantity", "held", "price", "costs")}
    )


def _dates(replay: Replay, days: Array) -> Array:
    return replay.tape.days.table["date"][days].astype("M8[D]").astype("M8[ns]")


def _expiries(replay: Replay, instants: Array) -> Array:
    dates = _dates(replay, np.searchsorted(replay.tape.days.table["close"], instants))
    return np.where(instants != 0, dates, np.datetime64("NaT", "ns"))
