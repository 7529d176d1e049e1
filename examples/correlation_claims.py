"""Each product on several assets, and Bennett's claims, on real data: give the data's folder."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from marketdata import Market
from simulator import Results, Scenario, run

data = Path(sys.argv[1])
span = {"start": "2010-01-04", "end": "2022-02-22", "calendar": "XNYS"}
files = [data / f"ticks/{name}.csv.gz" for name in ("stocks20", "spx-vix", "fx-atm", "fx-rates")]
tape = Market(files, **span).load()
STOCKS = [name for name in tape.symbols if name != "SPX" and len(name) < 6]
FIVE, TWO = ["AAPL", "JNJ", "JPM", "KO", "XOM"], ["JPM", "XOM"]


def buy(kind: str, symbols: list[str], market: Any = tape, **keys: Any) -> Results:
    """100 of notional, rolled every three months and hedged at each close."""
    strategy = {"name": "structure", "tenor": "3M", "size": {"notional": 100}}
    if kind in ("call", "put"):
        strategy |= {"symbol": symbols[0], "legs": [{"type": kind, "strike": "100%"}]}
    else:
        strategy |= {"legs": [{"type": kind, "symbols": symbols, **keys}]}
    return run(Scenario(market, strategy, ["sticky-strike", "none"]), quick=True)


def premium(results: Results) -> pd.Series:
    return results.trades.set_index("time").eval("quantity * price")


def correlation(results: Results) -> pd.Series:
    return next(x for x in results.sections if x.name == "marked_correlation").table.iloc[:, 0]


def row(results: Results) -> dict[str, float]:
    pnl = results.daily.groupby("hedger", observed=True)["pnl"]
    parts = results.attribution("greeks").loc["sticky-strike"]
    return {
        "premium": premium(results).mean(),
        "pnl": pnl.sum()["sticky-strike"],
        "cross_gamma": parts["cross_gamma"],
        "hedged/unhedged risk": pnl.std()["sticky-strike"] / pnl.std()["none"],
    }


EXTREMES = ["worst-of-call", "best-of-put", "worst-of-put", "best-of-call"]
runs = {kind: buy(kind, FIVE) for kind in (*EXTREMES, "basket-call", "correlation-swap")}
runs |= {kind: buy(kind, TWO) for kind in ("outperformance-call", "covariance-swap")}
runs |= {kind: buy(kind, ["SPX"], currency="EUR") for kind in ("quanto-call", "composite-call")}
print(pd.DataFrame({kind: row(each) for kind, each in runs.items()}).T.round(2))

singles = {
    x: pd.concat([premium(buy(x, [name])) for name in FIVE], axis=1) for x in ("call", "put")
}
for kind in EXTREMES:
    own, single = premium(runs[kind]), singles[kind.rpartition("-")[2]]
    dearer = premium(buy(kind, FIVE, correlation_premium=0.1))
    print(
        f"{kind}: below all five at {(own < single.min(axis=1)).mean():.0%} of {len(own)} trades, "
        f"above all at {(own > single.max(axis=1)).mean():.0%}; 10 points of correlation add "
        f"{(dearer - own).mean():+.2f}"
    )

implied = buy("correlation-swap", STOCKS, correlation="SPX")
cboe = pd.read_csv(
    data / "series/vstoxx-cdx-implied-correlation.csv.gz", index_col=0, parse_dates=[0]
)
both = pd.DataFrame({"ours": correlation(implied), "COR3M": cboe["cor3m"] / 100}).dropna()
print(f"Implied correlation on {len(both):,} days:", both.mean().round(3).to_dict())
levels, changes = (each.corr().iloc[0, 1] for each in (both, both.diff()))
print(f"Their levels correlate {levels:.2f}, and their daily changes {changes:.2f}")
ticks = pd.read_csv(files[0]).query("symbol not in ['AMD', 'BBY', 'RRC']")
fewer = buy("covariance-swap", TWO, Market([ticks, files[1]], **span), correlation="SPX")
print(f"Without AMD, BBY and RRC: {correlation(fewer).mean():.3f}")
swaps = implied.trades.query("status == 'expired'")
struck, realised = swaps["strike"].mean(), swaps.eval("strike + exit_price").mean()
print(f"{len(swaps)} swaps on 20 names: struck at {struck:.3f}, realised {realised:.3f}")

crossed = buy("basket-call", TWO).attribution("greeks", by="trade")["cross_gamma"]["sticky-strike"]
for kind in ("covariance-swap", "correlation-swap"):
    paid = buy(kind, TWO).trades.eval("strike + exit_price")
    print(f"R^2 of a basket's cross gamma with a {kind}: {crossed.corr(paid) ** 2:.0%}")

for kind in ("quanto-call", "quanto-put", "composite-call"):
    low, high = (buy(kind, ["SPX"], currency="EUR", correlation=each) for each in (0.0, 0.1))
    print(f"{kind}: 10 points of correlation add {(premium(high) - premium(low)).mean():+.3f}")
