"""Valid scenarios drawn from a seed, in which the features meet.

Every installed strategy, hedger and rule is drawn, on its defaults unless a table here varies it.
To add a feature, add its keys to a table:

- a list holds the choices for a key, and `None` among them leaves the key out;
- `Together` holds keys that are given only with each other;
- an `Amount` is a number that changes with the level of prices or with the size of the book.
"""

import datetime
import functools
import random
from typing import NamedTuple

import numpy as np
import pandas as pd
from helpers.networks import random_network
from helpers.related import with_related

from marketdata import Market
from marketdata.synthetic.ticks import model_ticks
from simulator import list_plugins, load_scenario


class Amount(NamedTuple):
    """`value`, times the level of prices and the size of the book, each to its power."""

    value: float
    price: int = 0
    size: int = 0


class Together(tuple):
    """Dicts of keys, of which one is drawn. The key that it stands under is only a title."""

    def __new__(cls, *choices):
        return super().__new__(cls, choices)


def money(value):
    return Amount(value, size=1)


def shares(value):
    return Amount(value, price=-1, size=1)


def price(value):
    return Amount(value, price=1)


WARM_UP = 12  # days
SIZE = [
    {"notional": [money(100), money(-250)]},
    {"vega": money(1)},
    {"theta": money(-20)},
    {"units": shares(3)},
]
ROLLING = {
    "size": [*SIZE, {"cash_gamma": money(300)}],
    # The third Friday nearest to a short tenor may come before a forward variance starts.
    "life": Together({"tenor": ["1W", "2W", "7B"]}, {"tenor": "1M", "expiries": [None, "monthly"]}),
    "roll": [None, None, "never", "3B", "1W"],
    "close_before": [None, None, "1B", "2D"],
    "entry": Together({}, {}, {"slices": 3, "every": "2B"}),
    "watching": Together(
        *[{}] * 3,
        {"stop_loss": {"money": money(0.3)}, "reenter": ["roll", "at-once"]},
        {"take_profit": {"money": money(0.2)}},
        {"signal": {"name": "vol-premium", "above": -0.02, "window": 5}},
        {"exit_signal": {"name": ["iv-rank", "iv-percentile"], "below": 0.25, "window": 6}},
        {"signal": {"name": "skew-premium", "below": 3.0, "window": 5}},
    ),
}
LEG = {
    "type": ["call", "put"],
    "strike": ["ATM", "97%", "102%F", "25DC", "40DP", price(101)],
    "quantity": [1, -1, -2],
    "tenor": [None, None, "3W"],
    "style": Together({}, {"exercise": "american", "delivery": ["shares", "cash"]}),
}
ON_VARIANCE = {"type": ["variance-call", "variance-put", "vol-future"], "strike": ["ATM", "110%"]}
ON_DIVIDENDS = {
    "type": ["dividend-swap", "dividend-future", "dividend-call", "dividend-put"],
    "start": [None, "2B"],
}
EXOTIC = {
    "quantity": [1, -2],
    "kind": Together(
        {
            "type": ["barrier-put", "barrier-call"],
            "barrier": ["97%", "104%"],
            "knock": ["in", "out"],
        },
        {"type": "barrier-put", "barrier": "96%", "monitor": "continuous", "shift": [None, 0.01]},
        {"type": "double-barrier-call", "low": "95%", "high": "106%", "model": [None, "local-vol"]},
        {"type": "contingent-put", "strike": "98%"},
        {"type": ["forward-start-call", "asian-put"], "start": "2B"},
        {"type": "cliquet", "every": "2B", "cap": 0.02, "smile": [None, "additive", "today"]},
        {"type": ["lookback-call", "lookback-put"], "floating": [True, False]},
        {"type": "autocallable", "every": "3B", "barrier": "95%", "coupon": 0.01},
    ),
}  # digitals and touches pay 1 at any level of prices, so they do not scale as a book must
STRATEGIES = {  # a rolling structure also gets the keys of ROLLING
    # Shares have no gamma to be sized by.
    **{name: {"size": SIZE} for name in ("call-overwrite", "collar", "protective-put")},
    "structure": {
        "size": SIZE,
        "legs": [
            (LEG,),
            (LEG, LEG),
            (EXOTIC,),
            (LEG, EXOTIC),
            (LEG, LEG, {"type": "underlying", "quantity": 0.5}),
        ],
        "or else": Together(
            *[{}] * 4,
            {"legs": (ON_VARIANCE,), "size": {"units": money(1)}},
            {"legs": (ON_DIVIDENDS,), "size": {"units": shares(30)}},
        ),
    },
    "swap": {
        "size": [{"units": [money(1), money(-2)]}, {"vega": money(1)}],
        "kind": Together(
            {"type": ["variance-swap", "gamma-swap", "vol-swap"]},
            {"type": "corridor-swap", "low": "95%", "high": [None, "103%"]},
            {"type": "forward-variance", "start": "2B"},
        ),
    },
    "variance-strip": {"size": {"vega": money(1)}, "step": 5.0},
    "dispersion": {
        "size": {"vega": money(1)},
        "tenor": ["2W", "1M"],
        "instrument": ["straddle", "strangle", "variance-swap", "vol-swap", "gamma-swap"],
        "weighting": ["index", "vega", "theta", "gamma"],
        "timing": Together({}, {"margin": -0.3, "window": 8}),
    },
    "dynamic-gamma": {"notional": money(100), "min_months": 6, "select": ["cheap", "all"]},
    "blotter": {"file": "fills.csv"},
    "vol-futures-roll": {
        "symbol": "VIX",
        "size": [{"notional": money(100)}, {"vega": money(-2)}],
        "leverage": [None, 2.0, -0.5],
        "fee": [None, 0.01],
    },
    "future-vs-variance": {"symbol": "X", "size": {"vega": money(1)}, "tenor": ["1W", "1M"]},
    "capital-structure": {
        "size": {"notional": money(100)},
        "window": 10,
        "fit_days": 3,
        "enter_at": 0.2,
        "hold": ["1W", "6M"],
        "half_spread": [None, 0.02],
    },
    "pair": {
        "kind": Together(
            {"size": {"notional": money(100)}, "borrow": [None, 0.02]},
            {"instrument": ["call", "put", "straddle"], "size": SIZE},
            {"instrument": "variance-swap", "size": {"vega": money(1)}},
        ),
        "beta": [1.2, "rolling", "vol"],
        "window": 8,
        "tenor": ["1W", "1M"],
        "watching": Together({}, {"stop_loss": {"money": money(0.5)}}),
    },
}
FILLS = [  # day of the run, type, strike, days to expiry, quantity
    (0, "call", price(100), 15, shares(-3)),
    (2, "put", price(96), 40, shares(2)),
    (6, "call", price(100), 9, shares(1)),
]
BAR_FORECASTS = ["parkinson", "yang-zhang"]
HEDGERS = {
    "expected-vol": {
        "forecast": Together(
            {"forecast": ["ewma", "implied", 0.25, "realised"]},
            {"forecast": ["close-to-close", *BAR_FORECASTS], "window": 5},
        ),
    },
    "learned": {"file": "network.npz"},
    "min-variance": {"min_days": 10, "refit_every": ["1W", "1M"]},
    "regression-beta": {"min_days": 5, "window": 20},
    "sepp": {"lambda": [0.0, 1.5], "q": [0.0, 0.5]},
}
RULES = {
    "band": {"width": [0.05, 0.2], "to": ["centre", "edge"]},
    "every-period": {"period": [3, "2B", "1W", "5h"], "on_trade": [True, False]},
    "optimal": {"aversion": Amount(0.5, size=-1), "unwind": [True, False]},
    "spot-move": {"move": [0.004, 0.02]},
    "time-of-day": {"time": ["10:00", "14:30"], "timezone": [None, "Asia/Tokyo"]},
    "whalley-wilmott": {"aversion": Amount(1.0, size=-1)},
    "zakamouline": {"aversion": Amount(0.1, size=-1)},
}
EXECUTION = {
    "follow_splits": [None, True],
    "lag": [None, None, 1, "close"],
    "instrument": [None, None, "forward"],
    "lot": [*[None] * 7, shares(0.125)],
    "limit": [*[None] * 7, shares(0.5)],
}
CALL = {"type": "call", "strike": "ATM", "tenor": "1M", "roll": "1W"}
OVERLAYS = {
    "neutral": {
        "aim": Together(
            {"instruments": (CALL,), "band": [None, 0.2], "share": [None, 0.5]},
            {"instruments": ({"type": "variance-swap", "tenor": "2W"},)},
            {
                "greeks": [("gamma", "vega"), ("vega-by-tenor",), ("weighted-vega", "vanna")],
                "instruments": (CALL, {"type": "put", "strike": "25DP", "tenor": "2W"}),
                "penalty": [None, 0.5],
            },
        ),
        "rebalance": [None, "every-tick"],
        "costs": [None, {"option_vol_points": 0.1}],
    },
    "tail": {"notional": money(100), "instruments": (CALL | {"type": "put", "strike": "95%"},)},
    **{name: {"barrier": ["96%", "104%"]} for name in ("carr-chou", "derman-ergener-kani")},
    "carr-wu": {"options": 3, "tenor": "1W", "strikes": ("95%", "100%", "105%")},
    "jelly-roll": {"tenor": "2W"},
}
COSTS = {
    "hedge_bps": [None, 2.0],
    "option_vol_points": [None, 0.25],
    "hedge_fixed": [None, None, money(0.01)],
    "impact": Together(*[{}] * 4, {"hedge_impact_bps": 3.0, "hedge_impact_units": shares(1)}),
}
MARKET = {
    "calendar": Together(
        {},
        {"calendar": ["XNYS", "XLON", "XTKS"]},
        {"close_time": "17:00", "timezone": "America/New_York"},
    ),
    "clock": ["calendar", "business"],
    "weights": [
        *[None] * 3,
        {"weekend": 0.2},
        {
            "events": (
                {"dates": (datetime.date(2023, 12, 21), datetime.date(2024, 3, 20)), "days": 2.0},
            )
        },
    ],
    "smile": ["spline", "spline", "quadratic"],
    "sticky": ["strike", "moneyness"],
    "short_end": ["delta", "flat"],
    "rate": [None, 0.04, -0.005],
    "yield": [None, 0.02],
    "symbols": [None, None, {"X": {"exercise": "american"}}],
}
MODEL = {
    "days": 45,
    "steps_per_day": [1, 3],
    "start": [datetime.date(2024, 2, 20), datetime.date(2023, 11, 27)],  # clock changes, holidays
    "kind": Together(
        {"name": "gbm", "implied": 0.23},
        {"name": "sepp", "noise": 0.3},
        {"name": ["heston", "merton", "rough-bergomi", "sabr", "local-vol"]},
    ),
}
BASKET = {"kind": Together({"name": "basket", "members": ("A", "B", "C"), "implied": 0.29})}
MODELS = {"dispersion": BASKET, "dynamic-gamma": BASKET | {"days": 180}}  # by strategy
MODELS["pair"] = BASKET
LEG_ON_SEVERAL = {
    "kind": Together(
        {
            "type": ["worst-of-put", "worst-of-call", "best-of-call", "best-of-put", "basket-put"],
            "symbols": [("C", "A"), ("A", "B", "C")],
            "strike": ["ATM", "97%"],
        },
        {"type": "basket-call", "symbols": ("A", "B", "C"), "weights": (1, 2, 3)},
        {"type": "outperformance-call", "symbols": ("B", "C"), "strike": ["ATM", "102%"]},
        {"type": ["correlation-swap", "covariance-swap"], "symbols": ("A", "C")},
    ),
    "source": Together(
        {"correlation": [0.5, -0.2, "INDEX"]},
        {"correlation_days": 8, "correlation_premium": [None, 0.05]},
    ),
}
SEVERAL = ROLLING | {
    "name": "structure",
    "size": [{"notional": [money(100), money(-250)]}, {"units": money(50)}],
    "legs": (LEG_ON_SEVERAL,),
}


def is_on_several(seed):
    """One in eight, of the seeds after each strategy has had its first."""
    return seed >= len(installed("strategy")) and random.Random(str(seed)).random() < 1 / 8


OUTPUT = {"lenses": [None, None, (), ("greeks",)]}
DIVIDENDS = [None, "plain", "announced"]
SPLITS = [None, None, 2.0, 0.25]  # new shares for one old


@functools.cache
def installed(kind):
    return {each.name: each.parameters for each in list_plugins() if each.kind == kind}


def pick(choices, rng):
    """One value from a table of choices. A tuple stands for a list."""
    if isinstance(choices, list):
        return pick(rng.choice(choices), rng)
    if isinstance(choices, dict):
        table = {}
        for key, each in choices.items():
            table |= pick(list(each), rng) if isinstance(each, Together) else {key: pick(each, rng)}
        return {key: value for key, value in table.items() if value is not None}
    return [pick(each, rng) for each in choices] if type(choices) is tuple else choices


def resolved(value, level, size):
    if isinstance(value, Amount):
        return value.value * level**value.price * size**value.size
    if isinstance(value, dict):
        return {key: resolved(each, level, size) for key, each in value.items()}
    return [resolved(each, level, size) for each in value] if type(value) is list else value


class Draw:
    """One scenario. Consecutive seeds go through all the strategies, hedgers and rules."""

    def __init__(self, seed):
        rng = random.Random(seed)

        def plugin(kind, keys, turn):
            name = list(installed(kind))[turn % len(installed(kind))]
            shared = ROLLING if "roll" in installed(kind)[name] else {}
            return {"name": name} | pick(shared | keys.get(name, {}), rng)

        def hedging(label, model, rule):
            return plugin("hedger", HEDGERS, model) | {
                "label": label,
                "rebalance": plugin("rule", RULES, rule),
                "execution": pick(EXECUTION, rng),
            }

        strategy = plugin("strategy", STRATEGIES, seed)
        models = MODELS.get(strategy["name"], {})
        if is_on_several(seed):
            strategy, models = pick(SEVERAL, rng), BASKET
        self.model = pick(MODEL | models, rng) | {"seed": seed}
        self.table = {
            "market": pick(MARKET, rng),
            "strategy": strategy,
            "hedgers": [
                hedging("first", seed, seed),
                hedging("second", rng.randrange(1000), rng.randrange(1000)),
            ],
            "costs": pick(COSTS, rng),
            "output": pick(OUTPUT, rng),
        }
        if "symbols" in self.table["market"] and "members" in self.model:
            self.table["market"]["symbols"] = {"A": {"exercise": "american"}}
        if "index" in installed("strategy")[strategy["name"]]:
            strategy["index"] = "INDEX"
        if "dividend-" in str(strategy):
            self.table["market"]["yield"] = 0.02
        self.dividend, self.split = pick(DIVIDENDS, rng), pick(SPLITS, rng)
        self.dividend_day, self.split_day = (WARM_UP + rng.randrange(3, 25) for _ in range(2))
        self.cut = rng.uniform(0.3, 0.9)  # for an invariant to use, as a share of the run
        if self.model["name"] == "basket":  # it has no symbol X
            self.table["market"].pop("symbols", None)
        second = self.table["hedgers"][1]
        on_two_futures = strategy["name"] == "vol-futures-roll"
        if seed % 3 == 0 and not (is_on_several(seed) or on_two_futures):
            second["overlay"] = plugin("overlay", OVERLAYS, seed // 3)
        if rng.random() < 0.25:
            second["costs"] = {"hedge_bps": 1.0}
        if "index" in strategy and second["execution"].get("instrument") is None:
            beta = Together({"beta": 1.2}, {"beta": "rolling", "beta_days": 5})
            second["execution"] |= pick({"proxy": "INDEX", "beta": beta}, rng)

    def __repr__(self):
        return repr({key: value for key, value in vars(self).items() if key[0] != "_"})

    @property
    def has_exotics(self):
        types = np.hstack([each["type"] for each in EXOTIC["kind"]])
        return any(leg["type"] in types for leg in self.table["strategy"].get("legs", ()))

    @property
    def counts_shares(self):
        """Whether a setting is written in shares or in their price, so that a split changes it."""
        if {"file", "fit_days"} & self.table["strategy"].keys():  # a blotter, or debt a share
            return True
        return resolved(self.table, 2, 1) != resolved(self.table, 1, 1)

    def simulated(self):
        """The scenario on its model, which has no corporate actions and no bars."""
        table = resolved(self.table, 1, 1)
        for hedger in table["hedgers"]:
            if hedger.get("forecast") in BAR_FORECASTS:
                hedger["forecast"] = "close-to-close"
        return self._load(table, {"model": self.model}, 1, 1)

    def scenario(self, *, level=1, size=1, split="as drawn"):
        """The scenario on ticks. It writes any file that it needs into the current folder."""
        ticks = self.ticks(level, self.split if split == "as drawn" else split)
        if len(related := self.related.copy()):
            related.loc[related["symbol"] == "X debt", "value"] *= level
            ticks = pd.concat([related, ticks])
        return self._load(resolved(self.table, level, size), {"files": [ticks]}, level, size)

    def ticks(self, level, split):
        ticks, closes = self._path.copy(), self._closes
        mine = ticks["symbol"] == ticks["symbol"].iloc[-1]
        extra, last = [], ticks[mine & (ticks["kind"] == "close")]
        if self.dividend:
            announced, day = self.dividend == "announced", self.dividend_day
            row = last.iloc[[day - 2 if announced else day]]
            tenor = str(self._dates[day]) if announced else ""
            if not announced:  # it counts from the day's first tick, so a cut must not drop it
                row = ticks[mine & (ticks["time"] > closes[day - 1])].nsmallest(1, "time")
            extra.append(row.assign(kind="dividend", value=0.6, tenor=tenor))
        ticks = pd.concat([ticks, *extra], ignore_index=True)
        prices = ticks["kind"].isin(["open", "high", "low", "close", "fixing", "dividend"])
        ticks.loc[prices, "value"] *= level
        if not split:
            return ticks
        mine = ticks["symbol"] == last["symbol"].iloc[0]
        later = mine & prices & (ticks["time"] > closes[self.split_day - 1])
        ticks.loc[later, "value"] /= split
        first = ticks[later].nsmallest(1, "time")
        return pd.concat([ticks, first.assign(kind="split", value=split, tenor="")])

    @functools.cached_property
    def related(self):
        """The ticks that the strategy needs and no model gives."""
        return with_related(self._path, self.table["strategy"]["name"])[: -len(self._path)]

    @functools.cached_property
    def _path(self):
        """The model's ticks, with a bar at each close."""
        keys = {key.replace("yield", "yield_"): each for key, each in self.table["market"].items()}
        ticks = model_ticks(Market(model=self.model, **keys)).to_frame()
        ticks = ticks.astype(dict.fromkeys(["symbol", "kind", "tenor", "strike"], object))
        closes = ticks[ticks["kind"] == "close"]
        wobble = 1 + 0.003 * np.cos(np.arange(len(closes)))
        bars = {"open": wobble, "high": 1.008, "low": 0.993}
        rows = [closes.assign(kind=kind, value=closes["value"] * by) for kind, by in bars.items()]
        return pd.concat([*rows, ticks], ignore_index=True)

    @functools.cached_property
    def _closes(self):
        return pd.DatetimeIndex(self._path["time"][self._path["kind"] == "close"].unique())

    @functools.cached_property
    def _dates(self):
        return (self._closes - pd.Timedelta(hours=3)).date  # every close is after 03:00 UTC

    def _load(self, table, source, level, size):
        table["market"] |= source | {"start": self._dates[WARM_UP]}
        if file := table["strategy"].get("file"):
            dates = self._dates[WARM_UP:]
            fills = [
                (dates[day], "X", kind, strike, dates[min(day + life, len(dates) - 1)], quantity)
                for day, kind, strike, life, quantity in resolved([*map(list, FILLS)], level, size)
            ]
            names = ["time", "symbol", "type", "strike", "expiry", "quantity"]
            pd.DataFrame(fills, columns=names).to_csv(file, index=False)
        if any(each["name"] == "learned" for each in table["hedgers"]):
            random_network()
        return load_scenario(table)
