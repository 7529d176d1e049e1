"""Each trade from entry to exit with its share of the hedge, and the same by strategy."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from marketdata.errors import InputError
from simulator.replay.columns import Columns, account_of, extras_of
from simulator.results.analysis.by_trade import trade_columns

if TYPE_CHECKING:
    from simulator.results.run_tables import RunTables

NO_STRATEGY = "(no trade open)"


def strategy_labels(tables: "RunTables") -> list[str]:
    table = tables.scenario["strategy"]
    if table["name"] == "portfolio" and "strategies" in table:
        return [each["label"] for each in table["strategies"]]
    return [table["name"].rpartition(":")[2]]


def strategy_of_trades(tables: "RunTables") -> pd.Series:
    legs = tables.trades
    if "strategy" not in legs:
        legs = legs.assign(strategy=strategy_labels(tables)[0])
    return legs.groupby("trade")["strategy"].first()


def strategy_columns(tables: "RunTables") -> tuple[Columns, pd.Index, np.ndarray]:
    """The additive columns by strategy, their labels, and the place among them of each trade."""
    columns, labels = trade_columns(tables), pd.Index(strategy_labels(tables), name="strategy")
    codes = labels.get_indexer(strategy_of_trades(tables))
    if len(columns["trade"]) > len(codes):
        if len(labels) > 1:
            labels = labels.append(pd.Index([NO_STRATEGY], name="strategy"))
        codes = np.r_[codes, len(labels) - 1]
    sums = {name: np.bincount(codes, each, len(labels)) for name, each in columns.items()}
    return sums, labels, codes


def _parts(tables: "RunTables", columns: Columns, position: int) -> Columns:
    account = account_of(tables.columns, columns, position)
    return {
        "option_pnl": columns["option_pnl"],
        "hedge_pnl": sum(extras_of(columns, position).values(), columns[f"{position}.hedge_pnl"]),
        "carry": columns["option_carry"] + columns[f"{position}.hedge_carry"],
        "costs": account["costs"],
        "pnl": account["pnl"],
    }


def _need_lens(tables: "RunTables") -> None:
    if not tables.columns.lenses:
        raise InputError('sharing the hedge among trades needs a lens: add "greeks" to the output.')


def by_strategy(tables: "RunTables") -> pd.DataFrame:
    _need_lens(tables)
    parts = {}
    for own in tables.books:
        columns, labels, _ = strategy_columns(own)
        for position, hedger in enumerate(own.columns.hedgers):
            parts[hedger] = pd.DataFrame(_parts(own, columns, position), labels)
    return pd.concat(parts, names=["hedger"])


def round_trips(tables: "RunTables") -> pd.DataFrame:
    _need_lens(tables)
    parts = {}
    for own in tables.books:
        trades, columns = _lives(own), trade_columns(own)
        for position, hedger in enumerate(own.columns.hedgers):
            money = _parts(own, columns, position)
            parts[hedger] = trades.assign(**{k: v[: len(trades)] for k, v in money.items()})
    return pd.concat(parts, names=["hedger"])


def _lives(tables: "RunTables") -> pd.DataFrame:
    """A trade ends as its last leg does. Older results know only that a leg was closed."""
    legs = tables.trades
    if "exit_reason" not in legs:
        legs = legs.assign(exit_reason=legs["status"].replace("expired", "expiry"))
    rank = (legs["status"] == "closed") + 2 * legs["exit_reason"].isin(("assignment", "exercise"))
    by_end = legs.assign(rank=rank).sort_values(["exit_time", "rank"])
    last = by_end.drop_duplicates("trade", keep="last").set_index("trade").sort_index()
    ends = last["exit_time"].fillna(tables.days["time"].max())
    table = last[["symbol", "tag", "time", "exit_time", "exit_reason"]]
    table.insert(0, "strategy", strategy_of_trades(tables))
    return table.assign(days_held=(ends - last["time"]) / pd.Timedelta(days=1))


def trade_stats(trips: pd.DataFrame) -> pd.DataFrame:
    """Of the trades that have ended, by hedger and strategy."""
    ended = trips[trips["exit_reason"] != "open"]
    pnl = ended["pnl"]
    sides = ended.assign(won=pnl > 0, win=pnl.where(pnl > 0), loss=pnl.where(pnl < 0))
    return sides.groupby(["hedger", "strategy"], sort=False).agg(
        trades=("pnl", "size"),
        win_rate=("won", "mean"),
        mean_pnl=("pnl", "mean"),
        mean_win=("win", "mean"),
        mean_loss=("loss", "mean"),
        best=("pnl", "max"),
        worst=("pnl", "min"),
        mean_days_held=("days_held", "mean"),
    )
