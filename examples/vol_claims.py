"""Bennett's claims about vol futures and pairs, on real data: `python vol_claims.py DATA`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketdata import import_files
from simulator import Results, run

data = Path(sys.argv[1])
futures = import_files(data / "series/vix-futures.csv.gz").ticks.to_frame()
spx, stocks = data / "ticks/spx-vix.csv.gz", data / "ticks/stocks20.csv.gz"
indices = pd.read_csv(data / "series/vix-etps-and-indices.csv.gz", index_col=0, parse_dates=[0])


def replay(files: list[Any], start: str, end: str, **strategy: Any) -> Results:
    market = {"files": files, "start": start, "end": end, "calendar": "XNYS"}
    return run({"market": market, "strategy": strategy, "hedgers": ["none"]})


def pnl(results: Results) -> pd.Series:
    return results.daily.set_index("date")["pnl"]


span = "2005-12-20", "2023-03-06"
roll = pnl(replay([futures], *span, name="vol-futures-roll")) / 100
gaps = (roll - indices["SPVXSP"].dropna().pct_change()).dropna().abs()
print(f"Days within 1e-4 of SPVXSP: {(gaps < 1e-4).mean():.1%} of {len(gaps):,}")
print(f"Median gap {gaps.median():.0e}; on 5 February 2018 {roll['2018-02-05']:+.2%}")
print(f"The roll compounds to {np.expm1(252 * np.log1p(roll).mean()):+.0%} a year")

closes = pd.read_csv(spx, index_col=0, parse_dates=[0]).query("kind == 'close'")["value"]
returns = closes.pct_change()
print(f"R^2 of the S&P 500 with the roll: {returns.corr(roll) ** 2:.0%}")

span = "2008-01-02", "2025-05-21"
trade = replay([futures, spx], *span, name="future-vs-variance")
gap = next(each.table["gap"] for each in trade.sections if each.name == "entries")
print(f"Future under forward variance: {(gap > 0).mean():.0%} of {len(gap)} entries")
print(f"Median gap: {gap.median():.1f} points. P&L on a vega of 1: {pnl(trade).sum():+.0f}")
print("By year:", pnl(trade).groupby(lambda date: date.year).sum().round().to_dict())

table = pd.read_csv(stocks, index_col=0, parse_dates=[0]).query("kind == 'close'")
moves = table.pivot(columns="symbol", values="value").pct_change()
print(f"The S&P 500 explains a median {(moves.corrwith(returns) ** 2).median():.0%} of a stock")
terms = {"symbol": "KO", "against": "PEP", "instrument": "call", "beta": "vol", "tenor": "3M"}
calls = replay([stocks], "2011-01-03", "2022-12-28", name="pair", **terms).trades
paid = (calls["quantity"] * calls["price"]).groupby(calls["time"])
print(f"Calls weighted by vol cost at most {(paid.sum() / paid.max()).abs().max():.1%} of one leg")
