"""The league's markets, books, costs and built-in entries. Any change here is a new `VERSION`."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from marketdata.market import Market
from simulator.demo import demo_ticks
from simulator.scenarios.scenario import Costs, Scenario

VERSION = 1
PATHS = 10_000
AVERSION = 0.2  # on books of 100 notional
COSTS = (2, 20)  # basis points, one way
BASELINE, OPTIMUM, LOGNORMAL = "sticky-strike", "optimal", "lognormal"
WARM_UP, LIFE = 63, 21  # trading days
_FIRST_DAY, _START = "2024-01-02", "2024-03-29"  # 63 weekdays apart

_SMILE = {"tenors": ["5B", "21B", "63B"]}
_SKEWED = _SMILE | {"vol": 0.2, "correlation": -0.7}
_JUMPS = {"jumps": 3, "jump_mean": -0.04, "jump_std": 0.02}
MARKETS: dict[str, dict[str, Any]] = {
    LOGNORMAL: {"name": "gbm", "vol": 0.2},
    "heston": {"name": "heston", "reversion": 2, "vol_of_vol": 0.4, **_SKEWED},
    "jumps": {"name": "merton", "vol": 0.15, **_JUMPS, **_SMILE},
    "rough": {"name": "rough-bergomi", "hurst": 0.1, "vol_of_vol": 1.2, **_SKEWED},
    "history": {"name": "bootstrap", "block": 21, "drift": 0.0, "tenors": ["1M"]},
}
BOOKS = {  # each leg's type, strike and quantity
    "short straddle": [("call", "ATM", -1), ("put", "ATM", -1)],
    "long strangle": [("call", "25DC", 1), ("put", "25DP", 1)],
    "risk reversal": [("call", "25DC", 1), ("put", "25DP", -1)],
}
_MODELS = BASELINE, "implied-delta", "local-vol", "bartlett", "regression-beta", "expected-vol"
RULES: dict[str, dict[str, Any]] = {
    "weekly": {"name": "every-period", "period": "5B"},
    "band": {"name": "band", "width": 0.1, "to": "edge"},
    **{x: {"name": x, "aversion": AVERSION} for x in ("whalley-wilmott", "zakamouline", OPTIMUM)},
}
BUILT_INS: list[dict[str, Any]] = [
    *({"name": name} for name in _MODELS),
    *({"name": BASELINE, "label": label, "rebalance": rule} for label, rule in RULES.items()),
]


class Case(NamedTuple):
    market: str
    book: str
    hedge_bps: int

    def __str__(self) -> str:
        return f"{self.market}, {self.book}, {self.hedge_bps} bp"


def cases() -> Iterator[tuple[Case, Scenario]]:
    """Each with the built-ins. Path n is made from the same random numbers in all of them."""
    for name, model in MARKETS.items():
        files = [demo_ticks()] if model["name"] == "bootstrap" else []
        calendar = {"start": _FIRST_DAY, "days": WARM_UP + LIFE, "seed": VERSION}
        market = Market(files, model=model | calendar, start=_START)
        for (book, legs), cost in itertools.product(BOOKS.items(), COSTS):
            strategy = {
                "name": "structure",
                "legs": [dict(zip(("type", "strike", "quantity"), x, strict=True)) for x in legs],
                "tenor": f"{LIFE}B",
                "roll": "never",
                "size": {"notional": 100},
            }
            scenario = Scenario(market, strategy, BUILT_INS, costs=Costs(hedge_bps=cost))
            yield Case(name, book, cost), scenario
