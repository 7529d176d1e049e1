"""A run's terms in words: what was traded, how much, at what costs, and how it was hedged.

They come from the saved scenario and the legs, so they need no file of the user's.
"""

import contextlib
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from marketdata.pricing.black import VOL_POINT
from simulator.formatting import abbreviated, counted, heading_of, listed, number
from simulator.plugins.parameters import parameters_of
from simulator.plugins.registry import find_plugin, is_installed
from simulator.results.analysis.comparison import is_hindsight
from simulator.results.analysis.round_trips import strategy_labels
from simulator.scenarios.portfolio import listed_strategies

if TYPE_CHECKING:
    from simulator.results.results import Results

Settings = Mapping[str, Any]

# For a reader who is no quant. Any other installed plugin is described by its docstring.
_WORDS = {
    "none": "Does not hedge.",
    "sticky-strike": "Uses the Black-Scholes delta, at each option's own implied vol.",
    "implied-delta": "Assumes that the smile moves along with spot.",
    "local-vol": "Assumes that ATM vol moves by twice the skew when spot moves.",
    "regression-beta": "Adjusts the Black-Scholes delta for how vol tends to move with spot.",
    "sepp": "Adjusts the Black-Scholes delta for a fixed response of the smile to spot.",
    "min-variance": "Uses the delta that would have left the least risk in the past.",
    "expected-vol": "Uses the Black-Scholes delta at a forecast of realised vol.",
    "leland": "Uses the Black-Scholes delta at a vol that allows for trading costs.",
}
_RULES = {
    "every-close": "at every close",
    "every-tick": "at every price update",
    "every-period": "{period}",
    "time-of-day": "once a day, at {time}",
    "spot-move": "when spot has moved by {move:%}",
    "band": "when the net delta is over {width:%} of the position",
    "whalley-wilmott": "when the net delta leaves Whalley and Wilmott's band",
    "zakamouline": "when the net delta leaves Zakamouline's band",
}
_SIZES = {
    "notional": "{money} of notional",
    "units": "{amount} units of the underlying",
    "vega": "{money} of vega",
    "theta": "{money} of theta a year",
    "cash_gamma": "{money} of cash gamma",
    "per_vol_point": "{money} of expected profit per vol point of premium",
    "nav": "a notional of {percent} of net asset value",
}
_PERIODS = {"B": "trading day", "D": "day", "W": "week", "M": "month", "Y": "year"}
_HEDGING_KEYS = ("label", "compile", "rebalance", "execution", "overlay")
_PATTERNS = 3  # of buying and selling, beyond which the symbols are not told apart
_STRATEGIES = 8
_SETTING = 80  # characters


@attrs.frozen
class Terms:
    facts: Mapping[str, str]  # by their headings
    hedgers: Mapping[str, str]  # by their labels
    shared: str  # what all the hedgers have in common


def terms_of(results: "Results") -> Terms:
    strategies, currency = strategies_of(results), _own_currency(results)
    sizes = [*_sizes(strategies, currency), *_vega_held(results)]
    facts = {
        "Traded": "\n".join(_traded(results)),
        "Size": ("\n" if len(strategies) > 1 else " ").join(sizes),
        "Currency": _currency(results),
        "Costs": _costs(results.scenario["costs"], currency, results.trades["costs"].any()),
    }
    if capital := results.scenario.get("capital"):
        rule = {"cboe": " Margin follows Cboe's rules.", "scan": " Margin is set by stress tests."}
        initial = _money(capital["initial"], results.currency)
        facts["Capital"] = f"{initial} at the start.{rule.get(capital.get('margin'), '')}"
    return _with_hedgers(
        facts, dict(zip(results.hedgers, results.scenario["hedgers"], strict=True))
    )


def planned_terms(scenario: Settings, varied: Sequence[str] = ()) -> Terms:
    """Of many runs, which keep no legs. `varied` are the keys that a sweep changes."""
    tables = listed_strategies(scenario["strategy"]) or [scenario["strategy"]]
    strategies = {each.get("label") or _short_name(each): each for each in tables[:_STRATEGIES]}
    currency, model = (scenario["market"].get(key) for key in ("currency", "model"))
    facts = {
        "Traded": "\n".join(
            " ".join([f"{label}.", _docstring("strategy", table["name"]), *_rules(table)])
            for label, table in strategies.items()
        ),
        "Size": " ".join(_sizes(strategies, currency)),
        "Market": f"Simulated: {_value(model)[1:-1].removeprefix('name ')}." if model else "",
        "Costs": _costs(scenario["costs"], currency),
        "Varied": f"{listed(varied)}, in place of the settings here." if varied else "",
    }
    hedgers = {each["label"]: each for each in scenario["hedgers"]}
    return _with_hedgers({name: text for name, text in facts.items() if text}, hedgers)


def _with_hedgers(facts: Mapping[str, str], tables: Mapping[str, Settings]) -> Terms:
    timings = {label: _timing(each) for label, each in tables.items() if each["name"] != "none"}
    alike = len(timings) == len(tables) > 1 and len(set(timings.values())) == 1
    shared = f"All of them rebalance {timings.popitem()[1]}." if alike else ""
    hedgers = {
        label: _model(each) + (f" Rebalances {timings[label]}." if own else "")
        for label, each in tables.items()
        for own in [not alike and label in timings]
    }
    if len(tables) > 1:
        shared = f"{shared} The first is the baseline for comparisons.".lstrip()
    return Terms(facts, hedgers, shared)


def strategies_of(results: "Results") -> dict[str, Settings]:
    """Each strategy's table, by its label."""
    table = results.scenario["strategy"]
    tables = listed_strategies(table) or [table]
    return dict(zip(strategy_labels(results.tables), tables, strict=True))


def _short_name(table: Settings) -> str:
    return table["name"].rpartition(":")[2]


def _traded(results: "Results") -> Iterator[str]:
    strategies, legs = strategies_of(results), results.trades
    for label, table in list(strategies.items())[:_STRATEGIES]:
        own = legs[legs["strategy"] == label] if "strategy" in legs else legs
        if own.empty:
            yield f"{label} made no trade."
        else:
            trades = f"{label} {_sides(own)}, in {counted(own['trade'].nunique(), 'trade')}."
            yield " ".join([trades, *_rules(table)])
    if len(strategies) > _STRATEGIES:
        yield f"The scenario below lists {len(strategies) - _STRATEGIES:,} more."


def _rules(table: Settings) -> Iterator[str]:
    """A strategy's settings. A user's own keys may mean anything, so they are only listed."""
    said = ["label"]
    if is_installed("strategy", table["name"]):
        said += ["symbol", "index", "size", "legs", "tenor", "roll"]
        if "tenor" in table:
            roll = table.get("roll")
            ending = {None: "", "expiry": ", rolled at expiry", "never": ", with no roll"}
            rolled = ending.get(roll, f", rolled {_every(roll)}")
            yield f"The tenor is {_period(table['tenor'])}{rolled}."
        for key, outcome in (("stop_loss", "loss"), ("take_profit", "profit")):
            if isinstance(limit := table.get(key), Mapping) and "premium" in limit:
                said.append(key)
                yield f"A trade is closed at a {outcome} of {limit['premium']:.0%} of its premium."
        for key, act in (("signal", "trades only while"), ("exit_signal", "stays out while")):
            if isinstance(signal := table.get(key), Mapping) and "name" in signal:
                said.append(key)
                levels = [f"{x} {signal[x]:g}" for x in ("above", "below") if x in signal]
                days = "" if "series" in signal else f" over {signal.get('window', 21)} days"
                yield f"It {act} {signal['name']}{days} is {listed(levels)}."
    if settings := _settings("strategy", table, tuple(said)):
        yield f"Settings: {settings}."


def _sides(legs: pd.DataFrame) -> str:
    """Such as "sold calls and puts on SPX, struck at about 100% of spot"."""
    legs = legs.assign(side=(legs["quantity"] > 0).map({True: "bought", False: "sold"}))
    kinds = legs[["symbol", "side", "type"]].drop_duplicates()
    patterns: dict[str, list[str]] = {}
    for symbol, own in kinds.groupby("symbol", sort=False):
        patterns.setdefault(_pattern(own), []).append(symbol)
    if len(patterns) > _PATTERNS:
        patterns = {_pattern(kinds): list(kinds["symbol"].unique())}
    text = ", and ".join(f"{what} on {listed(symbols)}" for what, symbols in patterns.items())
    options = legs[legs["type"].isin(["call", "put"]) & (legs["spot"] > 0)]
    if options.empty:
        return text
    moneyness = options["strike"] / options["spot"]
    if options.groupby("type")["side"].nunique().max() > 1:  # a spread: say which legs are short
        medians = moneyness.groupby([options["side"], options["type"]]).median().sort_values()
        each = [f"{side} {kind}s at {x:.0%}" for (side, kind), x in medians.items()]
        return f"{text} (typically {listed(each)} of spot)"
    low, high = moneyness.quantile([0.1, 0.9]).map("{:.0%}".format)
    return f"{text}, struck at about {low if low == high else f'{low} to {high}'} of spot"


def _pattern(kinds: pd.DataFrame) -> str:
    sides = {
        side: listed([_plural(name) for name in sorted(set(types))])
        for side, types in kinds.groupby("side")["type"]
    }
    if len(sides) > len(set(sides.values())):
        return f"bought and sold {sides['sold']}"
    return " and ".join(f"{side} {what}" for side, what in sides.items())


def _plural(kind: str) -> str:
    return "the underlying" if kind == "underlying" else re.sub("-(?!of-)", " ", kind) + "s"


def _period(period: Any) -> str:
    if match := re.fullmatch(r"(\d+)([BDWMY])", str(period)):
        return counted(int(match[1]), _PERIODS[match[2]])
    return counted(period, "price update") if isinstance(period, int) else str(period)


def _every(period: Any) -> str:
    return f"every {_period(period).removeprefix('1 ')}"


def _amount(value: float) -> str:
    return abbreviated(value) or (f"{value:,g}" if abs(value) >= 1e-4 else number(value))


def _money(value: float, currency: str | None) -> str:
    return f"{currency or ''} {_amount(value)}".lstrip()


def _own_currency(results: "Results") -> str | None:
    """That of sizes and fixed costs, which are not converted."""
    return None if "fx" in results.tables.days else results.currency


def _sizes(strategies: Mapping[str, Settings], currency: str | None) -> Iterator[str]:
    for label, table in list(strategies.items())[:_STRATEGIES]:
        size = table.get("size") if is_installed("strategy", table["name"]) else None
        for key, amount in size.items() if isinstance(size, Mapping) else ():
            words = _SIZES.get(key, f"{heading_of(key)} of {{amount}}")
            words = words.format(
                money=_money(abs(amount), currency),
                amount=_amount(abs(amount)),
                percent=f"{100 * abs(amount):g}%",
            )
            if any(leg.get("symbols") for leg in table.get("legs", ())):
                words = words.replace("the underlying", "the product")
            slices = table.get("slices", 1)
            if "index" in table:
                words += f" on {table['index']}"
            yield (
                f"{f'{label}: ' if len(strategies) > 1 else ''}"
                f"{words.replace('1 units', '1 unit') if abs(amount) == 1 else words}"
                f"{f', entered in {slices} parts' if slices > 1 else ' per trade'}."
            )


def _vega_held(results: "Results") -> Iterator[str]:
    vega = results.book.groupby("date")["vega"].sum() * VOL_POINT
    if len(held := vega[vega != 0]):
        side, mean = "long" if held.mean() > 0 else "short", float(f"{abs(held.mean()):.3g}")
        vega_held = f"{_money(mean, results.currency)} of vega (P&L per vol point)"
        yield f"On average the book was {side} {vega_held}."
    elif results.trades.empty:
        yield "Nothing was held."


def _currency(results: "Results") -> str:
    if any(each.name == "currencies" for each in results.sections):
        return "Mixed: the totals add up several currencies without converting them."
    if results.currency is None:
        return "Not named. P&L is in the currency in which each symbol is quoted, after costs."
    text = f"All P&L is in {results.currency}, after costs."
    if "fx" in results.tables.days:
        text += " It is converted at each day's rate. Sizes and prices are not converted."
    return text


def _costs(costs: Settings, currency: str | None, paid_on_legs: bool = False) -> str:
    words = {
        "hedge_bps": "{} bp on each hedge trade",
        "hedge_fixed": f"a fee of {currency or ''} {{}} per hedge trade",
        "hedge_impact_bps": "{} bp of market impact on a hedge of "
        f"{_amount(costs.get('hedge_impact_units', 1))} units",
        "option_vol_points": "{} vol points on each option trade",
        "hedge_per_unit": "{} for each unit of a hedge trade",
        "option_per_contract": "{} for each option contract of "
        f"{_amount(costs.get('contract_size', 100))} units",
    }
    charged = [
        " ".join(words.get(key, f"{heading_of(key)} {{}}").format(_value(cost)).split())
        for key, cost in costs.items()
        if cost and key not in ("hedge_impact_units", "contract_size")
    ]
    if not costs.get("option_vol_points") and paid_on_legs:
        charged.append("the gap between each option's traded price and its mid")
    return f"The book pays {listed(charged)}." if charged else "No trading costs are charged."


def _model(table: Settings) -> str:
    text = _WORDS.get(table["name"]) or _docstring("hedger", table["name"])
    text = text or f"Uses the custom model {_short_name(table)}."
    overlay = table.get("overlay")
    has_overlay = isinstance(overlay, Mapping) and "name" in overlay
    if has_overlay and table["name"] == "none":
        text = "Does not hedge delta."
    own_costs = isinstance(table.get("costs"), Mapping)
    if settings := _settings("hedger", table, _HEDGING_KEYS + ("costs",) * own_costs):
        text += f" Settings: {settings}."
    if is_hindsight(table["label"]):
        text += " It sees the future, so it is only a benchmark."
    if has_overlay:
        text += f" {_overlay(table['overlay'])}"
    if own_costs:
        text += f" Its own costs: {_value(table['costs']).strip('()')}."
    return text


def _overlay(table: Settings) -> str:
    greeks, contracts = table.get("greeks"), table.get("instruments")
    what = f" {listed(greeks)}" if isinstance(greeks, list | tuple) else ""
    using = "other contracts"
    if isinstance(contracts, list | tuple) and all(isinstance(x, Mapping) for x in contracts):
        kinds = (f"{each.get('tenor', '')} {each.get('type')}s".strip() for each in contracts)
        using = listed(list(dict.fromkeys(kinds)))
    return f"Also hedges{what} with {using} ({_short_name(table)} overlay)."


def _timing(table: Settings) -> str:
    rule = table["rebalance"]
    words = _RULES.get(rule["name"], "")
    said = tuple(re.findall(r"{(\w+)", words))
    values = {key: _every(rule[key]) if key == "period" else rule[key] for key in said}
    values |= {key: f"{100 * rule[key]:g}%" for key in said if f"{key}:%" in words}
    text = words.replace(":%", "").format(**values) or f"by the rule {_short_name(rule)}"
    if settings := _settings("rule", rule, said):
        text += f" ({settings})"
    return ", ".join([text, *_execution(table["execution"])])


def _execution(execution: Settings) -> Iterator[str]:
    for key, value in execution.items():
        if not value or (key, value) == ("instrument", "spot") or key == "follow_splits":
            continue
        words = {
            "lag": "filled at the next close" if value == "close" else f"{_period(value)} late",
            "lot": f"in lots of {_value(value)}",
            "limit": f"holding at most {_value(value)} units",
            "instrument": f"using {value}s",
            "proxy": f"using {value} as a proxy",
            "beta": "at a rolling beta" if value == "rolling" else f"at a beta of {_value(value)}",
            "beta_days": f"fitted over {_value(value)} days",
        }
        yield words.get(key, f"{heading_of(key)} {_value(value)}")


def _installed(kind: str, name: str) -> Any:
    """The plugin's class, or None. A user's file is never loaded for a report."""
    with contextlib.suppress(Exception):  # a broken plugin must not cost the page
        return find_plugin(kind, name) if is_installed(kind, name) else None
    return None


def _docstring(kind: str, name: str) -> str:
    cls = _installed(kind, name)
    summary = inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0] if cls else ""
    return " ".join(summary.replace("`", "").split())


def _settings(kind: str, table: Settings, said: tuple[str, ...]) -> str:
    """Those that are not the plugin's defaults, and have not been `said` already."""
    cls = _installed(kind, table["name"])
    defaults = parameters_of(cls) if cls else {}
    return "; ".join(
        f"{heading_of(key)} {_clipped(_value(value))}"
        for key, value in table.items()
        if key not in ("name", *said) and _value(value) not in ("", _value(defaults.get(key, "")))
    )


def _clipped(text: str) -> str:
    return text if len(text) <= _SETTING else f"{text[:_SETTING]}…"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(f'{heading_of(k)} {_value(v)}' for k, v in value.items())})"
    if isinstance(value, list | tuple):
        return listed([_value(each) for each in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _amount(value) if isinstance(value, int | float) and value else str(value)
