"""Dynamic and static hedges of a down-and-out put through March 2020.

Run `python knock_out_2020.py FILE`, on a tick file of the S&P 500's surface from 9 March 2020.
"""

import sys
from typing import Any

import pandas as pd

from simulator import Results, run

TERMS = {"type": "put", "strike": "100%", "barrier": "85%", "tenor": "1M"}
HEDGERS = [
    "none",
    "sticky-strike",
    "local-vol",
    {"name": "none", "label": "Carr-Chou", "overlay": {"name": "carr-chou", **TERMS}},
    {
        "name": "none",
        "label": "Derman-Ergener-Kani",
        "overlay": {"name": "derman-ergener-kani", **TERMS},
    },
]


def sell(hedgers: list[Any], **keys: Any) -> Results:
    leg = TERMS | {"type": "barrier-put", **keys}
    market = {
        "files": [sys.argv[1]],
        "calendar": "XNYS",
        "start": "2020-03-09",
        "end": "2020-03-31",
    }
    strategy = {"name": "structure", "legs": [leg], "roll": "never", "size": {"notional": -100}}
    costs = {"hedge_bps": 1.0, "option_vol_points": 0.25}
    return run({"market": market, "strategy": strategy, "hedgers": hedgers, "costs": costs})


results = sell(HEDGERS)
shifted = sell([{"name": "sticky-strike", "label": "sticky-strike, shift 2%"}], shift=0.02)
print(results.trades.iloc[0][["spot", "price", "exit_reason", "exit_time", "exit_spot"]])
print("With the shift it sells for", shifted.trades["price"][0].round(2))
days = (
    pd.concat([results.daily, shifted.daily]).astype({"hedger": str}).groupby("hedger", sort=False)
)
table = days.agg(
    pnl=("pnl", "sum"), worst=("pnl", "min"), best=("pnl", "max"), costs=("costs", "sum")
)
print(table.round(2))
print(*results.notices, sep="\n")
