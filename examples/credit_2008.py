"""Credit against equity for US financials through 2008: `python credit_2008.py DATA`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from marketdata import barrier_spread, merton_firm
from simulator import run

PUBLISHED_AFTER = pd.Timedelta(days=60)  # the longest that a large firm has to file its accounts
LEHMAN = pd.Timestamp("2008-09-15"), 0.08625  # its default, and the recovery set at auction
DISTRUSTED = ["FNMA", "FMCC"]  # their spreads contradict each other

folder = Path(sys.argv[1]) / "series"
days = pd.read_csv(folder / "us-financials-cds-equity.csv.gz", parse_dates=["date"])
days = days[(days["price"] > 0) & (days["cds_bp"] > 0) & ~days["symbol"].isin(DISTRUSTED)]
moved = days.groupby("symbol")["price"].diff().ne(0)
days = days[moved.groupby(days["date"]).transform("any")].sort_values("date")  # no holidays

sheets = pd.read_csv(folder / "us-financials-balance-sheets.csv.gz").query("assets > 0")
ends = pd.PeriodIndex(sheets["quarter"].str[3:] + sheets["quarter"].str[:2], freq="Q").end_time
sheets["date"] = (ends.normalize() + PUBLISHED_AFTER).astype(days["date"].dtype)
days = pd.merge_asof(days, sheets.sort_values("date"), on="date", by="symbol")
days["debt"] = (days["assets"] - days["equity"]) * days["price"] / days["market_cap"]  # a share


def ticks(kind: str, value: pd.Series, name: str = "") -> pd.DataFrame:
    columns = {"time": days["date"], "symbol": days["symbol"] + name, "kind": kind, "value": value}
    return pd.DataFrame(columns).dropna()


files = [
    ticks("close", days["price"]),
    ticks("rate", days["rate"]),
    ticks("signal", days["cds_bp"] / 1e4, " CDS"),
    ticks("signal", days["debt"], " debt"),
    pd.Series([LEHMAN[1]], [LEHMAN[0]], name="LEH default"),
]
market = {"files": files, "start": "2005-01-03", "end": "2009-12-31", "calendar": "XNYS"}
for side in ("both", "sell"):
    strategy = {"name": "capital-structure", "side": side, "half_spread": 0.025}
    scenario = {"market": market, "strategy": strategy, "costs": {"hedge_bps": 5}}
    results = run(scenario | {"hedgers": ["none", "merton"]})
    daily, by_name = results.daily, results.attribution("greeks", "symbol").sum(axis=1)
    years = daily.pivot_table("pnl", "hedger", daily["date"].dt.year, "sum", observed=True)
    years["LEH"], years["daily std"] = by_name.xs("LEH", level=1), results.table["daily_std"]
    print(f"side = {side}, {results.trades['trade'].nunique()} trades", years.round(1), sep="\n")
    print(results.trades.query("symbol == 'LEH'")[["time", "quantity", "exit_time", "pnl"]].tail(2))

prices, spreads = (
    days.pivot(index="date", columns="symbol", values=x) for x in ("price", "cds_bp")
)
shares, credit = np.log(prices).diff(), np.log(spreads).diff()
print(f"Daily correlation of a name: median {shares.corrwith(spreads.diff()).median():.0%}")
print(f"Of the portfolio: {shares.mean(axis=1).corr(credit.mean(axis=1)):.0%}")
levels = [each.mean(axis=1).cumsum() for each in (shares, credit)]
print(f"Of the portfolio's levels: {levels[0].corr(levels[1]):.0%}")
print(f"Shares, then credit a day later: {shares.shift().corrwith(credit).median():.0%}")
print(f"Credit, then shares a day later: {credit.shift().corrwith(shares).median():.0%}")

vols = shares.rolling(252).std().stack().mul(252**0.5).rename("vol")
sample = days.join(vols, ["date", "symbol"]).dropna().groupby("symbol").nth(slice(None, None, 63))
firms = pd.DataFrame(merton_firm(x.price, x.vol, x.debt, 5, x.rate) for x in sample.itertuples())
tight = np.mean(1e4 * firms["spread"].array < sample["cds_bp"])
print(f"Merton's spread is too tight in {tight:.0%} of {len(firms):,} quarters")
print(f"Medians: {1e4 * firms['spread'].median():.0f} bp against {sample['cds_bp'].median():.0f}")
usual = [
    barrier_spread(x.price, x.vol, x.debt / 2, 5.0, x.rate, 0.4, 0.3) for x in sample.itertuples()
]
print(
    f"With an uncertain barrier at half the debt: {1e4 * pd.DataFrame(usual).spread.median():.0f}"
)
print(f"Median N(d1): {(1 / (1 + firms['hedge'])).median():.2f}")
