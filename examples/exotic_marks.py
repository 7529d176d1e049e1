"""How good the marks of the exotics are: `python exotic_marks.py [PATHS]`."""

import sys
from typing import Any

import pandas as pd

from simulator import monte_carlo, run

PATHS = int(sys.argv[1]) if sys.argv[1:] else 4000
LEGS: dict[str, dict[str, Any]] = {
    "digital-call": {},
    "one-touch": {"strike": "90%"},
    "barrier-put": {"barrier": "85%"},
    "barrier-call": {"barrier": "95%", "knock": "in"},
    "double-barrier-call": {"low": "90%", "high": "115%"},
    "contingent-put": {"strike": "92%"},
    "forward-start-call": {"start": "21B"},
    "cliquet": {"every": "21B", "cap": 0.05},
    "lookback-call": {},
    "asian-call": {},
    "autocallable": {"every": "21B", "barrier": "85%"},
}
BARRIERS = [("put", "70%"), ("put", "80%"), ("put", "90%"), ("put", "110%")]
BARRIERS += [("call", "90%"), ("call", "115%"), ("call", "125%")]


def scenario(model: dict[str, Any], legs: list[Any], tenor: str, *hedgers: Any) -> dict[str, Any]:
    strategy = {"name": "structure", "legs": legs, "tenor": tenor, "roll": "never"}
    output = {"ledger": "totals", "lenses": []}
    market = {"model": model, "rate": 0.03}
    return {"market": market, "strategy": strategy, "hedgers": list(hedgers), "output": output}


def hedged(kind: str, model: str) -> dict[str, float]:
    """Discounted P&L of one unit over three months."""
    rules = {"weekly": {"name": "every-period", "period": "5B"}, "daily": "every-close"}
    hedgers = [{"name": "sticky-strike", "label": x, "rebalance": rules[x]} for x in rules]
    legs = [{"type": kind, "strike": "100%"} | LEGS[kind]]
    plan = scenario({"name": model, "days": 63}, legs, "63B", "none", *hedgers)
    paths = monte_carlo(plan, paths=PATHS // 10 if kind == "autocallable" else PATHS)
    pnl, price = paths.discounted, paths.replay(0).trades["price"][0]
    return {"price": price, "mean": pnl["daily"].mean(), "error": pnl["daily"].sem(), **pnl.std()}


def marks(tenor: str, model: str) -> pd.Series:
    legs = [
        {"type": f"barrier-{kind}", "strike": "100%", "barrier": barrier, "model": model}
        for kind, barrier in BARRIERS
    ]
    plan = scenario({"name": "local-vol", "days": 1}, legs, tenor, "none")
    plan["market"]["rate"] = 0.0
    return run(plan).trades["price"].set_axis(map(" ".join, BARRIERS))


if __name__ == "__main__":
    both = {(x, y): marks(x, y) for x in ("3M", "1Y") for y in ("formula", "local-vol")}
    print("Knock-outs on a local-vol smile", pd.DataFrame(both).round(2), sep="\n")
    for name in ("gbm", "local-vol"):
        print(name, pd.DataFrame({x: hedged(x, name) for x in LEGS}).T.round(3), sep="\n")
